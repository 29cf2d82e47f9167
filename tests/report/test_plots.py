import io
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from report.studies import tunnel

from solvers.methods._registry import METHODS
from studyrunner._results import saved_results
from studyrunner.models import _built_in
from studyrunner.report._report_data import ReportData
from studyrunner.report.plots import _ground
from studyrunner.report.plots._canvas import as_svg, thinned
from studyrunner.report.plots._parameters import density_outline
from studyrunner.report.plots._plots import plots, write_plots
from studyrunner.spec.quantities._distributions import Choice, triangular

ALWAYS = {"distributions", "indices", "scatter", "convergence", "parameters"}


@pytest.fixture(scope="module")
def drawn(results_of):
    return plots(results_of("tunnel"))


def texts(axes):
    return [text.get_text() for text in axes.texts]


@pytest.mark.slow
def test_the_plots_have_their_public_names(drawn, results_of):
    assert drawn.keys() == ALWAYS | {"profiles", "profile_indices", "ground", "overview"}
    assert plots(results_of("grid")).keys() == {"sweep"}
    assert plots(results_of("mixed")).keys() == ALWAYS | {"sweep"}


def test_the_trough_and_its_band_are_those_of_the_summary(drawn, results_of):
    (axes,) = drawn["profiles"].axes
    summary = results_of("tunnel").summary.query("output == 'profile'")
    for line, band, (_, rows) in zip(
        axes.lines, axes.collections, summary.groupby("model", sort=False), strict=False
    ):
        np.testing.assert_array_equal(line.get_xydata().T, [np.linspace(-40, 40, 41), rows["mean"]])
        assert set(band.get_paths()[0].vertices[:, 1]) == {*rows.p05, *rows.p95}
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.yaxis_inverted()) == ("x [m]", "settlement [mm]", True)
    looks = [(line.get_color(), line._unscaled_dash_pattern) for line in axes.lines[:3]]
    assert all(len(set(map(str, each))) == 3 for each in zip(*looks, strict=True))


def test_k_inf_is_nothing_at_the_axis_and_much_on_the_flank(drawn):
    figure = drawn["profile_indices"]
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    index = dict(figure.axes[0].lines[names.index("k_inf")].get_xydata())
    assert index[0] < 1e-6 and index[-30] > 0.5


def test_the_exceedance_curve_passes_through_the_probability(results_of):
    for name in ("plain", "table"):
        results = results_of(name)
        curve = plots(results)["distributions"].axes[1].lines[0]
        x, power = curve.get_xydata()[::-1].T
        assert 10 ** np.interp(20, x, power) == pytest.approx(results.reliability.probability[0], abs=0.01)


def test_scatter_is_in_the_units_typed(drawn, results_of):
    axes, samples = drawn["scatter"].axes[0], results_of("tunnel").samples()
    assert axes.get_xlabel() == "E_clay [MPa]"
    np.testing.assert_allclose(
        axes.lines[0].get_xydata().T, [samples.E_clay / 1000, samples.tunnel_limanov__settlement]
    )


def test_a_map_puts_each_figure_at_its_point(run):
    load = {"shape": "circle", "x": 10, "y": -4, "radius": 2, "pressure": 100}
    points = {"x": [20, 0, 10, -10], "y": [4, -4, 12]}
    model = {"method": "elastic", "modulus": "E", "poisson": 0.3, "loads": [load], "points": points}
    study = {"parameters": tunnel()["parameters"], "models": {"m": model}, "sampling": {"n": 16}}
    drawn = plots(run(study))
    peak = [path for path in drawn["maps"].axes[0].collections[0].get_paths() if len(path.vertices)][-1]
    assert peak.contains_point((10, -3.99)) and not peak.contains_point((0, 4))
    assert "at y = -4 m" in drawn["profiles"].axes[0].get_title("left")


def test_the_curves_of_a_sweep_are_in_order_and_mark_their_gaps(results_of):
    axes = plots(results_of("grid"))["sweep"].axes[0]
    curve = next(line for line in axes.lines if line.get_label() == "b = 0.5")
    np.testing.assert_allclose(curve.get_xydata().T, [[0.2, 0.5, 1], [13.5, 16.5, np.nan]])
    assert {line.get_xdata()[0] for line in axes.lines if line.get_marker() == "x"} == {1}


def test_thinning_keeps_a_lone_peak_and_a_gap():
    curve = np.zeros(100_001)
    curve[[777, 5003, 90_017]] = 5, -5, np.nan
    kept = thinned(curve)
    assert {0, 777, 5003, 90_017, 100_000} <= set(kept) and len(kept) < 300


def test_densities_are_those_of_the_distributions():
    x, y = density_outline(triangular(5, 6, 8))
    assert np.trapezoid(y, x) == pytest.approx(1, abs=0.01) and x[y.argmax()] == pytest.approx(6, abs=0.05)
    x, y = density_outline(Choice((5.0, 1.0, 5.0), (1.0, 1.0, 2.0)))
    assert (list(x[1::3]), list(y[1::3])) == ([1, 5], [0.25, 0.75])


def test_the_tunnel_is_drawn_where_it_lies(drawn):
    (axes,) = drawn["ground"].axes
    np.testing.assert_allclose(axes.patches[0].get_path().get_extents().extents, [-3, 15, 3, 21])
    assert {"sand, 6.33 m", "clay", "water table, 4 m"} <= set(texts(axes))


def test_a_method_that_is_not_known_gets_its_ground_alone(results_of, monkeypatch):
    # A pile has a depth and a radius too, and is no tunnel.
    pile = replace(METHODS["peck"], inputs={key: METHODS["peck"].inputs[key] for key in ("depth", "radius")})
    monkeypatch.setattr(_built_in, "METHODS", dict.fromkeys(METHODS, pile))
    (axes,) = _ground.ground(ReportData(saved_results(results_of("tunnel")))).axes
    assert not axes.patches and "clay" in texts(axes)


def test_the_callers_settings_neither_change_nor_matter(results_of):
    expected = as_svg(plots(results_of("plain"))["scatter"])
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "axes.facecolor": "black"}):
        before = dict(dict.items(matplotlib.rcParams))
        assert as_svg(plots(results_of("plain"))["scatter"]) == expected
        assert dict(dict.items(matplotlib.rcParams)) == before


@pytest.mark.slow
def test_any_name_is_drawn_without_a_warning_or_mathematics(results_of, tmp_path):
    for figure in plots(results_of("markup")).values():
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    write_plots(results_of("markup"), tmp_path, "svg")
    assert "弹性模量" in "".join(ElementTree.parse(tmp_path / "indices.svg").getroot().itertext())


def test_a_file_says_which_combination_it_shows(results_of):
    assert [text.get_text() for text in plots(results_of("mixed"))["indices"].texts] == ["For a = 1, b = 1"]
