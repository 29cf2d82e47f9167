"""The processor time of a column of soft_soil, beside SciPy's BDF on the same equations."""

import json
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from soft_soil_reference import by_lines

from solvers import solve

_CASES = Path(__file__).parents[1] / "tests/solvers/soft_soil_cases.json"
_BATCH = 200
_ROUNDS = 5


def _columns(site: Any) -> Any:
    ground = site["ground"] | {"surcharge": np.linspace(0, 1e-3, _BATCH)}
    return solve("soft_soil", **site | {"ground": ground}).outputs["history"][0]


def soft_soil() -> None:
    """Print both times on the staged embankment, and how ours grows with the layers, loads and times."""
    (case,) = (case for case in json.loads(_CASES.read_text("utf-8")) if case["name"] == "staged_embankment")
    site, known = case["inputs"], np.array(case["expected"]["history"]["values"])
    *clays, sand = site["ground"]["layers"]
    layers = [clay | {"thickness": clay["thickness"] / 10} for clay in clays for _ in range(10)]
    loads = [
        load | {"unit_weight": 1.9, "start": load.get("start", 0) + 0.007 * i}
        for load in site["loads"]
        for i in range(10)
    ]
    larger = {"layers": {"ground": site["ground"] | {"layers": [*layers, sand]}}, "loads": {"loads": loads}}
    larger["times"] = {"times": list(np.geomspace(0.1, 30, 10 * len(site["times"])))}
    cases = {"soft_soil": partial(_columns, site)}
    cases |= {f"ten times the {name}": partial(_columns, site | change) for name, change in larger.items()}
    cases["BDF"] = partial(by_lines, site, 30, 1e-4)

    solve("soft_soil", **site)  # This compiles.
    # The cases take turns, so that a busy spell of the machine slows them alike.
    seconds: dict[str, list[float]] = {name: [] for name in cases}
    histories = {}
    for _ in range(_ROUNDS):
        for name, run in cases.items():
            started = time.process_time()
            histories[name] = run()
            columns = 1 if name.startswith("BDF") else _BATCH
            seconds[name].append((time.process_time() - started) / columns)
    for name, taken in seconds.items():
        ratio = np.median(np.divide(taken, seconds["soft_soil"]))
        line = f"{name}: {1000 * np.median(taken):,.2f} ms a column, {ratio:,.1f} times soft_soil's"
        if not name.startswith("ten times"):
            line += f", within {np.abs(histories[name] - known).max():.2f} mm"
        print(line)


if __name__ == "__main__":
    soft_soil()
