"""How figures from a fit are marked, and the fits as the folder has them."""

import numpy as np

from studyrunner._words import listed
from studyrunner.models import Fit
from studyrunner.report._plain_table import PlainTable
from studyrunner.report._report_data import ReportData


def fitted_models(data: ReportData) -> list[str]:
    return list(data.manifest.get("surrogates") or ())


def real_runs(data: ReportData, model: str) -> int:
    """How many real runs a model's fit rests on, or 0 for a model that was run itself."""
    if model not in fitted_models(data):
        return 0
    table = data.saved.frame("surrogate")
    return int(table.runs[table.model == model].iloc[0])


def fit_mark(data: ReportData, model: str) -> str:
    """Such as "from a surrogate fitted to 128 real runs", or nothing for a model that was run itself."""
    if runs := real_runs(data, model):
        return f"from a surrogate fitted to {runs:,} real runs"
    return ""


def verdict_mark(rows: PlainTable) -> list[str]:
    """A sentence on a limit's rows of the reliability table, if they are from a fit."""
    runs = rows["surrogate_runs"]
    if np.isnan(runs).all():
        return []
    return [f"This is from a surrogate fitted to {np.nanmin(runs):,.0f} real runs."]


def plot_mark(data: ReportData) -> str:
    if models := fitted_models(data):
        return f"From a surrogate: {listed(models, 3)}"
    return ""


def saved_fit(data: ReportData, model: str) -> Fit | None:
    """The model's fit, unless the folder has lost it."""
    surrogate = data.models[model].surrogate
    return data.saved.fit(surrogate) if surrogate else None
