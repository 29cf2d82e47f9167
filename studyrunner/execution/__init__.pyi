from ._chunk_sizer import ChunkSizer
from ._driver_pool import WhenNeeded, head_start, importing_meanwhile, open_pool
from ._job import Job
from ._pool import Pool
from ._remote_evaluator import MOST_AT_ONCE, RemoteEvaluator, RemoteModel
from ._roster import WorkerLog
from ._task_pool import TaskPool
from ._worker import keep_freed_memory

__all__ = [
    "MOST_AT_ONCE",
    "ChunkSizer",
    "Job",
    "Pool",
    "RemoteEvaluator",
    "RemoteModel",
    "TaskPool",
    "WhenNeeded",
    "WorkerLog",
    "head_start",
    "importing_meanwhile",
    "keep_freed_memory",
    "open_pool",
]
