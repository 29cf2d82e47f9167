from ._analysis import Conclusions
from ._design_values import Crossing, has_doubtful_figures, line_crossings, sweep_lines
from ._list import ANALYSES, TABLES
from ._probes import probe_keys
from ._rare_events import Event, events_of
from ._verdict import MET, NOT_MET, UNDECIDED

__all__ = [
    "ANALYSES",
    "MET",
    "NOT_MET",
    "TABLES",
    "UNDECIDED",
    "Conclusions",
    "Crossing",
    "Event",
    "events_of",
    "has_doubtful_figures",
    "line_crossings",
    "probe_keys",
    "sweep_lines",
]
