"""A study's analysis with no cluster and no folder, quick enough to repeat over many seeds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from studyrunner import load_study
from studyrunner.analyses._analysis import Conclusions
from studyrunner.analyses._probes import _affords_tails, probe_doubts, repeat, try_tails
from studyrunner.analyses._summary import add_summary
from studyrunner.analyses.sensitivity import add_sensitivity
from studyrunner.estimators import ModelTotals
from studyrunner.models import ModelOutput, Runs
from studyrunner.runs import ModelCase
from studyrunner.sampling import SampleBlock, plans
from studyrunner.store import column_name

OUTPUTS = {"value": ModelOutput(None)}


def stand_in(**inputs):
    """The study names this function, and `analyse` runs the one that it is given instead."""
    raise NotImplementedError


@dataclass
class Analysis:
    summary: pd.Series
    sensitivity: pd.DataFrame | None
    warnings: dict  # messages by code

    def index(self, name):
        return self.sensitivity[self.sensitivity["index"] == name].set_index("parameter")


class _Samples(dict):
    def read(self, columns):
        return (self[column.name][None, : column.rows].copy() for column in columns)


class _Tables(dict):
    def add(self, table, sweep, **columns):
        arrays = np.broadcast_arrays(*columns.values())
        self.setdefault(table, []).append(
            pd.DataFrame(dict(zip(columns, map(np.ravel, arrays), strict=True)))
        )


def analyse(function, parameters, *, n=4096, seed=0, design="sobol", **sensitivity):
    """Analyse a function of these parameters. A run fails where it gives NaN."""
    model = {"method": "python", "function": f"{__file__}:stand_in", "inputs": {p: p for p in parameters}}
    sampling = {"n": n, "seed": seed, "design": design}
    study = load_study(
        {"parameters": parameters, "models": {"m": model}, "sampling": sampling, "sensitivity": sensitivity}
    )

    def evaluate(values):
        y = np.asarray(function(**{name: values[name] for name in parameters}), dtype=float)
        failed = np.flatnonzero(np.isnan(y))
        return Runs(len(y), {"value": y}, {"no number": failed} if len(failed) else {}, {})

    [plan] = plans(study)
    block = SampleBlock(study, 0, 0, n)
    runs = {matrix: evaluate(block.values(matrix, plan)) for matrix in plan.matrices}
    totals = ModelTotals()
    totals.take(plan, OUTPUTS, block, runs, n)
    model_case = ModelCase(plan, OUTPUTS, 0, totals, n)
    samples = _Samples(block.values("A") | {column_name("m", "value"): runs["A"].outputs["value"]})
    tables = _Tables()
    conclusions = Conclusions(tables, 1)
    add_summary(conclusions, model_case, samples)
    add_sensitivity(conclusions, model_case, samples)
    tails = try_tails(model_case, evaluate) if _affords_tails(plan, n) else {"outputs": {}}
    doubts = conclusions.warning_doubts()
    doubts += probe_doubts(model_case, repeat(model_case, evaluate), tails, samples)
    indices = pd.concat(tables["sensitivity"]) if "sensitivity" in tables else None
    return Analysis(tables["summary"][0].iloc[0], indices, {doubt.code: doubt.message for doubt in doubts})
