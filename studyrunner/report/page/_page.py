"""`report.html`: one file, with no script and no outside request.

A section is a function, a template in `sections/`, and a line in `SECTIONS`. The function returns what its
template needs beyond the names that all share, or None to leave the section out.
"""

import re
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from studyrunner._results import Results, saved_results
from studyrunner._words import counted, printable, share
from studyrunner.report._report_data import ReportData
from studyrunner.report._whole_files import whole_files
from studyrunner.report.page._answer import answer_section, warnings_section
from studyrunner.report.page._assumed import assumed_section
from studyrunner.report.page._indices import indices_section
from studyrunner.report.page._limits import buildings_section, limits_section
from studyrunner.report.page._outputs import (
    outputs_section,
    surrogate_section,
    sweep_section,
    updated_section,
)
from studyrunner.report.page._parts import inline_plots
from studyrunner.report.plots import house_style
from studyrunner.store import REPORT

Section = Callable[[ReportData], dict[str, Any] | None]

# These are read in a minute. The table of contents follows them.
_OPENING = ("answer.html", "warnings.html", "updated.html")
_HEADING = re.compile(r'<section id="(?P<id>[^"]+)".*?<h2>(?P<title>[^<]+)', re.DOTALL)


def _plots_alone(*names: str) -> Section:
    """A section of those of these plots that apply."""

    def section(data: ReportData) -> dict[str, Any] | None:
        plots = inline_plots(data, *names)
        return {"plots": plots} if plots else None

    return section


# By their templates, in the order of the page.
SECTIONS: dict[str, Section] = {
    "answer.html": answer_section,
    "warnings.html": warnings_section,
    "updated.html": updated_section,
    "sweep.html": sweep_section,
    "limits.html": limits_section,
    "buildings.html": buildings_section,
    "outputs.html": outputs_section,
    "profiles.html": _plots_alone("staging", "profiles", "maps"),
    "indices.html": indices_section,
    "convergence.html": _plots_alone("convergence"),
    "surrogate.html": surrogate_section,
    "assumed.html": assumed_section,
}


def _as_text(value: object) -> object:
    """Control characters show as their codes, and a figure stays on the line with its percent sign."""
    if not isinstance(value, str) or isinstance(value, Markup):
        return value
    if not value.isprintable():
        value = printable(value)
    return value.replace(" %", "\N{NO-BREAK SPACE}%")


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FunctionLoader(_resource),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    lstrip_blocks=True,
    finalize=_as_text,
)


def write_report(results: Results, file: Path | None = None) -> None:
    """Write a complete study's page as `file`, or else as report.html in its folder."""
    data = saved_results(results).once(ReportData)
    page = _page(data).encode()
    if file is None:
        data.saved.folder.write(REPORT, page)
        return
    with whole_files([file]) as [draft]:
        draft.write_bytes(page)


def _page(data: ReportData) -> str:
    shared = {
        "data": data,
        "study": data.study,
        "manifest": data.manifest,
        "counts": data.manifest["counts"],
        "combination": data.combination(data.case),  # empty without a sweep
        "counted": counted,
        "share": share,
    }
    opening: list[Markup] = []
    sections: list[Markup] = []
    with house_style():
        for template, section in SECTIONS.items():
            if (content := section(data)) is not None:
                html = _TEMPLATES.get_template(f"sections/{template}").render(shared | content)
                (opening if template in _OPENING else sections).append(Markup(html))
    style = Markup(_resource("page.css"))
    return _TEMPLATES.get_template("page.html").render(
        shared, opening=opening, contents=_contents(sections), sections=sections, style=style
    )


def _contents(sections: list[Markup]) -> list[tuple[str, Markup]]:
    """Each section's id and title, as its template wrote them."""
    headings = (_HEADING.search(html) for html in sections)
    return [(found["id"], Markup(found["title"].strip())) for found in headings if found]
