"""How often the interval of the scale of fluctuation holds the true one, on simulated soundings."""

import itertools

import numpy as np

from studyrunner.spec.quantities import fluctuation

SOUNDINGS = 500
CORRELATIONS = {"markov": (2, 1), "gaussian": (np.pi, 2)}  # a and p in exp(−a·|lag/θ|^p)


def main() -> None:
    rng = np.random.default_rng(0)
    print("correlation  scales  readings in each  noise  held  median estimate")
    for name, scales, density, noise in itertools.product(CORRELATIONS, (15, 40), (5, 40), (0, 0.3)):
        depths = np.arange(scales * density + 1) / density  # the true scale is 1 m
        a, p = CORRELATIONS[name]
        matrix = np.exp(-a * np.abs(depths[:, None] - depths) ** p) + 1e-8 * np.eye(len(depths))
        fields = np.linalg.cholesky(matrix) @ rng.standard_normal((len(depths), SOUNDINGS))
        fields += noise * rng.standard_normal(fields.shape)
        found = [fluctuation(depths, (1 + 0.05 * depths) * np.exp(0.3 * field)) for field in fields.T]
        held = np.mean([each.low <= 1 <= each.high for each in found if each])
        median = np.median([each.scale for each in found if each])
        print(f"{name:11}  {scales:6}  {density:16}  {noise:5}  {held:4.0%}  {median:.2f}")


if __name__ == "__main__":
    main()
