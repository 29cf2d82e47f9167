"""A limit's probability: that of each part by the study's estimator, and from those, that of any part.

With the parts in order of falling probability, the union splits into events that exclude each other:

    P = Σ P(part i) · P(no earlier part | part i)

The last factor is a share of the points that part i's estimator found beyond it. FORM has no such points, so
there they are drawn beyond the part's tangent plane and held against the others' planes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.core import Array
from studyrunner._faults import Doubt
from studyrunner._special import ndtri
from studyrunner.analyses.reliability._form import form, form_runs
from studyrunner.analyses.reliability._importance import importance
from studyrunner.analyses.reliability._limit_state import Estimate, Margin, reliability_index
from studyrunner.analyses.reliability._subset import subset
from studyrunner.estimators import exceedance
from studyrunner.models import Model
from studyrunner.sampling import NormalSpace, RandomStream
from studyrunner.spec import Study

_OVERLAP_RUNS = 1_000  # for each part but the likeliest; they give its share to about 3 %
_PLANE_POINTS = 2**16
_NEGLIGIBLE = 0.02  # of the probability: a part with no figure, but a bound below this, needs no warning

_CERTAIN = "The model reads nothing uncertain, so the limit is either met or not: see its summary."
NOTHING_UNCERTAIN = Estimate(notes=(Doubt(_CERTAIN, code="nothing_uncertain"),))


def most_runs(study: Study, model: Model) -> int:
    """Return the most runs that `estimate_limit` spends. Scouting may take as many as the estimate itself."""
    return 2 * (study.reliability.runs or form_runs(NormalSpace(study, model).dimensions))


def estimate_limit(study: Study, model: Model, margin: Margin) -> Estimate:
    """Estimate the probability that one of a model's limits is exceeded, by the study's `reliability` method.

    `margin` takes points of the model's `NormalSpace`, of shape (rows, dimensions), and returns one value for
    each: negative where the limit is exceeded, and NaN where the run failed. The same margins lead to the
    same points, so a run can be replayed. Calls share no state, and may run in several threads at once.
    """
    space = NormalSpace(study, model)
    if not space.dimensions:
        return NOTHING_UNCERTAIN
    seed, runs = study.sampling.seed, study.reliability.runs or 0
    if study.reliability.method == "importance":
        return importance(margin, space.dimensions, seed=seed, runs=runs)
    if study.reliability.method == "subset":
        return subset(margin, space.dimensions, seed=seed, runs=runs, has_fields=bool(study.fields))
    for name in space.names:
        if name in model.reads and study.uncertain[name].family == "choice":
            message = f"FORM needs smooth inputs, and {name} is a `choice`. Use `importance` or `subset`."
            return Estimate(notes=(Doubt(message, code="form_with_choice"),))
    return form(margin, space.dimensions, seed=seed)


@dataclass(frozen=True)
class PartEstimate:
    """One part of a limit: its words, its margin, and the estimate of its own probability."""

    name: str
    margin: Margin
    estimate: Estimate


@dataclass(frozen=True)
class _Share:
    """The share of a part's exceedances that no earlier part has, its bounds, and the runs that it took."""

    value: float = 1.0
    low: float = 1.0
    high: float = 1.0
    runs: int = 0


def union(parts: Sequence[PartEstimate], seed: int) -> Estimate:
    """Return the estimate that any part is exceeded. Its design point is that of the likeliest part.

    The parts' errors may lean the same way, as they share a seed, so their bounds are added.
    """
    if len(parts) == 1:
        return parts[0].estimate
    known = [part for part in parts if part.estimate.probability is not None]
    known.sort(key=lambda part: -(part.estimate.probability or 0))
    lacking = [part for part in parts if part.estimate.probability is None]
    shares = [_own_share(part, known[:place], seed) for place, part in enumerate(known)]
    probability = _weighted([part.estimate.probability for part in known], [s.value for s in shares])
    low = _weighted([part.estimate.low for part in known], [s.low for s in shares])
    high = _weighted(
        [part.estimate.high for part in [*known, *lacking]], [s.high for s in shares] + [1.0] * len(lacking)
    )
    notes = [_of_part(part, note) for part in known for note in part.estimate.notes]
    for part in lacking:
        bound = part.estimate.high
        if probability is None or bound is None or bound > _NEGLIGIBLE * probability:
            notes += [_of_part(part, note) for note in part.estimate.notes]
            if probability is not None:
                message = f"The figure leaves out '{part.name}', which has none, and so may be too low."
                notes.append(Doubt(message, code="part_without_figure"))
    likeliest = [*known, *lacking][0].estimate
    regions = [region for part in parts for region in part.estimate.regions]
    return Estimate(
        probability,
        low,
        high,
        reliability_index(probability),
        runs=sum(part.estimate.runs for part in parts) + sum(share.runs for share in shares),
        failed=sum(part.estimate.failed for part in parts),
        design_point=likeliest.design_point,
        alpha=likeliest.alpha,
        notes=tuple(notes),
        regions=tuple(sorted(regions, key=lambda region: region.beta)),
        scouting_runs=sum(part.estimate.scouting_runs or 0 for part in parts),
    )


def _of_part(part: PartEstimate, note: Doubt) -> Doubt:
    return replace(note, message=f"For '{part.name}': {note.message}")


def _weighted(figures: Sequence[float | None], weights: Sequence[float]) -> float | None:
    """The weighted sum, at most 1. It is None if there is no figure to add, or one is missing."""
    if not figures or None in figures:
        return None
    return min(math.fsum((each or 0) * weight for each, weight in zip(figures, weights, strict=True)), 1.0)


def _own_share(part: PartEstimate, earlier: Sequence[PartEstimate], seed: int) -> _Share:
    if not earlier or not part.estimate.probability:
        return _Share()
    if part.estimate.exceeding is not None:
        return _share_by_runs(*part.estimate.exceeding, earlier)
    estimates = [part.estimate, *(each.estimate for each in earlier)]
    if all(each.alpha is not None and each.beta is not None for each in estimates):
        return _Share(_share_by_planes(estimates, seed), low=0)
    return _Share(low=0)


def _share_by_runs(points: Array, weights: Array, earlier: Sequence[PartEstimate]) -> _Share:
    """The points are thinned to equal weights. A run that fails counts for the part, which is cautious."""
    rows = np.searchsorted(np.cumsum(weights), (np.arange(_OVERLAP_RUNS) + 0.5) / _OVERLAP_RUNS)
    rows, counts = np.unique(np.minimum(rows, len(points) - 1), return_counts=True)
    is_own = np.logical_and.reduce([~(each.margin(points[rows]) < 0) for each in earlier])
    share = float(counts[is_own].sum() / counts.sum())
    effective = int(counts.sum() ** 2 / (counts**2).sum())  # Kish's number of independent points
    _, low, high = exceedance(round(share * effective), effective, 0)
    return _Share(share, min(low, share), max(high, share), len(rows))


def _share_by_planes(estimates: Sequence[Estimate], seed: int) -> float:
    """The share of the first half-space α·u > β that lies in none of the others."""
    # Only the angles between the planes matter, so they are laid in as few dimensions as there are planes.
    own, *others = np.linalg.qr(np.array([each.alpha for each in estimates]).T).R.T
    points = RandomStream(seed).normal((_PLANE_POINTS, len(own)))
    beyond = -ndtri((estimates[0].probability or 0) * (np.arange(_PLANE_POINTS) + 0.5) / _PLANE_POINTS)
    points += (beyond - points @ own)[:, None] * own
    betas = np.array([each.beta for each in estimates[1:]])
    return float((points @ np.array(others).T < betas).all(axis=1).mean())
