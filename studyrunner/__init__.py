"""Probabilistic settlement assessment. The names in `__all__` are the public API; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from studyrunner._faults import InputError, RunError
from studyrunner._version import __version__

if TYPE_CHECKING:
    from studyrunner._api import run, solve
    from studyrunner._results import Results, open_results
    from studyrunner.reading import load_study
    from studyrunner.report.export import export
    from studyrunner.report.plots import plots
    from studyrunner.spec import Study

__all__ = [
    "InputError",
    "Results",
    "RunError",
    "Study",
    "__version__",
    "export",
    "load_study",
    "open_results",
    "plots",
    "run",
    "solve",
]

# Imported on first use, so that `--help` and the workers start quickly.
_HOMES = {
    "run": "_api",
    "solve": "_api",
    "Results": "_results",
    "open_results": "_results",
    "plots": "report.plots",
    "export": "report.export",
    "load_study": "reading",
    "Study": "spec",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'studyrunner' has no attribute '{name}'")
    return getattr(import_module(f"studyrunner.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
