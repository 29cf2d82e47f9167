"""The units and forms in which figures are shown."""

import re

import pytest
from report.pages import Page
from report.studies import tunnel

import studyrunner
from studyrunner._results import saved_results
from studyrunner.report import findings
from studyrunner.report._report_data import ReportData
from studyrunner.report._wording import one_in
from studyrunner.report.page._page import _page
from studyrunner.report.plots import as_svg

INCH = 25.4
FOOT = 0.3048


@pytest.mark.slow
def test_every_output_and_length_is_converted(run):
    study = tunnel(n=64, points=[[0, 0], [10, 0], [20, 0]]) | {
        "units": "us",
        "sensitivity": {"method": "morris"},
    }
    results = run(study | {"limits": [{"output": "settlement", "max": "12.7 mm"}]})
    data = ReportData(saved_results(results))
    model = data.topics[0].models[0]
    row = results.summary.query("output == 'settlement' and model == @model").iloc[0]
    assert data.scalars[model, "settlement"].p95 == pytest.approx(row.p95 / INCH)
    assert data.worked(model, "settlement").mean() == pytest.approx(row["mean"] / INCH)
    largest = results.sensitivity.query("output == 'settlement' and model == @model and `index` == 'mu_star'")
    assert data.ranked(model, "settlement")[0].value == pytest.approx(largest.value.max() / INCH)
    assert "    P(> 0.5 in): " in findings(results) and " mm" not in findings(results)

    figures = studyrunner.plots(results)
    assert figures["profiles"].axes[0].lines[0].get_xdata().max() == pytest.approx(20 / FOOT)
    assert figures["ground"].axes[0].patches[0].get_xy()[:, 1].max() == pytest.approx(21 / FOOT)
    for name, figure in figures.items():
        assert not re.search(r"\[mm?\]|\d mm?<", as_svg(figure)), name
    page = _page(data)
    assert "exceeding 0.5 in is" in page and "[mm]" not in page


def test_us_units_change_nothing_that_is_stored_and_need_no_new_runs(run):
    study = tunnel(n=32) | {"limits": [{"output": "settlement", "max": "25 mm"}]}
    metric = run(study, report=True)
    summary, samples = metric.summary, metric.samples()
    assert "[mm]" in Page(metric).text("outputs")
    us = run(study | {"units": "US"}, report=True)
    assert us.samples().equals(samples) and us.summary["mean"].tolist() == pytest.approx(
        summary["mean"].tolist()
    )
    assert us.reliability.threshold.iloc[0] == 25
    assert "[mm]" not in Page(us).text("outputs") and "P(> 0.9843 in)" in findings(us)


def test_a_pressure_and_a_bare_parameter_are_shown_in_psf(run):
    study = {
        "units": "us",
        "parameters": {"q": {"values": [47.880259, 95.760518]}},
        "models": {
            "pad": {
                "method": "elastic",
                "modulus": "400 ksf",
                "poisson": 0.3,
                "loads": [{"shape": "circle", "radius": "5 ft", "pressure": "q"}],
            }
        },
    }
    lines = findings(run(study)).splitlines()
    # 2qR(1 − ν²)/E under the centre of a flexible circle, with R = 60 in.
    assert [line.split() for line in lines[2:]] == [
        ["q", "[psf]", "settlement"],
        ["1000", f"{2 * 1000 * 60 * 0.91 / 400_000:.3f}", "in"],
        ["2000", f"{2 * 2000 * 60 * 0.91 / 400_000:.3f}", "in"],
    ]


@pytest.mark.parametrize(
    ("slope", "text"), [(0.000761, "1/1300"), (0.002, "1/500"), (-1 / 45, "-1/45"), (0, "0"), (2, "2.00")]
)
def test_a_slope_is_written_as_one_in_so_many(slope, text):
    assert one_in(slope) == text
