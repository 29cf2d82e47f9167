from ._built_in import BY_SOIL_CLASS, BuiltInModel
from ._calls import Cancelled, EvaluationState, FailureLog, History, Moved, Supervision
from ._command import PLACEHOLDER, Command
from ._fit import (
    CHAOS,
    GAUSSIAN_PROCESS,
    Axis,
    Expansion,
    Fit,
    OutputFit,
    chaos_terms,
    coordinates_of,
    matern,
)
from ._inputs import Values, Varying, substitute
from ._isolated_process import close_isolated_processes, isolated_processes_ready, keep_isolated_processes_of
from ._limit import Bound, Limit, default_limit_name
from ._model import Model
from ._processes import one_thread_environment, python_command, restoring_the_process
from ._python import Function, digest, parse_python
from ._readings import PLAN, POSITION, TIME, NotObservable, Observable, ObservationOperator
from ._runs import Layout, ModelOutput, Outputs, Runs, joined_runs, name_fault, output_name_fault
from ._surrogate import FEWEST_RUNS, MOST_RUNS, FittedModel, RunTable, SurrogateModel, TableModel
from ._user_model import FACTORED_OUTPUTS, MODEL_FACTOR, CommandModel, PythonModel

__all__ = [
    "BY_SOIL_CLASS",
    "CHAOS",
    "FACTORED_OUTPUTS",
    "FEWEST_RUNS",
    "GAUSSIAN_PROCESS",
    "MODEL_FACTOR",
    "MOST_RUNS",
    "PLACEHOLDER",
    "PLAN",
    "POSITION",
    "TIME",
    "Axis",
    "Bound",
    "BuiltInModel",
    "Cancelled",
    "Command",
    "CommandModel",
    "EvaluationState",
    "Expansion",
    "FailureLog",
    "Fit",
    "FittedModel",
    "Function",
    "History",
    "Layout",
    "Limit",
    "Model",
    "ModelOutput",
    "Moved",
    "NotObservable",
    "Observable",
    "ObservationOperator",
    "OutputFit",
    "Outputs",
    "PythonModel",
    "RunTable",
    "Runs",
    "Supervision",
    "SurrogateModel",
    "TableModel",
    "Values",
    "Varying",
    "chaos_terms",
    "close_isolated_processes",
    "coordinates_of",
    "default_limit_name",
    "digest",
    "isolated_processes_ready",
    "joined_runs",
    "keep_isolated_processes_of",
    "matern",
    "name_fault",
    "one_thread_environment",
    "output_name_fault",
    "parse_python",
    "python_command",
    "restoring_the_process",
    "substitute",
]
