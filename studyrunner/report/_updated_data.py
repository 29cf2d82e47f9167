"""What the findings, the page and the plots pick from the results after the readings."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner._words import share
from studyrunner.analyses import TABLES
from studyrunner.analyses.updating import REJECTED
from studyrunner.report._plain_table import PlainTable
from studyrunner.report._report_data import ReportData
from studyrunner.report._wording import figure

_MOST_SHOWN = 3  # of the rivals
# A parameter has learned something if its spread or its mean has changed by this share of its former spread.
_LEARNED = 0.1


class Given(ReportData):
    """The results with one choice of models held against the readings, read as those `before` them are.

    `evidence` is its row of that table. Its study has the readings' own parameters too.
    """

    def __init__(self, before: ReportData, evidence: Any) -> None:
        super().__init__(before.saved)
        self.study = before.study.with_reading_parameters
        self.case = before.case
        self.before = before
        self.evidence = evidence
        self.name: str = evidence.given

    def table(self, name: str, **wanted: Collection[Any]) -> PlainTable:
        """Its rows of the updated table, where there is one of this name."""
        if f"updated_{name}" in TABLES:
            return super().table(f"updated_{name}", **wanted).where(given=self.name)
        return super().table(name, **wanted)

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

    @property
    def shown_models(self) -> list[str]:
        """Those held against the readings and those forecast from them, but not their rivals."""
        rivals = self.study.observations.rivals_of(self.name)
        return [name for name in self.models if name not in rivals]

    @cached_property
    def parameters(self) -> list[Any]:
        """The rows of the parameters table, in base units, with those that changed most first."""
        rows = self.in_case(self.table("parameters")).rows()
        return sorted(rows, key=lambda row: -_change(row))

    @property
    def learned(self) -> list[Any]:
        return [row for row in self.parameters if _change(row) > _LEARNED]

    def parameter_figures(self, row: Any, *columns: str) -> list[str]:
        """Columns of a row of `parameters`, rounded, in the unit that is shown."""
        spread = self.in_typed_unit(row.parameter, row.std)
        return [figure(self.in_typed_unit(row.parameter, getattr(row, name)), spread) for name in columns]

    @cached_property
    def readings(self) -> PlainTable:
        """The rows of the readings table, in base units."""
        return self.in_case(self.table("readings"), once=False)

    def updated_samples(self, parameter: str) -> Array:
        """A parameter's updated samples, in the unit that is shown."""
        rows = self.saved.updated_rows(["given", parameter], self.case)
        return np.asarray(self.in_typed_unit(parameter, rows[parameter][rows.given == self.name]))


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
