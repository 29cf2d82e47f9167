from ._forecast import forecast
from ._room import check_room, results_bytes
from ._run import run_study
from ._solve import solve_at_means
from ._workers import local_workers, spare_workers

__all__ = [
    "check_room",
    "forecast",
    "local_workers",
    "results_bytes",
    "run_study",
    "solve_at_means",
    "spare_workers",
]
