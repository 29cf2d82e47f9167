"""Sobol's g-function as a studyrunner model, and analysed by each peer in the way that its manual shows.

Usage: benchmark_peers.py PEER N OUTPUTS INTERVALS. Prints S1 and ST of the first output as JSON.
"""

import json
import sys
from typing import Any

import numpy as np

WEIGHTS = [0, 1, 4.5, 9, 99, 99, 99, 99]
RESAMPLES = 100


def g(columns: Any, outputs: int) -> Any:
    """One output, or for each sample a row of them that starts with the g-function itself."""
    product: Any = 1.0
    for x, a in zip(columns, WEIGHTS, strict=True):
        product = product * (np.abs(4 * x - 2) + a) / (1 + a)
    return product if outputs == 1 else product[:, None] + columns[1][:, None] * np.linspace(0, 1, outputs)


def one(**x: Any) -> Any:
    return g(list(x.values()), 1)


def many(**x: Any) -> Any:
    return g(list(x.values()), 101)


def with_salib(n: int, outputs: int, intervals: bool) -> list[Any]:
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as sampling

    problem = {"num_vars": 8, "names": [f"x{i}" for i in range(8)], "bounds": [[0, 1]] * 8}
    y = g(sampling.sample(problem, n, calc_second_order=False, seed=1).T, outputs).reshape(-1, outputs)
    resamples = RESAMPLES if intervals else 2  # it cannot do with none
    found = [
        analysis.analyze(problem, each, calc_second_order=False, num_resamples=resamples, seed=1)
        for each in y.T
    ]
    return [found[0]["S1"].tolist(), found[0]["ST"].tolist()]


def with_openturns(n: int, outputs: int, intervals: bool) -> list[Any]:
    import openturns as ot

    ot.ResourceMap.SetAsString("SobolIndicesExperiment-SamplingMethod", "QMC")
    design = ot.SobolIndicesExperiment(ot.JointDistribution([ot.Uniform(0, 1)] * 8), n, False).generate()
    model = ot.PythonFunction(
        8, outputs, func_sample=lambda x: g(np.asarray(x).T, outputs).reshape(-1, outputs)
    )
    algorithm = ot.SaltelliSensitivityAlgorithm(design, model(design), n)
    found = [
        [list(algorithm.getFirstOrderIndices(i)), list(algorithm.getTotalOrderIndices(i))]
        for i in range(outputs)
    ]
    if intervals:  # of the indices aggregated over the outputs, which is all that it offers
        algorithm.setUseAsymptoticDistribution(False)
        algorithm.setBootstrapSize(RESAMPLES)
        algorithm.getFirstOrderIndicesInterval()
        algorithm.getTotalOrderIndicesInterval()
    return found[0]


if __name__ == "__main__":
    peer = {"SALib": with_salib, "OpenTURNS": with_openturns}[sys.argv[1]]
    print(json.dumps(peer(int(sys.argv[2]), int(sys.argv[3]), sys.argv[4] == "on")))
