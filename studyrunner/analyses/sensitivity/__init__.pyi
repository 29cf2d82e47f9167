from ._salib import to_salib
from ._table import ANALYSIS, RANKING, add_sensitivity, widest_interval

__all__ = ["ANALYSIS", "RANKING", "add_sensitivity", "to_salib", "widest_interval"]
