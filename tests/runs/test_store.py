"""The run store by itself: points in, runs out."""

import threading
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studies import UNIT, own

from studyrunner import load_study
from studyrunner._progress import Progress
from studyrunner.estimators import StudyTotals
from studyrunner.execution import Job, Pool
from studyrunner.execution.clusters import Cluster
from studyrunner.models import Runs
from studyrunner.runs import Answers, KeptRuns, Rows, RunStore, _index, run_keys
from studyrunner.store import Folder

MODEL = """import numpy as np
def f(a, b):
    with open({calls!r}, "ab", 0) as file:
        file.write(bytes(len(a)))
    return {{"sum": np.where(a < 0, np.nan, a + b), "pair": np.stack([a, b], axis=1), "other": a}}
"""


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL.format(calls=str(tmp_path / "calls")))
    return load_study(own({"a": UNIT, "b": UNIT}, 4))


@pytest.fixture
def new_store(client, study, tmp_path):
    """Opens the folder as a new command would."""
    folder = Folder(tmp_path / "out")
    progress = Progress(shown=False)
    with ExitStack() as pools:

        def new_store():
            return RunStore(
                Job(study, folder.url, "no lock", str(tmp_path)),
                Rows(study, folder, {}, StudyTotals(4)),
                KeptRuns(study, folder),
                Answers(folder),
                progress,
                lambda job: pools.enter_context(Pool(Cluster(client), job, progress)),
            )

        yield new_store
    assert not [thread for thread in threading.enumerate() if "studyrunner-algorithm" in thread.name]


def ask(store, model, a, b=10.0, **options):
    return store.at(model, {"a": np.array(a), "b": b}, ["sum", "pair"], purpose="test", **options).result()


def runs_at(store, model, a, **options):
    return store.together([lambda: ask(store, model, a, **options)])[0]


def test_runs_come_in_the_order_of_their_points_and_none_is_made_twice(new_store, study, tmp_path):
    [model] = study.models
    runs = runs_at(new_store(), model, [3.0, -1.0, 2.0, 3.0])
    assert runs.ok.tolist() == [True, False, True, True] and list(runs.outputs) == ["sum", "pair"]
    assert runs.outputs["sum"][runs.ok].tolist() == [13, 12, 13]
    assert (tmp_path / "calls").stat().st_size == 3

    kept = next((tmp_path / "out/_work/runs").iterdir())
    kept.with_name(f"{kept.name}-damaged").write_bytes(b"{")
    resumed = runs_at(new_store(), model, [-1.0, 5.0, 2.0])
    assert resumed.outputs["pair"][1:].tolist() == [[5, 10], [2, 10]]
    assert {why: rows.tolist() for why, rows in resumed.failures.items()} == {next(iter(runs.failures)): [0]}
    assert (tmp_path / "calls").stat().st_size == 4


def test_known_runs_need_no_cluster_and_a_repeat_is_made_once(new_store, study, tmp_path):
    [model] = study.models
    for is_repeat in (False, True):
        runs_at(new_store(), model, [1.0, 2.0], is_repeat=is_repeat)
        store = new_store()
        runs_at(store, model, [2.0, 1.0], is_repeat=is_repeat)
        assert store.pool is None
    assert (tmp_path / "calls").stat().st_size == 4


def test_a_variant_of_a_model_is_run_as_it_is(new_store, study):
    swapped = own({"a": UNIT, "b": UNIT}, 4, model={"inputs": {"a": "b", "b": "a"}})
    variant = replace(study.models[0], inputs=load_study(swapped).models[0].inputs)
    assert runs_at(new_store(), variant, [1.0]).outputs["pair"].tolist() == [[10, 1]]


def test_algorithms_that_go_on_at_once_share_their_runs(new_store, study, tmp_path):
    store = new_store()
    three_at_once = threading.Barrier(3, timeout=60)
    ended = []

    def algorithms():
        for number in range(6):
            assert number - len(ended) < 3

            def algorithm(number=number):
                three_at_once.wait()
                sums = ask(store, study.models[0], [float(number), 100.0]).outputs["sum"].tolist()
                ended.append(number)
                return sums

            yield algorithm

    assert store.together(algorithms(), at_once=3) == [[10 + number, 110] for number in range(6)]
    assert (tmp_path / "calls").stat().st_size == 7


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_or_an_interrupt_ends_every_algorithm(new_store, study, error):
    store = new_store()
    is_under_way = threading.Event()

    def endless():
        a = np.ones(2)
        while True:
            a = ask(store, study.models[0], a, 1.0).outputs["sum"]
            is_under_way.set()

    def fail():
        raise error

    def brief():
        is_under_way.wait(60)
        if error is ZeroDivisionError:
            fail()
        store.in_driver(fail)  # Ctrl-C arrives in the driver's thread.

    with pytest.raises(error):
        store.together([endless, brief])


def test_keys_tell_the_last_bit_the_sign_and_the_argument():
    grid = np.array([1.0, np.nextafter(1, 2), -1.0, 0.0, 2.0, 0.5, 1e-300])
    a, b, c = (each.ravel() for each in np.meshgrid(grid, grid, grid))
    assert len(np.unique(run_keys({"a": a, "b": b, "c": c}, len(a)))) == len(grid) ** 3
    assert run_keys({"a": -0.0, "b": 2}, 1) == run_keys({"b": np.array([2.0]), "a": 0.0}, 1)


def test_keys_are_those_that_saved_folders_hold():
    """The first word of SplitMix64 from the seed 0 is e220a8397b1dcdaf."""
    assert run_keys({"a": 0.0}, 1).real == 0xE220A8397B1DCDAF >> 11


@pytest.mark.slow
@given(st.lists(st.lists(st.integers(0, 60), min_size=1, max_size=20), min_size=1, max_size=12))
def test_known_runs_agree_with_a_dictionary_when_memory_is_short(tmp_path_factory, batches):
    folder = Folder(tmp_path_factory.mktemp("known"))
    seen = set()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_index, "_HELD_BYTES", 64)
        patch.setattr(_index, "_MOST_SMALL_FILES", 3)
        known = _index.RunIndex("program", folder)
        for number, batch in enumerate(batches):
            if number % 4 == 3:
                known = _index.RunIndex("program", folder)
                known.read_files(folder)
            x = np.array(batch, dtype=float)
            keys = run_keys({"x": x}, len(x))
            assert (known.find(keys) >= 0).tolist() == [each in seen for each in batch]
            if new := sorted(set(batch) - seen):
                new_keys = run_keys({"x": np.array(new, dtype=float)}, len(new))
                known.fill(
                    known.reserve(new_keys), new_keys, Runs(len(new), {"y": np.square(new, dtype=float)})
                )
            seen.update(batch)
            assert known.gather(known.find(keys), None).outputs["y"].tolist() == (x**2).tolist()
