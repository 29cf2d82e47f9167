"""Running any model on a batch of parameter values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._registry import METHODS
from studyrunner._faults import InputError
from studyrunner.execution._calls import Supervision
from studyrunner.execution._user_model import OTHER_OUTPUTS, run_user_model
from studyrunner.sampling._runs import Runs
from studyrunner.study._study import Model, Output, Outputs


def evaluate(
    model: Model, values: Mapping[str, Any], size: int, outputs: Outputs | None, supervision: Supervision
) -> Runs:
    inputs = model.inputs_at(values)
    if model.program:
        try:
            return run_user_model(model, inputs, size, outputs, supervision)
        except InputError as error:
            raise InputError(replace(model.place, message=str(error))) from None
    supervision.stop_if_cancelled()
    solution = METHODS[model.method].run(inputs, size)
    runs = Runs(size, solution.outputs, notes=solution.notes)
    for failure in solution.failures:
        runs.fail(failure.rows, failure.reason)
    return runs


def outputs_shown(model: Model, runs: Runs) -> Outputs | None:
    """What a user's model gives, if one of these runs worked."""
    if not runs.ok.any():
        return None
    return {
        name: Output((model.units or {}).get(name), values.shape[1] if values.ndim > 1 else None)
        for name, values in runs.outputs.items()
    }


def conformed(runs: Runs, outputs: Outputs) -> Runs:
    """Runs from before the model's outputs were known, with those outputs."""
    shapes = {name: (runs.size, each.width) if each.width else (runs.size,) for name, each in outputs.items()}
    if {name: values.shape for name, values in runs.outputs.items()} != shapes:
        runs.fail(True, OTHER_OUTPUTS)
        runs.outputs = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
    return runs
