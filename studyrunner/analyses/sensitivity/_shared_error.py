"""The error that all blocks of Sobol points share, which their spread cannot show.

Two of the design's later dimensions can line up in a chequerboard, in the same way in every block. To see
what that does, a polynomial is fitted to the stored samples. Its indices are known exactly, and are also
estimated from the study's own points. The difference is about the error of the model's estimate.
"""

from collections.abc import Sequence

import numpy as np

from solvers.core import Array, Mask
from studyrunner import estimators
from studyrunner.estimators import Interval
from studyrunner.runs import ModelCase, StoredSamples
from studyrunner.sampling import RunPlan, SampleBlock, linked
from studyrunner.spec import InputSpace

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
