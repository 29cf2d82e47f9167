"""All that dask sees of studyrunner.

The code travels as text, for the built-in `eval`, and takes only bytes. So the scheduler needs no
studyrunner, and a worker with another version, or none, can say so before it tries to read a task. A pickled
function would not do: its bytecode crashes another version of Python.
"""

import sys
from typing import Any

from studyrunner._faults import RunError
from studyrunner._version import __version__

_SOURCE = """
def installed():
    import sys
    try:
        from studyrunner._version import __version__ as version
    except Exception:
        version = None
    return ["%d.%d" % sys.version_info[:2], version]

def enter(expected, job, order):
    if " ".join(map(str, installed())) != expected:
        from distributed import get_worker
        return [get_worker().address, installed()]
    from studyrunner.execution._worker import perform
    return perform(job, order)
"""
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

# It gives the versions of Python and studyrunner.
ASK_VERSIONS = f"exec({_SOURCE!r}, globals()) or installed()"
# It takes `job` and `order`. It gives a pickled Outcome, or else the worker's address and versions.
ENTER = f"exec({_SOURCE!r}, globals()) or enter({f'{_PYTHON} {__version__}'!r}, job, order)"


def check_versions(address: str, installed: Any) -> None:
    """Raise RunError unless what ASK_VERSIONS gave on a worker is what the driver has."""
    python, version = installed
    if python != _PYTHON:
        found = f"Python {python}, and the driver has {_PYTHON}"
    elif version is None:
        found = f"no studyrunner that its Python can import, and the driver has {__version__}"
    elif version != __version__:
        found = f"studyrunner {version}, and the driver has {__version__}"
    else:
        return
    raise RunError(
        f"the worker at {address} has {found}; install the same version, on the same Python, on every worker"
    )
