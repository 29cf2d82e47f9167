"""The questions that are put to the runs. Each is an `Analysis`, and `_list.py` has them all.

What this package offers is listed in `__init__.pyi`, and is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
