"""How often a fit to a table of runs is warned of needlessly, and how often its figures are calmly wrong.

Usage: check_tables_of_runs.py [FIRST_SEED [TABLES]]. Each seed gives a function, the distributions of its
inputs, and a table. The true figures are those of the function itself, at the study's own samples.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc

import studyrunner

Function = Callable[[Any], Any]


def function_of(random: np.random.Generator, inputs: int) -> Function:
    """A settlement of one of three shapes, from inputs of shape (rows, inputs) that lie about 1."""
    powers = random.choice([-1, -0.5, 0.5, 1, 1], inputs)
    weights = random.uniform(0.2, 1, inputs)
    shapes: list[Function] = [
        lambda x: 30 * np.prod(x**powers, axis=1),
        lambda x: 20 * x[:, 0] * (x[:, 1:] ** powers[1:] @ weights[1:]),
        lambda x: 40 * x[:, 0] * np.log1p(x[:, 1:] ** powers[1:] @ weights[1:]),
    ]
    return shapes[random.integers(3)]


def grid(levels: list[int]) -> Any:
    return np.array(list(product(*(np.linspace(0, 1, count) for count in levels))))


def one_at_a_time(inputs: int, levels: int) -> Any:
    lines = np.full((inputs, levels, inputs), 0.5)
    for axis in range(inputs):
        lines[axis, :, axis] = np.linspace(0, 1, levels)
    return np.unique(lines.reshape(-1, inputs), axis=0)


def design_of(kind: str, random: np.random.Generator, inputs: int) -> Any:
    """Points in the unit cube."""
    runs = int(random.integers(12, 25)) * inputs
    scattered = random.random((3 * runs, inputs))
    designs: dict[str, Callable[[], Any]] = {
        "random": lambda: scattered[:runs],
        "Latin hypercube": lambda: qmc.LatinHypercube(inputs, seed=random).random(runs),
        "grid": lambda: grid(random.integers(4, 7, inputs).tolist() if inputs < 4 else [3] * inputs),
        "two values": lambda: grid([2, *[7 if inputs == 2 else 4] * (inputs - 1)]),
        "one at a time": lambda: one_at_a_time(inputs, int(random.choice([7, 11]))),
        "one half": lambda: scattered[scattered[:, 0] + scattered[:, 1] < 1],
    }
    return designs[kind]()


def judge(kind: str, seed: int, folder: Path) -> Counter[str]:
    random = np.random.default_rng(seed)
    inputs = int(random.integers(2, 6))
    function = function_of(random, inputs)
    spans = random.uniform(0.2, 0.6, inputs)
    points = 1 + spans * (2 * design_of(kind, random, inputs) - 1)
    names = [f"x{axis}" for axis in range(inputs)]
    outputs = function(points) * (1 + random.choice([0, 0.003]) * random.normal(size=len(points)))
    header = ",".join([*names, "s"])
    np.savetxt(
        folder / "runs.csv", np.column_stack([points, outputs]), "%.5g", ",", header=header, comments=""
    )
    parameters = {}
    for name, span in zip(names, spans.tolist(), strict=True):
        parameters[name] = {"distribution": "uniform", "min": 1 - span, "max": 1 + span}
        if random.random() < 0.5:
            parameters[name] |= {"distribution": "lognormal", "mean": 1, "cov": span / 2.5}
    model = {"method": "surrogate", "data": folder / "runs.csv", "inputs": names, "outputs": {"s": "mm"}}
    study = {"parameters": parameters, "models": {"m": model}, "sensitivity": {"method": "none"}}
    results = studyrunner.run(study, folder / "out", seed=seed, report=False, progress=False)
    true = function(results.samples()[names].to_numpy())
    row = results.summary.iloc[0]
    holds = (
        row.mean_low <= true.mean() <= row.mean_high
        and row.p95_low <= np.quantile(true, 0.95) <= row.p95_high
    )
    is_warned = bool(results.warnings)
    return Counter(tables=1, warned=int(is_warned), calmly_wrong=int(not holds and not is_warned))


def main(first: int = 3000, tables: int = 200) -> None:
    sound = ("random", "Latin hypercube", "grid")
    unsound = ("two values", "one at a time", "one half")
    kinds = [sound[number % 3] for number in range(tables)] + [
        unsound[each % 3] for each in range(tables // 3)
    ]
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed, kind in enumerate(kinds, start=first):
        with tempfile.TemporaryDirectory() as folder:
            counts[kind].update(judge(kind, seed, Path(folder)))
    for kind, count in counts.items():
        print(f"{kind:16}", ", ".join(f"{number} {word}" for word, number in count.items()).replace("_", " "))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
