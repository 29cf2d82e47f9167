import os

import click
import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from report.studies import FORMULA

from studyrunner import InputError
from studyrunner.cli import _report
from studyrunner.report import export as _export
from studyrunner.report.export import export

pytestmark = pytest.mark.slow

SHEETS = ["summary", "sensitivity", "reliability", "design_points", "points", "samples", "warnings"]


def read_back(results, file):
    paths = export(results, file)
    if file.suffix == ".xlsx":
        return pd.read_excel(file, sheet_name=None)
    assert paths[0].name == "out.csv"
    names = ["summary", *(path.stem.removeprefix("out_") for path in paths[1:])]
    return {name: pd.read_csv(path) for name, path in zip(names, paths, strict=True)}


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("name", "further"),
    [("tank", []), ("mixed", []), ("rare_event", ["failure_regions"]), ("depth_sweep", ["design_values"])],
)
def test_every_figure_comes_back_to_the_last_bit(results_of, tmp_path, monkeypatch, name, further, ending):
    monkeypatch.setattr(_export, "_CELLS", 1)  # so that a table takes several batches
    results = results_of(name)
    tables = read_back(results, tmp_path / f"out.{ending}")
    assert list(tables) == SHEETS + further
    for sheet in SHEETS[:-1] + further:
        expected = results.samples() if sheet == "samples" else getattr(results, sheet)
        found = tables[sheet].rename(columns=lambda heading: heading.split(" [")[0])
        assert len(found) == len(expected)
        for column, values in expected.items():
            if len(values) and isinstance(values[0], np.ndarray):
                entries = [f"{column}__{entry}" for entry in range(len(values[0]))]
                np.testing.assert_array_equal(found[entries], np.stack(values))
            else:
                assert list(found[column].astype(object).fillna("")) == list(values.astype(object).fillna(""))


def test_columns_have_their_units(results_of, tmp_path):
    tables = read_back(results_of("rare_event"), tmp_path / "out.csv")
    assert {"E [kPa]", "silo__settlement [mm]"} <= set(tables["samples"])
    assert tables["design_points"].set_index("parameter").unit["E"] == "kPa"


def test_a_workbook_holds_text_as_text_and_failed_runs_as_gaps(results_of, tmp_path):
    (path,) = export(results_of("markup"), tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(path)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert book["summary"]["A2"].value == FORMULA
    samples = pd.read_excel(path, "samples")
    failed = samples[samples[f"{FORMULA}__status"] != "ok"]
    assert "=cmd|<b>bold</b> \\x07" in failed[f"{FORMULA}__status"].iloc[0]
    assert failed[[f"{FORMULA}__@沉降$x$", f"{FORMULA}__list__2"]].isna().all(axis=None)
    assert any("runs failed" in row[1].value for row in book["warnings"])


def test_no_text_in_a_csv_file_starts_as_a_formula(results_of, tmp_path):
    tables = read_back(results_of("markup"), tmp_path / "out.csv")
    texts = {
        cell
        for table in tables.values()
        for cell in [*table, *table.to_numpy().flat]
        if isinstance(cell, str)
    }
    assert {f"'{FORMULA}", "'-2+3 <u>$", "'@沉降$x$", "弹性模量"} <= texts
    assert not [text for text in texts if text[0] in "=+-@"]


def test_what_a_sheet_cannot_hold_is_left_out_whole_and_said(results_of, tmp_path, monkeypatch):
    monkeypatch.setattr(_export, "_ROWS", 256)  # the header takes one
    with pytest.warns(UserWarning, match="leaves out the table samples: it has 256 rows"):
        tables = read_back(results_of("plain"), tmp_path / "out.xlsx")
    assert list(tables["samples"]) == ["left out"] and list(tables["warnings"].kind)[:1] == ["left out"]
    monkeypatch.setattr(_export, "_ROWS", 257)
    assert len(read_back(results_of("plain"), tmp_path / "out.xlsx")["samples"]) == 256


def test_lists_too_wide_for_a_sheet_leave_the_other_columns(results_of, tmp_path, monkeypatch):
    monkeypatch.setattr(_export, "_COLUMNS", 20)
    with pytest.warns(UserWarning, match="list outputs"):
        samples = read_back(results_of("tank"), tmp_path / "out.xlsx")["samples"]
    assert "tank__settlement [mm]" in samples and "tank__profile__0 [mm]" not in samples


@pytest.mark.parametrize("name", ["out.xls", "out", "folder.csv", "file/out.csv"])
def test_a_name_that_cannot_serve_is_refused(results_of, tmp_path, name):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError):
        export(results_of("plain"), tmp_path / name)
    assert sorted(os.listdir(tmp_path)) == ["file", "folder.csv"]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_a_broken_export_leaves_the_earlier_file_and_no_other(results_of, tmp_path, monkeypatch, name):
    (tmp_path / name).write_text("earlier")
    whole = _export._with_texts

    def until_the_samples(columns, change):
        if "ok" in columns[-1].to_pylist():  # the status
            raise KeyboardInterrupt
        return whole(columns, change)

    monkeypatch.setattr(_export, "_with_texts", until_the_samples)
    with pytest.raises(KeyboardInterrupt):
        export(results_of("plain"), tmp_path / name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "earlier"}


def test_the_commands_write_their_files(results_of, tmp_path):
    app, folder = click.Group(), results_of("grid")._saved.folder
    for command in (_report.report, _report.export):
        app.add_command(command)
    folder.remove("report.html")
    for arguments in (
        ["report", folder.url, "--plots", str(tmp_path / "plots"), "--format", "png"],
        ["export", folder.url, str(tmp_path / "out.XLSX")],
    ):
        assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    assert (tmp_path / "plots" / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "out.XLSX").exists() and folder.read("report.html")
    with pytest.raises(InputError, match="--plots"):
        CliRunner().invoke(app, ["report", folder.url, "--format", "png"], catch_exceptions=False)
