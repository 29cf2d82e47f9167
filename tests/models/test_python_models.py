import numpy as np
import psutil
import pytest
from studies import UNIT, own

from studyrunner import InputError, load_study, solve
from studyrunner.models import Supervision, keep_isolated_processes_of

pytestmark = pytest.mark.slow

PAIR = {"a": UNIT, "b": UNIT}


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("raise ValueError(f'too soft: {np.max(a)}')", "ValueError: too soft"),
        ("raise SystemExit(3)", "SystemExit"),
        ("return a * np.where(a > 0.9, np.inf, 1)", "NaN or infinite"),
        ("return None", "not a real number"),
        ("return a + 1j", "not a real number"),
        ("return {'other': a}", "differ"),
    ],
)
def test_a_run_fails_alone(run, vectorized, fault, reason):
    code = f"def f(a, b):\n    if np.any(a > 0.9):\n        {fault}\n    return a"
    results = run(own(PAIR, 128, model={"vectorized": vectorized}), code)
    samples = results.samples()
    bad = samples.a > 0.9
    assert samples.m__status[bad].str.contains(reason).all() and samples.m__value[bad].isna().all()
    assert (samples.m__status[~bad] == "ok").all() and samples.m__value[~bad].equals(samples.a[~bad])
    assert len(results.manifest["models"]["m"]["failures"]) == 1


def test_a_function_may_spoil_its_arguments_and_reuse_its_result(run):
    code = (
        "kept = np.empty(2**14)\ndef f(a, b):\n    a += b\n    kept[: len(a)] = a\n    return kept[: len(a)]"
    )
    _, x, y = run(own(PAIR, 256), code).to_salib("m", "value")
    assert np.array_equal(y, x.sum(axis=1))


def test_lists_of_failed_runs_are_null(run):
    results = run(own(PAIR, 64), "def f(a, b): return np.stack([a, np.log(b - 0.5)], axis=1)")
    samples = results.samples()
    assert samples.m__value.isna().equals(samples.b < 0.5)
    assert [entry[0] for entry in samples.m__value.dropna()] == samples.a[samples.b > 0.5].tolist()
    assert results.summary.p50[0] == pytest.approx(samples.a[samples.b > 0.5].median())


def test_the_model_factor_multiplies_settlements_only(run):
    study = own(PAIR, 16, reads="a", model={"model_factor": "1 + b"})
    samples = run(study, "def f(a): return {'settlement': a, 'width': a}").samples()
    assert samples.m__settlement.equals(samples.a * (1 + samples.b)) and samples.m__width.equals(samples.a)


def test_a_hopeless_model_stops_the_run_and_frees_the_folder(run, tmp_path):
    code = (
        f"def f(a, b):\n    open({str(tmp_path / 'calls')!r}, 'ab', "
        "0).write(b'x')\n    return a / 0 + nothing"
    )
    with pytest.raises(InputError, match=r"all of the first 32 rows.*NameError.*model\.py, line 4"):
        run(own(PAIR, 2**20), code)
    assert (tmp_path / "calls").stat().st_size < 1000
    assert run(own(PAIR, 16), "def f(a, b): return a").manifest["counts"]["failed"] == 0


@pytest.mark.parametrize(
    ("code", "sections", "said"),
    [
        ("import no_such_package\ndef f(a, b): return a", {}, "cannot be loaded: ModuleNotFoundError"),
        ("def f(a, b): return np.zeros(3)", {}, "shape"),
        ("def f(a, b): return {'status': a}", {}, "cannot be an output's name"),
        ("def f(a, b): return {'sag': a}", {"limits": [{"output": "sagg", "max": 1}]}, "did you mean 'sag'"),
        ("def f(a, b): return a", {"limits": [{"output": "value", "max": "1 mm"}]}, "does not declare"),
    ],
)
def test_faults_of_a_whole_model(run, code, sections, said):
    with pytest.raises(InputError, match=said):
        run(own(PAIR, 64, **sections), code)


def test_modules_beside_the_model_are_part_of_it(run, tmp_path):
    study, code = own(PAIR, 16), "from soil import STIFFNESS\ndef f(a, b): return STIFFNESS + 0 * a"
    (tmp_path / "soil.py").write_text("STIFFNESS = 1")
    assert run(study, code).summary["mean"][0] == 1
    (tmp_path / "soil.py").write_text("STIFFNESS = 1  # a comment is no change")
    run(study)
    (tmp_path / "soil.py").write_text("STIFFNESS = 2")
    with pytest.raises(InputError, match=r"soil\.py changed"):
        run(study)
    assert run(study, out="second").summary["mean"][0] == 2
    (tmp_path / "soil.py").write_text("STIFFNESS = 1")
    assert run(study, out="third").summary["mean"][0] == 1


def test_solve_takes_base_units_and_any_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("def f(ϕ, E): return {'both': [ϕ, E]}", "utf-8")
    study = own({"ϕ": {**UNIT, "min": "20°", "max": "40°"}, "E": "5 MPa"}, model={"vectorized": False})
    assert solve(study) == {"m": {"both": [30, 5000]}}


def test_solve_keeps_the_timeout_and_leaves_no_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("def f(a, b): return a + b")
    before = psutil.Process().children()
    assert solve(own(PAIR, model={"timeout": "1 min"})) == {"m": {"value": 1}}
    assert psutil.Process().children() == before


def test_a_child_process_that_leaks_is_renewed(tmp_path, monkeypatch):
    """Each call leaks 8 MB, and a quarter of the limit is 20 MB."""
    monkeypatch.chdir(tmp_path)
    code = "leak = []\ndef f(a, b):\n    leak.append(b'x' * 8_000_000)\n    return len(leak)"
    (tmp_path / "model.py").write_text(code)
    [model] = load_study(own(PAIR, model={"vectorized": False})).models
    supervision = Supervision(isolated=True, memory_limit=80_000_000)
    runs = model.evaluate({"a": np.zeros(20), "b": np.zeros(20)}, 20, None, supervision)
    keep_isolated_processes_of("another run")
    assert runs.ok.all() and 1 < runs.outputs["value"].max() < 10 and not supervision.crashed


def test_data_read_on_import_is_read_again_by_the_next_run(run, tmp_path):
    code = (
        "import pathlib\nK = float(pathlib.Path(__file__).with_name('k.txt').read_text())\ndef f(a, b): "
        "return K + 0 * a"
    )
    for value in (1, 2):
        (tmp_path / "k.txt").write_text(str(value))
        assert run(own(PAIR, 64), code, out=f"out{value}").samples().m__value.eq(value).all()


def test_a_bare_nan_has_one_reason_whenever_it_comes(run):
    code = "def f(a, b): return {'sag': a} if a > 0.5 else float('nan')"
    samples = run(own(PAIR, 64, model={"vectorized": False}), code).samples()
    assert set(samples.m__status) == {"ok", "'value' is NaN or infinite"}


@pytest.mark.parametrize(("start", "on_workers"), [("spawn", False), ("forkserver", True)])
def test_a_pool_that_does_not_fork_finds_the_models_functions(run, request, tmp_path, start, on_workers):
    (tmp_path / "beside.py").write_text("FACTOR = 2\n")
    code = f"""import multiprocessing
from beside import FACTOR
def double(x):
    return FACTOR * x
def f(a):
    with multiprocessing.get_context({start!r}).Pool(1) as pool:
        return pool.map_async(double, a).get(60)"""
    client = request.getfixturevalue("client") if on_workers else None
    samples = run(own({"a": UNIT}, 4, sensitivity={"method": "none"}), code, client=client).samples()
    assert samples.m__value.equals(2 * samples.a)
