"""The independent standard normal variables behind one model, in which rare events are sought."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solvers.core import Array
from studyrunner.models import Model
from studyrunner.sampling._plan import linked
from studyrunner.sampling._random_stream import RandomStream
from studyrunner.spec import InputSpace, Study


class NormalSpace:
    """A model's part of the input space: the parameters that it reads, and those correlated with them.

    The parameters in `also` count as read too. A scalar has one dimension. After all of those, a random field
    has one for each of its normal numbers, since its key could not be moved by a small step. Without
    `with_fields`, the fields lie outside the space.
    """

    def __init__(
        self, study: Study, model: Model, also: frozenset[str] = frozenset(), *, with_fields: bool = True
    ) -> None:
        self._space = InputSpace(study)
        names = linked(study, model.reads | also)
        self.scalars = [name for name in names if name not in study.fields]
        self._own = self._space.dimensions_of(self.scalars)
        self.dimensions = len(self._own)
        self.fields: dict[str, slice] = {}
        for name in names:
            if with_fields and name in study.fields:
                self.fields[name] = slice(self.dimensions, self.dimensions + study.fields[name])
                self.dimensions += study.fields[name]
        self.names = [*self.scalars, *self.fields]

    def values(self, points: Array, others: RandomStream | None = None) -> dict[str, Any]:
        """Return all uncertain parameters, in base units, at points of shape (rows, dimensions).

        Those outside this space stay at their medians, or are drawn from `others` if that is given. A field
        within it is given as its normal numbers, of shape (rows, numbers).
        """
        normal = np.zeros((self._space.dimensions, len(points)))
        if others:
            normal = others.normal(normal.shape)
        normal[self._own] = points[:, : len(self._own)].T
        return self._space.at_normal(normal) | {name: points[:, own] for name, own in self.fields.items()}

    def storable(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return `values` with one number for each row. A field that was moved has no key, and gets NaN."""
        return {**values, **{name: np.full(len(values[name]), np.nan) for name in self.fields}}

    def name_of(self, dimension: int) -> str:
        """Return the parameter to which one of this space's dimensions belongs."""
        for name, own in self.fields.items():
            if own.start <= dimension < own.stop:
                return name
        return self.scalars[dimension]

    def importance_factors(self, alpha: Array) -> Array:
        """Turn a design point's unit vector α into γ, which does not depend on the parameters' order.

        Without correlations they are the same. Der Kiureghian (2005), "First- and second-order reliability
        methods", Engineering Design Reliability Handbook, CRC Press, chapter 14, which was not opened.

        There is one for each of the `names`: a field's is the length of its part of α, with no sign.
        """
        of_scalars = alpha[: len(self._own)]
        of_fields = [np.linalg.norm(alpha[own]) for own in self.fields.values()]
        if self._space.correlation is None:
            return np.append(of_scalars, of_fields)
        cholesky = np.linalg.cholesky(self._space.correlation[np.ix_(self._own, self._own)])
        gradient = np.append(np.linalg.solve(cholesky.T, of_scalars), of_fields)
        return np.asarray(gradient / np.linalg.norm(gradient))
