"""Why a figure is missing, in the words of the warning or note about it.

A doubt is picked by its code and place. Those of a folder that kept only texts have neither, so there the
reader is sent to the lists of warnings and notes, which show them all.
"""

from collections.abc import Iterable

from studyrunner._faults import Doubt
from studyrunner._saved_results import SavedResults

_ABOUT_EVERY_INDEX = ("constant_output", "no_indices", "poor_fit")
_TEXT_ONLY = "unknown"


def why_no_probability(results: SavedResults, model: str, limit: str) -> str:
    """The reason that a limit has no probability, as the end of a sentence."""
    about = (doubt for doubt in results.warnings if (doubt.model, doubt.limit) == (model, limit))
    return _first_message(about) or "see the warnings"


def why_no_index(results: SavedResults, model: str, output: str, limit: str | None, index: str) -> str:
    """The reason that an output, or the exceedance of a limit on it, lacks this index."""
    doubts = [*results.warnings, *results.notes]
    if limit:
        # The warnings on a limit are about its probability.
        about = [note for note in results.notes if (note.model, note.limit) == (model, limit)]
    else:
        own = [doubt for doubt in doubts if (doubt.model, doubt.output, doubt.limit) == (model, output, None)]
        about = [doubt for doubt in own if doubt.index == index]
        about += [doubt for doubt in own if doubt.code in _ABOUT_EVERY_INDEX]
    if about:
        return _first_message(about)
    if any(doubt.code == _TEXT_ONLY for doubt in doubts):
        return "see the warnings and the notes on the figures"
    if model in (results.manifest["surrogates"] or {}):
        return "the fit cannot tell; see the warnings"
    return "too few samples worked or differ"


def _first_message(doubts: Iterable[Doubt]) -> str:
    return next((doubt.message.rstrip(".") for doubt in doubts), "")
