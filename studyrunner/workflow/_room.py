"""Whether a study is within the caps on runs and table rows, and fits on its disk."""

from dataclasses import replace

from studyrunner import _caps
from studyrunner._faults import InputError
from studyrunner._words import size_text
from studyrunner.models import Layout, entries_in
from studyrunner.sampling import plans, runs_per_sample
from studyrunner.spec import Study
from studyrunner.store import Folder, bytes_per_sample

_TABLE_ROW_BYTES = 64  # A row of the summary has eight numbers or so that do not repeat.


def check_room(
    study: Study,
    folder: Folder | None = None,
    layout: Layout | None = None,
    n: int | None = None,
    finished_samples: int = 0,
) -> None:
    """Raise InputError if the study is too large to run. It needs no run: the study alone will do.

    The disk is checked only if `folder` is given. `layout` and `n` are by default what the study declares.
    """
    if layout is None:
        layout = {model.name: model.outputs for model in study.models if model.outputs}
    obstacle = lack_of_room(study, folder, layout, n or study.sampling.n, finished_samples)
    if obstacle:
        raise InputError(replace(study.places["sampling"], message=obstacle))


def lack_of_room(
    study: Study, folder: Folder | None, layout: Layout, n: int, finished_samples: int
) -> str | None:
    """Why the study cannot have `n` samples in each case, and what to do, or None if it can."""
    samples = study.cases * n
    runs = samples * runs_per_sample(study)
    if runs > _caps.RUNS:
        return f"this is {runs:,} runs, over the limit of {_caps.RUNS:,}; lower n"
    if _table_rows(study, layout, n) > _caps.TABLE_ROWS:
        return (
            f"the result tables would have over {_caps.TABLE_ROWS:,} rows; give fewer points or combinations"
        )
    if folder is None:
        return None
    needed = results_bytes(study, layout, n, finished_samples)
    free = folder.free_bytes()
    if free is not None and needed > free:
        return (
            f"the results need about {size_text(needed)} of disk, and {folder.shown} has {size_text(free)} "
            "free; lower n, give fewer points, or write elsewhere"
        )
    return None


def results_bytes(study: Study, layout: Layout, n: int, finished_samples: int = 0) -> int:
    """About how much disk the further samples and the tables take."""
    samples = study.cases * n - finished_samples
    return samples * bytes_per_sample(plans(study), layout) + _table_rows(study, layout, n) * _TABLE_ROW_BYTES


def _table_rows(study: Study, layout: Layout, n: int) -> int:
    entries = sum(map(entries_in, layout.values()))
    if study.is_plain_sweep:
        return n * entries
    # Each entry has a row in the summary, and two indices for each factor.
    return study.cases * entries * (1 + 2 * len(study.sensitivity.factors))
