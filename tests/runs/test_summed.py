"""Rows that lack the further runs' lists, as those from before format 3 do, serve through their sums."""

import shutil
from pathlib import Path

import pytest
from edits import CODE, NOISE_TESTS, STUDY, assert_as_fresh, edited, take_calls

from studyrunner.store import LISTS, PartRecord

# A further share of the runs fails while the file `outage` exists.
WITH_OUTAGES = CODE.replace("c > 2.2", '(c > 2.2) | (os.path.exists("outage") & (np.sin(40 * a + b) > 0.8))')


def drop_the_lists(folder):
    for place in (LISTS, "_work/runs"):
        shutil.rmtree(Path(folder, place))
    for file in Path(folder).glob("_work/*/*.sums"):
        record = PartRecord.unpacked(file.read_bytes())
        del record.sizes[LISTS]
        record.cases = [each | {"lacks_lists": True} for each in record.cases]
        file.write_bytes(record.packed())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "edits"),
    [
        ([], ["a first swept value", "a limit"]),
        ([], ["a model", "a built-in model", "more samples"]),
        (["second_order", "morris", "shapley"], ["morris", "a model"]),
    ],
)
def test_an_edit_repeats_none_of_their_runs(run, noted, first, edits):
    study = edited(STUDY, *first)
    run(study)
    before = take_calls()
    drop_the_lists("out")
    study = edited(study, *edits)
    found = run(study)
    assert len(take_calls().keys() & before.keys()) <= 2 * NOISE_TESTS
    assert_as_fresh(found, run(study, out="fresh"))


def test_sums_over_other_samples_are_not_taken(run, noted):
    """With `second_order`, a sample is left out for a run that the study no longer needs."""
    Path("outage").touch()
    run(edited(STUDY, "second_order"), WITH_OUTAGES)
    drop_the_lists("out")
    assert_as_fresh(run(STUDY), run(STUDY, out="fresh"))


def test_sums_at_other_inputs_are_not_taken(run, noted):
    run(STUDY)
    drop_the_lists("out")
    other = STUDY | {
        "parameters": STUDY["parameters"] | {"b": {"distribution": "uniform", "min": 0, "max": 1}}
    }
    assert_as_fresh(run(other, out="other", reuse="out"), run(other, out="fresh"))


@pytest.mark.slow
@pytest.mark.parametrize("indices", [[], ["second_order", "morris", "shapley"]])
def test_a_retry_adds_what_now_works_to_the_sums(run, noted, indices):
    study = edited(STUDY, *indices)
    Path("outage").touch()
    before = run(study, WITH_OUTAGES)
    failed = before.manifest["counts"]["failed"]
    whole = sum(take_calls().values())
    drop_the_lists("out")
    Path("outage").unlink()
    found = run(study, retry_failed=True)
    assert sum(take_calls().values()) < whole
    assert 0 < found.manifest["counts"]["failed"] < failed
    assert_as_fresh(found, run(study, out="fresh"))
