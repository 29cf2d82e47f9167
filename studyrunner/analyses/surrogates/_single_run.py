"""One run of a table's fit, for `solve`."""

from dataclasses import replace

import numpy as np

from studyrunner._words import listed
from studyrunner.analyses.surrogates._design import fit_model
from studyrunner.analyses.surrogates._fit_error import FitError
from studyrunner.models import Runs, SurrogateModel, Values
from studyrunner.spec import Study


def table_at(study: Study, model: SurrogateModel, values: Values) -> Runs:
    """Fit the table, and return its run at these values. It fails where the fit cannot tell."""
    assert model.table is not None
    model = replace(model, fit=fit_model(study, model, model.table.inputs, model.table.runs))
    error = FitError(model, values, 1, is_as_trained=False, may_stray=True)
    runs = model.evaluate(values, 1)
    runs.fail(bool(error.outside), f"they lie outside the table's range of {listed(error.outside)}")
    runs.fail(error.is_unsupported, "too many of the table's runs lack an output")
    errors = []
    for name, own in error.fit.outputs.items():
        runs.fail(error.is_poor(name).any(), f"the fit of '{name}' is poor; add runs to the table")
        errors.append(f"{own.error.max():.2g} {(model.units or {})[name]}".rstrip() + f" in {name}")
    note = f"this is from a fit to {error.fit.runs:,} runs, with a typical error of {listed(errors)}"
    runs.notes[note] = np.ones(1, dtype=bool)
    return runs
