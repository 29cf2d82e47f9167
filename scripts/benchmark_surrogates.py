"""Sobol indices from 128 real runs, against OpenTURNS' sparse chaos on the same runs; and active learning.

Usage: benchmark_surrogates.py [SEEDS [PROBLEM...]]. All of it runs in this process, by a study's code.
"""

import math
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from scipy.stats import qmc

from solvers.core import Array
from studyrunner import load_study
from studyrunner.analyses import TABLES, Conclusions
from studyrunner.analyses._probabilities import add_reliability
from studyrunner.analyses._summary import add_summary
from studyrunner.analyses.sensitivity import add_sensitivity
from studyrunner.analyses.surrogates import active_estimate, allow_for_the_fit, fit_model, training_points
from studyrunner.estimators import ModelTotals
from studyrunner.models import ModelOutput, Runs, SurrogateModel
from studyrunner.runs import ModelCase
from studyrunner.sampling import SampleBlock, plans
from studyrunner.spec import InputSpace, Study
from studyrunner.store import Tables

RUNS = 128
FOUR_BRANCH = 2.22e-3
OUTPUTS = {"value": ModelOutput(None)}
TANK = YAML(typ="safe").load(Path(__file__).parent.parent / "configs" / "tank.yaml")


def stand_in(**inputs: Any) -> None:
    """The studies name this function, and the problem's own is run instead."""


def uniform(low: float, high: float) -> dict[str, Any]:
    return {"distribution": "uniform", "min": low, "max": high}


def normal(mean: float, std: float, family: str = "normal") -> dict[str, Any]:
    return {"distribution": family, "mean": mean, "std": std}


def borehole(rw: Any, r: Any, Tu: Any, Hu: Any, Tl: Any, Hl: Any, L: Any, Kw: Any) -> Any:
    reach = np.log(r / rw)
    return 2 * np.pi * Tu * (Hu - Hl) / (reach * (1 + 2 * L * Tu / (reach * rw**2 * Kw) + Tu / Tl))


def consolidation() -> Callable[..., Any]:
    study = load_study(TANK)
    return lambda **x: study.models[0].evaluate(study.completed(x), len(x["cv"])).outputs["settlement"]


def four_branch(a: Any, b: Any) -> Any:
    bowl = 3 + 0.1 * (a - b) ** 2
    return np.minimum(bowl - np.abs(a + b) / math.sqrt(2), 7 / math.sqrt(2) - np.abs(a - b))


@dataclass(frozen=True)
class Problem:
    parameters: dict[str, Any]
    function: Callable[..., Any]
    reference_power: int = 20  # of two, for the number of samples

    def study(self, seed: int, limit: dict[str, float], runs: int = RUNS) -> Study:
        inputs = {name: name for name in self.parameters}
        model = {"method": "python", "function": f"{__file__}:stand_in", "inputs": inputs}
        return load_study(
            {
                "parameters": self.parameters,
                "models": {"m": model | {"surrogate": {"runs": runs}}},
                "sampling": {"seed": seed},
                "limits": [{"output": "value", **limit}],
            }
        )


PROBLEMS = {
    "Ishigami": Problem(
        {name: uniform(-math.pi, math.pi) for name in "abc"},
        lambda a, b, c: np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a),
    ),
    "borehole": Problem(
        {
            "rw": normal(0.1, 0.0161812),
            "r": normal(3698.25, 4890.9, "lognormal"),
            "Tu": uniform(63070, 115600),
            "Hu": uniform(990, 1110),
            "Tl": uniform(63.1, 116),
            "Hl": uniform(700, 820),
            "L": uniform(1120, 1680),
            "Kw": uniform(9855, 12045),
        },
        borehole,
    ),
    "lognormals": Problem(
        {f"x{i}": normal(1, cov, "lognormal") for i, cov in enumerate([0.1, 0.2, 0.3, 0.4, 0.5])},
        lambda **x: np.prod(list(x.values()), axis=0),
    ),
    "consolidation": Problem(TANK["parameters"], consolidation(), reference_power=17),
    "jump": Problem({name: uniform(0, 1) for name in "abc"}, lambda a, b, c: (a > 0.6) + b + a * c),
    "slanted jump": Problem({name: normal(0, 1) for name in "abc"}, lambda a, b, c: 2 * (a + b > 1) + b + c),
}


def truth(problem: Problem) -> dict[str, Any]:
    """The figures from many samples of the function itself, by SciPy's Sobol points and Jansen's formulas."""
    study = problem.study(0, {"max": 0})
    count = len(study.uncertain)
    unit = qmc.Sobol(2 * count, seed=1).random_base2(problem.reference_power).T.clip(1e-12, 1 - 1e-12)
    a, b = (InputSpace(study).at_uniform(half) for half in np.split(unit, 2))
    y_a, y_b = problem.function(**a), problem.function(**b)
    mixed = [problem.function(**a | {name: b[name]}) for name in a]
    first = [1 - np.mean((y_b - each) ** 2) / 2 / y_b.var() for each in mixed]
    total = [np.mean((y_a - each) ** 2) / 2 / y_a.var() for each in mixed]
    p90, p95 = np.quantile(y_a, [0.9, 0.95]).tolist()
    return {"indices": np.array([*first, *total]), "mean": y_a.mean(), "p90": p90, "p95": p95}


@dataclass(frozen=True)
class HeldSamples:
    """The samples of the one output, as the analysis reads them from a folder."""

    columns: dict[str, Array]

    def read(self, wanted: Iterable[Any]) -> Iterable[Array]:
        return (self.columns[each.name][None, : each.rows].copy() for each in wanted)


def ours(study: Study, values: Any, real: Array) -> Tables:
    model = study.models[0]
    assert isinstance(model, SurrogateModel)
    fit = fit_model(study, model, model.coordinates(values, RUNS), Runs(RUNS, {"value": real}))
    study = replace(study, models=(replace(model, fit=fit),))
    [plan] = plans(study)
    n = study.sampling.n
    block = SampleBlock(study, 0, 0, n)
    runs = {matrix: plan.model.evaluate(block.values(matrix, plan), n) for matrix in plan.matrices}
    totals = ModelTotals()
    totals.take(plan, OUTPUTS, block, runs, n)
    model_case = ModelCase(plan, OUTPUTS, 0, totals, n)
    samples: Any = HeldSamples(block.values("A") | {"m__value": runs["A"].outputs["value"]})
    conclusions = Conclusions(Tables(study, TABLES), 1)
    add_summary(conclusions, model_case, samples)
    add_reliability(conclusions, model_case, {})
    add_sensitivity(conclusions, model_case, samples)
    allow_for_the_fit(conclusions, model_case)
    return conclusions.tables


def marginal(distribution: Any) -> Any:
    import openturns as ot

    mean, std = distribution.nominal
    low, high = distribution.quantile(np.array([1e-300, 1 - 2**-53])).tolist()
    if distribution.family == "uniform":
        return ot.Uniform(low, high)
    if distribution.family == "triangular":
        return ot.Triangular(low, 3 * mean - low - high, high)
    if distribution.family == "lognormal":
        return ot.LogNormalMuSigma(mean, std).getDistribution()
    if distribution.is_truncated:
        return ot.TruncatedNormal(mean, std, low, high)
    return ot.Normal(mean, std)


def openturns(study: Study, values: Any, real: Array) -> Array:
    """LARS with the corrected leave-one-out error, which also picks the total degree."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    marginals = [marginal(each) for each in study.uncertain.values()]
    # Polynomials in a lognormal variable do not span its functions, so its normal score is used.
    families = [
        ot.HermiteFactory() if own.family == "lognormal" else ot.StandardDistributionPolynomialFactory(each)
        for own, each in zip(study.uncertain.values(), marginals, strict=True)
    ]
    basis = ot.OrthogonalProductPolynomialFactory(families)
    points = ot.Sample(np.column_stack([values[name] for name in study.uncertain]))
    results = []
    for degree in range(1, 13):
        if (size := math.comb(degree + len(marginals), degree)) > 1300:
            break
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        strategies = ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
        chaos = ot.FunctionalChaosAlgorithm(
            points, ot.Sample(real[:, None]), ot.JointDistribution(marginals), *strategies
        )
        chaos.run()
        results.append(chaos.getResult())
    indices = ot.FunctionalChaosSobolIndices(min(results, key=lambda each: min(each.getErrorHistory())))
    inputs = range(len(marginals))
    return np.array([*map(indices.getSobolIndex, inputs), *map(indices.getSobolTotalIndex, inputs)])


def compare(name: str, seeds: int) -> None:
    problem = PROBLEMS[name]
    exact = truth(problem)
    errors, peer_errors = [], []
    holds: dict[str, list[Any]] = {"indices": [], "mean": [], "p95": [], "probability": []}
    seconds = 0.0
    for seed in range(seeds):
        study = problem.study(seed, {"max": exact["p90"]})
        _, values = training_points(study, study.models[0], RUNS)
        real = np.asarray(problem.function(**values), dtype=float)
        began = time.process_time()
        tables = ours(study, values, real)
        seconds += time.process_time() - began
        peer_errors.append(np.abs(openturns(study, values, real) - exact["indices"]).max())
        rows = tables.columns("sensitivity", ["limit", "value", "low", "high"])
        value, low, high = (rows[key][~rows["limit"].astype(bool)] for key in ("value", "low", "high"))
        if np.isnan(value).any():
            continue
        errors.append(np.abs(value - exact["indices"]).max())
        # The reference has an error of its own.
        holds["indices"] += list((low - 2e-4 <= exact["indices"]) & (exact["indices"] <= high + 2e-4))
        for figure in ("mean", "p95"):
            low, high = tables.columns("summary", [f"{figure}_low", f"{figure}_high"]).values()
            holds[figure].append(low[0] <= exact[figure] <= high[0])
        low, high = tables.columns("reliability", ["low", "high"]).values()
        holds["probability"].append(low[0] <= 0.1 <= high[0])
    print(
        f"{name}: largest error of S1 and ST: median {statistics.median(errors):.1e}, "
        f"worst {max(errors):.1e}; OpenTURNS {statistics.median(peer_errors):.1e}, {max(peer_errors):.1e}\n"
        f"  withheld {seeds - len(errors)} of {seeds}; {seconds / seeds:.1f} s of processor; intervals hold: "
        + ", ".join(f"{figure} {100 * np.mean(each):.0f} %" for figure, each in holds.items()),
        flush=True,
    )


def active(seeds: int) -> None:
    problem = Problem({name: normal(0, 1) for name in "ab"}, four_branch)
    found = []
    for seed in range(seeds):
        study = problem.study(seed, {"min": 0}, 32)
        points, _ = training_points(study, study.models[0], 32)

        def margins(points: Array) -> Array:
            return np.asarray(four_branch(*points.T)[:, None])

        limit = study.models[0].limits[0]
        found.append(
            active_estimate(limit, margins, (points, margins(points)), seed=seed, budget=200, batch=4)
        )
    errors = [abs((each.probability or 0) / FOUR_BRANCH - 1) for each in found]
    runs = [each.runs for each in found]
    held = sum((each.low or 0) <= FOUR_BRANCH <= (each.high or 0) for each in found)
    print(
        f"four branches: error median {statistics.median(errors):.1%}, worst {max(errors):.1%}; "
        f"{min(runs)} to {max(runs)} real runs; the interval holds in {held} of {seeds}"
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 10
    for chosen in sys.argv[2:] or [*PROBLEMS, "active"]:
        if chosen == "active":
            active(count)
        else:
            compare(chosen, count)
