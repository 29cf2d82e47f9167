"""Whatever is done to a valid study, it runs, or is refused with a line."""

import copy
import json
import os
import re
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML
from studies import ROOT

from studyrunner import InputError, load_study, solve
from studyrunner.report._findings import findings

pytestmark = pytest.mark.slow

TRIES = int(os.environ.get("MUTATIONS", "200"))
EXAMPLES = [YAML(typ="safe").load(path.read_text()) for path in sorted((ROOT / "configs").glob("*.yaml"))]
# The keys that no example has.
EVERYTHING = """\
name: Everything
parameters:
  a: {distribution: beta, min: 0, max: 2 m, mean: 1, cov: 20 %}
  b: {distribution: weibull, mean: 3, std: 1, max: 6}
  c: {distribution: choice, values: [1, 2], weights: [1, 3]}
  d: {distribution: gamma, data: lab.csv, column: E}
  w: {values: [1, 2]}
  e: a + 2 m * b
models:
  mine: {method: python, function: "model.py:f", inputs: {x: e, y: d},
         outputs: {settlement: mm}, model_factor: c}
  loss: {method: volume_loss, depth: 20 + e, radius: w, volume_loss: 1 %, trough_width: 0.5,
         points: [[0, 0], [5, 0]]}
sampling: {design: monte_carlo, n: 16, seed: 3, tolerance: 0.5, max_n: 32}
sensitivity: {method: [sobol, shapley, pawn], second_order: true, groups: {g: [a, b]}}
correlations: [{between: [a, b], rank: 0.5}]
limits: [{output: settlement, min: 1 mm, model: loss, name: low}]
reliability: {method: form}
"""
ODD = [
    None,
    True,
    0,
    -1,
    0.5,
    3,
    1e300,
    1e-300,
    10**40,
    "",
    "x",
    "a",
    "1/0",
    "5 kPa",
    "\0",
    "{{x}}",
    "none",
    "grid",
]
ODD += [[], [[]], [1, 2], {}, {"a": 1}, {"values": [1, -1]}, {"from": 0, "to": 1, "count": 1e6}]
ODD += [{"distribution": "normal", "mean": 1, "std": 5}]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mutated")
    shutil.copytree(ROOT / "configs", folder, dirs_exist_ok=True)  # for the examples' data files
    (folder / "lab.csv").write_text("E\n1\n2\n4\n")
    (folder / "model.py").write_text("def f(x=1, y=1): return x * y")
    return folder / "study.yaml"


def places(data, above=()):
    children = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    return [place for key, child in children for place in [(*above, key), *places(child, (*above, key))]]


def mutated(data, study, most):
    study = copy.deepcopy(study)
    for _ in range(data.draw(st.integers(1, most))):
        *above, key = data.draw(st.sampled_from(places(study)))
        holder = study
        for step in above:
            holder = holder[step]
        if data.draw(st.integers(0, 2)):
            holder[key] = copy.deepcopy(data.draw(st.sampled_from(ODD)))
        else:
            del holder[key]
    return json.dumps(study, indent=1)


def works_or_names_a_line(work):
    try:
        work()
    except InputError as error:
        assert error.faults and all(fault.line and fault.file for fault in error.faults), error


@settings(max_examples=TRIES)
@given(st.data())
def test_a_mutated_example(path, data):
    path.write_text(mutated(data, data.draw(st.sampled_from(EXAMPLES)), 2))
    works_or_names_a_line(lambda: solve(path))


@settings(max_examples=TRIES)
@given(st.data())
def test_mistyped_text(path, data):
    tokens = re.findall(r"\w+|\W", EVERYTHING)
    typed = st.text("{}[]:,&*!|>'\"%@`#-? \n\t\\e1.é\0", max_size=3)
    for _ in range(data.draw(st.integers(1, 3))):
        tokens[data.draw(st.integers(0, len(tokens) - 1))] = data.draw(typed)
    path.write_text("".join(tokens))
    works_or_names_a_line(lambda: solve(path))


@settings(max_examples=TRIES // 4)
@given(st.data())
def test_a_mutated_study_runs_to_its_report(run, path, data):
    def work():
        study = load_study(path)
        if study.cases * study.sampling.n < 20_000 and (study.sampling.max_n or 0) < 100:
            assert findings(run(study, report=True))

    shutil.rmtree("out", ignore_errors=True)
    path.write_text(mutated(data, YAML(typ="safe").load(EVERYTHING), 1))
    works_or_names_a_line(work)


def test_the_study_that_is_mutated_is_sound(run, path):
    path.write_text(EVERYTHING)
    assert set(run(path).sensitivity["index"]) == {"S1", "ST", "S2", "shapley", "pawn"}
