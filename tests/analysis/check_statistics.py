"""How often the statistics are wrong with no warning, and how often they warn for nothing.

    .venv/bin/python tests/analysis/check_statistics.py [regions] [indices] [sound]

The estimators are called in this process. All three parts take a few minutes.
"""

import sys
from collections import Counter
from collections.abc import Callable
from typing import Any

import hard_functions
import limit_states
import numpy as np
from in_process import analyse

from studyrunner.analyses.reliability._form import form
from studyrunner.analyses.reliability._importance import importance
from studyrunner.analyses.reliability._subset import subset

SEEDS = range(20)
UNSEEN_SEEDS = range(1000, 1100)  # The allowance for an error that blocks share was tuned on SEEDS.
ESTIMATORS: tuple[Callable[..., Any], ...] = (form, importance, subset)


def regions() -> None:
    """Count the estimates that are within a factor of 1.5, and those that are not but say so."""
    for name, fewest in (("two_modes", 13), ("three_at_once", 8)):
        margin, exact = limit_states.HIDDEN[name]
        for dimensions in (fewest, 30, 100):
            for estimator in ESTIMATORS:
                right = warned = 0
                for seed in SEEDS:
                    estimate = estimator(margin, dimensions, seed=seed)
                    if 1 / 1.5 < (estimate.probability or 0) / exact < 1.5:
                        right += 1
                    elif estimate.notes:
                        warned += 1
                print(f"{name}, {dimensions} inputs, {estimator.__name__}: {right} right, {warned} warned of")


def indices() -> None:
    """Count the intervals that miss the exact index in a study that has no warning of it."""
    twenty = hard_functions.twenty, hard_functions.TWENTY_PARAMETERS, hard_functions.twenty_indices()
    quotient = hard_functions.quotient, hard_functions.QUOTIENT_PARAMETERS, hard_functions.quotient_indices()
    for function, parameters, exact in (twenty, quotient):
        missed = []
        warned = 0
        for seed in UNSEEN_SEEDS:
            found = analyse(function, parameters, seed=seed, method=["sobol", "shapley"])
            rows = [(found.index(index).loc[list(parameters)], values) for index, values in exact.items()]
            outside = np.array([(row.low > values) | (row.high < values) for row, values in rows])
            is_warned = "heavy_tail" in found.warnings
            warned += is_warned
            missed.append(outside & (not is_warned))
        for index, misses in zip(exact, np.swapaxes(missed, 0, 1), strict=True):
            print(
                f"{function.__name__}, {index}: {warned} seeds warned of, {1 - misses.mean():.1%} held or "
                f"warned of, and no index missed more than {misses.sum(axis=0).max()} times"
            )


def smooth_function(random: np.random.Generator) -> tuple[Callable[..., Any], dict[str, Any]]:
    """Return a sum of two products of powers of 2 to 10 parameters, as settlement formulas are."""
    parameters: dict[str, Any] = {}
    for i in range(random.integers(2, 11)):
        family = str(random.choice(["lognormal", "gamma", "normal", "uniform"]))
        cov = random.uniform(0.03, 0.12 if family == "normal" else 0.3)
        given = {"mean": 1, "cov": cov}
        if family == "uniform":
            given = {"min": 1 - 1.7 * cov, "max": 1 + 1.7 * cov}
        parameters[f"x{i}"] = {"distribution": family, **given}
    powers = random.choice([-1, -0.5, 0.5, 1], len(parameters))
    in_second = random.random(len(parameters)) < 0.5

    def function(**inputs: Any) -> Any:
        factors = np.abs(list(inputs.values())) ** powers[:, None]
        return factors.prod(axis=0) + factors[in_second].prod(axis=0)

    return function, parameters


def smooth_margin(random: np.random.Generator) -> tuple[Callable[..., Any], int]:
    """Return a gently curved limit state with one design point, and its number of inputs."""
    dimensions = int(random.integers(2, 16))
    rotation = np.linalg.qr(random.normal(size=(dimensions, dimensions)))[0]
    beta = random.uniform(2, 5)
    curvatures = random.uniform(-0.15, 0.15, dimensions - 1) / beta / np.sqrt(dimensions)

    def margin(points: Any) -> Any:
        u = points @ rotation
        return 1 - np.exp(0.3 * (u[:, 0] - beta - u[:, 1:] ** 2 @ curvatures))

    return margin, dimensions


def sound(count: int = 200) -> None:
    """Count the warnings on random smooth functions and limit states."""
    random = np.random.default_rng(1)
    warned: dict[str, list[str]] = {}
    for seed in range(count):
        found = {
            "indices": list(analyse(*smooth_function(random), seed=seed, method=["sobol", "delta"]).warnings)
        }
        margin, dimensions = smooth_margin(random)
        for estimator in ESTIMATORS:
            found[estimator.__name__] = [note.code for note in estimator(margin, dimensions, seed=seed).notes]
        for name, codes in found.items():
            warned.setdefault(name, []).extend(codes[:1])
    for name, codes in warned.items():
        print(f"{name}: {len(codes)} of {count} warned of {dict(Counter(codes))}")


if __name__ == "__main__":
    for part in (regions, indices, sound):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
