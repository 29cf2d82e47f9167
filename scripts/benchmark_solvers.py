"""Time the built-in solvers: against plain scalar loops, against a bare np.exp, and as the problem grows.

Run it as:  scripts/benchmark solvers
"""

import runpy
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from solvers.core import map_arrays
from solvers.methods import METHODS
from solvers.methods.tunnels._trough import gauss_curve, trough_profile

Case = dict[str, Any]

SAMPLES = 8192
SCALAR_SAMPLES = 8
_SHAPES = ("embankment", "rectangle", "circle")
_rng = np.random.default_rng(0)


def _about(value: float, spread: float = 0.15) -> Any:
    return value * _rng.uniform(1 - spread, 1 + spread, SAMPLES)


def _seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The best of a few tries, in processor time, which other work on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _line(count: int, reach: float = 8.0) -> list[list[float]]:
    return [[x, 0.0] for x in np.linspace(0, reach, count).tolist()]


def _ground(count: int = 3) -> Case:
    """Uncertain soils, boundaries and water table, so that no two samples share their depths."""
    layers = [
        {
            "thickness": _about(18 / count),
            "unit_weight": _about(19, 0.05),
            "oedometric_modulus": _about(8000),
            "structural_strength": _about(0.2),
            "compression_ratio": _about(0.15),
            "recompression_ratio": _about(0.02),
            "ocr": _about(1.5),
            "void_ratio": _about(0.86, 0.02),
            "friction_angle": _about(33),
            "propagation_angle": _about(33),
        }
        for _ in range(count)
    ]
    return {"layers": layers, "water_table": _about(2.5)}


def _loaded(shape: str, points: int = 5, layers: int = 3) -> Case:
    sizes = {
        "rectangle": {"width": _about(3), "length": _about(5), "pressure": _about(200), "depth": 1.0},
        "circle": {"radius": _about(5), "pressure": _about(100)},
        "embankment": {
            "crest_width": 10.0,
            "height": _about(4),
            "side_slope": 2.0,
            "unit_weight": _about(19),
        },
    }
    return {"ground": _ground(layers), "loads": [{"shape": shape, **sizes[shape]}], "points": _line(points)}


def _cells(count: int) -> Case:
    cells = [
        {"x": 3.0 * (k % 10), "y": 3.0 * (k // 10), "depth": 12.0, "thickness": 1.0} for k in range(count)
    ]
    return {
        "ground": _ground(),
        "cell_size": 3.0,
        "strain": _about(0.03),
        "cells": cells,
        "points": _line(10),
    }


def _tunnel(points: int) -> Case:
    sand = {"thickness": _about(6), "unit_weight": 18.0, "friction_angle": _about(32)}
    clay = {"unit_weight": _about(20), "modulus": _about(6e4), "poisson": _about(0.35)}
    ground = {"layers": [sand, clay], "water_table": 4.0}
    line = {"x": np.linspace(-40, 40, points).tolist(), "y": [0.0]}
    return {"ground": ground, "depth": _about(18), "radius": 3.0, "k_inf": _about(2.8), "points": line}


def _against_scalar_loops() -> None:
    by_hand = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "solvers" / "by_hand.py"))
    sand = {"e_max": 0.9, "e_min": 0.45, "limit_stress": _about(3000), "void_ratio_step": _about(0.004)}
    sand |= {"solid_unit_weight": 26.5, "slices": 10}
    footing = {"distance": 1.0, "width": 1.5, "length": 2.0, "depth": 2.0, "load": _about(500)}
    trench = {"ground": _ground(), "footing": footing, "depth": 15.0, "steps": 24}
    cases = [
        *(
            (name, shape, _loaded(shape))
            for name in ("structural_strength", "consolidation")
            for shape in _SHAPES
        ),
        ("moving_limit_depth", "rectangle", _loaded("rectangle") | sand),
        ("trench", "24 steps", trench | {"slurry_unit_weight": _about(11, 0.03)}),
    ]
    print(f"{'method':<20}{'case':<12}{'µs a run':>10}{'scalar µs':>11}{'ratio':>7}  largest difference")
    for name, what, inputs in cases:
        run = partial(METHODS[name].run, inputs, SAMPLES)
        rows = [_row(inputs, index) for index in range(SCALAR_SAMPLES)]
        loop = partial(_each, by_hand[name], rows)
        ours, theirs = _seconds(run) / SAMPLES, _seconds(loop) / SCALAR_SAMPLES
        expected = np.array(loop())
        difference = np.max(
            abs(run().outputs["profile"][:SCALAR_SAMPLES] - expected) / np.maximum(expected, 1)
        )
        times = f"{1e6 * ours:>10.1f}{1e6 * theirs:>11.0f}"
        print(f"{name:<20}{what:<12}{times}{theirs / ours:>7.0f}  {difference:.0e}")


def _row(inputs: Case, index: int) -> Any:
    return map_arrays(inputs, lambda array: float(array[index]))


def _each(solve: Callable[..., Any], rows: list[Case]) -> list[Any]:
    return [solve(row, exact=False) for row in rows]


def _against_exp() -> None:
    """A whole run also checks its inputs, solves the ground and finds the peak, the range and the slope."""
    print(f"\n{'tunnel':<32}{'µs a run':>10}{'np.exp µs':>11}{'ratio':>7}  the trough alone")
    for points in (41, 101, 401):
        exponents = -_rng.uniform(0, 10, (SAMPLES, points))
        bare = _seconds(partial(np.exp, exponents), 20) / SAMPLES
        whole = _seconds(partial(METHODS["peck"].run, _tunnel(points), SAMPLES), 20) / SAMPLES
        offsets = np.linspace(-40, 40, points)[:, None]
        alone = (
            _seconds(partial(trough_profile, [offsets], gauss_curve, _about(10), _about(10)), 20) / SAMPLES
        )
        times = f"{1e6 * whole:>10.3f}{1e6 * bare:>11.3f}"
        print(f"{f'{points} points':<32}{times}{whole / bare:>7.1f}  {alone / bare:.1f}")


def _working_megabytes(name: str, inputs: Case) -> float:
    """The most memory in use during a run, beyond that of its results."""
    tracemalloc.start()
    solution = METHODS[name].run(inputs, SAMPLES)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - sum(values.nbytes for values in solution.outputs.values())) / 1e6


def _scaling() -> None:
    print(f"\n{'ten times the':<44}{'time':>6}  working memory, MB")
    cases = [
        ("points", "peck", _tunnel(41), _tunnel(410)),
        ("points", "structural_strength", _loaded("rectangle", 5), _loaded("rectangle", 50)),
        ("layers", "structural_strength", _loaded("rectangle"), _loaded("rectangle", layers=30)),
        ("points", "consolidation", _loaded("rectangle", 3), _loaded("rectangle", 30)),
        ("layers", "consolidation", _loaded("rectangle"), _loaded("rectangle", layers=30)),
        ("cells", "soft_zone_3d", _cells(30), _cells(300)),
    ]
    for what, name, *both in cases:
        small, large = (_seconds(partial(METHODS[name].run, inputs, SAMPLES), 2) for inputs in both)
        memory = " → ".join(f"{_working_megabytes(name, inputs):.0f}" for inputs in both)
        print(f"{f'{what}, {name}':<44}{large / small:>5.1f}×  {memory}")


def main() -> None:
    # Freeing one large block makes glibc keep its heap, as a study's workers tell it to. Otherwise page
    # faults take up to half of the time.
    np.empty(3_900_000)
    _against_scalar_loops()
    _against_exp()
    _scaling()


if __name__ == "__main__":
    main()
