"""The stage that runs every model on the study's samples."""

from studyrunner._faults import Doubt
from studyrunner.workflow._manifest import save_manifest
from studyrunner.workflow._room import lack_of_room
from studyrunner.workflow._sampler import Sampler
from studyrunner.workflow._state import Run


def sample(run: Run) -> None:
    """Run the samples that the folder lacks. With a tolerance, double n until it is met or out of reach."""
    sampler = Sampler(run)
    sampler.fill_gaps()
    while _needs_more_samples(run):
        run.totals.extend(2 * run.totals.n)
        save_manifest(run, "running")
        sampler.fill_gaps()


def _needs_more_samples(run: Run) -> bool:
    """Whether to double n. If a tolerance was asked for and the answer is no, the run is told why."""
    from studyrunner.analyses.sensitivity import widest_interval

    tolerance = run.study.sampling.tolerance
    if not tolerance:
        return False
    n = run.totals.n
    width, where = widest_interval(run.study, run.layout, run.totals, run.folder)
    widest = "there are no index intervals yet"
    if where:
        widest = f"the widest index interval is {width:.3g} ({where})"
    run.tolerance_reached = bool(where and width <= tolerance)
    if run.tolerance_reached:
        message = f"The tolerance of {tolerance:g} was reached at n = {n:,}: {widest}."
        run.notes.append(Doubt(message, code="tolerance_reached"))
        return False
    if obstacle := _obstacle_to(run, 2 * n):
        message = f"the tolerance of {tolerance:g} was not reached at n = {n:,}: {widest}; {obstacle}"
        run.warnings.append(Doubt(message, code="tolerance_not_reached"))
        return False
    run.progress.say(f"At n = {n:,} {widest}; doubling n.")
    return True


def _obstacle_to(run: Run, n: int) -> str | None:
    max_n = run.study.sampling.max_n
    assert max_n is not None  # A tolerance always comes with one.
    if n > max_n:
        return "raise max_n"
    return lack_of_room(run.study, run.folder, run.layout, n, run.totals.rows)
