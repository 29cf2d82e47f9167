"""Warns where an estimator of rare events would stumble over the steps in what walls give."""

from solvers.core import WALL_OUTPUTS
from studyrunner.models import Bound
from studyrunner.reading.sections import Draft
from studyrunner.spec import Study


def check_wall_limits(draft: Draft, study: Study) -> None:
    """Warn of each limit on a wall's output that the study's `reliability` method cannot be trusted with."""
    for model in study.models:
        if not model.declared_inputs or "walls" not in model.inputs:
            continue
        for part in (part for limit in model.limits for part in limit.parts):
            if message := _doubt(part, study.reliability.method):
                path = ("reliability", "method")
                draft.reader.warn(
                    path, message, code="wall_limit_steps", model=model.name, output=part.output
                )


def _doubt(part: Bound, estimator: str) -> str | None:
    if part.output == "damage_category" and estimator != "sampling":
        return (
            f"damage_category is flat between its steps, so {estimator} may not find the limit at all: limit "
            "tensile_strain instead, to 0.05, 0.075, 0.15 or 0.3 % for category 0, 1, 2 or 3"
        )
    if part.output in WALL_OUTPUTS and estimator == "form":
        return (
            f"{part.output} jumps where a wall meets its cutoff or gains a zone, at times severalfold. FORM "
            "needs a smooth output, so its probability may be far off: use `importance` or `subset`"
        )
    return None
