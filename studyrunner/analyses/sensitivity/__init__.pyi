from ._salib import to_salib
from ._table import RANKING, add_sensitivity, widest_interval

__all__ = ["RANKING", "add_sensitivity", "to_salib", "widest_interval"]
