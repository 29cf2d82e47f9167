from ._answers import Answer, Answers
from ._index import Keys, run_keys
from ._kept import KeptRuns, taken_values
from ._model_case import VALUES_IN_MEMORY, ModelCase, StoredSamples
from ._rows import Rows, rows_key, samples_key
from ._sampler import Sampler, UnrunnableStudy
from ._saved import CLOSE, UNREADABLE, RowsDiffer, SavedRows, earlier_rows
from ._store import MOST_AT_ONCE, RunStore
from ._summed import first_summed

__all__ = [
    "CLOSE",
    "MOST_AT_ONCE",
    "UNREADABLE",
    "VALUES_IN_MEMORY",
    "Answer",
    "Answers",
    "KeptRuns",
    "Keys",
    "ModelCase",
    "Rows",
    "RowsDiffer",
    "RunStore",
    "Sampler",
    "SavedRows",
    "StoredSamples",
    "UnrunnableStudy",
    "earlier_rows",
    "first_summed",
    "rows_key",
    "run_keys",
    "samples_key",
    "taken_values",
]
