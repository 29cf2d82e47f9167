"""What a table of runs cannot show, because of where its runs lie.

Cross-validation tests a fit only where there are runs. With two values of an input, or with one input varied
at a time, every run is confirmed by the others, and the fit can still be far off between them.

So the output is taken to be as rough as a typical smooth function with the fit's own slopes: a Gaussian
process. What the runs leave unknown of that at the study's samples, beyond what they leave unknown of each
other, is an error that cross-validation has not seen. This is judged for each input, each pair and all.
"""

from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

import numpy as np

from solvers.core import Array
from studyrunner.models import Fit, coordinates_of, matern
from studyrunner.sampling import RandomStream

_MOST_RUNS = 128
_MOST_SAMPLES = 256
_MOST_PAIRED = 6  # inputs, those with the largest effects
_LEAST_SHARE = 0.01  # of the variance; an input with less needs no more values
_BLIND_SHARE = 0.25  # the least that an input is taken to have, if the runs cannot show it
# The process's variance, over the output's. With this, 1/x over a fourfold range is a typical curve.
_SMOOTHNESS = 12
_TESTED = 4  # Samples may be so many times as far from the runs, in variance, as those are from each other.
_NOTABLE = 0.02  # of the variance
_LEEWAY = 0.1  # of the runs' range in some direction
_MOST_BEYOND = 0.15  # of the samples


@dataclass(frozen=True)
class Gaps:
    """`errors` has each entry's root mean square error that no run has shown, by output.

    `inputs` has the places of those among which the worst gap lies, if it calls for a warning. It `is_blind`
    if the runs cannot show a curve in the one input, or an interaction of the two, at all.
    """

    errors: dict[str, Array]
    inputs: tuple[int, ...] = ()
    is_blind: bool = False


def gaps_of(fit: Fit, runs: Array, samples: Array) -> Gaps:
    """The gaps between the inputs of the `runs`, as they matter to the `samples`. Both are (inputs, rows)."""
    low, high = runs.min(axis=1)[:, None], runs.max(axis=1)[:, None]
    some = RandomStream(0).permutation(samples.shape[1])[:_MOST_SAMPLES]
    # What lies outside the table is judged apart, as extrapolation.
    samples = np.clip(np.nan_to_num(samples[:, some]), low, high)
    effects = _effects(fit, samples, low, high)
    variances = {name: each.sum(axis=0) for name, each in effects.items()}
    # Each input counts as much as it does for any entry.
    shares = np.hstack([each / np.maximum(variances[name], 1e-300) for name, each in effects.items()])
    shares = shares.max(axis=1)
    # On this scale, an input that is uniform over the table's range has a variance of 1.
    width = np.ptp(fit.span, axis=1)[:, None] / np.sqrt(12)
    at_runs, at_samples = (
        coordinates_of(fit.axes, each) / np.where(width, width, 1) for each in (runs, samples)
    )
    # Runs that are blind to an effect make the fit show none, so here every input counts.
    ranked = [int(axis) for axis in np.argsort(-shares, kind="stable")]
    blind = [
        each for each in _ones_and_pairs(ranked) if _is_blind(at_runs[list(each)], at_samples[list(each)])
    ]
    for subset in blind[:1]:
        shares[list(subset)] = np.maximum(shares[list(subset)], _BLIND_SHARE)
    active = [axis for axis in ranked if shares[axis] > _LEAST_SHARE]
    subsets = list(dict.fromkeys([*blind[:1], *_ones_and_pairs(active, _MOST_PAIRED)]))
    if len(active) > 2:
        subsets.append(tuple(active))
    unseen = {}
    for subset in subsets:
        own = list(subset)
        lengths = np.sqrt(5 / 3 * _SMOOTHNESS / shares[own])  # These give the process the fit's slopes.
        at_stake, tested = _unknown(at_runs[own], at_samples[own], lengths)
        unseen[subset] = at_stake if subset in blind else at_stake - _TESTED * tested
    worst = max([0.0, *unseen.values()])
    errors = {name: np.sqrt(worst * variance) for name, variance in variances.items()}
    if blind:
        return Gaps(errors, blind[0], is_blind=True)
    notable = [subset for subset in subsets if unseen[subset] > _NOTABLE]
    return Gaps(errors, notable[0] if notable else _one_sided(at_runs, at_samples))


def _one_sided(runs: Array, samples: Array) -> tuple[int, ...]:
    """The inputs along which many samples lie beyond all runs, as where a corner was left out.

    A smooth function could be followed there, but nothing shows that this one is smooth.
    """
    direction = samples.mean(axis=1) - runs.mean(axis=1)
    reached = direction @ runs
    if np.mean(direction @ samples > reached.max() + _LEEWAY * np.ptp(reached)) <= _MOST_BEYOND:
        return ()
    return tuple(np.flatnonzero(np.abs(direction) > np.abs(direction).max() / 3).tolist())


def _ones_and_pairs(inputs: list[int], most_paired: int = 20) -> list[tuple[int, ...]]:
    return [*combinations(inputs, 1), *combinations(inputs[:most_paired], 2)]


def _effects(fit: Fit, samples: Array, low: Array, high: Array) -> dict[str, Array]:
    """The variance that each input gives each entry over the table's range, (inputs, entries), by output."""
    rows = np.resize(np.arange(samples.shape[1]), _MOST_SAMPLES)
    shares = (np.arange(_MOST_SAMPLES) + 0.5) / _MOST_SAMPLES
    effects: dict[str, list[Array]] = {name: [] for name in fit.outputs}
    for axis in range(len(samples)):
        moved = samples[:, rows]
        ends = []
        for own in (shares, shares[RandomStream(1).permutation(_MOST_SAMPLES)]):
            moved[axis] = low[axis] + own * (high[axis] - low[axis])
            ends.append(fit.at(moved))
        for name in effects:
            change = np.nan_to_num(ends[0][name] - ends[1][name], posinf=0, neginf=0)
            effects[name].append(np.mean(change.reshape(_MOST_SAMPLES, -1) ** 2, axis=0) / 2)
    return {name: np.array(each) for name, each in effects.items()}


def _is_blind(runs: Array, samples: Array) -> bool:
    """Whether a polynomial of the second degree is 0 at every run, and yet not at the samples."""

    def terms(points: Array) -> Array:
        factors = [np.ones(points.shape[1]), *(points - runs.mean(axis=1)[:, None])]
        return np.array([a * b for a, b in combinations_with_replacement(factors, 2)])

    sizes, directions = np.linalg.eigh(terms(runs) @ terms(runs).T / runs.shape[1])
    vanishing = directions[:, sizes < 1e-6]  # A table's numbers may be rounded.
    return bool(np.mean(np.sum((vanishing.T @ terms(samples)) ** 2, axis=0)) > 1e-3)


def _unknown(runs: Array, samples: Array, lengths: Array) -> tuple[float, float]:
    """The process's mean variance at the samples, and at a run that is held out, over the output's."""
    points, counts = np.unique(runs, axis=1, return_counts=True)
    some = RandomStream(0).permutation(len(counts))[:_MOST_RUNS]
    points, counts = points[:, some], counts[some]
    whitening = np.linalg.inv(np.linalg.cholesky(matern(points, points, lengths) + 1e-9 * np.eye(len(some))))
    at_samples = 1 - np.sum((whitening @ matern(points, samples, lengths)) ** 2, axis=0)
    # A run that shares its place with another tests nothing here.
    held_out = np.where(counts > 1, 0, 1 / np.sum(whitening**2, axis=0))
    return _SMOOTHNESS * float(at_samples.mean()), _SMOOTHNESS * float(np.average(held_out, weights=counts))
