"""The parameters' values in a range of rows, for each matrix of a plan."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner.sampling._designs import uniforms
from studyrunner.sampling._plan import RunPlan
from studyrunner.spec import InputSpace, Study, possible_values

MORRIS_LEVELS = 4
MORRIS_STEP = 2 / 3
_MORRIS_TAIL = 0.025  # where the outer levels of a distribution with no near bounds lie

Ranks = NDArray[np.int64]


class SampleBlock:
    """The rows from `start` up to `stop` of one case.

    With D dimensions of input, A takes the design's first D, B the next D, and random orders the rest.
    """

    def __init__(self, study: Study, case: int, start: int, stop: int) -> None:
        self.study = study
        self.start = start
        self.stop = stop
        self._space = InputSpace(study)
        if study.uncertain:
            self._swept = study.sweep.at(case)
        else:
            self._swept = study.sweep.at(np.arange(start, stop))
        self._ranks: dict[tuple[str, ...], Ranks] = {}
        self._chains: dict[tuple[tuple[str, ...], bool], _Chain] = {}

    def values(self, matrix: str, plan: RunPlan | None = None) -> dict[str, Any]:
        """Return every parameter in base units: an array over the rows, or one number if it does not vary.

        Shapley's and Morris's matrices differ from model to model, and need its plan.
        """
        kind, _, which = matrix.partition(":")
        factors = self.study.sensitivity.factors
        if kind == "A":
            uncertain = self._a
        elif kind == "B":
            uncertain = self._b
        elif kind == "AB":
            uncertain = self._a | {name: self._b[name] for name in factors[which]}
        elif kind == "BA":
            uncertain = self._b | {name: self._a[name] for name in factors[which]}
        elif kind == "shapley":
            assert plan is not None
            uncertain = self._shapley(plan.players, int(which))
        else:
            assert plan is not None
            uncertain = self.morris(plan.factors, int(which))
        return self.study.completed(uncertain | self._swept)

    def uniform_numbers(self) -> tuple[Array, Array]:
        """Return the design's numbers behind A and B, each of shape (dimensions, rows)."""
        return self._unit_a, self._unit_b

    def ranks(self, factors: tuple[str, ...]) -> Ranks:
        """Return each factor's place in each row's random order, of shape (factors, rows)."""
        if factors not in self._ranks:
            every = list(self.study.sensitivity.factors)
            keys = self._keys[[every.index(name) for name in factors]]
            self._ranks[factors] = np.argsort(np.argsort(keys, axis=0), axis=0)
        return self._ranks[factors]

    def morris(self, factors: tuple[str, ...], steps: int) -> dict[str, Array]:
        """Return the uncertain parameters after this many steps of each row's trajectory."""
        start, end = self._morris_ends
        return self._mixed(start, end, factors, self.ranks(factors) < steps)

    def morris_signs(self, factors: tuple[str, ...]) -> Array:
        """Return +1 where a factor's step goes up and −1 where it goes down, of shape (factors, rows)."""
        leaders = [self.study.sensitivity.factors[name][0] for name in factors]
        rising = self._unit_b[self._space.dimensions_of(leaders)] < 0.5
        for row, name in zip(rising, leaders, strict=True):
            if name in self._choice_steps:
                start, end = self._choice_steps[name]
                row[:] = end > start
        return np.where(rising, 1.0, -1.0)

    def unvisited(self, name: str) -> list[float]:
        """Return the values of the `choice` of this name at which none of Morris's trajectories stops."""
        visited = [end[name] for end in self._morris_ends]
        return [float(value) for value in np.setdiff1d(possible_values(self.study.uncertain[name]), visited)]

    def _uniforms(self, part: int, count: int) -> Array:
        first = part * self._space.dimensions
        return uniforms(self.study.sampling, range(first, first + count), self.start, self.stop)

    @cached_property
    def _unit_a(self) -> Array:
        return self._uniforms(0, self._space.dimensions)

    @cached_property
    def _unit_b(self) -> Array:
        return self._uniforms(1, self._space.dimensions)

    @cached_property
    def _keys(self) -> Array:
        return self._uniforms(2, len(self.study.sensitivity.factors))

    @cached_property
    def _a(self) -> dict[str, Array]:
        return self._space.at_uniform(self._unit_a)

    @cached_property
    def _b(self) -> dict[str, Array]:
        return self._space.at_uniform(self._unit_b)

    @cached_property
    def _morris_ends(self) -> list[dict[str, Array]]:
        level = np.floor(self._unit_b * MORRIS_LEVELS)
        tail = np.full((self._space.dimensions, 1), _MORRIS_TAIL)
        for name, distribution in self.study.uncertain.items():
            if distribution.is_bounded and name not in self.study.sensitivity.own_levels:
                tail[self._space.dimension[name]] = 2**-53
        start, end = (
            self._space.at_quantiles(tail + (1 - 2 * tail) * end / (MORRIS_LEVELS - 1))
            for end in (level, (level + MORRIS_LEVELS / 2) % MORRIS_LEVELS)
        )
        for name, step in self._choice_steps.items():
            start[name], end[name] = step
        return [start, end]

    @cached_property
    def _choice_steps(self) -> dict[str, tuple[Array, Array]]:
        """A choice with levels of its own steps from any of its values to any other, however rare."""
        steps = {}
        for name in self.study.sensitivity.own_levels:
            if self.study.uncertain[name].family == "choice":
                values = possible_values(self.study.uncertain[name])
                start, rest = np.divmod(self._unit_b[self._space.dimension[name]] * len(values), 1)
                end = (start + 1 + np.floor(rest * (len(values) - 1))) % len(values)
                steps[name] = values[start.astype(int)], values[end.astype(int)]
        return steps

    def _mixed(
        self,
        base: dict[str, Array],
        other: dict[str, Array],
        factors: tuple[str, ...],
        taken: NDArray[np.bool_],
    ) -> dict[str, Array]:
        members = self.study.sensitivity.factors
        return base | {
            name: np.where(rows, other[name], base[name])
            for factor, rows in zip(factors, taken, strict=True)
            for name in members[factor]
        }

    def _shapley(self, players: tuple[str, ...], step: int) -> dict[str, Array]:
        ranks = self.ranks(players)
        if step < 0:
            ranks = len(players) - 1 - ranks
        if self._space.correlation is None:
            return self._mixed(self._b, self._a, players, ranks < abs(step))
        key = players, step > 0
        if key not in self._chains:
            self._chains[key] = _Chain(self, players, ranks)
        return self._b | self._chains[key].conditional(abs(step))


class _Chain:
    """Keeps the first factors of each row's order at A, and draws the rest from B given those.

    In that order, the Cholesky factor turns independent innovations into the correlated normals one by one,
    so swapping the later innovations for B's is an exact conditional draw.
    """

    def __init__(self, block: SampleBlock, players: tuple[str, ...], ranks: Ranks) -> None:
        from scipy.special import ndtri

        space = self._space = InputSpace(block.study)
        assert space.correlation is not None
        members = [block.study.sensitivity.factors[player] for player in players]
        self._names = [name for names in members for name in names]
        # From here on the rows lie along the first axis, and each has the parameters in its own order.
        ranks = ranks[[player for player, names in enumerate(members) for _ in names]].T
        self._order = np.argsort(ranks, axis=1, kind="stable")
        self._ranks = np.take_along_axis(ranks, self._order, axis=1)
        place = np.array(space.dimensions_of(self._names))[self._order]
        self._cholesky = np.linalg.cholesky(space.correlation[place[:, :, None], place[:, None, :]])
        scores = [
            np.take_along_axis(space.correlated(ndtri(u)).T, place, axis=1) for u in block.uniform_numbers()
        ]
        self._innovations = np.linalg.solve(self._cholesky, np.stack(scores, axis=2))  # of A, and of B

    def conditional(self, kept: int) -> dict[str, Array]:
        """Return the players' parameters with the first `kept` players of each row at A."""
        innovations = np.where(self._ranks < kept, self._innovations[..., 0], self._innovations[..., 1])
        scores = np.empty_like(innovations)
        np.put_along_axis(scores, self._order, (self._cholesky * innovations[:, None, :]).sum(axis=2), axis=1)
        return self._space.at_scores(scores.T, self._names)
