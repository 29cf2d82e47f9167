"""Damaged and missing files, merging, retrying, and storage that misbehaves."""

import errno
import json
import os
import shutil
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.local import LocalFileSystem
from pinned import pins
from studies import ISHIGAMI, ISHIGAMI_PARAMETERS, ROOT, UNIT, assert_same_results, cli, own

from studyrunner import InputError, RunError, open_results
from studyrunner.execution import ChunkSizer
from studyrunner.runs import Rows, _chunk_task
from studyrunner.store import _backends, _folder

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("client")]

TUNNEL = ROOT / "configs/tunnel.yaml"
STUDY = own(ISHIGAMI_PARAMETERS, 128, limits=[{"output": "value", "max": 5}])
# It counts its runs, and fails on some while the file `broken` exists.
FLAKY = """import os
def f(a, b, c):
    with open(FOLDER + "/calls", "ab") as file:
        file.write(bytes(len(a)))
    value = np.where((b > 2) & os.path.exists(FOLDER + "/broken"), np.nan, 2 + np.sin(a) + b * c)
    return {"value": value, "line": np.stack([a * b, c], axis=1) + 3}"""


@pytest.fixture(scope="module")
def client():
    """One thread in this process, so that a test can make a worker's storage misbehave."""
    with pins.one_thread() as client:
        yield client


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def zero(path, first=0, count=None):
    content = bytearray(path.read_bytes())
    content[first : first + (count or len(content))] = bytes(len(content[first:][:count]))
    path.write_bytes(content)


def flaky(tmp_path):
    return f"FOLDER = {str(tmp_path)!r}\n{FLAKY}"


DAMAGE = {
    "zeroed": zero,
    "zeroed in the middle": lambda path: zero(path, path.stat().st_size // 2, 64),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:20]),
    "missing": Path.unlink,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_every_damaged_file_is_mended(run, damage):
    whole = run(STUDY, ISHIGAMI, out="whole")
    run(STUDY)
    for pattern in ["*.parquet", "*.json", "*.yaml", "*/*.*", "_work/*/*.sums"]:
        for folder in {path.parent for path in Path("out").glob(pattern)}:
            DAMAGE[damage](min(path for path in Path("out").glob(pattern) if path.parent == folder))
        mended = run(STUDY)
        assert_same_results(mended, whole)
        assert len(pq.read_table("out/samples")) == 128
        assert json.loads(Path("out/manifest.json").read_text())["state"] == "complete"
        assert mended.design_points.empty and Path("out/study.yaml").read_bytes() == whole._saved.study.source


@pytest.mark.parametrize("pattern", ["summary.parquet", "points.parquet", "samples/*", "study.yaml"])
@pytest.mark.parametrize("damage", ["zeroed", "missing"])
def test_a_reader_names_the_damaged_file(run, pattern, damage):
    run(STUDY, ISHIGAMI)
    path = min(Path("out").glob(pattern))
    DAMAGE[damage](path)
    results = open_results("out")
    with pytest.raises(RunError, match=f"{path} is"):
        _ = results.summary, results.points, results.samples(), results._saved.study


def test_sums_are_rebuilt_from_the_rows_without_a_run(run, tmp_path):
    code = flaky(tmp_path).replace('{"value": value, "line": np.stack([a * b, c], axis=1) + 3}', "value")
    for study in (TUNNEL, STUDY):
        shutil.rmtree("out", ignore_errors=True)
        run(study, code, n=128)
        whole = open_results(shutil.copytree("out", "whole", dirs_exist_ok=True))
        shutil.rmtree("out/_work")
        Path("calls").write_bytes(b"")
        assert_same_results(run(study, n=128), whole)
        shutil.rmtree("whole")
    assert Path("calls").stat().st_size == whole.manifest["counts"]["probe_runs"]


def test_resuming_reads_only_the_files_that_have_been_touched(run, monkeypatch):
    run(STUDY, ISHIGAMI)
    touched = min(Path("out/runs").iterdir())
    touched.write_bytes(touched.read_bytes())
    read = _backends.Disk.read
    names = []
    monkeypatch.setattr(_backends.Disk, "read", lambda disk, name: names.append(name) or read(disk, name))
    run(STUDY)
    assert [name for name in names if name.startswith(("samples/", "runs/"))] == [f"runs/{touched.name}"]


def test_rows_that_do_not_suffice_are_refused_and_kept(run, tmp_path):
    run(STUDY, flaky(tmp_path))
    shutil.rmtree("out/_work")
    before = files("out")
    with pytest.raises(InputError, match="copy _work/"):
        run(STUDY)
    assert files("out") == before


@pytest.mark.parametrize(
    "damaged", ["_work/chunks/*10-0000000025.sums", "samples/*25.parquet", "manifest.json"]
)
def test_format_1_is_checked_against_its_rows(run, tmp_path, damaged):
    saved = shutil.copytree(ROOT / "tests/store/format_1", tmp_path / "saved")
    before = files(saved / "results")
    means = run(saved / "study.yaml", out=saved / "results").summary["mean"]
    assert files(saved / "results") == before
    [path] = (saved / "results").glob(damaged)
    if path.suffix == ".sums":
        zero(path, path.read_bytes().index(b"\n") + 1)
    elif path.suffix == ".json":
        zero(path)
        with pytest.raises(InputError, match=r"manifest\.json is damaged"):
            run(saved / "study.yaml", out=saved / "results", seed=2)
    else:
        column = pq.read_metadata(path).row_group(0).column(3)
        zero(path, column.data_page_offset + column.total_compressed_size - 16, 16)
    mended = run(saved / "study.yaml", out=saved / "results")
    assert mended.manifest["format"] == 3
    np.testing.assert_allclose(mended.summary["mean"], means, rtol=1e-8)
    assert mended.samples().tunnel__settlement.mean() == pytest.approx(means[0])


def test_a_sound_folder_of_format_1_is_extended_with_no_run_repeated(run, tmp_path, capsys):
    saved = shutil.copytree(ROOT / "tests/store/format_1", tmp_path / "saved")
    run(saved / "study.yaml", out=saved / "results", n=128, progress=True)
    said = capsys.readouterr().err
    assert "Resuming: 64 of 128" in said and "mending" not in said


def test_a_folder_gains_the_outputs_that_a_method_has_gained(run, monkeypatch):
    from studyrunner.models._built_in import BuiltInModel

    study = ROOT / "configs/embankment.yaml"
    ready = BuiltInModel.ready

    def as_released(*arguments):
        model = ready(*arguments)
        model.outputs.popitem()
        return model

    with monkeypatch.context() as earlier:
        earlier.setattr(BuiltInModel, "ready", as_released)
        columns = list(run(study, n=16).samples())
    assert list(run(study, n=16).samples()) == columns
    shutil.copytree("out", "damaged")
    zero(min(Path("damaged/samples").iterdir()))
    assert len(run(study, n=16, out="damaged").samples()) == 16
    extended = run(study, n=32)
    assert extended.manifest["counts"]["failed"] == 0 and len(pq.read_table("out/samples")) == 32
    assert len(list(extended.samples())) == len(columns) + 1
    assert_same_results(extended, run(study, n=32, out="fresh"))


@pytest.mark.parametrize("is_killed", [False, True])
def test_retrying_repeats_the_failed_runs_alone(run, tmp_path, monkeypatch, is_killed):
    study = STUDY | {"sensitivity": {"method": ["sobol", "shapley", "morris"]}}
    sound = run(study, flaky(tmp_path), out="sound")
    Path("broken").touch()
    before = run(study).manifest["counts"]
    assert before["failed"] > 100
    assert run(study, retry_failed=True).manifest["counts"]["failed"] == before["failed"]
    Path("broken").unlink()
    Path("calls").unlink()
    if is_killed:
        write = _backends.Disk.write

        def half_written(disk, name, content):
            write(disk, name, content)
            if name.startswith("runs/"):
                raise KeyboardInterrupt

        with monkeypatch.context() as killed, pytest.raises(KeyboardInterrupt):
            killed.setattr(_backends.Disk, "write", half_written)
            run(study, retry_failed=True)
    retried = run(study, retry_failed=True)
    assert Path("calls").stat().st_size <= before["failed"] + retried.manifest["counts"]["probe_runs"]
    assert_same_results(retried, sound)


def test_a_commands_hosts_and_durations_are_stored(run):
    Path("program.sh").write_text(
        f"test -e {Path.cwd()}/broken && test $1 '>' 0.7 && exit 1\n"
        """echo '{"value":' $1 '}' > out.json"""
    )
    model = {
        "method": "command",
        "command": ["sh", "program.sh", "{{a}}"],
        "templates": ["program.sh"],
        "result": "out.json",
    }
    study = {"parameters": {"a": UNIT}, "models": {"m": model | {"inputs": {"a": "a"}}}, "sampling": {"n": 8}}
    Path("broken").touch()
    manifest = run(study).manifest
    timings = pd.read_parquet("out/timings")
    assert len(timings) == manifest["counts"]["runs"] and (timings.seconds > 0).all()
    assert manifest["models"]["m"]["failures_by_host"] == {timings.host[0]: manifest["counts"]["failed"]}
    Path("broken").unlink()
    assert run(study, retry_failed=True).manifest["models"]["m"]["failures_by_host"] == {}
    assert len(pd.read_parquet("out/timings")) == len(timings) + manifest["counts"]["failed"]


def test_the_tunnel_example_leaves_few_files_and_its_report_can_go_elsewhere(run, tmp_path, monkeypatch):
    monkeypatch.setattr(ChunkSizer, "rows", lambda *_: 1024)  # By the clock, some may be too large to merge.
    run(TUNNEL)
    before = files("out")
    assert len(before) + 1 <= 25  # with report.html
    cli("report", "out", "--out", "page.html", cwd=tmp_path)
    assert "</html>" in Path("page.html").read_text() and files("out") == before


def test_parts_are_merged_while_a_study_runs(run, monkeypatch):
    whole = run(STUDY, ISHIGAMI, n=128, out="whole")
    monkeypatch.setattr(ChunkSizer, "rows", lambda *_: 1)
    counts = []
    merge = Rows._merge
    monkeypatch.setattr(Rows, "_merge", lambda *a: counts.append(len(os.listdir("out/samples"))) or merge(*a))
    assert_same_results(run(STUDY, n=128), whole)
    assert max(counts) < 100


def test_a_sweeps_combinations_share_files(run):
    study = own({"a": UNIT, "b": UNIT, "c": {"values": list(range(70))}}, 8)
    run(study, "def f(a, b, c):\n    return a * b + c")
    shutil.rmtree("out/_work")
    results = run(study, n=16)
    samples = results.samples()
    assert len(os.listdir("out/samples")) < 20 and len(pq.read_table("out/samples")) == 70 * 16
    assert samples.c.tolist() == np.repeat(range(70), 16).tolist()
    np.testing.assert_allclose(results.summary["mean"], samples.groupby("c").m__value.mean())
    np.testing.assert_allclose(results.summary["p50"], samples.groupby("c").m__value.median())


def test_a_store_that_is_away_is_waited_for(run, monkeypatch, capsys):
    whole = run(STUDY, ISHIGAMI, out="whole")
    monkeypatch.setattr(_folder, "_LONGEST_PAUSE", 0.001)
    write = _backends.Disk.write
    refusals = iter(range(40))

    def away(disk, name, content):
        if name.startswith("samples") and next(refusals, None) is not None:
            raise OSError(errno.ESTALE, "Stale file handle")
        write(disk, name, content)

    monkeypatch.setattr(_backends.Disk, "write", away)
    assert_same_results(run(STUDY, progress=True), whole)
    assert "is out of reach" in capsys.readouterr().err


def test_a_worker_that_may_not_write_sends_its_rows_back(run, monkeypatch):
    whole = run(TUNNEL, n=128, out="whole")

    def refused(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(_chunk_task, "write_part", refused)
    assert_same_results(run(TUNNEL, n=128), whole)


class WithFolders(LocalFileSystem):
    """Like a file server, it makes no folder by itself."""

    protocol = "withfolders"

    @classmethod
    def _strip_protocol(cls, path):
        return str(path).removeprefix("withfolders://")


@pytest.mark.parametrize("protocol", ["local", "withfolders"])
def test_urls_whose_folders_must_be_made(run, tmp_path, protocol):
    fsspec.register_implementation("withfolders", WithFolders, clobber=True)
    run(STUDY, ISHIGAMI, out=f"{protocol}://{tmp_path}/new/out", n=64)
    run(STUDY, n=64)
    assert_same_results(run(STUDY, out=f"{protocol}://{tmp_path}/new/out"), run(STUDY))
