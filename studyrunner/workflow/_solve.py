"""Each model once, in this process."""

from dataclasses import replace
from typing import Any

from studyrunner._faults import Fault, InputError
from studyrunner.models import Model, Runs
from studyrunner.spec import Study


def solve_at_means(study: Study) -> tuple[dict[str, dict[str, Any]], list[Fault]]:
    """Run each model at the parameters' means. It gives the outputs by model and name, and warnings."""
    solved = {}
    errors = []
    warnings = []
    for model in study.models:
        runs = _at_means(study, model)
        errors += [
            replace(model.place, message=f"{model.name} fails at the means: {why}") for why in runs.failures
        ]
        warnings += [replace(model.place, message=f"{model.name}: {note}") for note in runs.notes]
        solved[model.name] = {name: values[0].tolist() for name, values in runs.outputs.items()}
    if errors:
        raise InputError(errors)
    return solved, warnings


def _at_means(study: Study, model: Model) -> Runs:
    """A model with `surrogate` is run itself, since one run costs less than a fit. A table is fitted."""
    surrogate = model.surrogate
    if not surrogate or surrogate.real:
        return model.real_model.evaluate(study.central_values(), 1)
    from studyrunner.analyses.surrogates import table_at

    return table_at(study, surrogate, study.central_values())
