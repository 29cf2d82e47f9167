"""soft_soil against closed forms, other programs and a separate solution, and its bad input."""

import copy
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from solvers import solve
from solvers.methods import METHODS
from solvers.methods.fills import _soft_soil_cells
from solvers.methods.fills._soft_soil_cells import Response, quickest_response

CASES = {
    case["name"]: case
    for case in json.loads(Path(__file__).with_name("soft_soil_cases.json").read_text("utf-8"))
}
FILL = {"shape": "uniform", "pressure": 50}
CLAY = {"thickness": 6, "unit_weight": 16, "oedometric_modulus": 2000, "consolidation_coefficient": 2}
SITE = {"ground": {"layers": [CLAY], "water_table": 0}, "loads": [FILL], "times": [1, 200]}
DRAINS = {"pattern": "square", "spacing": 1.5, "diameter": 0.06}


@pytest.fixture
def staged():
    return copy.deepcopy(CASES["staged_embankment"]["inputs"])


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_known_values(case):
    outputs = solve("soft_soil", **case["inputs"]).outputs
    for name, known in case["expected"].items():
        np.testing.assert_allclose(outputs[name][0], known["values"], known["relative"], known["absolute"])


@pytest.mark.slow
def test_random_sites_agree_with_a_separate_solution():
    script = Path(__file__).parents[2] / "scripts/soft_soil_sites.py"
    subprocess.run([sys.executable, script, "4"], check=True)


@pytest.mark.parametrize("ratio", [1.5, 4, 8, 30])
@pytest.mark.parametrize(
    "factors", [[0.05], [0.5], [1e-4, 1], [0.001, 0.005, 0.025, 0.25, 8], [0.0125, 0.2, 1]]
)
@pytest.mark.parametrize(
    "flow",
    [
        {"consolidation_coefficient": 1},
        {"permeability": 10 * 0.25 / np.log(10) / 20, "permeability_strain": 0.25},
    ],
    ids=["cv", "k"],
)
def test_davis_and_raymond_holds_from_early_on_whichever_times_are_asked(flow, ratio, factors):
    # Weightless clay whose k falls with its compressibility settles by Terzaghi's curve.
    clay = {"thickness": 4, "unit_weight": 10.000001, "compression_ratio": 0.25, "recompression_ratio": 0.03}
    ground = {"layers": [clay | flow], "water_table": 0, "surcharge": 20}
    loads = [FILL | {"pressure": 20 * (ratio - 1)}]
    history = solve("soft_soil", ground=ground, loads=loads, times=4 * np.array(factors)).outputs["history"]
    roots = np.square(np.pi * (np.arange(500) + 0.5))
    degree = 1 - np.exp(-np.outer(factors, roots)) @ (2 / roots)
    assert history[0] == pytest.approx(4000 * 0.25 * np.log10(ratio) * degree, rel=0.005)


CRUST = {"thickness": 1, "unit_weight": 18}
SOFT = {"thickness": 8, "unit_weight": 15, "oedometric_modulus": 400, "consolidation_coefficient": 50}
# The soft clay settles 0.02 m for each kPa, so Sw = 0.02·(40 − b). For each: the layers above it, and S in m.
SINKING = {
    "one weight": ([CRUST], 0.8 / 1.2),
    "heavier when wet": ([CRUST | {"saturated_unit_weight": 21}], 0.8 / 1.14),
    "by porosity": ([CRUST | {"porosity": 0.25, "solid_unit_weight": 26}], 0.8 / 1.12),
    # The 0.2 m next to the water lose 4 kN/m³, the 0.1 m above them 7, and the fill 10.
    "two soils and the fill": (
        [
            CRUST | {"thickness": 0.1, "saturated_unit_weight": 21},
            CRUST | {"thickness": 0.2, "saturated_unit_weight": 24},
        ],
        0.02 * (40 - 0.8 - 0.7 + 10 * 0.3) / 1.2,
    ),
    # Its own 40 mm lie above the water, so they neither sink through it nor are relieved.
    "a crust that settles": ([CRUST | {"oedometric_modulus": 1000, "free_draining": True}], 0.8 / 1.2 + 0.04),
}


@pytest.mark.parametrize(
    "method", [METHODS["soft_soil"], METHODS["soft_soil"].for_trials], ids=["run", "check"]
)
@pytest.mark.parametrize("case", SINKING)
def test_soil_that_sinks_below_the_water_loses_weight(case, method):
    above, expected = SINKING[case]
    ground = {"layers": [*above, SOFT], "water_table": sum(layer["thickness"] for layer in above)}
    inputs = {"ground": ground, "loads": [FILL | {"pressure": 40}], "submerging": True, "time": 100}
    assert method.run(inputs, 1).outputs["settlement"] == pytest.approx(1000 * expected, rel=1e-4)


def test_a_dry_crust_needs_no_weight_of_grains_to_sink():
    """It loses γw for each metre, so S = 8·(40 − 10·S)/400."""
    ground = {"layers": [{"thickness": 1, "unit_weight": 17, "porosity": 0.4}, SOFT], "water_table": 1}
    outputs = solve(
        "soft_soil", ground=ground, loads=[FILL | {"pressure": 40}], submerging=True, time=100
    ).outputs
    assert outputs["settlement"] == pytest.approx(2000 / 3, rel=1e-4)


def test_only_the_part_of_a_layer_below_the_water_is_buoyed():
    table = np.array([0, 0.2, 3, 8, 20])
    ground = {"layers": [SOFT], "water_table": table}
    outputs = solve("soft_soil", ground=ground, loads=[FILL], submerging=True, time=100).outputs
    dry, wet = np.minimum(table, 8) / 400, np.maximum(8 - table, 0) / 400
    assert outputs["settlement"] == pytest.approx(50_000 * (dry + wet / (1 + 10 * wet)), rel=1e-4)


def test_a_drawdown_loads_the_ground_by_the_weight_of_water():
    # Δσ rises to 2 m of water at 2 m, and keeps that value for the 4 m below.
    site = SITE | {"loads": [{"shape": "drawdown", "to": 2}]}
    site["ground"] = site["ground"] | {"water_unit_weight": 9.81}
    assert solve("soft_soil", **site).outputs["settlement"] == pytest.approx(9.81 * 2 * 5 / 2, rel=2e-3)


def test_fast_drains_do_not_overshoot_the_final_stress():
    clay = {"thickness": 4, "unit_weight": 10.000001, "compression_ratio": 0.3, "recompression_ratio": 0.01}
    ground = {"layers": [clay | {"consolidation_coefficient": np.geomspace(0.5, 200, 12)}], "water_table": 0}
    outputs = solve(
        "soft_soil", ground=ground | {"surcharge": 50}, loads=[FILL], drains=DRAINS, time=50
    ).outputs
    assert outputs["settlement"] == pytest.approx(4000 * 0.3 * np.log10(2), rel=3e-3)


def test_points_beyond_the_drains_settle_as_without_them():
    points = {"points": [[0, 0], [9, 0]], "times": [0.2]}
    some = solve("soft_soil", **SITE | points, drains=DRAINS | {"extent": [-5, 0]}).outputs["profile"][0]
    assert some[1] == solve("soft_soil", **SITE | points).outputs["profile"][0, 1] < some[0] / 1.3


@pytest.mark.parametrize(
    ("key", "at"), [("water_table", 1.0), ("depth", 8.0), ("start", 0.5), ("handover", 1.5)]
)
def test_nothing_jumps_where_two_depths_or_times_meet(staged, key, at):
    holders = {"water_table": staged["ground"], "depth": staged["drains"], "start": staged["loads"][2]}
    holders.get(key, staged)[key] = at + np.array([-1e-9, 0, 1e-9])
    assert np.ptp(solve("soft_soil", **staged).outputs["history"], axis=0).max() < 0.02


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"loads": [FILL | {"start": 1, "end": [2, 0.5]}]}, "removed before it is placed"),
        ({"drains": DRAINS | {"diameter": [0.06, 60]}}, "wider than their spacing"),
        ({"drains": DRAINS | {"smear_ratio": [2, 40]}}, "smeared zones overlap"),
        (
            {"drains": DRAINS | {"start": 1, "vacuum": {"pressure": 50, "end": [2, 0.5]}}},
            "vacuum ends before",
        ),
        ({"handover": [2, 300]}, "after the last time"),
    ],
)
def test_an_impossible_sample_fails_by_name(change, reason):
    status = solve("soft_soil", **SITE | change).status
    assert status[0] == "ok" and reason in status[1]


def test_clay_that_loses_its_stress_fails(staged):
    status = solve("soft_soil", **staged | {"loads": [FILL | {"pressure": [5, -30]}]}).status
    assert status[0] == "ok" and "falls to zero" in status[1]


def test_cv_and_permeability_together_are_refused():
    with pytest.raises(ValueError, match="consolidation_coefficient and permeability"):
        solve("soft_soil", **SITE | {"ground": {"layers": [CLAY | {"permeability": 0.01}]}})


@pytest.mark.parametrize("load", [FILL | {"duration": 1}, {"shape": "drawdown", "to": 2}])
def test_other_methods_refuse_loads_in_time(staged, load):
    with pytest.raises(ValueError, match="soft_soil"):
        solve("consolidation", ground=staged["ground"], loads=[load])


@pytest.mark.parametrize(("ocr", "codes"), [(1.0, ["creep_without_load"]), (1.8, [])])
def test_creep_without_a_load_is_warned_of(staged, ocr, codes):
    staged["ground"]["layers"][1]["ocr"] = ocr
    assert [caution.code for caution in METHODS["soft_soil"].cautions(staged)] == codes


PEAT = {"thickness": 6, "unit_weight": 14, "compression_ratio": 0.3, "recompression_ratio": 0.04}
PEAT |= {"permeability": 0.03, "permeability_strain": 0.3}


@pytest.mark.parametrize(
    ("layers", "is_sealed"),
    [
        ([PEAT], True),
        ([{"thickness": 0.01, "unit_weight": 18}, PEAT], True),
        ([{"thickness": 1, "unit_weight": 18}, PEAT], False),
        ([PEAT | {"pre_overburden_pressure": 10}], False),
        ([PEAT | {"permeability_strain": 1}], False),
    ],
)
def test_a_warning_is_given_just_where_the_rate_depends_on_the_mesh(layers, is_sealed, monkeypatch):
    site = SITE | {"ground": {"layers": layers, "water_table": 0}, "times": [1, 5, 30, 100], "base": "sealed"}
    codes = [caution.code for caution in METHODS["soft_soil"].cautions(site)]
    assert ("sealed_by_strain" in codes) == is_sealed
    usual = solve("soft_soil", **site).outputs["history"]
    monkeypatch.setattr(_soft_soil_cells, "FEWEST_CELLS", 320)
    monkeypatch.setattr(_soft_soil_cells, "_MOST_CELLS", 320)
    fine = solve("soft_soil", **site).outputs["history"]
    assert (np.abs(usual - fine).max() > 0.005 * fine.max()) == is_sealed


def test_layers_of_one_clay_respond_as_their_sum():
    parts = [Response(position, thickness, 2.0, 0.0) for position, thickness in enumerate([0.1, 5, 0.9])]
    assert quickest_response(parts) == pytest.approx(6**2 / (2 * np.pi**2))
    parted = [parts[0]._replace(position=-1), *parts[1:]]
    assert quickest_response(parted) == pytest.approx(0.1**2 / (2 * np.pi**2))


def test_a_check_does_not_load_the_compiler():
    code = f"from solvers.methods import METHODS as m; i = {SITE}; m['soft_soil'].faults(i)"
    code += "; m['soft_soil'].cautions(i); import sys; print('numba' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip()
        == b"False"
    )
