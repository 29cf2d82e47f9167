import json
import shutil
import uuid

import numpy as np
import pytest
from studies import UNIT, assert_same_results, own

from studyrunner import InputError, load_study, open_results
from studyrunner._progress import Progress
from studyrunner.analyses.reliability import estimate_limit
from studyrunner.sampling import NormalSpace
from studyrunner.store import pack
from studyrunner.workflow import check_room


def limited(*thresholds, method="form"):
    limits = [{"output": "value", "max": threshold} for threshold in thresholds]
    return own({"a": UNIT, "b": UNIT}, 4, limits=limits, reliability={"method": method})


def test_limits_are_estimated_at_once_with_the_figures_of_each_alone(run, tmp_path, monkeypatch):
    begun = []

    def say(self, text):
        if text.startswith("form "):
            begun.append(len(list(tmp_path.glob("out/_work/answers/*"))))

    monkeypatch.setattr(Progress, "say", say)
    together = run(limited(1.7, 1.8, 1.9), "def f(a, b):\n    return a + b").reliability
    assert len(begun) == 3 and len(set(begun)) == 1  # Each began before any had ended.
    for row, threshold in enumerate((1.7, 1.8, 1.9)):
        alone = run(limited(threshold), out=f"alone{row}").reliability
        assert together.iloc[row].equals(alone.iloc[0])


def test_an_estimate_that_format_1_left_unfinished_resumes(run, tmp_path):
    code = (
        f"def f(a, b):\n    open({str(tmp_path / 'calls')!r}, 'ab', 0).write(bytes(len(a)))\n    return a + b"
    )
    study = limited(1.8)
    whole = run(study, code, out="whole")
    run(study)
    checked = load_study(study)
    [model] = checked.models
    batches = []

    def margin(points):
        values = NormalSpace(checked, model).values(points)
        batches.append([points, 1.8 - (values["a"] + values["b"])])
        return batches[-1][1]

    estimate_limit(checked, model, margin)
    # The folder is put as that release left it when it was killed during its last batch.
    names = repr((model.name, model.limits[0].name))
    place = tmp_path / f"out/_work/rare/0-{uuid.uuid5(uuid.NAMESPACE_OID, names).hex}"
    for newer in ("answers", "runs"):
        shutil.rmtree(tmp_path / "out/_work" / newer)
    place.mkdir(parents=True)
    for batch in batches[:-1]:
        (place / uuid.uuid4().hex).write_bytes(pack(batch))
    (tmp_path / "out/manifest.json").write_text(
        json.dumps(whole.manifest | {"state": "running", "format": 1})
    )
    (tmp_path / "calls").unlink()
    assert_same_results(run(study), whole)
    probes = whole.manifest["counts"]["probe_runs"]
    assert (tmp_path / "calls").stat().st_size == len(np.unique(batches[-1][0], axis=0)) + probes
    assert not place.exists()


def test_the_room_of_a_study_is_checked_without_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("def f(**x):\n    return sum(x.values())")
    study = own({f"x{i}": UNIT for i in range(30)}, 4)
    check_room(load_study(study))
    with pytest.raises(InputError, match=f"this is {32 * 2**32:,} runs, over the limit"):
        check_room(load_study(study, n=2**32))


def test_doubts_are_saved_as_data_and_read_from_older_texts(run, tmp_path):
    study = own({"a": UNIT, "b": UNIT}, 64)
    study["sampling"] |= {"tolerance": 1e-4, "max_n": 128}
    results = run(study, "def f(a, b):\n    return a * b")
    assert "tolerance_not_reached" in [doubt.code for doubt in results._saved.warnings]
    assert [str(doubt) for doubt in results._saved.warnings] == results.warnings

    manifest = {key: value for key, value in results.manifest.items() if key != "doubts"}
    (tmp_path / "out/manifest.json").write_text(json.dumps(manifest))
    older = open_results("out")._saved.warnings
    assert [(doubt.code, str(doubt)) for doubt in older] == [("unknown", text) for text in results.warnings]
