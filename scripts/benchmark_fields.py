"""What a random field costs: beside the same run without it, beside GSTools, and as it grows."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from solvers.core import Batch, Ground, LayerFields, PlanPoints
from solvers.mechanics import factorised
from studyrunner.reading import load_study
from studyrunner.sampling import SampleBlock

FIELD = {"cov": 0.4, "vertical_scale": 2, "horizontal_scale": 20}
FOOTING = {"shape": "rectangle", "width": 2, "length": 2, "pressure": "q"}
FOOTINGS = [FOOTING | {"x": 6 * k} for k in range(5)]
UNIFORM = [{"shape": "uniform", "pressure": "q"}]


def lognormal(mean: float) -> dict[str, Any]:
    return {"distribution": "lognormal", "mean": mean, "cov": 0.1}


def study(loads: Any, field: Any, points: int = 5, only_modulus: bool = False) -> Any:
    """Return a study of 10 m of clay, whose modulus, weight and load are uncertain."""
    layer = {"thickness": 10, "unit_weight": "gamma", "oedometric_modulus": "E", "structural_strength": 0.1}
    parameters: dict[str, Any] = {"E": lognormal(8000), "gamma": lognormal(19), "q": lognormal(130)}
    if only_modulus:
        parameters |= {"gamma": 19, "q": 130}
    model = {"method": "structural_strength", "loads": loads, "points": [[6 * k, 0] for k in range(points)]}
    ground = {"layers": [layer | {"fields": field and {"oedometric_modulus": field}}]}
    return load_study({"parameters": parameters, "ground": ground, "models": {"m": model}})


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """Return the least processor time of a few calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def run_seconds(of: Any, size: int = 8192) -> float:
    """Return the time of one run, with the drawing of its inputs."""
    return seconds(lambda: of.models[0].evaluate(SampleBlock(of, 0, 0, size).values("A"), size)) / size


def command_seconds(of: Any, n: int = 2**18) -> float:
    """Return the processor time of the whole `run` command, with one worker and no indices or report."""
    typed = json.loads(of.source) | {"sampling": {"n": n}, "sensitivity": {"method": "none"}}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.json").write_text(json.dumps(typed))
        words = ["run", f"{folder}/study.json", "--out", f"{folder}/out", "--no-report", "--workers", "1"]
        subprocess.run([sys.executable, "-m", "studyrunner", *words], capture_output=True, check=True)
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def draw_seconds(of: Any, size: int) -> tuple[float, float]:
    """Return the time to factorise the study's field and draw it once, and that of each further draw."""

    def draw(rows: int) -> None:
        inputs = of.models[0].inputs_at(SampleBlock(of, 0, 0, rows).values("A"))
        LayerFields(Ground(inputs, {}, Batch(rows)).layers[0], PlanPoints(inputs))

    factorised.cache_clear()
    return seconds(lambda: draw(1), repeats=1), seconds(lambda: draw(size)) / size


def gstools_seconds(size: int = 20) -> float:
    """Return the time in which GSTools draws a lognormal field at the middles of the same 200 cells."""
    import gstools

    # Its length is half the scale of fluctuation.
    model = gstools.Exponential(dim=2, var=np.log1p(0.4**2), len_scale=[10, 1])
    field = gstools.SRF(model)
    axes = [6.0 * np.arange(5), 0.25 * np.arange(40) + 0.125]
    return seconds(lambda: [np.exp(field.structured(axes, seed=seed)) for seed in range(size)]) / size


def main() -> None:
    cases = {"five footings": (FOOTINGS, False), "uniform load": (UNIFORM, False)}
    cases["five footings, only the modulus uncertain"] = (FOOTINGS, True)
    for name, (loads, only_modulus) in cases.items():
        varying, plain = (run_seconds(study(loads, field, 5, only_modulus)) for field in (FIELD, None))
        print(f"{name}: {1e6 * varying:.1f} µs a run, {varying / plain:.1f} times that without the field")
    varying, plain = (command_seconds(study(UNIFORM, field)) for field in (FIELD, None))
    print(f"uniform load, the whole command: {varying:.1f} s, {varying / plain:.1f} times that without")
    draws = {}
    for cells, points in ((40, 5), (400, 5), (40, 50)):
        first, draws[cells, points] = draw_seconds(study(UNIFORM, FIELD | {"cell": 10 / cells}, points), 1024)
        each = draws[cells, points]
        print(f"{cells} cells, {points} sites: {1e6 * each:.1f} µs a draw, and {1e3 * first:.1f} ms once")
    theirs = gstools_seconds()
    print(f"GSTools: {1e3 * theirs:.1f} ms a draw, {theirs / draws[40, 5]:,.0f} times as long")


if __name__ == "__main__":
    main()
