"""All plots of a study, by name. A new one is a function in this package, and a line in `PLOTS`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from studyrunner._results import Results
from studyrunner._words import listed
from studyrunner.report._report_data import ReportData
from studyrunner.report._whole_files import whole_files
from studyrunner.report.plots._canvas import as_png, as_svg, find_glyphs, footnote, house_style
from studyrunner.report.plots._ground import ground
from studyrunner.report.plots._parameters import parameter_densities, readings, updated_parameters
from studyrunner.report.plots._profiles import maps, profile_indices, profiles
from studyrunner.report.plots._scalars import convergence, distributions, held_out_runs, indices, scatter
from studyrunner.report.plots._settlement import buildings, overview, staging
from studyrunner.report.plots._sweep import holds_other_parameters, sweep


def _for_combination(data: ReportData) -> str:
    return f"For {data.combination(data.case)}"


def _held_parameters(data: ReportData) -> str:
    if holds_other_parameters(data):
        return f"Other parameters as in {data.combination(data.case)}"
    return ""


@dataclass(frozen=True)
class PlotKind:
    """`draw` gives None where the study has nothing for it.

    A figure travels without the page, so in a swept study its `footnote` says which combination it is for.
    """

    draw: Callable[[ReportData], Figure | None]
    footnote: Callable[[ReportData], str] | None = _for_combination


# The names are public.
PLOTS = {
    "overview": PlotKind(overview),
    "sweep": PlotKind(sweep, footnote=_held_parameters),
    "distributions": PlotKind(distributions),
    "staging": PlotKind(staging),
    "profiles": PlotKind(profiles),
    "buildings": PlotKind(buildings),
    "maps": PlotKind(maps),
    "indices": PlotKind(indices),
    "profile_indices": PlotKind(profile_indices),
    "scatter": PlotKind(scatter),
    "convergence": PlotKind(convergence),
    "surrogate": PlotKind(held_out_runs, footnote=None),
    "ground": PlotKind(ground),
    "parameters": PlotKind(parameter_densities, footnote=None),
    "readings": PlotKind(readings),
    "updated_parameters": PlotKind(updated_parameters),
}
_NOT_FROM_SAMPLES = ("surrogate", "ground", "parameters")


def plots(results: Results) -> dict[str, Figure]:
    """The plots that apply to these results, as matplotlib figures. docs/report.md lists their names."""
    with house_style():
        return {name: find_glyphs(figure) for name, figure in _figures(results).items()}


def write_plots(results: Results, folder: str, ending: str) -> list[Path]:
    """Write each plot into a local folder, with `ending` svg or png. Returns the files' paths."""
    figures = _figures(results)
    paths = [Path(folder, f"{name}.{ending}") for name in figures]
    with whole_files(paths) as drafts:
        for draft, figure in zip(drafts, figures.values(), strict=True):
            if ending == "svg":
                draft.write_bytes(as_svg(figure).encode())
            else:
                draft.write_bytes(as_png(figure))
    return paths


def _figures(results: Results) -> dict[str, Figure]:
    data = ReportData(results)
    figures = {}
    with house_style():
        for name, kind in PLOTS.items():
            if figure := kind.draw(data):
                figures[name] = figure
                texts = [kind.footnote(data) if data.swept and kind.footnote else ""]
                if data.real_runs and name not in _NOT_FROM_SAMPLES:
                    texts.append(f"From a surrogate: {listed(data.real_runs, 3)}")
                if any(texts):
                    footnote(figure, ". ".join(filter(None, texts)))
    return figures
