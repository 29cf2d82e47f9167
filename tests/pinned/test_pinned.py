"""Rows, tables, messages and fingerprints are those that release 982b04e gave."""

import json
import math
import shutil

import pytest
from pinned import pins

pytestmark = pytest.mark.slow

RELEASED = pins.load(pins.RECORD)
UNDISTURBED = pins.load(pins.HERE / "unfinished/whole.json.gz")
MOST_PROBES = 70  # runs that look for noise and for long tails, with two parameters

# Another processor's exp, log or matrix product may differ in the last bit. FORM's differences magnify that.
TOLERANCE = 0.0 if pins.arithmetic() == RELEASED["arithmetic"] else 1e-8


@pytest.fixture(scope="module")
def one_thread():
    with pins.one_thread() as client:
        yield client


@pytest.mark.parametrize("name", RELEASED["studies"])
def test_a_study_gives_what_the_release_gave(name, one_thread, tmp_path):
    pins.run(pins.STUDIES / f"{name}.yaml", tmp_path, one_thread)
    found = list(pins.differences(RELEASED["studies"][name], pins.record(tmp_path), TOLERANCE))
    assert not found, "\n".join(found[:20])


@pytest.mark.parametrize("name", UNDISTURBED)
def test_a_folder_that_the_release_left_unfinished_resumes(name, one_thread, tmp_path, monkeypatch):
    saved = shutil.copytree(pins.HERE / "unfinished", tmp_path / "saved")
    assert json.loads((saved / name / "manifest.json").read_text())["state"] == "interrupted"
    monkeypatch.setenv("PINNED_BATCHES", str(tmp_path / "batches"))
    finished_estimates = len(list((saved / name).glob("_work/rare/*.estimate")))
    pins.run(saved / f"{name}.yaml", saved / name, one_thread)
    found = list(pins.differences(UNDISTURBED[name], pins.record(saved / name), TOLERANCE))
    assert not found, "\n".join(found[:20])

    # An estimator finds its saved runs by their exact points, which another processor may not repeat.
    if name == "sampling" or not TOLERANCE:
        runs = sum(map(int, (tmp_path / "batches").read_text().split()))
        # The release did not scout for hidden regions, so an estimate that it had finished is made again.
        estimates = pins.record(saved / name)["reliability"]
        added = sum(estimates["scouting_runs"]) + finished_estimates * max(estimates["runs"], default=0)
        added += MOST_PROBES
        assert 0 <= runs - UNDISTURBED[name]["runs_left"] <= added


def test_a_change_in_the_last_bit_is_seen():
    released = RELEASED["studies"]["indices"]
    changed = json.loads(json.dumps(released))
    changed["sensitivity"]["value"][0] = math.nextafter(changed["sensitivity"]["value"][0], 2)
    assert len(list(pins.differences(released, changed))) == 1
    assert not list(pins.differences(released, changed, tolerance=1e-12))
