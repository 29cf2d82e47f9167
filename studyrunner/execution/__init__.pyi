from ._driver_pool import WhenNeeded, head_start, importing_meanwhile, open_pool
from ._pool import Pool
from ._roster import WorkerLog
from ._task_pool import TICK, ChunkSizer, Job, TaskPool
from ._worker import keep_freed_memory

__all__ = [
    "TICK",
    "ChunkSizer",
    "Job",
    "Pool",
    "TaskPool",
    "WhenNeeded",
    "WorkerLog",
    "head_start",
    "importing_meanwhile",
    "keep_freed_memory",
    "open_pool",
]
