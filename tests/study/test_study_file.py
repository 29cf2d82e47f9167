import json

import jsonschema
import pytest
from ruamel.yaml import YAML
from studies import ROOT

from studyrunner import InputError, load_study, solve
from studyrunner.reading import study_schema
from studyrunner.spec._identity import changes, fingerprint

EXAMPLES = sorted((ROOT / "configs").glob("*.yaml"))
STUDY = """\
name: Metro
parameters:
  E_clay: {distribution: lognormal, mean: 60 MPa, cov: 0.3}
  k_inf: {distribution: uniform, min: 2.1, max: 3.5}
  R: 3 m
ground:
  water_table: 4
  layers:
    - {name: sand, thickness: 6, unit_weight: 18 kN/m³, friction_angle: 32°}
    - {name: clay, unit_weight: 20, modulus: E_clay, poisson: 0.35}
models:
  tunnel:
    method: [limanov, peck]
    depth: 18
    radius: R
    k_inf: k_inf
    points: {x: {from: -40, to: 40, count: 5}}
sampling: {design: sobol, n: 64, seed: 1}
limits:
  - {output: settlement, max: 2.5 cm}
  - {output: slope, max: 1/500, model: tunnel_peck}
"""


@pytest.fixture
def edited(tmp_path):
    def edited(*pairs, more=""):
        text = STUDY
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "study.yaml").write_text(text + more)
        return load_study(tmp_path / "study.yaml")

    return edited


def test_a_sound_study(edited):
    assert [warning.code for warning in edited().warnings] == ["missed_slope"]  # Its points are 20 m apart.
    study = edited("count: 5", "count: 41")
    assert not study.warnings
    assert [model.name for model in study.models] == ["tunnel_limanov", "tunnel_peck"]
    assert [[limit.parts[0].threshold for limit in model.limits] for model in study.models] == [
        [25],
        [25, 0.002],
    ]


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("depth:", "dpeth:", 14, "did you mean 'depth'"),
        ("modulus: E_clay", "modulus: E_cly", 10, "did you mean 'E_clay'"),
        ("lognormal", "lognromal", 3, "did you mean 'lognormal'"),
        ("peck]", "pek]", 13, "did you mean 'peck'"),
        ("ground:", "gruond:", 6, "did you mean 'ground'"),
        ("    radius: R\n", "    radius: R\n    radius: 4\n", 16, "repeated (first on line 15)"),
        ("depth: 18", "depth: 18 kPa", 14, "is a pressure, but must be a length"),
        ("depth: 18", "depth: 2*E_clay", 14, "is a pressure, but must be a length"),
        ("32°", "32 %", 9, "must be an angle"),
        ("2.5 cm", "25 kPa", 20, "must be a length"),
        ("max: 3.5", "max: 2.1", 4, "equal"),
        ("max: 3.5", "max: 2", 4, "below min"),
        ("cov: 0.3", "cov: 0,3", 3, "decimal comma"),
        ("mean: 60 MPa", "mean: 60,5 MPa", 3, "write 60.5 MPa"),
        ("water_table: 4", "water_table: 4,5", 7, "decimal comma"),
        ("{x: {from: -40, to: 40, count: 5}}", "{x: [0, 2,5, 5]}", 17, "decimal comma"),
        ("cov: 0.3", "cov: 0.3, std: 5 MPa", 3, "both"),
        ("cov: 0.3", "cov: 0", 3, "above 0"),
        ("poisson: 0.35", "poisson: 0.7", 10, "impossible"),
        (", poisson: 0.35", "", 10, "poisson"),
        ("    radius: R\n", "", 12, "'radius' is missing"),
        ("depth: 18", "depth: 9.2", 14, "cover"),
        ("  R: 3 m\n", "  R: 3 m\n  r: 1\n", 6, "letter case"),
        ("  R: 3 m\n", "  R: 3 m\n  a__b: 1\n", 6, "'__'"),
        ("  R: 3 m\n", "  R: 3 m\n  Sample: 1\n", 6, "numbers the samples"),
        ("output: settlement", "output: setlement", 20, "did you mean 'settlement'"),
        ("output: settlement", "output: profile", 20, "is a list"),
        ("model: tunnel_peck", "model: tunel_peck", 21, "did you mean 'tunnel_peck'"),
        ("max: 1/500", "max: k_inf", 21, "the same in every sample"),
        ("water_table: 4", "water_table:", 7, "found nothing"),
        (
            "  R: 3 m\n",
            "  R: 3 m\n" + "".join(f"  s{i}: {{from: 0, to: 1, count: 1e4}}\n" for i in range(900)),
            7,
            "combinations",
        ),
        ("name: Metro", "name:\xa0Metro", 1, "non-breaking space"),
        ("n: 64", "n: 0", 18, "whole number"),
        ("n: 64", "n: 1e30", 18, "whole number"),
        ("count: 5", "count: 500000", 17, "at most 10,000"),
        ("  water_table", "\twater_table", 7, "tabs"),
        ("name: Metro", "name: !!python/object/apply:os.getcwd []", 1, "tag"),
        ("name: Metro", "name: " + "[" * 5000, 1, "nested"),
        ("design: sobol, n: 64", "design: grid", 18, "swept parameters"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_slip_is_one_error_at_its_line(edited, old, new, line, said):
    with pytest.raises(InputError) as refused:
        edited(old, new)
    assert {fault.line for fault in refused.value.faults} == {line}, refused.value
    assert said in str(refused.value)
    assert f"study.yaml:{line}: " in str(refused.value)


def test_all_faults_come_at_once(edited):
    with pytest.raises(InputError) as refused:
        edited(
            "max: 3.5",
            "max: 1",
            "water_table",
            "watertable",
            "depth: 18",
            "depth: 3 kN",
            "n: 64",
            "n: -1",
            "1/500",
            "1/0",
        )
    assert [fault.line for fault in refused.value.faults] == [4, 7, 14, 18, 21]


@pytest.mark.parametrize(
    ("old", "new", "line", "said"),
    [
        ("60 MPa", "60", 3, "write '60 MPa'"),
        ("32°", "0.56", 9, "radians"),
        ("cov: 0.3", "cov: 30", 3, "percentage"),
        ("cov: 0.3", "std: 18", 3, "read as kPa"),
        ("lognormal, mean: 60 MPa, cov: 0.3", "normal, mean: 60 MPa, cov: 0.5", 3, "2.28 % of its samples"),
        ("  R: 3 m\n", "  R: 3 m\n  spare: 1\n", 6, "nothing reads 'spare'"),
        ("n: 64", "n: 100", 18, "not a power of two"),
        ("2.5 cm", "0.025", 20, "0.025 mm"),
        ("depth: 18", "depth: {distribution: uniform, min: 9.1, max: 12}", 14, "of the runs will fail"),
    ],
)
def test_what_is_doubtful_is_a_warning(edited, old, new, line, said):
    assert any(said in warning.message and warning.line == line for warning in edited(old, new).warnings)


def test_an_alias_bomb_is_refused(edited):
    bomb = "a0: &a0 [1, 1, 1, 1]\n" + "".join(
        f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(30)
    )
    with pytest.raises(InputError, match="aliases"):
        edited(more=bomb)


def test_null_leaves_a_key_out(edited):
    assert fingerprint(edited("water_table: 4", "water_table: null")) == fingerprint(
        edited("  water_table: 4\n", "")
    )


def test_json_indented_with_tabs(edited, tmp_path):
    (tmp_path / "study.json").write_text(json.dumps(YAML(typ="safe").load(STUDY), indent="\t"))
    assert fingerprint(load_study(tmp_path / "study.json")) == fingerprint(edited())


def test_aliases_and_merges(edited):
    study = edited("  tunnel:", "  tunnel: &base", "sampling:", "  deep: {<<: *base, depth: 25}\nsampling:")
    assert [model.inputs["depth"] for model in study.models] == [18, 18, 25, 25]


def test_distributions_in_place_are_named_after_their_owner(edited):
    spread = "{distribution: uniform, min: 17.5, max: 18.5}"
    study = edited(
        "depth: 18",
        f"depth: {spread}",
        "unit_weight: 20",
        f"unit_weight: {spread}",
        "name: sand, ",
        "",
        "18 kN/m³",
        spread,
    )
    assert list(study.uncertain) == [
        "E_clay",
        "clay_unit_weight",
        "k_inf",
        "layer1_unit_weight",
        "tunnel_depth",
    ]
    assert study.parameters["tunnel_depth"].unit == "m"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_windows_saves_it(edited, tmp_path, encoding):
    (tmp_path / "saved.yaml").write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
    assert fingerprint(load_study(tmp_path / "saved.yaml")) == fingerprint(edited())


def test_what_counts_as_a_change(edited):
    assert not changes(
        edited(), edited("Metro", "Other # a comment", "60 MPa", "60000", "3 m", "300 cm", "n: 64", "n: 128")
    )
    assert changes(edited(), edited("depth: 18", "depth: 19", "seed: 1", "seed: 0")) == [
        "models.tunnel_limanov.depth was 18.0, is now 19.0",
        "models.tunnel_peck.depth was 18.0, is now 19.0",
        "sampling.seed was 1, is now 0",
    ]
    assert "parameters.E_clay.std" in changes(edited(), edited("cov: 0.3", "cov: 0.31"))[0]


def test_correlations_that_cannot_exist_name_their_parameters(edited):
    more = "".join(f"  {name}: {{distribution: uniform, min: 0, max: 1}}\n" for name in "abc")
    pairs = [("a, b", 0.9), ("b, c", 0.9), ("a, c", -0.9), ("a, k_inf", 0.1)]
    correlations = "correlations:\n" + "".join(
        f"  - {{between: [{pair}], rank: {rank}}}\n" for pair, rank in pairs
    )
    with pytest.raises(InputError, match="among a, b, c cannot"):
        edited("  R: 3 m\n", f"  R: 3 m\n{more}", more=correlations)


def test_correlations_change_the_default_index(edited):
    correlated = "correlations: [{between: [E_clay, k_inf], rank: 0.5}]\n"
    assert edited(more=correlated).sensitivity.methods == ("shapley",)
    with pytest.raises(InputError, match="assume independence"):
        edited(more=correlated + "sensitivity: {method: sobol}")
    grouped = edited(more=correlated + "sensitivity: {method: sobol, groups: {soil: [k_inf, E_clay]}}")
    assert grouped.sensitivity.factors == {"soil": ("E_clay", "k_inf")}


def test_soil_classes_are_settled_at_the_means(edited):
    study = edited("    k_inf: k_inf\n", "", "name: clay,", "name: clay, soil_class: f6,")
    assert study.models[0].inputs["k_inf"] == 2.1
    assert "F6" in study.models[0].supplied[0].reason


@pytest.mark.parametrize(
    "content",
    [
        "x,y,depth,thickness\n0,0,20.5,2\n3,0,22,1.5\n",
        "x,y,depth,thickness,X\n0,0,20.5,2,90\n3,0,22,1.5,80\n",
        "Cells\nX [cm];Y;Depth;Thickness\n0;0;20,5;2\n300;0;22;1,5\n",
    ],
)
def test_a_table_in_a_file_is_the_table_in_place(tmp_path, content):
    (tmp_path / "cells.csv").write_text(content)
    model = {"method": "soft_zone_3d", "cell_size": 3, "strain": 0.03, "points": [[0, 0], [5, 5]]}
    ground = {"layers": [{"propagation_angle": 33}]}
    in_file, in_place = (
        solve({"ground": ground, "models": {"m": model | {"cells": cells}}})
        for cells in (
            tmp_path / "cells.csv",
            [[0, 0, 20.5, 2], {"x": 3, "y": 0, "depth": 22, "thickness": 1.5}],
        )
    )
    assert in_file == in_place
    assert in_file["m"]["settlement"] > 1


def test_checking_runs_none_of_the_users_code(tmp_path):
    (tmp_path / "model.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\ndef settle(modulus): ...")
    model = {"method": "python", "function": f"{tmp_path}/model.py:settle", "inputs": {"modulus": 1}}
    load_study({"models": {"m": model}})
    for slip, said in [
        ({"inputs": {"modulos": 1}}, "'modulus'"),
        ({"function": f"{tmp_path}/model.py:setle"}, "'settle'"),
    ]:
        with pytest.raises(InputError, match=f"did you mean {said}"):
            load_study({"models": {"m": model | slip}})
    assert not (tmp_path / "ran").exists()


def test_the_schema_takes_every_example_and_catches_slips():
    validator = jsonschema.Draft7Validator(study_schema())
    validator.check_schema(study_schema())
    for text in [STUDY, STUDY.replace("lognormal", "LogNormal"), *(path.read_text() for path in EXAMPLES)]:
        validator.validate(YAML(typ="safe").load(text))
    for old, new in [
        ("depth", "dpeth"),
        ("cov", "cv"),
        ("lognormal", "log"),
        ("poisson", "nu"),
        ("peck", "pek"),
    ]:
        assert not validator.is_valid(YAML(typ="safe").load(STUDY.replace(old, new)))
