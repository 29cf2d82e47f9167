"""soft_soil in a whole study: its plots, and buildings, limits and readings on it, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import studyrunner
from solvers.methods.fills import _soft_soil_kernel
from studyrunner.reading import load_study
from studyrunner.report.plots._plots import plots

# Between sealed faces the water leaves only through the drains, so S = 300 mm·(1 − exp(−RATE·ch·t)).
CLAY = {"thickness": 8, "unit_weight": 16, "oedometric_modulus": 1600, "consolidation_coefficient": 3}
DRAINS = {"pattern": "triangular", "spacing": 1.5, "diameter": 0.066, "smear_ratio": 3}
DRAINS |= {"smear_permeability_ratio": 2.5}
RATE = 8 / (1.575**2 * 4.06)
FILL = {"shape": "uniform", "pressure": 60}
UNCERTAIN_CLAY = CLAY | {"consolidation_coefficient": "ch"}
CH = {"ch": {"distribution": "uniform", "min": 1, "max": 5}}


def settled(ch, time):
    return 300 * (1 - np.exp(-RATE * ch * time))


def study(clay=CLAY, n=256, sections=(), **keys):
    model = {"method": "soft_soil", "loads": [FILL], "drains": DRAINS, "top": "sealed", "base": "sealed"}
    return {
        "ground": {"layers": [clay], "water_table": 0},
        "models": {"m": model | keys},
        "sampling": {"n": n},
        "sensitivity": {"method": "none"},
        **dict(sections),
    }


def test_limits_at_and_between_times(run):
    limits = [
        {"name": "at", "output": "history", "at": "6 months", "max": float(settled(4, 0.5))},
        {"name": "between", "output": "history", "between": [0.5, 50], "max": float(300 - settled(2, 0.5))},
        {"name": "residual", "output": "residual", "max": float(300 - settled(2, 0.5))},
    ]
    sections = {"parameters": CH, "limits": limits}
    results = run(study(UNCERTAIN_CLAY, sections=sections, times=[0.5, 50], handover=0.5))
    assert list(results.reliability.probability) == pytest.approx([0.25] * 3, abs=0.01)


def test_limits_at_and_from_an_uncertain_time(run):
    limits = [
        {"name": "at", "output": "history", "at": "opening", "max": float(settled(3, 0.8))},
        {
            "name": "from",
            "output": "history",
            "between": ["opening", 50],
            "max": float(300 - settled(3, 0.4)),
        },
    ]
    opening = {"opening": {"distribution": "uniform", "min": 0.2, "max": 1}}
    results = run(study(sections={"parameters": opening, "limits": limits}, times=[0.1, "opening", 50]))
    assert list(results.reliability.probability) == pytest.approx([0.25] * 2, abs=0.01)


def test_readings_give_the_posterior_of_quadrature(run):
    times, values = np.array([0.05, 0.15, 0.3]), np.array([28.0, 70.0, 121.0])
    readings = [
        {"model": "m", "output": "history", "at": float(time), "value": float(value), "std": 8}
        for time, value in zip(times, values, strict=True)
    ]
    sections = {"parameters": CH, "observations": readings, "updating": {"particles": 512}}
    (found,) = run(study(UNCERTAIN_CLAY, 64, sections, times=[1, 50])).updated.parameters.itertuples()
    ch = np.linspace(1, 5, 2001)
    weights = stats.norm.pdf(values, settled(ch[:, None], times), 8).prod(axis=1)
    mean = np.average(ch, weights=weights)
    std = np.sqrt(np.average((ch - mean) ** 2, weights=weights))
    assert (found.mean, found.std) == pytest.approx((mean, std), abs=0.2 * std)


def test_buildings_follow_the_last_settlement():
    strip = {"loads": [{"shape": "strip", "width": 10, "pressure": 60}]}
    strip["frames"] = [{"footings": [[0, 0], [6, 0], [12, 0]]}]
    strip["walls"] = [{"from": [2, 0], "to": [14, 0], "height": 5, "stations": 13}]
    early = studyrunner.solve(study(times=[0.01, 100], **strip))["m"]
    # With no strength and all the time it needs, the same clay settles alike in structural_strength.
    drained = study(CLAY | {"structural_strength": 0})
    drained["models"] = {"m": {"method": "structural_strength", **strip}}
    final = studyrunner.solve(drained)["m"]
    for name in ("tilt", "angular_distortion", "tensile_strain"):
        assert early[name] == pytest.approx(final[name], rel=0.01) and final[name] > 1e-3


def test_the_plots_show_the_loading_and_the_drains(run):
    loads = [FILL | {"duration": 0.5}, FILL | {"pressure": 20, "start": 1, "end": 2}]
    drains = DRAINS | {"depth": 6, "extent": [-3, 3], "vacuum": {"pressure": 40, "start": 0.5, "end": 1.5}}
    keys = {"loads": loads, "drains": drains, "times": [0.1, 1, 3, 30], "handover": 3}
    drawn = plots(run(study(UNCERTAIN_CLAY, 32, {"parameters": CH}, points={"x": [-9, 0, 9]}, **keys)))

    above, below = drawn["staging"].axes
    loading, vacuum, handover = above.lines
    times = [0.25, 0.75, 1.25, 1.75, 10]
    assert np.interp(times, *loading.get_data()) == pytest.approx([30, 60, 80, 80, 60])
    assert np.interp(times, *vacuum.get_data()) == pytest.approx([0, 40, 40, 0, 0])
    assert handover.get_xdata()[0] == below.lines[-1].get_xdata()[0] == 3
    assert above.get_xscale() == below.get_xscale() == "log" and above.get_xlim() == below.get_xlim()

    (section,) = drawn["ground"].axes
    lines = [
        line for each in section.collections if hasattr(each, "get_segments") for line in each.get_segments()
    ]
    assert [line[0, 0] for line in lines if list(line[:, 1]) == [0, 6]] == [-3, -1.5, 0, 1.5, 3]
    assert "drains at 1.5 m" in [text.get_text() for text in section.texts]


@pytest.mark.parametrize(
    ("layer", "keys", "dropped"),
    [
        ({}, {"drains": DRAINS}, "drains"),
        ({}, {"submerging": True}, "submerging"),
        ({}, {"base": "sealed"}, "base"),
        ({"secondary_ratio": 0.001}, {}, "secondary_ratio"),
        ({"free_draining": True}, {}, "free_draining"),
        ({"permeability": 0.01}, {"method": "consolidation"}, "permeability"),
        ({}, {"submerging": False, "base": "drained", "handover": 1}, None),
    ],
)
def test_consolidation_says_which_keys_of_soft_soil_it_drops(layer, keys, dropped):
    clay = {
        "thickness": 4,
        "unit_weight": 17,
        "compression_ratio": 0.1,
        "recompression_ratio": 0.02,
        "ocr": 2,
    }
    layers = [{"thickness": 2, "unit_weight": 19}, clay | {"consolidation_coefficient": 2} | layer]
    model = {"method": ["consolidation", "soft_soil"], "loads": [FILL], "times": [1, 10]} | keys
    warnings = load_study({"ground": {"layers": layers}, "models": {"m": model}}).warnings
    assert len(warnings) == bool(dropped)
    assert all("consolidation does not read" in each.message and dropped in each.message for each in warnings)


def test_the_driver_says_that_it_compiles_before_any_run(run, monkeypatch, capsys):
    monkeypatch.setattr(_soft_soil_kernel.KERNEL, "load", lambda say: say("Compiling"))
    run(study(UNCERTAIN_CLAY, 32, {"parameters": CH}, time=1), progress=True)
    assert capsys.readouterr().err.startswith("Compiling")
