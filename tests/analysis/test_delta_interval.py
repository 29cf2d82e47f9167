"""Delta's interval on functions that its allowance was not tuned on.

Each has two parameters a and b, uniform on (0, 1), and the output's distribution given either is known in
closed form. Delta is then a double integral, which the midpoint rule gives.
"""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from studyrunner.analyses.sensitivity._moment_independent import delta

SEEDS = 10


def share(value):
    return np.clip(value, 0, 1)


def exponential(u):
    return -np.log1p(-u)


def exponential_cdf(value):
    return -np.expm1(-np.maximum(value, 0))


def two_modes(u):
    return u + 3 * (u > 0.5)


# The function, its range, and P(output ≤ y) given a and given b.
FUNCTIONS = {
    "sum of uniforms": (
        lambda a, b: a + b / 2,
        (0, 1.5),
        lambda y, a: share(2 * (y - a)),
        lambda y, b: share(y - b / 2),
    ),
    "sum of exponentials": (
        lambda a, b: exponential(a) + exponential(b) / 3,
        (0, 12),
        lambda y, a: exponential_cdf(3 * (y - exponential(a))),
        lambda y, b: exponential_cdf(y - exponential(b) / 3),
    ),
    "ratio": (
        lambda a, b: (1 + a) / (1 + 3 * b),
        (0.25, 2),
        lambda y, a: 1 - share(((1 + a) / y - 1) / 3),
        lambda y, b: share(y * (1 + 3 * b) - 1),
    ),
    "spread alone": (
        lambda a, b: (0.2 + a) * ndtri(b),
        (-5, 5),
        lambda y, a: ndtr(y / (0.2 + a)),
        lambda y, b: np.where(b > 0.5, share(y / ndtri(b) - 0.2), 1 - share(y / ndtri(b) - 0.2)),
    ),
    "two modes": (
        lambda a, b: two_modes(a) + ndtri(b) / 2,
        (-3, 7),
        lambda y, a: ndtr(2 * (y - two_modes(a))),
        lambda y, b: np.interp(y - ndtri(b) / 2, [0, 0.5, 3.5, 4], [0, 0.5, 0.5, 1]),
    ),
    "fast wave": (
        lambda a, b: np.sin(12 * np.pi * a) + ndtri(b) / 2,
        (-4, 4),
        lambda y, a: ndtr(2 * (y - np.sin(12 * np.pi * a))),
        lambda y, b: 0.5 + np.arcsin(np.clip(y - ndtri(b) / 2, -1, 1)) / np.pi,
    ),
}


def exact_delta(name):
    _, span, *conditionals = FUNCTIONS[name]
    y, given = np.linspace(*span, 2001), (np.arange(500)[:, None] + 0.5) / 500
    cdfs = np.array([conditional(y, given) for conditional in conditionals])
    overall = cdfs.mean(axis=1, keepdims=True)
    assert np.abs(overall[0] - overall[1]).max() < 0.003  # Both lead to the same distribution.
    return np.abs(np.diff(cdfs - overall)).sum(axis=-1).mean(axis=-1) / 2


def test_the_integral_gives_a_closed_form():
    # Given a, the sum is uniform with density 2, above its trapezoid, which it overlaps by 5/12 on average.
    assert exact_delta("sum of uniforms")[0] == pytest.approx(1 - 5 / 12, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [256, 4096])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_interval_holds_the_exact_delta(name, rows):
    exact, held, values = exact_delta(name), [], []
    for seed in range(SEEDS):
        x = np.random.default_rng(seed).random((rows, 2))
        found = delta(x, FUNCTIONS[name][0](*x.T), seed=0)
        held.append((found.low <= exact) & (exact <= found.high))
        values.append(found.value)
    found = np.mean(values, axis=0).round(2)
    print(f"{name}, {rows} rows: exact {exact.round(2)}, found {found}, held {np.sum(held, axis=0)}")
    assert np.mean(held) >= 0.95
