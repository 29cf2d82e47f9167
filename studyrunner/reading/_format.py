"""The study file's own keys, declared as the methods declare theirs."""

from solvers.core import POSITIVE, AnyField, Count, ListOf, Number, Range, Record, Text, Word
from studyrunner import _caps
from studyrunner.models import MODEL_FACTOR

SECTIONS = {
    "name": "The study's title",
    "parameters": "Named constants, expressions, distributions and sweeps",
    "ground": "Layers, water table and surcharge",
    "models": "What to compute, by name",
    "sampling": "How many samples, and how they are drawn",
    "sensitivity": "Which indices to compute",
    "limits": "Limits whose probability of being exceeded is wanted",
    "correlations": "Rank correlations between uncertain parameters",
    "reliability": "How those probabilities are estimated",
    "observations": "Readings from the site, with which the study is updated",
    "updating": "How the readings are taken in",
    "units": "The units of the findings and the report: si or us",
}
DEFAULT_N = 4096
DEFAULT_MAX_N = 2**20
DEFAULT_RUNS = {"importance": 10_000, "subset": 100_000, "active": 200}  # for each limit
DEFAULT_BATCH = 4
RANDOM_DESIGNS = ("sobol", "monte_carlo", "latin_hypercube")

SAMPLING = Record(
    SECTIONS["sampling"],
    fields={
        "design": Word("Default: sobol", options=(*RANDOM_DESIGNS, "grid", "table"), required=False),
        "n": Count(f"Number of samples; default {DEFAULT_N}", high=_caps.SAMPLES, required=False),
        "seed": Count("Seed of the random numbers", low=0, high=2**64 - 1, default=0),
        "file": Text("The table of a `table` design", required=False),
        "tolerance": Number(
            "Double n until every index interval is this narrow",
            possible=Range(0, 1, open_low=True),
            fixed=True,
            required=False,
        ),
        "max_n": Count("Where that doubling ends", high=_caps.SAMPLES, required=False),
    },
)
# These indices need no runs of their own, so any rows will do, even a table's.
GIVEN_DATA_METHODS = ("delta", "pawn", "rbd_fast")
INDEX_METHOD = Word("A kind of index", options=("sobol", "shapley", "morris", *GIVEN_DATA_METHODS, "none"))
NAMES = ListOf("Parameters", item=Text("A parameter"), singular="parameter")
SENSITIVITY_KEYS = ("method", "second_order", "groups")
CORRELATION = Record(
    "A rank correlation",
    fields={
        "between": ListOf("Two parameters", item=NAMES.item, singular="parameter", shortest=2, longest=2),
        "rank": Number("Spearman's", possible=Range(-1, 1, open_low=True, open_high=True), fixed=True),
    },
)
_ESTIMATOR = Word(
    "Estimator", options=("sampling", "form", "importance", "subset", "active"), default="sampling"
)
RELIABILITY = Record(
    SECTIONS["reliability"],
    fields={
        "method": _ESTIMATOR,
        "runs": Count("Most runs for each limit", low=2000, high=_caps.RELIABILITY_RUNS, required=False),
    },
)
ACTIVE_RELIABILITY = Record(
    SECTIONS["reliability"],
    fields={
        "method": _ESTIMATOR,
        "runs": Count("Most further real runs for each limit", low=16, high=1000, required=False),
        "batch": Count(f"Real runs at once; default {DEFAULT_BATCH}", low=1, high=128, required=False),
    },
)

DATA_KEYS = ("column", "sheet", "where", "of")  # these belong with `data`
_MOMENTS = ("mean", "std", "cov", "min", "max", "data", *DATA_KEYS)
DISTRIBUTION_KEYS = {
    **dict.fromkeys(("normal", "lognormal", "gamma", "gumbel", "weibull", "beta"), _MOMENTS),
    **dict.fromkeys(("uniform", "loguniform"), ("min", "max")),
    "triangular": ("min", "mode", "max"),
    "choice": ("values", "weights"),
}
FAMILY = Word("The distribution's family", options=tuple(DISTRIBUTION_KEYS))

_FILES = ListOf(
    "Files that the model needs", item=Text("A path"), singular="file", shortest=0, required=False
)
# Beside these, a user's model has `inputs` and `outputs`, whose keys are its own.
USER_MODELS: dict[str, dict[str, AnyField]] = {
    "python": {
        "function": Text("file.py:name"),
        "files": _FILES,
        "timeout": Number("Time limit of a call", unit="s", possible=POSITIVE, fixed=True, required=False),
        "model_factor": MODEL_FACTOR,
    },
    "command": {
        "command": ListOf("The program and its arguments", item=Text("An argument"), singular="argument"),
        "files": _FILES,
        "templates": ListOf(
            "Files in which {{name}} is filled in",
            item=_FILES.item,
            singular="file",
            shortest=0,
            required=False,
        ),
        "result": Text("The JSON file that the program writes"),
        "timeout": Number("Time limit of a run", unit="s", possible=POSITIVE, fixed=True, required=False),
        "cores": Count("Cores that one run uses", low=1, high=100_000, required=False),
        "retries": Count("Further tries of a run that fails", low=0, high=100, default=0),
        "keep_failed": Count("How many failed runs' folders are kept", low=0, high=10_000, default=20),
        "model_factor": MODEL_FACTOR,
    },
}
