"""All plots of a study, by name. A new one is a function in this package, and a line in `PLOTS`."""

from collections.abc import Callable, Iterator
from pathlib import Path

from matplotlib.figure import Figure

from studyrunner._results import Results, saved_results
from studyrunner._words import listed
from studyrunner.report._report_data import ReportData
from studyrunner.report.plots._canvas import find_glyphs, footnote, house_style, write_figures
from studyrunner.report.plots._ground import ground
from studyrunner.report.plots._parameters import parameter_densities, readings, updated_parameters
from studyrunner.report.plots._profiles import maps, profile_indices, profiles
from studyrunner.report.plots._scalars import (
    convergence,
    distributions,
    held_out_runs,
    holds_other_parameters,
    indices,
    scatter,
    sweep,
)
from studyrunner.report.plots._settlement import buildings, overview, staging

# The names are public. Each gives None where the study has nothing for it.
PLOTS: dict[str, Callable[[ReportData], Figure | None]] = {
    "overview": overview,
    "sweep": sweep,
    "distributions": distributions,
    "staging": staging,
    "profiles": profiles,
    "buildings": buildings,
    "maps": maps,
    "indices": indices,
    "profile_indices": profile_indices,
    "scatter": scatter,
    "convergence": convergence,
    "surrogate": held_out_runs,
    "ground": ground,
    "parameters": parameter_densities,
    "readings": readings,
    "updated_parameters": updated_parameters,
}
_OF_NO_COMBINATION = ("surrogate", "parameters")
_NOT_FROM_SAMPLES = ("surrogate", "ground", "parameters")


def plots(results: Results) -> dict[str, Figure]:
    """The plots that apply to these results, as matplotlib figures. docs/report.md lists their names."""
    with house_style():
        return {name: find_glyphs(figure) for name, figure in _figures(results)}


def write_plots(results: Results, folder: str, ending: str) -> list[Path]:
    """Write each plot into a local folder, with `ending` svg or png. Returns the files' paths."""
    return write_figures(_figures(results), folder, ending)


def _figures(results: Results) -> Iterator[tuple[str, Figure]]:
    data = saved_results(results).once(ReportData)
    for name, draw in PLOTS.items():
        if figure := draw(data):
            if notes := list(_footnotes(data, name)):
                footnote(figure, ". ".join(notes))
            yield name, figure


def _footnotes(data: ReportData, name: str) -> Iterator[str]:
    """A figure travels without the page, so it says which combination it is for, and if it is from a fit."""
    if name == "sweep":
        if holds_other_parameters(data):
            yield f"Other parameters as in {data.combination(data.case)}"
    elif data.swept and name not in _OF_NO_COMBINATION:
        yield f"For {data.combination(data.case)}"
    if data.real_runs and name not in _NOT_FROM_SAMPLES:
        yield f"From a surrogate: {listed(data.real_runs, 3)}"
