"""A folder that version 0.2.0 saved, with a sweep, a field, a surrogate, targets and a reading."""

import shutil

import numpy as np
import pandas as pd
import pytest
from studies import ROOT

from studyrunner import export, open_results
from studyrunner.report.page import write_report


@pytest.fixture
def saved(tmp_path):
    return shutil.copytree(ROOT / "tests/store/format_2", tmp_path / "saved")


def test_it_opens_whole(saved):
    results = open_results(saved / "results")
    samples = results.samples()
    assert results.manifest["format"] == 2 and len(samples) == 64
    means = results.summary.query("output == 'settlement'")["mean"]
    np.testing.assert_allclose(means, samples.groupby("q").fill__settlement.mean())
    np.testing.assert_allclose(samples.mine__sag, 50_000 * samples.k / samples.E, rtol=0.02)
    assert results.reliability.verdict.dropna().tolist() == ["undecided", "not met"]
    assert 40 < results.design_values.value[0] < 60 and results.surrogate.runs.tolist() == [16]
    assert results.updated.summary.query("output == 'sag'")["mean"].tolist() == pytest.approx([25, 25], abs=1)
    write_report(results)
    assert "1.969 in" in (saved / "results/report.html").read_text("utf-8")
    assert len(export(results, saved / "out.csv")) > 8


@pytest.mark.slow
def test_it_extends_and_keeps_its_rows_and_real_runs(run, saved):
    before = open_results(saved / "results").samples()
    training = pd.read_parquet(saved / "results/training")
    extended = run(saved / "study.yaml", out=saved / "results", n=64)
    assert extended.samples().query("sample < 32").reset_index(drop=True).equals(before)
    assert pd.read_parquet(saved / "results/training").equals(training)
    anew = run(saved / "study.yaml", out="anew", n=64)
    # Another processor may round exp differently.
    found, expected = (each.summary.query("model == 'fill'") for each in (extended, anew))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8)
