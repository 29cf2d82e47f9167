import json
import shutil

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from studies import ISHIGAMI, ISHIGAMI_PARAMETERS, ROOT, assert_same_results, own

import studyrunner
from studyrunner import InputError, RunError, open_results
from studyrunner.report.page import write_report
from studyrunner.store import _folder_lock
from studyrunner.store._folder import Folder

TUNNEL = ROOT / "configs/tunnel.yaml"
STUDY = own(ISHIGAMI_PARAMETERS, 256, limits=[{"output": "value", "max": 5}])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_plain_parquet_with_the_promised_columns(run, tmp_path):
    results, out = run(TUNNEL, n=256), tmp_path / "out"
    assert (out / "study.yaml").read_bytes() == TUNNEL.read_bytes()
    assert (results.manifest["format"], results.manifest["state"]) == (3, "complete")
    columns = {
        "summary": "model method output point unit count failed mean std min p05 p50 p95 p99 max "
        "mean_low mean_high p95_low p95_high",
        "sensitivity": "model method output point limit parameter parameter2 index value low high",
        "reliability": "model method output limit side threshold unit probability low high beta estimator "
        "runs target verdict deciding_n scouting_runs",
        "design_points": "model limit parameter value alpha",
    }
    for table, names in columns.items():
        assert list(pd.read_parquet(out / f"{table}.parquet")) == [*names.split(), "surrogate_runs"]
    assert pd.read_parquet(out / "samples").equals(results.samples())
    query = (
        "select count(distinct sample), "
        f"max(list_max(tunnel_peck__profile) - tunnel_peck__settlement) from '{out}/samples/*.parquet'"
    )
    assert duckdb.sql(query).fetchall() == [(256, 0)]
    assert duckdb.sql(f"select count(*) from '{out}/runs/*.parquet'").fetchall() == [(256 * 8,)]
    schema = pq.read_schema(next((out / "samples").iterdir()))
    assert [schema.field(name).metadata[b"unit"] for name in ("E_clay", "tunnel_peck__profile")] == [
        b"kPa",
        b"mm",
    ]
    assert results.points.query("model == 'tunnel_peck'").x.tolist() == list(range(-40, 41, 2))


@pytest.mark.slow
def test_one_worker_and_two_agree(run, client):
    assert_same_results(run(TUNNEL, n=4096), run(TUNNEL, n=4096, out="one", client=None, workers=1))


@pytest.mark.slow
@pytest.mark.parametrize("design", ["sobol", "monte_carlo"])
def test_extending_reuses_every_run(run, tmp_path, design):
    counting = ISHIGAMI.replace(
        ":\n", f":\n    open({str(tmp_path / 'calls')!r}, 'ab', 0).write(np.stack([a, b, c], 1).tobytes())\n"
    )
    study = STUDY | {
        "sampling": {"design": design},
        "sensitivity": {"method": ["sobol", "shapley", "morris"], "second_order": True},
    }
    for n in (100, 100, 333, 2048, 64):
        extended = run(study, counting, n=n)
    assert extended.manifest["n"] == 2048
    made = np.fromfile(tmp_path / "calls").reshape(-1, 3)
    assert len(made) - len(np.unique(made, axis=0)) == 8  # These test the model for noise.
    assert_same_results(extended, run(study, n=2048, out="straight"))


def test_models_and_limits_in_another_order_are_the_same_study(run, tmp_path):
    models = {"m": STUDY["models"]["m"], "k": STUDY["models"]["m"] | {"model_factor": 2}}
    limits = [{"output": "value", "max": 5}, {"output": "value", "min": -3}]
    study = STUDY | {"models": models, "limits": limits}
    run(study, ISHIGAMI)
    study |= {"models": dict(reversed(models.items())), "limits": limits[::-1]}
    assert_same_results(run(study, n=512), run(study, n=512, out="straight"))


def test_another_study_is_refused_and_nothing_is_touched(run, tmp_path):
    run(STUDY, ISHIGAMI)
    before = contents(tmp_path / "out")
    with pytest.raises(InputError, match="seed was 0, is now 1"):
        run(STUDY, seed=1)
    with pytest.raises(InputError, match=r"model\.py changed"):
        run(STUDY, ISHIGAMI.replace("7", "8"))
    assert contents(tmp_path / "out") == before
    assert run(STUDY | {"name": "Renamed"}, ISHIGAMI + "  # a comment").manifest["name"] == "Renamed"


@pytest.mark.parametrize(
    "name", ["notes.txt", "manifest.json", "samples/mine.parquet", "_work/thesis.tex", ""]
)
def test_someone_elses_files_are_left_alone(run, tmp_path, name):
    (tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / "out" / name).write_text('{"format": 1}')
    with pytest.raises(InputError, match="new or empty"):
        run(STUDY, ISHIGAMI)
    assert list(contents(tmp_path).keys() - {tmp_path / "model.py"}) == [tmp_path / "out" / name]


def test_damaged_and_missing_chunks_are_run_again(run, tmp_path):
    whole, _ = run(STUDY, ISHIGAMI, out="whole"), run(STUDY)
    samples = sorted((tmp_path / "out/samples").iterdir())
    samples[0].unlink()
    samples[1].write_bytes(b"PAR1")
    max((tmp_path / "out/_work/chunks").iterdir()).write_bytes(b"")
    with pytest.raises(RunError, match="run it again"):
        open_results("out").samples()
    assert_same_results(run(STUDY), whole)


@pytest.mark.slow
def test_workers_that_cannot_reach_the_store_send_results_back(run, client):
    """Each process has its own memory:// filesystem."""
    assert_same_results(run(STUDY, ISHIGAMI, out="memory://results"), run(STUDY))
    assert_same_results(run(TUNNEL, n=64, out="memory://tunnel"), run(TUNNEL, n=64, out="tunnel"))


def test_a_study_that_cannot_fit_is_refused(run):
    with pytest.raises(InputError, match="TB of disk"):
        run(TUNNEL, n=2**31)
    assert run(TUNNEL, n=16).manifest["n"] == 16


@pytest.mark.slow
def test_a_live_lock_is_refused_and_a_silent_one_taken_over(run, tmp_path, monkeypatch):
    monkeypatch.setattr(_folder_lock, "SILENCE", 2)
    monkeypatch.setattr(_folder_lock, "_BEAT", 0.05)
    with _folder_lock.FolderLock(Folder("out"), print) as lock:
        with pytest.raises(InputError, match="another run"):
            run(STUDY, ISHIGAMI)
        held = json.loads((tmp_path / "out" / lock.name).read_text())
        with monkeypatch.context() as elsewhere, pytest.raises(InputError, match="another run"):
            elsewhere.setattr(
                _folder_lock.FolderLock,
                "_content",
                lambda self: json.dumps(
                    held | {"machine": ["far"], "beat": _folder_lock.time.time()}
                ).encode(),
            )
            _folder_lock.time.sleep(0.5)
            run(STUDY)
    (tmp_path / "out" / lock.name).write_text(json.dumps(held | {"machine": ["far"]}))
    assert run(STUDY).manifest["state"] == "complete"


def test_a_later_format_is_refused(run, tmp_path):
    manifest = run(STUDY, ISHIGAMI).manifest
    (tmp_path / "out/manifest.json").write_text(json.dumps(manifest | {"format": 4}))
    with pytest.raises(InputError, match="upgrade studyrunner"):
        open_results("out")


@pytest.mark.slow
def test_saved_results_of_format_1_open_and_extend(run, tmp_path):
    saved = shutil.copytree(ROOT / "tests/store/format_1", tmp_path / "saved")
    results = open_results(saved / "results")
    samples = results.samples()
    assert len(samples) == 64 and results.summary["mean"][0] == pytest.approx(
        samples.tunnel__settlement.mean()
    )
    assert results.to_salib("mine", "sag")[1][::6, 0].tolist() == pytest.approx(samples.E.tolist())
    assert_same_results_closely(results, run(saved / "study.yaml", out="anew"))
    write_report(results, tmp_path / "old.html")
    assert "These figures are from studyrunner 0.1.0" in (tmp_path / "old.html").read_text("utf-8")
    extended = run(saved / "study.yaml", out=saved / "results", n=128, report=True)
    assert extended.samples()[:64].equals(samples)
    assert_same_results_closely(extended, run(saved / "study.yaml", out="anew", n=128))


def assert_same_results_closely(saved, anew):
    """Another processor may round exp differently."""
    for table in ("summary", "sensitivity", "reliability", "points"):
        held = getattr(saved, table).dropna(axis=1, how="all")  # Columns that its release lacked are null.
        pd.testing.assert_frame_equal(held, getattr(anew, table)[list(held)], rtol=1e-8)


def test_the_public_api():
    public = "InputError Results RunError Study __version__ export load_study open_results plots run solve"
    assert studyrunner.__all__ == public.split()
    assert all(getattr(studyrunner, name) for name in studyrunner.__all__)
