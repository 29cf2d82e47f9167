"""Putting a fit's error into the result tables: wider intervals, and no figure where the fit cannot tell.

The tables are first made as for any model. Their rows are then revised here, one model and case at a time.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner.analyses._summary import SUMMARY
from studyrunner.analyses._verdict import UNDECIDED, verdict
from studyrunner.analyses.surrogates._fit_error import POOR, FitError, share_error
from studyrunner.estimators import exceedance
from studyrunner.models import Limit, Outputs
from studyrunner.store import Tables

Columns = Mapping[str, Any]  # some rows of a table, as arrays that are changed in place

_SUMMARY_FIGURES = [column.name for column in SUMMARY.columns if column.kind == "float64"]
_IN_OUTPUT_UNITS = ("mu_star", "sigma")
_SINGLE_RUN_ERROR = 2.5  # in the fit's errors, which have longer tails than normal ones
_EFFECT_ERROR = 4  # in the fit's errors: two runs differ, over a step of 2/3, and they lie far out


class Widening:
    """Revises one model's rows for one case. Its `warnings` and `notes` say what was withheld, and why."""

    def __init__(
        self,
        error: FitError,
        outputs: Outputs,
        *,
        has_own_probabilities: bool = False,
        unread: Sequence[str] = (),
    ) -> None:
        self._error = error
        self._model = error.model
        self._outputs = outputs
        self._has_own_probabilities = has_own_probabilities  # from further real runs, so they stand
        self._unread = list(unread)  # factors, whose index of 0 owes nothing to the fit
        self._limits = {limit.name: limit for limit in error.model.limits_on(outputs)}
        self._of_limits = {name: error.of_probability(limit) for name, limit in self._limits.items()}
        self._typical: dict[str, Array] = {}
        self._unexplained: dict[str, Array] = {}  # the error's share of this case's variance
        self.warnings = list(error.doubts(outputs))
        self.notes: list[Doubt] = []

    def revise(self, tables: Tables) -> None:
        """Change the model's rows in all tables. The summary comes first, as the others need its variance."""
        for table in sorted(tables.begun, key=lambda name: name != "summary"):
            tables.revise(table, partial(self._revise_table, table))

    def _revise_table(self, table: str, columns: Columns) -> None:
        if "model" not in columns or not (own := columns["model"] == self._model.name).any():
            return
        rows = {name: column[own] for name, column in columns.items()}
        if "surrogate_runs" in rows:
            rows["surrogate_runs"][np.isnan(rows["surrogate_runs"])] = self._error.fit.runs
        revisions = {
            "summary": self.summary,
            "sensitivity": self.sensitivity,
            "convergence": self.convergence,
            "reliability": self.reliability,
            "design_points": self.design_points,
            "failure_regions": self.design_points,
        }
        if table in revisions:
            revisions[table](rows)
        for name, column in rows.items():
            columns[name][own] = column

    def summary(self, rows: Columns) -> None:
        """Widen the intervals of the mean and p95. An entry whose fit is poor loses its figures."""
        error = self._error
        for name in self._outputs:
            own = rows["output"] == name
            means = rows["mean"][own]
            typical = self._typical[name] = error.typical(name, means)
            with np.errstate(all="ignore"):
                self._unexplained[name] = np.where(
                    error.is_poor(name), np.inf, (typical / rows["std"][own]) ** 2
                )
            reaches = {"mean": error.of_mean(name, means), "p95": error.near(name, rows["p95"][own])}
            for figure, reach in reaches.items():
                rows[f"{figure}_low"][own] -= reach
                rows[f"{figure}_high"][own] += reach
            for column in _SUMMARY_FIGURES:
                rows[column][np.flatnonzero(own)[error.is_poor(name)]] = np.nan

    def sensitivity(self, rows: Columns) -> None:
        """Widen each index by the error's share of its output's variance, or withhold it if that is large."""
        unexplained = np.full(len(rows["value"]), np.inf)
        typical = np.zeros(len(unexplained))
        entries = np.nan_to_num(rows["point"]).astype(int)
        for name in self._outputs:
            own = (rows["output"] == name) & ~rows["limit"].astype(bool)
            unexplained[own] = self._unexplained[name][entries[own]]
            typical[own] = self._typical[name][entries[own]]
        for name, each in self._of_limits.items():
            own = rows["limit"] == name
            if not each.lack:
                unexplained[own] = each.crossing / (each.counted * (1 - each.counted))
            if (unexplained[own] > POOR).any() and np.isfinite(rows["value"][own]).any():
                message = "its exceedance has no indices, as the fit is too rough near the limit."
                self.notes.append(self._about(self._limits[name], message, "exceedance_too_rough"))
        is_share = ~np.isin(rows["index"], _IN_OUTPUT_UNITS)
        reach = np.where(
            is_share, share_error(rows["value"], np.fmin(unexplained, 1)), _EFFECT_ERROR * typical
        )
        reach[np.isin(rows["parameter"], self._unread) & (rows["low"] == 0) & (rows["high"] == 0)] = 0
        rows["low"][:] -= reach
        rows["high"][:] += reach
        for column in ("value", "low", "high"):
            rows[column][unexplained > POOR] = np.nan
        for name in self._model.leading_outputs(self._outputs):
            if POOR < self._unexplained[name][0] < np.inf and (rows["output"] == name).any():
                message = f"{name} varies too little here, beside the fit's error, to have indices"
                self.warnings.append(
                    self._error.doubt(f"{message}; {self._error.advice}", "no_indices", name)
                )

    def convergence(self, rows: Columns) -> None:
        for name, unexplained in self._unexplained.items():
            if unexplained[0] > POOR:
                rows["value"][rows["output"] == name] = np.nan

    def design_points(self, rows: Columns) -> None:
        """A point on a limit that has no probability is the fit's guess alone."""
        lacking = np.isin(rows["limit"], [name for name, each in self._of_limits.items() if each.lack])
        for column in rows.keys() & {"value", "alpha", "beta"}:
            rows[column][lacking] = np.nan

    def reliability(self, rows: Columns) -> None:
        if self._has_own_probabilities:
            return
        for row in range(len(rows["limit"])):
            self._revise_probability(rows, row)

    def _revise_probability(self, rows: Columns, row: int) -> None:
        limit = self._limits[rows["limit"][row]]
        error = self._of_limits[limit.name]
        probability = rows["probability"][row]
        # FORM gives no interval of its own.
        low = max(np.fmin(rows["low"][row], probability) - error.down, 0)
        high = min(np.fmax(rows["high"][row], probability) + error.up, 1)
        if lack := error.lack:
            low, high = self._bounds_without_figure(limit, lack, low, high)
            rows["probability"][row] = rows["beta"][row] = np.nan
            if lack != "poor_fit":
                self.warnings.append(self._about(limit, self._why_no_probability(lack), lack))
        rows["low"][row], rows["high"][row] = low, high
        if limit.target is not None:
            if verdict(limit.target, low, high) != rows["verdict"][row] or self._error.gaps.inputs:
                rows["verdict"][row] = UNDECIDED
            if lack or self._error.gaps.inputs or error.down + error.up > abs(probability - limit.target) / 2:
                rows["deciding_n"][row] = np.nan  # More samples of the same fit would not decide.

    def _bounds_without_figure(self, limit: Limit, lack: str, low: float, high: float) -> tuple[float, float]:
        """What the real runs show by themselves, as far as they are a sample of this case."""
        fit = self._error.fit
        exceeded = int(limit.exceeded(fit.real).sum())
        failed = self._error.failed
        if self._error.is_as_trained:
            _, real_low, real_high = exceedance(exceeded, fit.runs, failed)
            if lack == "poor_fit":
                return real_low, real_high
            return np.fmin(low, real_low), np.fmax(high, real_high)
        if lack == "poor_fit" or self._error.outside:
            return np.nan, np.nan
        unseen = exceedance(0, fit.runs, failed)[2]
        return max(low - unseen, 0), min(high + unseen, 1)

    def _why_no_probability(self, lack: str) -> str:
        if lack == "failed_runs_near_limit":
            return (
                "The real runs that failed may hide exceedances, so there is no figure. Mend the model there."
            )
        if lack == "limit_on_a_step":
            return (
                "Several real runs lie exactly on the limit, where a smooth fit cannot tell the side, so "
                "there is no figure. Limit a smooth output, such as tensile_strain for damage_category, or "
                "put the limit halfway between two steps."
            )
        advice = "Add runs near the limit to the table."
        if self._model.real:
            advice = "Use `reliability: {method: active}`, which adds real runs near the limit."
        return (
            f"The probability lies beyond the {self._error.fit.runs:,} real runs, where nothing has "
            f"checked the fit, so there is no figure. {advice}"
        )

    def _about(self, limit: Limit, message: str, code: str) -> Doubt:
        name = self._model.name
        label = f"{name}, {limit.name}"
        return Doubt(message, field=label, code=code, model=name, output=limit.output, limit=limit.name)


class PlainSweepWidening(Widening):
    """With nothing uncertain, each combination is one run of the fit, and has that run's error."""

    def summary(self, rows: Columns) -> None:
        for name in self._error.fit.outputs:
            reach = _SINGLE_RUN_ERROR * self._error.overall(name)
            own = np.flatnonzero(rows["output"] == name).reshape(-1, len(reach))
            rows["mean_low"][own] = rows["mean"][own] - reach
            rows["mean_high"][own] = rows["mean"][own] + reach
            withheld = own[self._error.is_poor(name) | self._error.is_outside[:, None]]
            for column in _SUMMARY_FIGURES:
                rows[column][withheld] = np.nan

    def reliability(self, rows: Columns) -> None:
        for name, limit in self._limits.items():
            margins, errors = self._error.margins(limit)
            is_near = (margins < errors).any(axis=0) & ~(margins < -errors).any(axis=0)
            if is_near.any() and not self._error.is_poor_for(limit):
                message = f"{is_near.sum():,} of the combinations lie within the fit's error of the limit"
                self.warnings.append(
                    self._about(limit, f"{message}; {self._error.advice}", "within_fit_error")
                )
            is_open = is_near | self._error.is_outside | self._error.is_poor_for(limit)
            withheld = np.flatnonzero(rows["limit"] == name)[is_open]
            for column, value in {"probability": np.nan, "low": 0, "high": 1}.items():
                rows[column][withheld] = value
            if limit.target is not None:
                rows["verdict"][rows["limit"] == name if self._error.gaps.inputs else withheld] = UNDECIDED
