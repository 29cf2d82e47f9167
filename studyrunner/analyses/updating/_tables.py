"""From finished updates to the tables in `updated/`, and the warnings that go with them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner.analyses import surrogates
from studyrunner.analyses._analysis import Conclusions
from studyrunner.analyses._probabilities import RELIABILITY
from studyrunner.analyses._summary import POINTS, QUANTILES, SUMMARY
from studyrunner.analyses._verdict import UNDECIDED, verdict
from studyrunner.analyses.reliability import Estimate
from studyrunner.analyses.updating._doubts import MISFIT_CODES, forecast_doubts, update_doubts
from studyrunner.analyses.updating._tempering import Particles
from studyrunner.analyses.updating._update import BAND, Likelihood, Update
from studyrunner.models import Layout, Model, Outputs
from studyrunner.spec import Study
from studyrunner.store import (
    UPDATED,
    Folder,
    ResultTable,
    Tables,
    as_parquet,
    integers,
    numbers,
    sample_rows,
    texts,
)

REJECTED = 0.01  # A rival with less weight is out of the running.
_Z = 1.959964  # half the width of a 95 % interval, in standard errors

_SAMPLES = f"{UPDATED}/samples"
_COLUMNS = {
    "summary": SUMMARY.columns,
    "reliability": RELIABILITY.columns,
    "parameters": (
        *texts("parameter"),
        *numbers("mean", "std", "p05", "p50", "p95", "prior_mean", "prior_std"),
        *texts("unit"),
    ),
    "evidence": (
        *numbers("log_evidence", "weight", "log_evidence_error", "effective"),
        *integers("levels", "runs"),
    ),
    "readings": (
        *POINTS.columns,
        *texts("unit"),
        *numbers("value", "std", "prior_p05", "prior_p50", "prior_p95", "p05", "p50", "p95"),
    ),
}
UPDATED_TABLES = {
    name: ResultTable(
        f"{UPDATED}/{name}.parquet",
        (*texts("given"), *columns),
        is_written=lambda study: bool(study.observations.series),
    )
    for name, columns in _COLUMNS.items()
}


def updated_sample_files(folder: Folder, case: int | None = None) -> list[str]:
    """The files of the updated samples in their order, if wished only those of one case."""
    start = "part-" if case is None else f"part-{case:04}-"
    return [f"{_SAMPLES}/{name}" for name in folder.sizes(_SAMPLES) if name.startswith(start)]


def conclude_updates(
    study: Study, layout: Layout, folder: Folder, load: Callable[[int, str], Update], conclusions: Conclusions
) -> None:
    """Write the updated samples into `folder`, and add the other tables and their doubts to `conclusions`.

    `load` gives the update of a case and a `given`. Only one at a time is held in memory.
    """
    # A sweep would repeat a doubt with other figures, so the first stands for all of its kind.
    first_of_kind: dict[tuple[Any, ...], Doubt] = {}
    for case in range(study.cases):
        particles = {}
        doubts = {}
        for number, given in enumerate(study.observations.givens):
            rows = _Rows(
                Tables(study, UPDATED_TABLES), Likelihood(study, given, case), given, load(case, given)
            )
            doubts[given] = rows.add_all(layout)
            particles[given] = rows.update.particles
            for name in rows.tables.begun:
                conclusions.tables.add(f"updated_{name}", {}, **rows.tables.columns(name))
            if rows.update.forecasts:
                folder.write(f"{_SAMPLES}/part-{case:04}-{number:02}.parquet", rows.samples(layout))
        weights = _add_evidence(conclusions.tables, study.sweep.at(case), particles)
        for given, weight in zip(doubts, weights, strict=True):
            for doubt in doubts[given]:
                kind = given, doubt.code, doubt.model, doubt.output
                first = first_of_kind.setdefault(kind, replace(doubt, field=f"given {given}"))
                # That a rival does not fit is what its weight says, and no fault of the study.
                if weight < REJECTED and doubt.code in MISFIT_CODES:
                    conclusions.note(first)
                else:
                    conclusions.warn(first)
        if study.reliability.method != "sampling":
            message = "Probabilities after the readings are counted among the particles, however rare."
            conclusions.note(Doubt(message, code="updated_by_counting"))


def _add_evidence(tables: Tables, sweep: Mapping[str, Any], by_given: Mapping[str, Particles]) -> Array:
    """Return the weights. Rivals are equally likely beforehand; if one has no evidence, none has a weight."""
    arrived = np.array([each.has_arrived for each in by_given.values()])
    logs = np.where(arrived, [each.log_evidence for each in by_given.values()], np.nan)
    odds = np.exp(logs - logs.max())
    weights: Array = odds / odds.sum()
    tables.add(
        "updated_evidence",
        sweep,
        given=list(by_given),
        log_evidence=logs,
        weight=weights,
        log_evidence_error=np.where(
            arrived, [each.evidence_variance**0.5 for each in by_given.values()], np.nan
        ),
        effective=np.where(arrived, [each.effective for each in by_given.values()], np.nan),
        levels=[each.level for each in by_given.values()],
        runs=[each.runs for each in by_given.values()],
    )
    return weights


@dataclass
class _Rows:
    """Adds one update's rows to the tables. Those of one that did not arrive have no figures."""

    tables: Tables
    likelihood: Likelihood
    given: str
    update: Update

    def add_all(self, layout: Layout) -> list[Doubt]:
        """Add the rows, with the error of any surrogate, and return the doubts about them."""
        update = self.update
        doubts = list(update_doubts(update, self.likelihood))
        if any(doubt.code == "poor_fit" for doubt in doubts):
            # It then counts as an update that did not arrive.
            update = self.update = Update(replace(update.particles, exponent=0.0), update.before)
        self._add_parameters()
        self._add_readings()
        study = self.likelihood.study
        for model in study.models:
            self._add_summary(model, layout[model.name])
            self._add_reliability(model, layout[model.name], is_doubted=bool(doubts))
        if update.forecasts:
            values = update.all_values(self.likelihood)
            doubts += surrogates.widen_updated(self.tables, study, layout, values)
        return [*doubts, *forecast_doubts(update)]

    def samples(self, layout: Layout) -> Any:
        """The file of the updated samples."""
        values = self.update.all_values(self.likelihood)
        samples = sample_rows(self.likelihood.study, layout, 0, values, self.update.forecasts)
        return as_parquet([samples.add_column(0, "given", pa.repeat(self.given, samples.num_rows))])

    def _add(self, table: str, **columns: Any) -> None:
        self.tables.add(table, self.likelihood.sweep, given=self.given, **columns)

    def _add_parameters(self) -> None:
        study = self.likelihood.study
        for name in study.uncertain_scalars:
            figures = {}
            if (values := self.update.values.get(name)) is not None:
                figures = dict(zip(BAND, np.quantile(values, list(BAND.values())), strict=True))
                figures |= {"mean": values.mean(), "std": values.std(ddof=1)}
            mean, std = study.uncertain[name].moments
            unit = study.parameters[name].unit
            self._add("parameters", parameter=[name], unit=unit, prior_mean=mean, prior_std=std, **figures)

    def _add_readings(self) -> None:
        for number, series in enumerate(self.likelihood.series):
            columns = dict(zip(series.axes, series.places.T, strict=True))
            columns |= dict(zip((f"prior_{name}" for name in BAND), self.update.before[number], strict=True))
            if self.update.fits:
                fit = self.update.fits[number]
                columns |= dict(zip(BAND, fit.band, strict=True)) | {"std": fit.stds}
            labels = {"model": self.likelihood.models[number].name, "output": series.output}
            self._add("readings", **labels, unit=series.unit, value=series.values, **columns)

    def _add_summary(self, model: Model, outputs: Outputs) -> None:
        runs = self.update.forecasts.get(model.name)
        for name, output in outputs.items():
            figures: dict[str, Any] = {"count": 0}
            if runs:
                worked = runs.outputs[name].reshape(runs.size, -1)[runs.ok]
                figures = {"count": len(worked), "failed": runs.size - len(worked)}
                if len(worked) > 1:
                    figures |= _statistics(worked, len(worked) / self.update.particles.inflation)
            point = np.arange(output.width) if output.width else [np.nan]
            labels = {"model": model.name, "method": model.method, "output": name, "unit": output.unit}
            self._add("summary", **labels, point=point, **figures)

    def _add_reliability(self, model: Model, outputs: Outputs, *, is_doubted: bool) -> None:
        runs = self.update.forecasts.get(model.name)
        for limit in model.limits_on(outputs):
            figures: dict[str, Any] = {}
            if limit.target is not None:
                figures = {"target": limit.target, "verdict": UNDECIDED}
            if runs:
                exceeded = (limit.exceeded(runs.outputs) & runs.ok).sum()
                inflation = self.update.particles.inflation
                estimate = Estimate.counted(exceeded, runs.ok.sum(), runs.size, inflation)
                figures |= estimate.columns()
                if limit.target is not None and not is_doubted:
                    figures["verdict"] = verdict(limit.target, estimate.low, estimate.high)
            labels = {"model": [model.name], "method": model.method, **limit.labels(outputs)}
            self._add("reliability", **labels, estimator="smc", **figures)


def _statistics(values: Array, effective: float) -> dict[str, Array]:
    """The summary's figures for each column. The rows are worth `effective` independent ones."""
    mean = values.mean(axis=0)
    std = values.std(axis=0, ddof=1)
    error = _Z * std / math.sqrt(effective)
    level = QUANTILES["p95"]
    reach = _Z * math.sqrt(level * (1 - level) / effective)
    levels = dict(QUANTILES)
    if level + reach < 1:
        levels |= {"p95_low": level - reach, "p95_high": level + reach}
    return {
        "mean": mean,
        "std": std,
        "min": values.min(axis=0),
        "max": values.max(axis=0),
        "mean_low": mean - error,
        "mean_high": mean + error,
        **dict(zip(levels, np.quantile(values, list(levels.values()), axis=0), strict=True)),
    }
