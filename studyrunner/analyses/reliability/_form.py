"""The first-order reliability method.

Hasofer and Lind (1974), "Exact and invariant second-moment code format", J. Eng. Mech. Div. 100, 111–121.
The paper was not opened; the tests use closed forms.
"""

from collections.abc import Iterator

from studyrunner._faults import Doubt
from studyrunner._special import ndtr
from studyrunner.analyses.reliability._limit_state import Estimate, LimitState, Margin
from studyrunner.analyses.reliability._scouting import scout
from studyrunner.analyses.reliability._search import CUT_SHORT, REACH, Outcome, Search

# Other regions are warned of if they add more than this share, about what importance sampling resolves.
_OTHER_REGIONS = 0.02
# Curvature is warned of from this factor on, either way. It moves a β of 4 by about 0.05.
_CURVED = 1.25
# These find, 99 times in 100, a region in which three inputs pass 1.8 standard deviations together.
_SCOUTS = 400

_WHY_NONE: dict[Outcome, str] = {
    "flat": "the output does not change near the parameters' medians, so there is no direction to follow. "
    "Use importance or subset.",
    "failed runs": "runs failed on the way to the limit. Mend the model there, or use subset for a bound.",
    "out of reach": f"it did not meet the limit within {REACH:g} standard deviations of the medians. The "
    "limit may be out of reach, or lie in another direction. Use subset for a bound.",
    "stalled": "the limit state has a corner, a step or too much noise where it is nearest. "
    "Use importance or subset.",
}


def form_runs(dimensions: int) -> int:
    """Return the most runs that FORM spends on a limit. One smooth region takes a tenth of it or so."""
    # This allows 60 turns, each with a gradient and some 30 runs for the line search and the root.
    return 60 * (2 * dimensions + 30)


def form(margin: Margin, dimensions: int, *, seed: int = 0) -> Estimate:
    """Return Φ(−β), where β is the distance to the nearest point of the limit state."""
    runs = form_runs(dimensions)
    search = Search(LimitState(margin, dimensions, runs))
    # Two runs for each dimension are held back for the curvature.
    search.run(runs - 2 * dimensions, despite_flat=False)
    if search.points and search.points[0].outcome == "converged":
        scout(search, seed=seed, scouts=_SCOUTS, budget=runs)

    def no_figure(outcome: Outcome) -> Estimate:
        message = f"FORM did not converge, and gives no figure: {_WHY_NONE[outcome]}"
        return search.estimate(Doubt(message, code="not_converged"), *search.remarks())

    if not search.points:
        return no_figure(search.first if search.complete else "stalled")
    nearest = search.points[0]
    if nearest.outcome != "converged":
        return no_figure(nearest.outcome)
    if any(edge.radius < nearest.radius and search.approaches_limit(edge) for edge in search.edges):
        return no_figure("failed runs")

    beta = search.sign * float(nearest.radius)
    return search.estimate(
        *_doubts(search),
        probability=float(ndtr(-beta)),
        beta=beta,
        design_point=nearest.position,
        alpha=search.sign * nearest.direction,
    )


def _doubts(search: Search) -> Iterator[Doubt]:
    """Say what FORM's figure leaves out. Measuring the curvature spends a few more runs."""
    nearest, *others = search.points
    what = "probability" if search.sign > 0 else "probability of keeping within the limit"
    regions = sum(float(ndtr(-point.radius) / ndtr(-nearest.radius)) for point in others)
    if regions > _OTHER_REGIONS:
        message = (
            f"The limit is also crossed in {len(others)} other region(s), which FORM's figure leaves out: "
            f"the {what} may be {1 + regions:.2f} times as large. Use importance or subset."
        )
        yield Doubt(message, code="other_regions")
    factor = search.curvature_factor(nearest)
    if not 1 / _CURVED < factor < _CURVED:
        message = (
            f"The limit state is curved or stepped where FORM takes it as flat: the {what} may be about "
            f"{factor:.2g} times FORM's, or further off. Use importance or subset."
        )
        yield Doubt(message, code="curved_limit")
    if not search.complete:
        yield CUT_SHORT
    state = search.state
    if state.failed:
        message = (
            f"{state.failed:,} of {state.runs:,} runs failed. FORM does not count failed runs as exceeding "
            "the limit, so its figure is too low if they do. Importance and subset give a bound that does."
        )
        yield Doubt(message, code="failed_runs_in_estimate")
