"""Whether failed runs have tied the parameters together.

Sobol indices and Shapley effects exchange parameters between two samples, and keep the rows in which every
such run worked. That is sound if runs fail at random, or beyond a bound on each parameter alone. If they fail
where a > b, say, the rows that are kept have another distribution than the samples that worked.
"""

from typing import NamedTuple

import numpy as np

from solvers.core import Array, Mask
from studyrunner._special import ndtri
from studyrunner.runs import ModelCase, StoredSamples
from studyrunner.sampling import RandomStream, linked
from studyrunner.store import Wanted

_MOST_VALUES = 2**17  # of the parameters, over all rows that are looked at
_FEWEST_ROWS = 16
_LEAST_FAILING = 0.005
_TIED = 0.08  # a correlation that moves an index by about as much
_SHUFFLES = 60
_ABOVE_CHANCE = 4  # standard deviations of what runs that fail at random would give


class Tie(NamedTuple):
    """The two parameters that are most closely tied."""

    first: str
    second: str


def tie_from_failures(model_case: ModelCase, samples: StoredSamples) -> Tie | None:
    """Return how parameters that should be independent go together among the samples that worked, if so."""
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
    if worked.sum() < _FEWEST_ROWS:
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
    return Tie(names[first], names[second])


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
