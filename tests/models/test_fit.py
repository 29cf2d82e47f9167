"""A fit's evaluation."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from studyrunner.analyses.surrogates._fitting import fit_runs
from studyrunner.analyses.surrogates._regression import axis_of
from studyrunner.models import Fit, Runs
from studyrunner.store import pack, unpack


@pytest.fixture(scope="module")
def fit():
    inputs = np.random.default_rng(0).uniform(1, 3, (2, 60))
    a, b = inputs
    outputs = {"kink": abs(a - b) - 0.5, "list": np.column_stack([a * b - 4, np.exp(a * b), 0 * a])}
    axes = [axis_of(each, np.ones(60), is_logarithmic=False, degree=6) for each in inputs]
    return fit_runs(axes, inputs, Runs(60, outputs), inputs)


def test_each_entry_gets_the_kind_that_suits_it(fit):
    assert fit.outputs["kink"].kinds[0].endswith("gaussian_process")
    assert fit.outputs["list"].kinds == ["chaos", "log_chaos", "chaos"]
    assert fit.at(np.array([[2.0], [1.5]]))["list"][0] == pytest.approx([-1, np.exp(3), 0])


def test_a_row_has_the_same_bits_in_any_batch_and_after_saving(fit):
    inputs = np.random.default_rng(1).uniform(1, 3, (2, 1500))
    whole = fit.at(inputs)
    restored = Fit.restored(unpack(pack(fit.stored())))
    pieces = [restored.at(some) for some in np.split(inputs, [1, 4, 21, 1100], axis=1)]
    for name, values in whole.items():
        assert np.array_equal(values, np.concatenate([piece[name] for piece in pieces]))


def test_the_polynomials_of_a_normal_variable_are_hermites():
    scores = np.linspace(-9, 9, 721)
    axis = axis_of(scores, np.exp(-(scores**2) / 2), is_logarithmic=False, degree=3)
    assert axis.polynomials(np.array([2.0]), 3).ravel() == pytest.approx([1, 2, 3 / 2**0.5, 2 / 6**0.5])


def test_evaluating_needs_no_scikit_learn(fit):
    code = (
        "import pickle, sys, numpy\n"
        "pickle.load(sys.stdin.buffer).at(numpy.ones((2, 3)))\n"
        "assert 'sklearn' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(fit), check=True)
