"""Design values along sweeps where some figures are missing, doubted or refuted."""

import numpy as np
from studies import NORMAL, own

from studyrunner.analyses import has_doubtful_figures, line_crossings


def test_a_design_value_does_not_follow_a_figure_that_the_samples_refute(run):
    # At s = -2 FORM's plane is far off, but the band of b exceeds one time in four.
    code = "def f(a, b, s):\n    return a + s + 9 * (abs(b - 0.9) < 0.5) * (s < -1)"
    parameters = {"a": NORMAL, "b": NORMAL, "s": {"values": [-2, 0, 2.5]}}
    limits = [{"output": "value", "max": 3, "target": 0.1}]
    study = own(parameters, 256, limits=limits, reliability={"method": "form"})
    results = run(study, code)
    assert results.reliability.verdict[0] == "not met"
    assert len(results.design_values) == 2


def test_a_design_value_among_doubted_figures_says_so():
    x = np.array([1.0, 2, 3])
    figures = np.array([[0.3, 0.01, 0.001], [np.nan] * 3, [np.nan] * 3])
    sound = np.array(["not met", "met", "met"], dtype=object)
    assert not has_doubtful_figures(figures, sound, 0.1)
    assert has_doubtful_figures(figures, np.array(["not met", "undecided", "met"], dtype=object), 0.1)
    refuted = np.array(["not met", "not met", "met"], dtype=object)
    assert has_doubtful_figures(figures, refuted, 0.1)
    assert line_crossings(x, figures, sound, 0.1)[0].value < 2
    assert line_crossings(x, figures, refuted, 0.1)[0].value == 3
