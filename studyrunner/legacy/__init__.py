"""Folders of older formats, brought to today's. Nothing else asks which format a folder has.

What this package offers is listed in `__init__.pyi`, and is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
