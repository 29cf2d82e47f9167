"""A model that answers from a fit: to the runs of a costly model, or to a table of runs made elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from solvers.core import AnyField, Array, Remark
from studyrunner._faults import Doubt
from studyrunner.models._calls import Supervision
from studyrunner.models._fit import Fit
from studyrunner.models._inputs import Values
from studyrunner.models._model import Description, Model, TrialFailure
from studyrunner.models._readings import Observable, ObservationOperator
from studyrunner.models._runs import Outputs, Runs

FEWEST_RUNS = 12  # that cross-validation can say anything of
MOST_RUNS = 4096


@dataclass(frozen=True)
class RunTable:
    """Runs made elsewhere. `inputs` has the shape (inputs, rows), in base units."""

    file: str
    inputs: Array
    runs: Runs


@dataclass(frozen=True, kw_only=True)
class SurrogateModel(Model):
    """What both kinds share. It asks for so many real `runs`, and `fit` is None until that is made."""

    runs: int
    fit: Fit | None = None
    real: Model | None = None
    table: RunTable | None = None

    @property
    def surrogate(self) -> Self:
        return self

    def coordinates(self, values: Values, size: int) -> Array:
        """Its `arguments`, which are the axes of the fit, as one array of shape (axes, size)."""
        return np.array(
            [np.broadcast_to(each, size) for each in self.arguments(values).values()], dtype=float
        )

    def evaluate(
        self,
        values: Values,
        size: int,
        outputs: Outputs | None = None,
        supervision: Supervision | None = None,
    ) -> Runs:
        assert self.fit is not None, "a surrogate is fitted before it is run"
        if supervision:
            supervision.stop_if_cancelled()
        runs = Runs(size, self.fit.at(self.coordinates(values, size)))
        for name, found in runs.outputs.items():
            runs.fail(
                ~np.isfinite(found).reshape(size, -1).all(axis=1), f"the fit gives no number for '{name}'"
            )
        return runs


@dataclass(frozen=True, kw_only=True)
class FittedModel(SurrogateModel):
    """A fit in the place of the `real` model, as a function of the parameters which that reads."""

    real: Model = field()

    @classmethod
    def of(cls, real: Model, runs: int) -> Self:
        return cls(**{each.name: getattr(real, each.name) for each in fields(Model)}, real=real, runs=runs)

    @property
    def real_model(self) -> Model:
        return self.real

    @property
    def may_crash(self) -> bool:  # type: ignore[override]
        return self.fit is None and self.real.may_crash

    @property
    def needs_workers(self) -> bool:  # type: ignore[override]
        return self.real.needs_workers

    @property
    def gives_settlements(self) -> bool:  # type: ignore[override]
        return self.real.gives_settlements

    @property
    def description(self) -> Description:
        return self.real.description

    @property
    def declared_inputs(self) -> Mapping[str, AnyField]:
        return self.real.declared_inputs

    @property
    def cores(self) -> int:
        return self.real.cores

    @property
    def uses_ground(self) -> bool:
        return self.real.uses_ground

    def cautions(self, values: Values) -> list[Remark]:
        return self.real.cautions(values)

    def limit_doubts(self, values: Values) -> list[Doubt]:
        return self.real.limit_doubts(values)

    def trial_failures(self, values: Values, size: int) -> list[TrialFailure]:
        return self.real.trial_failures(values, size)

    @property
    def observables(self) -> Mapping[str, Observable] | None:
        return self.real.observables

    def at_readings(
        self, output: str, places: Array, ground: Mapping[str, Any] | None, centre: Values
    ) -> ObservationOperator:
        """The real model's variant at the readings gets a fit of its own."""
        operator = self.real.at_readings(output, places, ground, centre)
        if operator.variant is None or not operator.variant.reads:
            return operator
        return replace(operator, variant=self.of(operator.variant, self.runs))

    def identity(self) -> dict[str, Any]:
        """`runs` is no part of it, so that a folder can be given more."""
        return {**self.real.identity(), "surrogate": True}

    def leading_outputs(self, outputs: Outputs) -> list[str]:
        return replace(self.real, limits=self.limits).leading_outputs(outputs)


@dataclass(frozen=True, kw_only=True)
class TableModel(SurrogateModel):
    """A fit to a `table`, whose rows of inputs are in the order of the sorted names under `inputs`."""

    table: RunTable = field()

    def arguments(self, values: Values) -> dict[str, Any]:
        return dict(sorted(self.inputs_at(values)["inputs"].items()))

    @property
    def description(self) -> Description:
        return Description(f"A fit to the {self.runs:,} runs in {self.table.file}")

    def identity(self) -> dict[str, Any]:
        data = {"inputs": self.table.inputs, "outputs": self.table.runs.outputs}
        return {**super().identity(), "data": data}
