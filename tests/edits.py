"""A study whose models note their calls, the edits that a folder takes in place, and what must then hold."""

import copy
import os
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from studies import NORMAL, assert_same_results

# `f` reads the swept q, and `g` does not.
CODE = """import os
def note(model, *inputs):
    with open(os.environ["CALLS"], "ab", 0) as file:
        file.write(np.column_stack(np.broadcast_arrays(model, *inputs)).astype(float).tobytes())
def f(a, b, c, q):
    note(0, a, b, c, q)
    value = np.where(c > 2.2, np.nan, q * a + b + 0.2 * a * c)
    return {"value": value, "line": np.stack([a, a * b + c, value], axis=1)}
def g(a, b):
    note(1, a, b, 0, 0)
    return a - b + 0.1 * a * b"""
F = {"method": "python", "function": "model.py:f", "inputs": {name: name for name in "abcq"}}
G = {"method": "python", "function": "model.py:g", "inputs": {"a": "a", "b": "b"}}
TUNNEL = {
    "method": "volume_loss",
    "depth": "18 + q",
    "radius": 3,
    "volume_loss": "0.01 * exp(0.2 * a)",
    "trough_width": 0.5,
    "points": [[0, 0], [9, 0]],
}
STUDY = {
    "parameters": {"a": NORMAL, "b": NORMAL, "c": NORMAL, "q": {"values": [1, 3]}},
    "models": {"f": F},
    "sampling": {"n": 64},
    "sensitivity": {"method": ["sobol"]},
    "limits": [{"name": "top", "output": "value", "max": 1}],
}
NOISE_TESTS = 8  # at most, for each model and combination


def _toggled(items, item):
    return [each for each in items if each != item] if item in items else [*items, item]


def limit(**entry):
    return lambda study: {"limits": _toggled(study["limits"], entry)}


def first_limit(**changed):
    return lambda study: {"limits": [study["limits"][0] | changed, *study["limits"][1:]]}


def index(name):
    def edit(study):
        methods = _toggled(study["sensitivity"]["method"], name) or ["pawn"]
        second_order = "sobol" in methods and study["sensitivity"].get("second_order", False)
        return {"sensitivity": {"method": methods, "second_order": second_order}}

    return edit


def second_order(study):
    asked = study["sensitivity"]
    return {
        "sensitivity": asked | {"second_order": "sobol" in asked["method"] and not asked.get("second_order")}
    }


def estimator(method, **more):
    return lambda study: {"reliability": {"method": method, **more}}


def model(name, entry):
    return lambda study: {"models": {name: entry} | study["models"]}


def swept(value):
    def edit(study):
        values = sorted({*study["parameters"]["q"]["values"], value})
        return {"parameters": study["parameters"] | {"q": {"values": values}}}

    return edit


def doubled(study):
    return {"sampling": study["sampling"] | {"n": min(2 * study["sampling"]["n"], 256)}}


EDITS = {
    "a limit": limit(output="value", min=-2),
    "a limit on an entry": limit(output="line", at=1, max=0.5),
    "a limit's name": first_limit(name="renamed"),
    "a limit's threshold": first_limit(max=2, target=0.3),
    "sobol": index("sobol"),
    "pawn": index("pawn"),
    "shapley": index("shapley"),
    "morris": index("morris"),
    "second_order": second_order,
    "sampling": estimator("sampling"),
    "form": estimator("form"),
    "importance": estimator("importance", runs=2000),
    "a model": model("g", G),
    "a built-in model": model("tunnel", TUNNEL),
    "a surrogate": model("fitted", G | {"surrogate": {"runs": 16}}),
    "a swept value": swept(2),
    "a first swept value": swept(0.5),
    "more samples": doubled,
}


def edited(study, *edits):
    for edit in edits:
        study = copy.deepcopy(study | EDITS.get(edit, edit)(study))
    return study


def take_calls():
    """How often each model has been called at each point since this was last asked."""
    path = Path(os.environ["CALLS"])
    numbers = np.fromfile(path) if path.exists() else np.empty(0)
    path.unlink(missing_ok=True)
    return Counter(map(tuple, numbers[: len(numbers) // 5 * 5].reshape(-1, 5).tolist()))


def assert_as_fresh(found, fresh):
    assert_same_results(found, fresh)
    for name in ("design_points", "failure_regions", "design_values", "surrogate", "points"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(fresh, name), rtol=1e-9, atol=1e-10)
    for kind in ("warnings", "notes"):
        assert found.manifest[kind] == fresh.manifest[kind]
    for table in ("samples", "runs"):  # A plain reader must see no row twice.
        files = [sorted(Path(each._saved.folder.url).glob(f"{table}/*")) for each in (found, fresh)]
        rows = [sum(len(pd.read_parquet(file, columns=["sample"])) for file in own) for own in files]
        assert rows[0] == rows[1]
