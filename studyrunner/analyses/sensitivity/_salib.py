"""The stored runs in the form and order that SALib's `analyze` functions take."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner._words import listed, suggestion
from studyrunner.analyses.sensitivity._table import GIVEN_DATA
from studyrunner.sampling import RunPlan, SampleBlock
from studyrunner.spec import Study
from studyrunner.store import Manifest, column_name

# A table's name, columns and case: its rows as a DataFrame.
ReadRows = Callable[[str, list[str], int], Any]


def to_salib(
    study: Study,
    manifest: Manifest,
    model: str,
    output: str,
    method: str | None,
    sweep: Mapping[str, float] | None,
    read: ReadRows,
) -> tuple[dict[str, Any], Array, Array]:
    """Return SALib's `problem`, the inputs X of shape (runs, parameters) and the outputs Y, in base units.

    `method` picks the design, and `sweep` the case. A sample in which any run failed is left out whole.
    """
    plan = _plan(study, manifest, model, output)
    offered = [*(name for name in ("sobol", "morris") if name in study.sensitivity.methods), *GIVEN_DATA]
    method = method or offered[0]
    if method not in offered:
        raise ValueError(f"this study has no runs for '{method}'; {suggestion(method, offered)}")
    case = _case(study, sweep)
    n = manifest["n"]
    column = column_name(model, output)
    y = {"A": read("samples", [column], case)[column].to_numpy()}
    if method in ("sobol", "morris") and len(plan.matrices) > 1:
        for matrix, rows in read("runs", ["sample", "matrix", column], case).groupby("matrix"):
            y[matrix] = rows.sort_values("sample")[column].to_numpy()
    samples = SampleBlock(study, case, 0, n)
    factors = tuple(study.sensitivity.factors)
    if method == "sobol":
        kinds = ["AB", "BA"] if study.sensitivity.second_order else ["AB"]
        order = ["A", *(f"{kind}:{factor}" for kind in kinds for factor in factors), "B"]
        inputs = [samples.values(matrix) for matrix in order]
        outputs = [y[plan.sobol[matrix]] for matrix in order]
    elif method == "morris":
        # A step in a factor that the model does not read was not run, and leaves the output as it was.
        ranks = samples.ranks(factors)[[factors.index(name) for name in plan.factors]]
        made = np.array([y[matrix] for matrix in plan.morris or ["A"]])
        inputs = [samples.morris(factors, step) for step in range(len(factors) + 1)]
        outputs = [made[(ranks < step).sum(axis=0), np.arange(n)] for step in range(len(factors) + 1)]
    else:
        inputs = [samples.values("A")]
        outputs = [y["A"]]
    names = list(study.uncertain or study.sweep.columns)
    if method in GIVEN_DATA and study.uncertain_scalars:
        names = study.uncertain_scalars
    whole = ~np.isnan(outputs).any(axis=0)
    x = (
        np.array([[values[name] for name in names] for values in inputs])
        .transpose(2, 0, 1)
        .reshape(n, -1, len(names))
    )
    problem: dict[str, Any] = {"num_vars": len(names), "names": names}
    problem["bounds"] = np.transpose([x.min(axis=(0, 1)), x.max(axis=(0, 1))]).tolist()
    if method in ("sobol", "morris") and list(factors) != names:
        group_of = {name: group for group, members in study.sensitivity.factors.items() for name in members}
        problem["groups"] = [group_of[name] for name in names]
    return problem, x[whole].reshape(-1, len(names)), np.transpose(outputs)[whole].ravel()


def _plan(study: Study, manifest: Manifest, model: str, output: str) -> RunPlan:
    if model not in manifest["models"]:
        raise ValueError(f"there is no model '{model}'; {suggestion(model, manifest['models'])}")
    scalars = [
        name for name, entry in manifest["models"][model]["outputs"].items() if entry["entries"] is None
    ]
    if output not in scalars:
        raise ValueError(f"'{output}' is not a scalar output of {model}; use one of: {listed(scalars, 25)}")
    return RunPlan(study, next(each for each in study.models if each.name == model))


def _case(study: Study, sweep: Mapping[str, float] | None) -> int:
    if study.cases == 1:
        return 0
    columns = study.sweep.at(np.arange(study.cases))
    matching = [
        np.isclose(columns.get(name, np.nan), value, rtol=1e-12, atol=0)
        for name, value in (sweep or {}).items()
    ]
    cases = np.flatnonzero(np.all(np.broadcast_arrays(np.ones(study.cases, bool), *matching), axis=0))
    if len(cases) != 1:
        first = {name: float(values[0]) for name, values in columns.items()}
        raise ValueError(f"the study is swept; pick one combination, in base units, such as sweep={first}")
    return int(cases[0])
