"""Whatever the route to a folder, its tables are those of a fresh run of the same study."""

import shutil
from collections import Counter
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import pytest
from edits import EDITS, NOISE_TESTS, STUDY, assert_as_fresh, edited, take_calls
from hypothesis import given, settings
from hypothesis import strategies as st

from studyrunner.store import _backends

STEP = st.fixed_dictionaries(
    {
        "edits": st.lists(st.sampled_from(list(EDITS)), max_size=2),
        "elsewhere": st.sampled_from([False, False, True]),
        "dies_at": st.none() | st.integers(0, 60),
    }
)


@contextmanager
def dying_at(change):
    """From this change to a results folder on, none is made, as if the process had been killed."""
    changes = count()

    def mortal(operation):
        def call(disk, name, *more):
            if change is not None and "claims" not in name and next(changes) >= change:
                raise KeyboardInterrupt
            return operation(disk, name, *more)

        return call

    with pytest.MonkeyPatch.context() as patch, suppress(KeyboardInterrupt):
        for name in ("write", "copy", "remove", "remove_folder"):
            patch.setattr(_backends.Disk, name, mortal(getattr(_backends.Disk, name)))
        yield


@pytest.mark.slow
@settings(max_examples=12)
@given(st.lists(STEP, min_size=2, max_size=4))
def test_edits_interruptions_and_reuses_end_in_the_tables_of_a_fresh_run(run, noted, steps):
    shutil.rmtree("folders", ignore_errors=True)
    take_calls()
    study = STUDY
    folders = ["folders/0"]
    run(study, out=folders[-1])
    for step in steps:
        study = edited(study, *step["edits"])
        if step["elsewhere"] and Path(folders[-1], "study.yaml").exists():
            folders.append(f"folders/{len(folders)}")
        with dying_at(step["dies_at"]):
            run(study, out=folders[-1], reuse=folders[:-1])
    found = run(study, out=folders[-1], reuse=folders[:-1])
    made = take_calls()
    assert_as_fresh(found, run(study, out="folders/fresh"))
    if all(step["dies_at"] is None for step in steps):  # A kill costs the runs that are under way.
        repeats = Counter((point[0], point[4]) for point in (made - Counter(made.keys())).elements())
        assert max(repeats.values()) <= NOISE_TESTS
