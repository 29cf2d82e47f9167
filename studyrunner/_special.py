"""The functions of `scipy.special` that we use, imported when one of them is first called.

That import takes as long as NumPy's and Arrow's together, and a plain sweep calls none of them.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def _on_first_use(name: str) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        return getattr(import_module("scipy.special"), name)(*arguments, **options)

    return call


bdtrik = _on_first_use("bdtrik")
betainc = _on_first_use("betainc")
betaincinv = _on_first_use("betaincinv")
chdtrc = _on_first_use("chdtrc")
gammainc = _on_first_use("gammainc")
gammaincinv = _on_first_use("gammaincinv")
log_ndtr = _on_first_use("log_ndtr")
ndtr = _on_first_use("ndtr")
ndtri = _on_first_use("ndtri")
stdtrit = _on_first_use("stdtrit")
