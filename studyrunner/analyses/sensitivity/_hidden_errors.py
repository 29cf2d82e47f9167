"""Two errors of Sobol indices and Shapley effects that the spread of the blocks cannot show.

Two of the Sobol design's later dimensions can line up in a chequerboard, in the same way in every block. To
see what that does, a polynomial is fitted to the stored samples. Its indices are known exactly, and are also
estimated from the study's own points. The difference is about the error of the model's estimate.

And failed runs can tie the parameters together. The indices exchange parameters between two samples, and keep
the rows in which every such run worked. That is sound if runs fail at random, or beyond a bound on each
parameter alone. If they fail where a > b, say, the rows that are kept have another distribution than the
samples that worked.
"""

from collections.abc import Sequence

import numpy as np

from solvers.core import Array, Mask
from studyrunner import estimators
from studyrunner._special import ndtri
from studyrunner.estimators import Interval
from studyrunner.runs import ModelCase, StoredSamples
from studyrunner.sampling import RandomStream, RunPlan, SampleBlock, linked
from studyrunner.spec import InputSpace
from studyrunner.store import Wanted

_FEWEST_DIMENSIONS = 5  # The design's first dimensions do not line up.
_FEWEST_ROWS = 512
_MOST_WORK = 2**25  # rows × dimensions²; with more rows, what lines up is too fine to matter
_MOST_OUTPUTS = 8
_FITTED_ROWS = 4096
_ROWS_PER_TERM = 4
_DEGREE = 4  # in each dimension alone
_INTERACTING = 10  # dimensions with the largest effects, whose products in pairs are fitted too
_ALLOWANCE = 1.25  # on the polynomial's error, for the part of the model that it leaves out
_TOLERATED = 0.3  # of an interval's half width; a smaller error leaves the interval as it is

_MOST_VALUES = 2**17  # of the parameters, over all rows that are looked at
_FEWEST_WORKING = 16
_LEAST_FAILING = 0.005
_TIED = 0.08  # a correlation that moves an index by about as much
_SHUFFLES = 60
_ABOVE_CHANCE = 4  # standard deviations of what runs that fail at random would give


def design_errors(model_case: ModelCase, samples: StoredSamples) -> dict[str, Array]:
    """Return roughly the error that the design gives each index, in the shape of `Statistics.indices`.

    It is 0 for all but the leading outputs. An index for which it is not known is left out.
    """
    plan = model_case.plan
    study = plan.study
    statistics = model_case.statistics
    space = InputSpace(study)
    names = linked(study, plan.model.reads, by_groups=True)
    own = space.dimensions_of(names)
    n = model_case.n
    outputs = [name for name in model_case.leading_outputs if statistics.std[model_case.place(name)][0] > 0]
    outputs = outputs[:_MOST_OUTPUTS]
    has_indices = plan.sobol or (plan.shapley and study.correlation is None)
    if study.sampling.design != "sobol" or space.dimensions < _FEWEST_DIMENSIONS or not has_indices:
        return {}
    if not outputs or statistics.count < n or n < _FEWEST_ROWS or n * space.dimensions**2 > _MOST_WORK:
        return {}
    rows = min(n, _FITTED_ROWS)
    if rows < _ROWS_PER_TERM * (_DEGREE * len(own) + _INTERACTING**2 / 2):
        return {}

    block = SampleBlock(study, model_case.case, 0, n)
    columns = [model_case.place(name).start for name in outputs]
    y = np.vstack(list(samples.read([model_case.wanted(name, rows) for name in outputs])))
    y = (y - statistics.mean[columns, None]) / statistics.std[columns, None]
    members = [space.dimensions_of(members) for members in study.sensitivity.factors.values()]
    owns = np.array([np.isin(own, dimensions) for dimensions in members])
    a, b = (_legendre(unit[own]) for unit in block.uniform_numbers())
    errors: dict[str, Array] = {}
    for column, values in zip(columns, y, strict=True):
        with np.errstate(all="ignore"):
            found = _errors(plan, block, _Polynomial(a, b, values), owns)
        for index, error in found.items():
            errors.setdefault(index, np.zeros((*error.shape, len(statistics.mean))))[..., column] = error
    return errors


def allowing_for(interval: Interval, error: Array) -> Interval:
    """Stretch each interval that this error would spoil, so that it holds the corrected figure's too."""
    matters = np.abs(error) > _TOLERATED * (interval.high - interval.low) / 2
    error = np.where(matters, _ALLOWANCE * error, 0)
    return Interval(interval.value, interval.low - np.maximum(error, 0), interval.high - np.minimum(error, 0))


def _legendre(unit: Array) -> Array:
    """Return orthonormal polynomials of uniform numbers, of shape (dimensions, rows, degrees)."""
    polynomials = np.polynomial.legendre.legvander(2 * unit - 1, _DEGREE)[..., 1:]
    return np.asarray(polynomials * np.sqrt(2 * np.arange(1, _DEGREE + 1) + 1))


class _Polynomial:
    """A least-squares fit to the leading rows of sample A, which can be run on any mixture of A and B."""

    def __init__(self, a: Array, b: Array, y: Array) -> None:
        fitted = a[:, : len(y)]
        alone = fitted.transpose(0, 2, 1).reshape(-1, len(y))
        sizes = ((alone @ y).reshape(len(a), -1) ** 2).sum(axis=1)
        self._leading = np.argsort(-sizes, kind="stable")[:_INTERACTING]
        first, second = self._leading[np.array(np.triu_indices(len(self._leading), 1))]
        terms = np.vstack([alone, fitted[first, :, 0] * fitted[second, :, 0]])
        coefficients = np.linalg.lstsq(terms @ terms.T, terms @ y)[0]
        own = coefficients[: len(alone)].reshape(len(a), -1)
        pairs = np.zeros((len(a), len(a)))
        pairs[first, second] = coefficients[len(alone) :]
        self.variances = np.diag((own**2).sum(axis=1)) + pairs**2  # of each dimension, and each pair once
        self._pairs = pairs[np.ix_(self._leading, self._leading)]
        self._effects = [np.einsum("drk,dk->dr", each, own) for each in (a, b)]
        self._lines = [each[self._leading, :, 0] for each in (a, b)]

    def at(self, from_a: Mask) -> Array:
        """Return the outputs, of shape (1, rows). `from_a` is by dimension, and may be by row too."""
        from_a = from_a.reshape(len(from_a), -1)
        lines = np.where(from_a[self._leading], *self._lines)
        y = np.where(from_a, *self._effects).sum(axis=0) + (lines * (self._pairs @ lines)).sum(axis=0)
        return np.asarray(y[None])


def _errors(plan: RunPlan, block: SampleBlock, polynomial: _Polynomial, owns: Mask) -> dict[str, Array]:
    """Return the polynomial's estimated indices less its exact ones. `owns` is by factor and dimension."""
    variances = owns @ polynomial.variances @ owns.T
    explained = variances.sum()
    alone = np.diag(variances) / explained
    paired = (variances + variances.T) / explained - 2 * np.diag(alone)
    exact = {"S1": alone, "ST": alone + paired.sum(axis=0), "S2": paired}
    exact["shapley"] = alone + paired.sum(axis=0) / 2
    estimated: dict[str, Array] = {}
    if plan.sobol:
        estimated |= _sobol_estimates(polynomial, owns, second_order=plan.study.sensitivity.second_order)
    if plan.shapley and plan.study.correlation is None:
        estimated["shapley"] = _shapley_estimates(plan, block, polynomial, owns)
    return {index: np.nan_to_num((value - exact[index]) * explained) for index, value in estimated.items()}


def _sobol_estimates(polynomial: _Polynomial, owns: Mask, *, second_order: bool) -> dict[str, Array]:
    every = np.ones(owns.shape[1], dtype=bool)
    a, b = polynomial.at(every), polynomial.at(~every)
    ab = [polynomial.at(~own) for own in owns]
    pilot = np.zeros((1, 1))
    sums = estimators.sobol_sums(a, b, ab, pilot).apply(_as_one_set)
    found = {"S1": estimators.first_order(sums, len(owns)), "ST": estimators.total_order(sums)}
    if second_order:
        ba = [polynomial.at(own) for own in owns]
        paired = estimators.second_order_sums(a, b, ab, ba, pilot).apply(_as_one_set)
        found["S2"] = estimators.second_order(paired, len(owns))
    return {index: value[0, ..., 0] for index, value in found.items()}


def _shapley_estimates(plan: RunPlan, block: SampleBlock, polynomial: _Polynomial, owns: Mask) -> Array:
    playing = np.isin(list(plan.study.sensitivity.factors), plan.players)
    ranks = block.ranks(plan.players)
    places = ranks[owns[playing].argmax(axis=0)]

    def chain(places: Array) -> Sequence[Array]:
        return [polynomial.at(places < kept) for kept in range(len(ranks) + 1)]

    sums = estimators.shapley_sums(chain(places), chain(len(ranks) - 1 - places), ranks)
    effects = np.zeros(len(owns))
    effects[playing] = estimators.shapley_effects(sums.apply(_as_one_set))[0, :, 0]
    return effects


def _as_one_set(sums: Array) -> Array:
    return np.asarray(sums)[None]


def tie_from_failures(model_case: ModelCase, samples: StoredSamples) -> tuple[str, str] | None:
    """Return the two parameters that go together most among the samples that worked, if they should not."""
    study = model_case.plan.study
    if model_case.statistics.count > (1 - _LEAST_FAILING) * model_case.n or not model_case.outputs:
        return None
    # A random field's key has no order, so no tie could show in it.
    names = [name for name in linked(study, model_case.plan.model.reads) if name not in study.fields]
    sets = [linked(study, frozenset([name]), by_groups=True) for name in names]
    independent = np.array([[name not in tied for name in names] for tied in sets])
    if not independent.any():
        return None
    rows = min(model_case.n, _MOST_VALUES // len(names))
    output = model_case.wanted(next(iter(model_case.outputs)), rows)
    *x, y = (values[0] for values in samples.read([*(Wanted(name, rows) for name in names), output]))
    worked = ~np.isnan(y)
    if worked.sum() < _FEWEST_WORKING:
        return None

    # The distance from the median shows a tie that has no direction, such as a ring.
    scores = np.array([_normal_scores(values) for values in x])
    features = np.vstack([scores, np.abs(scores)])
    counted = np.tile(independent, (2, 2))
    ties = _correlations(features, worked) * counted
    strength = _strength(ties)
    if strength < _TIED:
        return None
    stream = RandomStream(study.sampling.seed)
    shuffles = (worked[stream.permutation(rows)] for _ in range(_SHUFFLES))
    by_chance = [_strength(_correlations(features, shuffled) * counted) for shuffled in shuffles]
    if strength < np.mean(by_chance) + _ABOVE_CHANCE * np.std(by_chance):
        return None
    first, second = sorted(np.array(np.unravel_index(np.abs(ties).argmax(), ties.shape)) % len(names))
    return names[first], names[second]


def _normal_scores(values: Array) -> Array:
    _, classes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(ndtri((counts.cumsum() - counts / 2) / len(values))[classes])


def _correlations(features: Array, rows: Mask) -> Array:
    centred = features[:, rows] - features[:, rows].mean(axis=1, keepdims=True)
    # The floor keeps the rounding in a feature that does not vary from counting as a correlation.
    centred /= np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-6)
    return np.asarray(centred @ centred.T)


def _strength(ties: Array) -> float:
    """The largest eigenvalue in size, in which many weak ties add up, as they do under a bound on a sum."""
    return float(np.abs(np.linalg.eigvalsh(ties)).max())
