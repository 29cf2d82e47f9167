"""An expression has one dimension wherever it stands."""

import copy
import json
import math
from functools import cache, reduce
from operator import getitem
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML
from scipy import stats
from studies import NORMAL, ROOT, own

from studyrunner import load_study, open_results, solve
from studyrunner.reading import saved_study
from studyrunner.reading._rules import Rules
from studyrunner.reading.values import Reader
from studyrunner.report.page import write_report
from studyrunner.spec import key_of, readings_identity

EXAMPLES = sorted(path.name for path in (ROOT / "configs").glob("*.yaml"))
# Each is {} to the last bit. Only `span` and `half_span` have a unit.
FORMS = (
    "{}",
    "one * {}",
    "{} / one",
    "two * {} / two",
    "({0} * two + {0} * two) / two^two",
    "max({0} * one, {0} / one)",
    "{} * sqrt(one) * span / (two * half_span)",
    "-(-one * {})",
)
HELPERS = {"one": 1, "two": 2, "span": "4 m", "half_span": "200 cm"}
TUNNEL = {"method": "volume_loss", "depth": 15, "radius": 3, "volume_loss": "VL", "trough_width": 0.5}
LOSS = {"VL": {"distribution": "lognormal", "mean": "1 %", "cov": 0.4}}


@cache
def numbers_of(example):
    """The example as plain data, its study, and each of its numbers by path, with the unit that it has."""
    numbers, units = {}, {}
    quantity, fits, scale = Reader.quantity, Reader.fits, Reader.scale

    def noting_quantity(reader, raw, path):
        found = quantity(reader, raw, path)
        if found and isinstance(found.value, float):
            numbers[path] = raw, found.dimension == "bare"
        return found

    def noting_unit(method):
        def noting(reader, dimension, unit, path):
            units[path] = unit
            return method(reader, dimension, unit, path)

        return noting

    data = json.loads(json.dumps(YAML(typ="safe").load(ROOT / "configs" / example), default=str))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Reader, "quantity", noting_quantity)
        patch.setattr(Reader, "fits", noting_unit(fits))
        patch.setattr(Reader, "scale", noting_unit(scale))
        study = load_study(data)
    typed = {}
    for path, (raw, is_bare) in numbers.items():
        has_field_unit = is_bare and not isinstance(raw, str) and units.get(path)
        if is_at(data, path, raw):
            typed[path] = f"{raw!r} {units[path]}" if has_field_unit else raw
    return data, study, typed


def is_at(data, path, raw):
    """A default has a path too, but stands nowhere."""
    try:
        return reduce(getitem, path, data) == raw
    except (KeyError, IndexError, TypeError):
        return False


def what_decides_the_results(study):
    """A constant counts only where it is used, and a limit's name quotes the study."""
    return {
        "models": {each.name: key_of(**each.program()) for each in study.models},
        "limits": [(limit.identity(), limit.target) for each in study.models for limit in each.limits],
        "uncertain": {name: each.identity() for name, each in study.uncertain.items()},
        "sweep": {name: column.tolist() for name, column in study.sweep.columns.items()},
        "readings": key_of(**readings_identity(study) | {"fixed": {}}),
        "correlations": key_of(matrix=study.correlation),
        "sampling": study.sampling,
        "warnings": [each.code for each in study.warnings if each.code != "unused_parameter"],
    }


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES)
@settings(max_examples=3)
@given(st.randoms(use_true_random=True))
def test_an_example_is_the_same_with_each_number_as_an_expression(monkeypatch, example, random):
    monkeypatch.chdir(ROOT / "configs")
    data, study, numbers = numbers_of(example)
    assert len(numbers) >= 5
    written = copy.deepcopy(data)
    parameters = dict(HELPERS)
    for number, (path, typed) in enumerate(numbers.items()):
        parameters[f"number{number}"] = typed
        # A ratio of lengths has a unit in it, so it would make a pure number of one that has none.
        forms = FORMS if isinstance(typed, str) and typed[-1].isalpha() else FORMS[:-2]
        reduce(getitem, path[:-1], written)[path[-1]] = random.choice(forms).format(f"number{number}")
    written["parameters"] = parameters | written.get("parameters", {})
    assert what_decides_the_results(load_study(written)) == what_decides_the_results(study)


def tunnel(parameters, **sections):
    return {"parameters": LOSS | parameters, "models": {"m": TUNNEL}, **sections}


def threshold_and_codes(study):
    checked = load_study(study)
    return checked.models[0].limits[0].parts[0].threshold, [each.code for each in checked.warnings]


@pytest.mark.parametrize(
    ("parameters", "limit", "millimetres", "codes"),
    [
        ({"allowed": "30 mm", "safety": 1.5}, "allowed / safety", 20, []),
        ({"span": "10 m", "ratio": 500, "sag": "span / ratio"}, "sag", 20, []),
        ({"allowed": 25}, "allowed * 80 %", 20, ["unit_presumed"]),
        ({"a": "30 mm", "b": 0.04}, "sqrt(a^2 + b^2)", 50, ["bare_number"]),
        ({"a": "30 mm", "b": "4 cm"}, "sqrt(a^2 + b^2)", 50, []),
        ({"allowed": 30, "safety": 1.5}, "allowed / safety", 20, []),
        ({"q": 100, "H": "4 m", "E": "20 MPa"}, "q * H / E", 20, ["unit_presumed"]),
        ({"allowed": "30 mm", "safety": 1.5}, "allowed / safety + 5", 5020, ["bare_number"]),
        ({"allowed": "30 mm"}, "min(allowed, 25)", 30, ["bare_number"]),
    ],
)
def test_a_limit_keeps_the_unit_that_goes_into_it(parameters, limit, millimetres, codes):
    study = tunnel(parameters, limits=[{"output": "settlement", "max": limit}])
    assert threshold_and_codes(study) == (pytest.approx(millimetres), codes)


def test_an_output_of_unknown_unit_is_warned_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text("def f(a): return a")
    parameters = {"a": NORMAL, "allowed": "30 mm", "safety": 1.5}
    study = own(parameters, reads="a", limits=[{"output": "value", "max": "allowed / safety"}])
    assert threshold_and_codes(study) == (pytest.approx(0.02), ["unit_presumed"])
    study["models"]["m"] |= {"outputs": {"value": "cm"}, "timeout": "safety * 2 min"}
    assert threshold_and_codes(study) == (pytest.approx(2), [])
    assert load_study(study).models[0].timeout == pytest.approx(180)


READING = {"model": "m", "output": "settlement", "value": "20 mm", "std": "widen * precision"}
PRECISION = {"precision": "1 mm", "widen": 3}


def test_a_readings_error_keeps_its_unit(run):
    """The settlement is lognormal, so the probability after the reading is a ratio of two integrals."""
    study = tunnel(PRECISION, observations=[READING], limits=[{"output": "settlement", "max": "22 mm"}])
    variance = 1 + 0.4**2
    mean = solve(study)["m"]["settlement"]
    prior = stats.lognorm(math.log(variance) ** 0.5, scale=mean / variance**0.5)
    likelihood = stats.norm(20, 3).pdf
    exact = prior.expect(likelihood, lb=22, ub=60) / prior.expect(likelihood, lb=0, ub=60)
    assert exact == pytest.approx(0.121, abs=1e-3)
    assert run(study, n=256).updated.reliability.probability[0] == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("std", "code"),
    [
        ("0.05 % * length", "unit_presumed"),
        ("length / 200 m * precision", "unit_presumed"),
        ({"distribution": "lognormal", "mean": "widen * precision", "std": 1}, "bare_number"),
    ],
)
def test_an_error_whose_unit_is_in_doubt_is_warned_of(std, code):
    study = load_study(tunnel(PRECISION | {"length": 6}, observations=[READING | {"std": std}]))
    assert [each.code for each in study.warnings if each.code != "unused_parameter"] == [code]


def test_a_learned_error_keeps_the_unit_of_its_distribution():
    std = {"distribution": "lognormal", "mean": "widen * precision", "cov": 0.3}
    study = load_study(tunnel(PRECISION, observations=[READING | {"std": std}]))
    [series] = study.observations.series
    assert series.stds[0](study.with_reading_parameters.central_values()) == pytest.approx(3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [{"observations": [READING]}, {"limits": [{"output": "settlement", "max": "widen * precision"}]}],
)
def test_a_folder_with_a_lost_unit_opens_as_it_was_and_is_corrected_by_a_run(run, sections):
    study = tunnel(PRECISION, sampling={"n": 64}, updating={"particles": 256}, **sections)

    def figure(results):
        return results.updated.summary["std"][0] if results.updated else results.reliability.threshold[0]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("studyrunner.reading._load.CURRENT_RULES", Rules(edition=2))
        patch.setattr("studyrunner.workflow._manifest.EDITION", 2)
        run(study)
    old = open_results("out")
    write_report(old)
    assert figure(old) < 0.01 and "since been corrected" in Path("out/report.html").read_text("utf-8")
    assert figure(run(study)) == pytest.approx(3, rel=0.25)


def test_a_saved_study_keeps_the_figures_that_it_ran_with():
    now = load_study(tunnel(PRECISION, observations=[READING]))
    old = saved_study(now.source, "study.yaml", {}, 64, 0, edition=2)
    assert [each.observations.series[0].stds for each in (old, now)] == [(0.003,), (3,)]


@pytest.mark.parametrize(
    ("other", "output", "is_warned"),
    [
        (TUNNEL | {"depth": 16}, "settlement", False),
        (TUNNEL, "settlement", False),
        (TUNNEL | {"model_factor": 1.2}, "settlement", True),
        (TUNNEL | {"points": [[0, 0], [30, 0]]}, "differential", False),
    ],
    ids=["another tunnel", "its twin", "a rival", "another output"],
)
def test_equal_readings_count_twice_only_if_they_are_of_one_thing(other, output, is_warned):
    reading = {"model": "m", "output": "settlement", "value": "14 mm", "std": "2 mm"}
    study = tunnel({}, observations=[reading, reading | {"model": "other", "output": output}])
    study["models"]["other"] = other
    assert [each.code for each in load_study(study).warnings] == ["repeated_readings"] * is_warned
