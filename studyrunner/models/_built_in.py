"""A model that is one of the methods of `solvers`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from solvers.core import (
    AnyField,
    Array,
    Correction,
    Failure,
    KeyPath,
    ListOf,
    Method,
    Record,
    Remark,
    Trial,
    Variant,
    changed,
    value_at,
)
from solvers.methods import METHODS
from studyrunner._faults import Doubt
from studyrunner._words import supplied_text, with_unit
from studyrunner.models._calls import Supervision
from studyrunner.models._limit import limit_doubts
from studyrunner.models._model import (
    TIME,
    Description,
    Model,
    NotObservable,
    Observable,
    ObservationOperator,
    Values,
    Varying,
    entries_at,
    observable_of,
    substitute,
)
from studyrunner.models._runs import ModelOutput, Outputs, Runs

# It marks the identity of a model whose supplied values differ between the combinations of a sweep.
BY_SOIL_CLASS = "the soil class in each combination"


@dataclass(frozen=True, kw_only=True)
class BuiltInModel(Model):
    """A settlement method of `solvers`, which declares its inputs and outputs.

    Reading a study puts it `on_ground`, asks for its `faults`, and then makes it `ready`. For these, `centre`
    has each parameter's central value.
    """

    # The words of those of its `corrections` that the edition by which it is read has made.
    corrected: tuple[str, ...] = ()
    # The study's ground, where the method does not read it. Only the cautions look at it.
    unread_ground: Mapping[str, Any] | None = None

    gives_settlements = True

    @property
    def _solver(self) -> Method:
        return METHODS[self.method]

    def evaluate(
        self,
        values: Values,
        size: int,
        outputs: Outputs | None = None,
        supervision: Supervision | None = None,
    ) -> Runs:
        if supervision:
            supervision.stop_if_cancelled()
        solution = self._solver.run(self.inputs_at(values), size)
        runs = Runs(size, solution.outputs, notes=solution.notes)
        for failure in solution.failures:
            runs.fail(failure.rows, failure.reason)
        return runs

    def warm_up(self, say: Callable[[str], None] = lambda text: None) -> None:
        self._solver.warm_up(say)

    @property
    def description(self) -> Description:
        solver = self._solver
        return Description(solver.summary, solver.source, solver.assumptions, tuple(_supplied(self)))

    @property
    def declared_inputs(self) -> Mapping[str, AnyField]:
        return self._solver.inputs

    @property
    def uses_ground(self) -> bool:
        return self._solver.uses_ground

    def on_ground(self, ground: Mapping[str, Any] | None, centre: Values) -> Self:
        """The model with the study's ground, and the defaults that it takes from there."""
        inputs = dict(self.inputs)
        if self.uses_ground:
            inputs["ground"] = ground
        supplied = tuple(self._solver.supplied(_at_centre(inputs, centre)))
        # This copies, so that one model's defaults do not reach another's ground.
        inputs = changed(inputs, {each.path: each.value for each in supplied})
        unread_ground = None if self.uses_ground else ground
        return replace(self, inputs=inputs, supplied=supplied, unread_ground=unread_ground)

    def faults(self, centre: Values) -> list[Remark]:
        """What is wrong whatever the samples. The paths lead into `inputs`."""
        return self._solver.faults(_at_centre(self.inputs, centre))

    def ready(self, centre: Values, by_class: Mapping[KeyPath, Varying], corrected: tuple[str, ...]) -> Self:
        """The model ready to run, with its `outputs`. It has no faults.

        `by_class` has the supplied values that differ between the combinations of a sweep.
        """
        supplied = tuple(
            replace(each, reason=f"{each.reason}, in the first combination; others differ")
            if each.path in by_class
            else each
            for each in self.supplied
        )
        inputs = changed(self.inputs, by_class)
        central_inputs = _at_centre(inputs, centre)
        # What the method ignores is held still, so that the model is not rerun for it.
        held = {path: value_at(central_inputs, path) for path in self._solver.unread(central_inputs)}
        outputs = {}
        for name, axes in self._solver.layout(central_inputs).items():
            unit = self._solver.outputs[name].unit
            if axes:
                outputs[name] = ModelOutput(unit, len(next(iter(axes.values()))), axes)
            else:
                outputs[name] = ModelOutput(unit)
        return replace(
            self, inputs=changed(inputs, held), outputs=outputs, supplied=supplied, corrected=corrected
        )

    def cautions(self, values: Values) -> list[Remark]:
        """What is doubtful, judged on many rows of parameter values."""
        trial = self._trial(values)
        return self._solver.cautions(trial.samples, trial.supplied, trial.limited)

    def limit_doubts(self, values: Values) -> list[Doubt]:
        """Warnings of limits whose probabilities would mislead, judged as `cautions` are."""
        if not self.limits:
            return []
        return list(limit_doubts(self._trial(values), self.limits))

    def trial_failures(self, values: Values, size: int) -> list[Failure]:
        """Which of `size` rows would fail, as far as a check can tell."""
        return self._solver.for_trials.run(self.inputs_at(values), size).failures

    def _trial(self, values: Values) -> Trial:
        samples = self.inputs_at(values)
        if self.unread_ground:
            samples["ground"] = substitute(self.unread_ground, lambda leaf: leaf(values))
        limited = {name for limit in self.limits for name in limit.outputs}
        return Trial(self._solver.for_trials, samples, [each.path for each in self.supplied], limited)

    def corrections(self, values: Values) -> list[Correction]:
        """What an earlier release got wrong in some of these rows."""
        return self._solver.corrections(self.inputs_at(values))

    def class_values(self, values: Values) -> dict[KeyPath, Any]:
        """What soil classes would supply in each of these rows, by the paths in `supplied`."""
        inputs = changed(self.inputs_at(values), dict.fromkeys(each.path for each in self.supplied))
        with np.errstate(all="ignore"):
            return {each.path: each.value for each in self._solver.supplied(inputs)}

    def _class_leaves(self) -> dict[KeyPath, Varying]:
        """The supplied values that differ between the combinations of a sweep."""
        values = {each.path: value_at(self.inputs, each.path) for each in self.supplied}
        return {path: value for path, value in values.items() if isinstance(value, Varying)}

    def identity(self) -> dict[str, Any]:
        identity = changed(super().identity(), dict.fromkeys(self._class_leaves(), f"from {BY_SOIL_CLASS}"))
        return {**identity, **{f"this version's correction of {what}": True for what in self.corrected}}

    @property
    def observables(self) -> Mapping[str, Observable]:
        own = {name: observable_of(output) for name, output in (self.outputs or {}).items()}
        return own | _histories(self._solver)

    def at_readings(
        self, output: str, places: Array, ground: Mapping[str, Any] | None, centre: Values
    ) -> ObservationOperator:
        inputs = _inputs_at_readings(self._solver, self.inputs, output, places)
        if inputs is None:
            return super().at_readings(output, places, ground, centre)
        # The ground is taken anew, since what the model itself ignores has been held still.
        variant = replace(self, inputs=inputs, limits=()).on_ground(ground, centre)
        if faults := variant.faults(centre):
            raise NotObservable(faults[0].message)
        variant = variant.ready(centre, self._class_leaves(), self.corrected)
        outputs = variant.outputs or {}
        if output not in outputs:
            raise NotObservable(f"it gives no '{output}' with these inputs")
        return ObservationOperator(variant, entries_at(outputs[output], places))

    def leading_outputs(self, outputs: Outputs) -> list[str]:
        """The settlement, which comes first, the buildings' main outputs, and whatever has a limit."""
        scalars = super().leading_outputs(outputs)
        limited = {name for limit in self.limits for name in limit.outputs}
        leading = {scalars[0], "tensile_strain", "angular_distortion", *limited}
        return [name for name in scalars if name in leading]


def _at_centre(inputs: Any, centre: Values) -> Any:
    return substitute(inputs, lambda leaf: float(leaf(centre)))


def _histories(method: Method) -> dict[str, Observable]:
    """The outputs that a method gives once it has `times`, whether or not the study's model has any."""
    if "times" not in method.inputs:
        return {}
    return {
        name: Observable(each.unit, TIME) for name, each in method.outputs.items() if each.along == "time"
    }


def _inputs_at_readings(
    method: Method, inputs: Mapping[str, Any], output: str, places: Array
) -> dict[str, Any] | None:
    """The inputs with the readings' points or times for the model's own, or None if it takes neither."""
    along = method.outputs[output].along
    if along == "point" and "points" in method.inputs:
        return {**inputs, "points": np.unique(places, axis=0).tolist()}
    if along != "time" or "times" not in method.inputs:
        return None
    times = np.unique(places).tolist()
    # The model's own end is kept, since some histories follow the point that settles most by then.
    end = inputs.get("times", [inputs.get("time")])[-1]
    if isinstance(end, float) and end > times[-1] * (1 + 1e-9):
        times.append(end)
    kept = {key: value for key, value in inputs.items() if key not in ("time", "handover")}
    return {**kept, "times": times}


def _supplied(model: Model) -> list[str]:
    method = METHODS[model.method]
    defaults = {key: field.default for key, field in method.inputs.items() if field.default is not None}
    unread = method.unread({**defaults, **model.inputs})
    fields = {key: field for key, field in method.inputs_with_ground.items() if (key,) not in unread}
    texts = [supplied_text(each.path, each.value, each.reason) for each in model.supplied]
    return list(dict.fromkeys([*texts, *_defaults(fields, model.inputs)]))[:40]


def _defaults(fields: Mapping[str, AnyField], given: Any, of: str = "") -> Iterator[str]:
    for key, field in fields.items():
        if key not in given:
            if isinstance(field.default, str):
                yield f"{key}{of} = {field.default}"
            elif isinstance(field.default, bool):
                yield f"{key}{of} = {str(field.default).lower()}"
            elif field.default is not None:
                yield f"{key}{of} = {with_unit(field.default, getattr(field, 'unit', ''))}"
        elif isinstance(field, Record):
            yield from _defaults(field.fields, given[key])
        elif isinstance(field, ListOf) and isinstance(kind := field.item, Record | Variant):
            for number, item in enumerate(given[key], start=1):
                record = kind.kinds[item[kind.tag]] if isinstance(kind, Variant) else kind
                yield from _defaults(
                    record.fields, item, f" of {field.singular} {item.get('name', number)}{of}"
                )
