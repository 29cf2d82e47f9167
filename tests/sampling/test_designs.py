import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.stats import qmc
from studies import NORMAL, UNIT

from studyrunner import load_study
from studyrunner.sampling._designs import BITS, directions, uniforms
from studyrunner.sampling._sample_block import SampleBlock
from studyrunner.spec._study import Sampling

DESIGNS = ["sobol", "monte_carlo", "latin_hypercube"]


def drawn(parameters, n, **sections):
    model = {"method": "volume_loss", "depth": 20, "radius": 3, "volume_loss": 0.01, "trough_width": 0.5}
    return SampleBlock(
        load_study({"parameters": parameters, "models": {"m": model}, **sections}, n=n), 0, 0, n
    )


def test_direction_numbers_are_scipys():
    # Row 2^(k+1) - 1 has the Gray code 2^k, and so is the k-th direction number itself.
    points = qmc.Sobol(900, scramble=False, bits=32).random_base2(15)
    ours = np.array([directions(dimension)[:15] for dimension in range(900)]) / 2**BITS
    assert np.array_equal(ours.T, points[2 ** np.arange(1, 16) - 1])


def test_the_streams_are_pinned():
    """A change here changes every resumed study. The values are a record of format 1, not a truth."""
    pinned = {
        "sobol": [0.32390739932085066, 0.3419725514396613, 0.7606497866195187, 0.28262347289786416],
        "monte_carlo": [0.04157845943809957, 0.9856014071908933, 0.0992888461135556, 0.025341606632261926],
        "latin_hypercube": [
            0.32590704157845946,
            0.9718759856014072,
            0.32911109928884613,
            0.28109002534160665,
        ],
    }
    for design, values in pinned.items():
        assert uniforms(Sampling(design, 10**6, 42), range(2), 99_999, 100_001).ravel().tolist() == values


@pytest.mark.parametrize("start", [0, 4096, 2**31])
def test_scrambling_keeps_the_net(start):
    x, y = uniforms(Sampling("sobol", 2**32, 3), range(2), start, start + 4096)
    for bits in range(13):
        cells = (x * 2**bits).astype(int) * 2 ** (12 - bits) + (y * 2 ** (12 - bits)).astype(int)
        assert len(set(cells)) == 4096


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@given(st.integers(0, 4999), st.integers(1, 5000))
def test_any_range_is_a_slice_of_the_whole(design, start, count):
    sampling, stop = Sampling(design, 5000, 7), min(start + count, 5000)
    assert np.array_equal(
        uniforms(sampling, range(1, 3), start, stop), uniforms(sampling, range(3), 0, 5000)[1:, start:stop]
    )


@pytest.mark.parametrize("design", DESIGNS)
def test_numbers_are_uniform_and_unrelated(design):
    unit = uniforms(Sampling(design, 20_000, 0), range(6), 0, 20_000)
    assert unit.min() > 0 and unit.max() < 1
    assert min(stats.kstest(row, "uniform").pvalue for row in unit) > 0.001
    assert np.abs(np.corrcoef([*unit, np.arange(20_000)]) - np.eye(7)).max() < 0.025
    assert not np.array_equal(unit, uniforms(Sampling(design, 20_000, 1), range(6), 0, 20_000))


@pytest.mark.parametrize("n", [1, 2, 7, 100, 4097])
def test_a_latin_hypercube_has_one_point_in_each_stratum(n):
    for row in uniforms(Sampling("latin_hypercube", n, 0), range(3), 0, n):
        assert sorted((row * n).astype(int)) == list(range(n))


def test_dimensions_go_by_name_not_by_place():
    first, second = (
        drawn(order, 16).values("A") for order in ({"a": UNIT, "b": NORMAL}, {"b": NORMAL, "a": UNIT})
    )
    assert all(np.array_equal(first[name], second[name]) for name in "ab")


def test_rank_correlations_are_those_asked_for():
    parameters = {
        "a": UNIT,
        "b": {"distribution": "lognormal", "mean": 5, "cov": 0.8},
        "c": NORMAL,
        "d": UNIT,
    }
    asked = {("a", "b"): 0.6, ("b", "c"): -0.45, ("a", "c"): 0.2}
    correlations = [{"between": list(pair), "rank": rank} for pair, rank in asked.items()]
    draw = drawn(parameters, 2**14, correlations=correlations)
    for matrix in "AB":
        values = draw.values(matrix)
        for (a, b), rank in (asked | {("a", "d"): 0}).items():
            assert stats.spearmanr(values[a], values[b]).statistic == pytest.approx(rank, abs=0.002)
        assert values["b"].mean() == pytest.approx(5, rel=0.005)
