"""`report.html`: one file, with no script and no outside request."""

import re
from importlib.resources import files

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from studyrunner._results import Results
from studyrunner._words import counted, printable, share
from studyrunner.report import _assumptions, _page_tables
from studyrunner.report._answer import answers
from studyrunner.report._canvas import as_svg, house_style
from studyrunner.report._digest import MOST_MODELS, Digest
from studyrunner.report._parameter_plot import parameters
from studyrunner.report._plots import PLOTS
from studyrunner.report._sweep_plot import is_held
from studyrunner.store._manifest import REPORT


def _as_text(value: object) -> object:
    """Control characters show as their codes, and a figure stays on the line with its percent sign."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return (value if value.isprintable() else printable(value)).replace(" %", "\N{NO-BREAK SPACE}%")
    return value


def _resource(name: str) -> str:
    return files("studyrunner.report").joinpath(name).read_text("utf-8")


_TEMPLATE = jinja2.Environment(
    autoescape=True, undefined=jinja2.StrictUndefined, lstrip_blocks=True, finalize=_as_text
).from_string(
    _resource("page.html"), {"style": Markup(_resource("page.css")), "counted": counted, "share": share}
)


def write_report(results: Results) -> None:
    results._folder.write(REPORT, _page(Digest(results)).encode())


def _page(digest: Digest) -> str:
    study = digest.study
    fitted = [name for name in study.uncertain if study.parameters[name].data]
    with house_style():
        # The tables draw the indices and the distributions themselves, which is quicker.
        figures = {
            name: draw(digest) for name, draw in PLOTS.items() if name not in ("indices", "parameters")
        }
        figures["parameters"] = parameters(digest, fitted)
    return _TEMPLATE.render(
        manifest=digest.manifest,
        study=study,
        digest=digest,
        combination=digest.combination(digest.case) if digest.swept else "",
        most_models=MOST_MODELS,
        is_held=is_held(digest),
        answers=answers(digest),
        plots={name: _inline(figure) for name, figure in figures.items() if figure},
        limits=_page_tables.limits_table(digest),
        summary=_page_tables.summary_table(digest),
        sweeps=list(_page_tables.sweep_tables(digest)),
        design_points=_page_tables.design_points_table(digest),
        indices=list(_page_tables.index_tables(digest)),
        kinds=set(digest.indices["index"].unique()),
        pairs=_page_tables.pairs_table(digest),
        failures=_assumptions.failures_table(digest),
        parameters=_assumptions.parameter_rows(digest),
        correlations=_assumptions.correlations_table(study),
        methods=_assumptions.method_notes(study),
        source=_assumptions.study_text(study),
    )


def _inline(figure: Figure) -> Markup:
    """Without the prologue, a style that would hold for the whole page, and ids that figures repeat."""
    svg = as_svg(figure)
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg, count=2)
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg))
