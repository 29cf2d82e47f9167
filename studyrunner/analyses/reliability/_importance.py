"""Importance sampling from a mixture of normal densities about the design points.

Melchers (1989), "Importance sampling in structural systems", Struct. Saf. 6, 3–10. The part drawn about the
origin bounds the weights, and finds how often runs fail: Hesterberg (1995), "Weighted average importance
sampling and defensive mixture distributions", Technometrics 37, 185–194. The papers were not opened.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner._special import ndtr, ndtri
from studyrunner.analyses.reliability._limit_state import (
    Estimate,
    LimitState,
    Margin,
    failed_runs_note,
    reliability_index,
    weighted_sample,
)
from studyrunner.analyses.reliability._scouting import scout
from studyrunner.analyses.reliability._search import CUT_SHORT, Search
from studyrunner.sampling import RandomStream

FEWEST_RUNS = 200
FEWEST_EFFECTIVE = 30  # runs beyond the limit, by Kish's count of their weights, for a figure
SURE_EFFECTIVE = 200  # and for an interval that needs no warning

# How the runs are shared. These change the scatter of the estimate, not what it estimates.
_AWAY_FROM_ORIGIN = 0.9
_FLANK_WEIGHT = 0.4  # beside 1 for the design points
_EDGE_WEIGHT = 0.2  # for the edges of regions where runs fail
_BY_LIKELIHOOD, _EVENLY = 0.8, 0.2  # among the points of one kind
_NARROW, _WIDE = 0.7, 0.3  # between the two densities about one point

_MOST_SCOUTS = 1_000
# The largest relative standard error of a probability that is 1 less what was sampled.
_COMPLEMENT_ERROR = 0.15

_NEAR = 0.25  # standard deviations short of a tangent plane, from where a failed run may hide an exceedance
# Failed runs withhold the figure if they may hide this share of it: the first beyond doubt, or the second.
_HIDDEN_SURELY = 0.05
_HIDDEN_POSSIBLY = 0.25
_FEWEST_FOR_BOUND = 5  # effective runs, for an upper bound alone


class _Component(NamedTuple):
    centre: Array
    spread: float
    size: int


def importance(margin: Margin, dimensions: int, *, seed: int, runs: int = 10_000) -> Estimate:
    """The probability that the margin is negative, in `runs` runs, the search for design points included."""
    if runs < FEWEST_RUNS:
        message = f"Importance sampling needs at least {FEWEST_RUNS} runs, and has {runs}."
        return Estimate(notes=(Doubt(message, code="too_few_runs"),))
    state = LimitState(margin, dimensions, runs)
    search = Search(state)
    search.run(runs // 2, despite_flat=True)
    scout(search, seed=seed, scouts=min(runs // 4, _MOST_SCOUTS), budget=runs)
    if not search.points and not search.edges:
        if not search.complete:
            why = "the search used up its half of the runs"
        elif state.failed:
            why = "runs failed"
        else:
            why = "the search did not meet the limit"
        message = f"There is no figure: {why}, so there is no design point to sample about. Use subset."
        return search.estimate(Doubt(message, code="no_design_point"), *search.remarks())

    mixture = _mixture(search, state.left)
    stream = RandomStream(seed)
    points = np.vstack([_draw(component, stream) for component in mixture])
    estimate = _estimate(search, points, _weights(points, mixture), search.margin(points))
    if search.points and search.points[0].outcome == "converged" and estimate.probability is not None:
        nearest = search.points[0]
        return replace(estimate, design_point=nearest.position, alpha=search.sign * nearest.direction)
    return estimate


def _mixture(search: Search, size: int) -> list[_Component]:
    """Most runs go to the likeliest regions; a wider density about each covers a curved limit state."""
    dimensions = search.state.dimensions
    wide = 1 + 1.5 / np.sqrt(dimensions)  # any wider, and in many dimensions its runs would carry no weight
    parts = []
    # Where the limit state wraps round the origin, much of the probability lies far from any design point.
    flanks = [
        passed
        for passed in search.waypoints
        if search.points
        and passed.radius < search.points[0].radius + 1
        and not any(point.covers(passed) for point in search.points)
    ]
    for found, total in ((search.points, 1.0), (flanks, _FLANK_WEIGHT), (search.edges, _EDGE_WEIGHT)):
        likelihood = ndtr(-np.array([point.radius for point in found]))
        for point, own in zip(found, likelihood, strict=True):
            share = total * (_BY_LIKELIHOOD * own / likelihood.sum() + _EVENLY / len(found))
            parts += [(point.position, 1.0, _NARROW * share), (point.position, wide, _WIDE * share)]
    if search.points and not search.complete:  # the limit may lie all round
        parts.append((np.zeros(dimensions), np.sqrt(1 + search.points[0].radius ** 2 / dimensions), 1.0))
    scale = _AWAY_FROM_ORIGIN * size / sum(share for _, _, share in parts)
    mixture = [_Component(centre, spread, int(scale * share)) for centre, spread, share in parts]
    mixture.append(_Component(np.zeros(dimensions), 1.0, size - sum(part.size for part in mixture)))
    return [part for part in mixture if part.size]


def _draw(component: _Component, stream: RandomStream) -> Array:
    """Stratified along the line to the centre, which is where most of the variance lies."""
    centre, spread, size = component
    normal = stream.normal((size, len(centre)))
    if centre.any():
        direction = centre / np.linalg.norm(centre)
        along = ndtri(np.clip((np.arange(size) + stream.uniform(size)) / size, 1e-12, 1 - 1e-12))
        normal += np.outer(along - (normal * direction).sum(axis=1), direction)
    return centre + spread * normal


def _weights(points: Array, mixture: list[_Component]) -> Array:
    """Return the standard normal density over the mixture's, at each point."""
    logs = [
        np.log(size / len(points))
        - len(centre) * np.log(spread)
        - 0.5 * (((points - centre) / spread) ** 2).sum(axis=1)
        for centre, spread, size in mixture
    ]
    weights: Array = np.exp(-0.5 * (points**2).sum(axis=1) - np.logaddexp.reduce(logs))
    return weights


def _mean(terms: Array) -> tuple[float, float]:
    """With its standard error for independent runs, which stratified ones can only better."""
    return float(terms.mean()), float(terms.std(ddof=1) / np.sqrt(len(terms)))


def _interval(terms: Array) -> tuple[float, float]:
    mean, error = _mean(terms)
    factor = float(np.exp(1.96 * error / mean)) if mean else 1.0
    return min(mean / factor, 1.0), min(mean * factor, 1.0)


def _effective(terms: Array) -> float:
    return float(terms.sum() ** 2 / (terms**2).sum()) if terms.any() else 0.0


def _resolves_complement(sampled: Array, rest: Array) -> bool:
    """Whether 1 less the probability of the sampled event is more than that probability's error."""
    share, error = _mean(sampled)
    if share < 0.5:
        return True
    return error < _COMPLEMENT_ERROR * (1 - share) and _effective(rest) >= FEWEST_EFFECTIVE


def _near_limit(search: Search, points: Array) -> NDArray[np.bool_]:
    approaches = search.points + [edge for edge in search.edges if search.approaches_limit(edge)]
    near = np.zeros(len(points), dtype=bool)
    for point in approaches:
        near |= points @ point.direction > point.radius - _NEAR
    return near


def _estimate(search: Search, points: Array, weights: Array, values: Array) -> Estimate:
    state = search.state
    failed = np.isnan(values)
    beyond = weights * (values < 0)
    either = beyond + weights * failed
    failing = float(weights[failed].sum() / weights.sum())
    low, high = _interval(beyond)[0], _interval(either)[1]
    if search.sign < 0:  # what was sampled is the rarer event, of keeping within the limit
        low, high = 1 - high, 1 - low

    def no_figure(note: Doubt, high: float | None) -> Estimate:
        return search.estimate(note, *search.remarks(), high=high)

    # Runs that fail no more often near the limit than elsewhere leave the figure as it is.
    hidden, error = _mean(weights * (_near_limit(search, points) | (values < 0)) * (failed - failing))
    blocked = failed.any() and (not search.points or failing > 0.5)
    tolerated = max(_HIDDEN_SURELY * beyond.mean(), min(3 * error, _HIDDEN_POSSIBLY * beyond.mean()))
    if blocked or hidden > tolerated:
        bounded = _effective(either) >= _FEWEST_FOR_BOUND or search.sign < 0
        return no_figure(failed_runs_note(state, near=True), high if bounded else None)
    if search.sign < 0 and not _resolves_complement(beyond, weights * (values >= 0)):
        message = (
            "There is no figure: the medians exceed the limit, yet most samples keep within it, so the "
            "design points do not describe where it is exceeded. Use subset."
        )
        return no_figure(Doubt(message, code="medians_mislead"), None)
    effective = _effective(beyond)
    if effective < (FEWEST_EFFECTIVE if search.complete else SURE_EFFECTIVE):
        message = (
            "There is no figure: a few runs carry nearly all the weight, so the design points do not "
            "describe where the limit is crossed. Use subset, or more runs."
        )
        return no_figure(Doubt(message, code="uneven_weights"), None)

    notes = [failed_runs_note(state, near=False)] if state.failed else []
    if effective < SURE_EFFECTIVE:
        notes.append(
            Doubt(
                f"The figure rests on about {effective:.0f} runs, and its interval may be too narrow. "
                "Check it with subset, or more runs.",
                code="rough_estimate",
            )
        )
    if not search.complete:
        notes.append(CUT_SHORT)
    share = min(float(beyond.mean()) / (1 - failing), 1.0)
    probability = share if search.sign > 0 else 1 - share
    beta = reliability_index(share)
    return search.estimate(
        *notes,
        probability=probability,
        low=min(low, probability),
        high=max(high, probability),
        beta=None if beta is None else search.sign * beta,
        exceeding=weighted_sample(points, weights * (search.sign * values < 0)),
    )
