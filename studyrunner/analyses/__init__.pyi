from ._block_sums import limits_of
from ._conclusions import conclude
from ._design_values import has_doubtful_figures, line_crossings, sweep_lines
from ._model_case import Conclusions, ModelCase, StoredSamples
from ._probes import Probes, needs_probes, probe, probe_doubts
from ._totals import ModelTotals, StudyTotals, add_reasons
from ._verdict import MET, NOT_MET, UNDECIDED
from .estimators import ROUNDING

__all__ = [
    "MET",
    "NOT_MET",
    "ROUNDING",
    "UNDECIDED",
    "Conclusions",
    "ModelCase",
    "ModelTotals",
    "Probes",
    "StoredSamples",
    "StudyTotals",
    "add_reasons",
    "conclude",
    "has_doubtful_figures",
    "limits_of",
    "line_crossings",
    "needs_probes",
    "probe",
    "probe_doubts",
    "sweep_lines",
]
