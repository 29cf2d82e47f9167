from ._findings import findings
from ._wording import shown_units

__all__ = ["findings", "shown_units"]
