from math import nan
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from report.pages import covers, read, rounds_to

from studyrunner.estimators import exceedance
from studyrunner.report._wording import figure, index_texts, probability_parts, probability_text


def limit(probability, low, high, beta=nan, estimator="sampling"):
    return SimpleNamespace(probability=probability, low=low, high=high, beta=beta, estimator=estimator)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((12.345,), "12.3"),
        ((99.96,), "100"),
        ((123456.0,), "123,000"),
        ((-1.234e-7,), "-1.23e-07"),
        ((1000.0123, 0.01), "1,000.012"),
        ((12.345, 20, 1.5), "12"),
        ((12.345, 20, 0.2), "12.3"),
        ((nan,), "no figure"),
    ],
)
def test_a_figure_has_the_digits_that_its_spread_and_error_allow(arguments, text):
    assert figure(*arguments) == text


@pytest.mark.parametrize(
    ("row", "text"),
    [
        (limit(0.0684, 0.0608, 0.0765, 1.488), "6.8 % (6.0 % to 7.7 %), β = 1.49"),
        (limit(0.4, 0.05, 0.86), "40 % (5 % to 86 %)"),
        (limit(0, 0, 0.00045018), "below 4.6e-04 (no exceedance seen)"),
        (limit(1, 0.9995499, 1), "above 99.954 % (every sample exceeds)"),
        (limit(1.34e-6, nan, nan, 4.69, "form"), "1.3e-06 (FORM), β = 4.69"),
        (limit(nan, nan, 0.0121), "no figure, at most 1.3 % (see the warnings)"),
        (limit(0, 0, 0, estimator="deterministic"), "met"),
    ],
)
def test_probabilities_in_words(row, text):
    assert probability_text(row) == text


@given(st.integers(1, 10**9), st.integers(1, 10**9), st.integers(0, 1000))
def test_a_probability_is_never_rounded_to_certainty_nor_its_interval_inwards(exceeded, met, failed):
    probability, low, high = exceedance(exceeded, exceeded + met, failed)
    text, interval = probability_parts(limit(probability, low, high))
    assert rounds_to(probability, text) and 0 < read(text)[0] < 1
    assert covers(low, high, interval)


@given(st.floats(-2, 2), st.floats(1e-9, 50), st.sampled_from(["ST", "mu_star"]))
def test_an_index_is_rounded_to_its_interval(value, half, index):
    text, interval = index_texts(
        SimpleNamespace(value=value, low=value - half, high=value + half, index=index)
    )
    assert abs(read(text)[0] - value) <= max(half / 5, 0.005)
    assert not read(text)[0] or read(text)[1] > half / 40
    start, end = (read(bound)[0] for bound in interval.split(" to "))
    assert start <= value - half + 1e-13 and value + half - 1e-13 <= end
