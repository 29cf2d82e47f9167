"""A results folder reopens as the study that ran, whatever a later release makes of the same text."""

import dataclasses
import json
import shutil

import pytest
from studies import ROOT

from solvers.core import Method, Range, Remark
from studyrunner import InputError, _caps, load_study, open_results
from studyrunner.reading import EDITION, _load, _rules, saved_study
from studyrunner.reading.sections import _list
from studyrunner.reading.tables import _table, read_table
from studyrunner.reading.values import ValueReader
from studyrunner.spec import changes, fingerprint
from studyrunner.spec.quantities import _distributions

SAVED = ROOT / "tests/store/format_1"
RAN_AS = json.loads((SAVED / "results/manifest.json").read_text())["fingerprint"]


def narrower_ranges(monkeypatch):
    number = ValueReader.number

    def stricter(self, raw, field, path, owner):
        if path[-1] == "depth":
            field = dataclasses.replace(field, possible=Range(0, 10))
        return number(self, raw, field, path, owner)

    monkeypatch.setattr(ValueReader, "number", stricter)


def a_methods_new_fault(monkeypatch):
    monkeypatch.setattr(Method, "faults", lambda self, inputs: [Remark(("depth",), "too deep")])


def a_new_check(monkeypatch):
    monkeypatch.setattr(_load, "CHECKS", [lambda draft, study: draft.reader.error(("name",), "no")])


def a_stricter_table_reader(monkeypatch):
    monkeypatch.setattr(_table, "check_last_row", lambda source, *_: source.reject("too few rows"))


def fewer_models(monkeypatch):
    monkeypatch.setattr(_caps, "MODELS", 1)


def a_cross_check_that_forgets_saved_studies(monkeypatch):
    read = _list.read_reliability

    def stricter(draft):
        draft.reader.error(("reliability",), "FORM does not suit this study")
        read(draft)

    monkeypatch.setattr(_list, "read_reliability", stricter)


@pytest.mark.parametrize(
    "tighten",
    [
        narrower_ranges,
        a_methods_new_fault,
        a_new_check,
        a_stricter_table_reader,
        fewer_models,
        a_cross_check_that_forgets_saved_studies,
    ],
)
def test_a_stricter_validator_refuses_the_file_and_opens_the_folder(tighten, monkeypatch, tmp_path):
    saved = shutil.copytree(SAVED, tmp_path / "saved")
    before = load_study(saved / "study.yaml")
    # Another processor may round the fitted mean differently from the one that saved the folder.
    manifest = saved / "results/manifest.json"
    manifest.write_text(manifest.read_text().replace(RAN_AS, fingerprint(before)))
    tighten(monkeypatch)
    with pytest.raises(InputError):
        load_study(saved / "study.yaml")
    results = open_results(saved / "results")
    assert changes(before, results._saved.study) == []
    assert results.to_salib("mine", "sag")[0]["names"] == ["E", "k"]


def test_a_table_that_is_read_otherwise_keeps_its_meaning_and_is_not_resumed(run, monkeypatch, tmp_path):
    saved = shutil.copytree(SAVED, tmp_path / "saved")
    before = load_study(saved / "study.yaml")
    parts = _table._parts

    def without_the_last_row(source, rows):
        return parts(source, rows[:-1] if source.rules.edition > EDITION else rows)

    monkeypatch.setattr(_table, "_parts", without_the_last_row)
    monkeypatch.setattr(_load, "CURRENT_RULES", _rules.Rules(EDITION + 1))
    assert len(load_study(saved / "study.yaml").parameters["E"].data) == 3
    reopened = open_results(saved / "results")._saved.study
    assert len(reopened.parameters["E"].data) == 4 and reopened.uncertain == before.uncertain
    with pytest.raises(InputError, match=r"different study:\n  parameters.E.mean was"):
        run(saved / "study.yaml", out=saved / "results", n=128)


@pytest.mark.parametrize(
    ("text", "values", "unit"),
    [
        ("E\n1\n2\n3\n9999\n", [1, 2, 3, 9999], None),
        ("E\n1\n2\n3\n-999\n", [1, 2, 3, -999], None),
        ("E\n10\n20\n30\n45\n105\n", [10, 20, 30, 45, 105], None),
        ("id,E\na,1\nb,3\nmean,2\nc,7\n", [1, 3, 2, 7], None),
        ("E_MPa\n1\n2\n", [1, 2], None),
        ("E MPa\n1\n2\n", [1, 2], None),
        ("E [MPa]\n1\n2\n", [1, 2], "MPa"),
    ],
)
def test_what_tables_meant_in_the_first_edition(text, values, unit):
    table = read_table(text.encode(), "lab.csv", rules=_rules.Rules(1, is_saved=True))
    assert (table.numbers(table.width - 1).tolist(), table.unit(table.width - 1)) == (values, unit)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("lab.csv", "lost.csv", "was not saved"),
        ("output: sag", "output: other", "no model gives"),
        ("depth: 18", "depth: deep", "not a parameter"),
        ("models:", "modles:", "unknown key"),
    ],
)
def test_a_damaged_copy_is_refused_and_never_shown_in_part(old, new, said):
    files = {name: (SAVED / name).read_bytes() for name in ("lab.csv", "model.py")}
    source = (SAVED / "study.yaml").read_text().replace(old, new).encode()
    with pytest.raises(InputError, match=said):
        saved_study(source, "study.yaml", files, 64, 1, ran_as=RAN_AS)


def test_a_later_edition_is_not_guessed_at():
    with pytest.raises(InputError, match="upgrade"):
        saved_study(b"", "study.yaml", {}, 64, 1, edition=EDITION + 1)


def test_no_cap_that_bounds_the_reading_of_a_saved_study_is_lowered():
    released = {"STUDY_BYTES": 10**6, "NESTING": 32, "VALUES": 200_000, "POINTS": 10_000, "POWER": 100}
    released |= {"EXPRESSION_CHARACTERS": 1000, "EXPRESSION_DEPTH": 100, "COMBINATIONS": 10**6}
    released |= {"PARAMETERS": 300, "NAMED_PARAMETERS": 2000}
    assert [name for name, cap in released.items() if getattr(_caps, name) < cap] == []


def test_the_fingerprint_ignores_the_names_and_new_fields_of_classes(monkeypatch):
    inputs = {
        "depth": {"distribution": "triangular", "min": 10, "mode": 12, "max": 20},
        "radius": {"distribution": "beta", "min": 2, "max": 4, "mean": 3, "std": 0.2},
    }
    given = {"models": {"m": {"method": "volume_loss", "volume_loss": 0.01, "trough_width": 0.5, **inputs}}}
    study = load_study(given)
    before = fingerprint(study)

    def grown(instance):
        kind = dataclasses.make_dataclass("Other", [("new", int, 0)], bases=(type(instance),), frozen=True)
        return kind(**{field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)})

    for shape in ("_Uniform", "_Triangular", "_Beta"):
        monkeypatch.setattr(getattr(_distributions, shape), "__repr__", lambda self: "Renamed()")
    uncertain = {name: grown(distribution) for name, distribution in study.uncertain.items()}
    later = dataclasses.replace(study, uncertain=uncertain, reliability=grown(study.reliability))
    assert fingerprint(later) == before


def test_a_warning_has_a_code_and_a_place():
    [doubt] = load_study(SAVED / "study.yaml").warnings
    assert (doubt.code, doubt.line, doubt.field) == ("few_tests", 3, "parameters.E.data")
