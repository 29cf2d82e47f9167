"""What the findings, the page and the plots pick from the results after the readings."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner._words import share
from studyrunner.analyses.updating import REJECTED
from studyrunner.report._plain_table import PlainTable
from studyrunner.report._report_data import ReportData
from studyrunner.report._wording import figure

_MOST_SHOWN = 3  # of the rivals
# A parameter has learned something if its spread or its mean has changed by this share of its former spread.
_LEARNED = 0.1


@dataclass(frozen=True)
class Given:
    """The results with one choice of models held against the readings, in the combination that is shown.

    `evidence` is its row of that table.
    """

    before: ReportData
    evidence: Any

    @property
    def name(self) -> str:
        return str(self.evidence.given)

    @property
    def has_figures(self) -> bool:
        return bool(self.evidence.effective > 0)

    @property
    def weight_text(self) -> str:
        if not self.evidence.weight >= 0:
            return "no weight"
        if self.evidence.weight < 1e-3:
            return "below 0.1 %"
        if self.evidence.weight > 0.999:
            return "above 99.9 %"
        return share(
            float(f"{self.evidence.weight:.2g}") if self.evidence.weight < 0.99 else self.evidence.weight
        )

    def _table(self, name: str) -> PlainTable:
        return self.before.table(f"updated_{name}").where(given=self.name)

    @cached_property
    def after(self) -> ReportData:
        """The report's data with the updated summary and limits, and with the readings' own parameters."""
        return self.before.after_readings(self._table("summary"), self._table("reliability"))

    @property
    def models(self) -> list[str]:
        """Those held against the readings and those forecast from them, but not their rivals."""
        rivals = self.before.study.observations.rivals_of(self.name)
        return [name for name in self.before.models if name not in rivals]

    @cached_property
    def parameters(self) -> list[Any]:
        """The rows of the parameters table, in base units, with those that changed most first."""
        rows = self.before.in_case(self._table("parameters")).rows()
        return sorted(rows, key=lambda row: -_change(row))

    @property
    def learned(self) -> list[Any]:
        return [row for row in self.parameters if _change(row) > _LEARNED]

    def parameter_figures(self, row: Any, *columns: str) -> list[str]:
        """Columns of a row of `parameters`, rounded, in the unit that is shown."""
        spread = self.after.in_typed_unit(row.parameter, row.std)
        return [
            figure(self.after.in_typed_unit(row.parameter, getattr(row, name)), spread) for name in columns
        ]

    @cached_property
    def readings(self) -> PlainTable:
        """The rows of the readings table, in base units."""
        return self.before.in_case(self._table("readings"), once=False)

    def samples(self, parameter: str) -> Array:
        """A parameter's updated samples, in the unit that is shown."""
        rows = self.before.saved.updated_rows(["given", parameter], self.before.case)
        return np.asarray(self.after.in_typed_unit(parameter, rows[parameter][rows.given == self.name]))


def _change(row: Any) -> float:
    if not row.prior_std > 0 or not row.std >= 0:
        return 0.0
    return float(max(abs(row.std - row.prior_std), abs(row.mean - row.prior_mean)) / row.prior_std)


def givens(data: ReportData) -> list[Given]:
    """Each choice of models, with the one that the readings favour first. Without readings there is none."""
    if not data.manifest["readings"]:
        return []
    evidence = data.in_case(data.table("updated_evidence")).largest_first("log_evidence")
    return [Given(data, row) for row in evidence.rows()]


def leading(all_givens: list[Given]) -> list[Given]:
    """The first few that have figures, and that the readings do not reject."""
    kept = [given for given in all_givens if given.has_figures and not given.evidence.weight < REJECTED]
    return kept[:_MOST_SHOWN]
