"""Figures that edition 1 got wrong.

A model that they touch is marked in its identity, so a folder with the old figures is not extended. Any
other model keeps its fingerprint.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.core import KeyPath
from studyrunner.models import Model, Values, Varying
from studyrunner.reading.sections._section import Draft
from studyrunner.spec import Sweep, central, complete

_ROWS = 2**15  # of a sweep, looked at in one piece
# Each parameter is moved through so many of its values, to see whether a correction can touch any run.
_STEPS = 64
_FAR_TAIL = 1e-9


@dataclass(frozen=True, eq=False)
class ClassValue(Varying):
    """What a soil class supplies at `path` in each combination, with the uncertain parameters central."""

    model: Model
    path: KeyPath
    first: float  # in the first combination, which serves where no class gives a value
    centre: Values
    fixed: Mapping[str, Any]
    reads: frozenset[str]

    def __call__(self, values: Values) -> Any:
        combination = complete(self.fixed, {**self.centre, **{name: values[name] for name in self.reads}})
        found = self.model.class_values(combination).get(self.path, np.nan)
        return np.where(np.isnan(found), self.first, found)[()]


def corrected(draft: Draft, model: Model) -> Model:
    """Return the model, which has its ground, with its soil classes settled for each combination."""
    if draft.reader.document.rules.edition < 2:
        return model
    sweep, fixed = draft.parts["sweep"], draft.parts["fixed"]
    centre = central(draft.parts["uncertain"], sweep)
    corrections = model.corrections(complete(fixed, _one_at_a_time(draft, model, centre)))
    swept = model.reads & sweep.columns.keys()
    leaves = [ClassValue(model, each.path, each.value, centre, fixed, swept) for each in model.supplied]
    for leaf in leaves:
        if swept and any(np.any(leaf(rows) != leaf.first) for rows in _combinations(sweep, swept)):
            model = model.with_class_value(leaf.path, leaf)
            corrections.append("the soil class in each combination")
    return replace(model, corrected=tuple(dict.fromkeys(corrections)))


def _combinations(sweep: Sweep, names: frozenset[str]) -> Iterator[Values]:
    part = Sweep({name: sweep.columns[name] for name in names}, sweep.crossed)
    for start in range(0, part.count, _ROWS):
        yield part.at(np.arange(start, min(start + _ROWS, part.count)))


def _one_at_a_time(draft: Draft, model: Model, centre: Values) -> Values:
    """Rows in which each parameter in turn goes through its range, while the others are central."""
    ranges = {}
    for name in sorted(model.reads):
        if name in draft.parts["uncertain"]:
            probabilities = np.linspace(_FAR_TAIL, 1 - _FAR_TAIL, _STEPS)
            ranges[name] = draft.parts["uncertain"][name].quantile(probabilities)
        elif name in draft.parts["sweep"].columns:
            distinct = np.unique(draft.parts["sweep"].columns[name])
            ranges[name] = distinct[np.linspace(0, len(distinct) - 1, _STEPS).round().astype(int)]
    rows = dict(centre)
    for position, (name, values) in enumerate(ranges.items()):
        rows[name] = np.full(len(ranges) * _STEPS, centre[name])
        rows[name][position * _STEPS : (position + 1) * _STEPS] = values
    return rows
