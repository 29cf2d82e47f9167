"""Studies with known answers, and ways to call the product, that several test files share."""

import json
import math
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-P", "-m", "studyrunner"]
UNIT = {"distribution": "uniform", "min": 0, "max": 1}
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}

ISHIGAMI = "def f(a, b, c):\n    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)"
ISHIGAMI_PARAMETERS = {name: UNIT | {"min": -math.pi, "max": math.pi} for name in "abc"}
_V1, _V2, _V13 = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225
_V = _V1 + _V2 + _V13
ISHIGAMI_EXACT = {"S1": np.array([_V1, _V2, 0]) / _V, "ST": np.array([_V1 + _V13, _V2, _V13]) / _V}
ISHIGAMI_S13 = _V13 / _V

G_WEIGHTS = [0, 1, 4.5, 9, 99, 99, 99, 99]
G_FUNCTION = (
    "def f(**x):\n"
    f"    return np.prod([(abs(4 * x[f'x{{i}}'] - 2) + a) / (1 + a) for i, "
    f"a in enumerate({G_WEIGHTS})], axis=0)"
)
G_PARAMETERS = {f"x{i}": UNIT for i in range(8)}


def product_indices(covs):
    """Of a product of independent factors with these coefficients of variation."""
    squares = np.square(covs)
    variance = np.prod(1 + squares) - 1
    return {"S1": squares / variance, "ST": squares * np.prod(1 + squares) / (1 + squares) / variance}


G_EXACT = product_indices([1 / (math.sqrt(3) * (1 + a)) for a in G_WEIGHTS])


def own(parameters, n=1024, *, reads=None, model=(), sampling=(), **sections):
    """A study of the function f in model.py, which reads all the parameters."""
    inputs = {name: name for name in (parameters if reads is None else reads)}
    return {
        "parameters": parameters,
        "models": {"m": {"method": "python", "function": "model.py:f", "inputs": inputs, **dict(model)}},
        "sampling": ({"n": n} if n else {}) | dict(sampling),
        **sections,
    }


def indices(results, index, output="value", model="m", limit=None):
    """Of a scalar output, by parameter."""
    table = results.sensitivity
    of_limit = table.limit.isna() if limit is None else table.limit == limit
    chosen = (table["index"] == index) & (table.output == output) & (table.model == model) & of_limit
    return table[chosen].set_index("parameter")


def write(folder, study, code=None):
    if code:
        (folder / "model.py").write_text(f"import numpy as np\n{code}\n")
    (folder / "study.yaml").write_text(study if isinstance(study, str) else json.dumps(study, indent=1))


def cli(*arguments, cwd, status=0, env=None):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | (env or {}),
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


@contextmanager
def started(*arguments, cwd, env=None, through=()):
    """The command in the background, with what it prints in log.txt. Leaving waits five minutes for it."""
    command = [*through, *COMMAND, *map(str, arguments)]
    with open(cwd / "log.txt", "w") as log:
        process = subprocess.Popen(command, cwd=cwd, stdout=log, stderr=log, env=os.environ | (env or {}))
    try:
        yield process
        process.wait(300)
    finally:
        process.kill()
        process.wait()


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def assert_same_results(first, second):
    pd.testing.assert_frame_equal(first.samples(), second.samples(), check_exact=True)
    if first._saved.folder.sizes("runs") or second._saved.folder.sizes("runs"):
        tables = (each._saved.rows("runs", None) for each in (first, second))
        keys = ["sample", "matrix"]
        pd.testing.assert_frame_equal(
            *(t.sort_values(keys, kind="stable", ignore_index=True) for t in tables), check_exact=True
        )
    for table in ("summary", "sensitivity", "reliability"):
        absolute = 0 if table == "summary" else 1e-10
        pd.testing.assert_frame_equal(
            getattr(first, table), getattr(second, table), rtol=1e-10, atol=absolute
        )
    assert first.manifest["counts"] == second.manifest["counts"]
