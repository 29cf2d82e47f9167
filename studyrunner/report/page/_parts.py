"""What the sections are made of: tables as text that is rounded and ready to set, and plots as SVG."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup
from matplotlib.figure import Figure

from studyrunner.report._report_data import ReportData
from studyrunner.report.plots import PLOTS, as_svg

MOST_ROWS = 300
_PAGE_LETTERS = 125  # that fit across a table
_SMALLEST = 0.5  # of the usual size of letters


@dataclass(frozen=True)
class TextTable:
    """`figures` are the places of the columns that are set flush right. A short row's last cell spans."""

    header: Sequence[str]
    rows: list[list[str]]
    figures: range = range(0)
    note: str = ""

    @property
    def shrink(self) -> float:
        """Figures never break across lines, so a wide table is set smaller, or paper would cut it off."""
        whole = [row for row in self.rows if len(row) == len(self.header)]
        letters = 0
        for place, column in enumerate(zip(*whole, strict=True)):
            unbroken = column if place in self.figures else " ".join(column).split()
            letters += max(map(len, unbroken), default=0) + 2
        return round(max(_PAGE_LETTERS / max(letters, 1), _SMALLEST), 2)


def left_out(count: int, shown: int, file: str) -> str:
    """The note under a table that shows only some of its `count` rows; otherwise nothing."""
    if count > shown:
        return f"{shown:,} of {count:,} rows; {file} has all."
    return ""


def capped_table(header: Sequence[str], rows: list[list[str]], figures: range, file: str) -> TextTable:
    """As many rows as a page takes, with a note that `file` has the rest."""
    return TextTable(header, rows[:MOST_ROWS], figures, left_out(len(rows), MOST_ROWS, file))


def inline_plots(data: ReportData, *names: str) -> dict[str, Markup]:
    """Those of the named plots that apply, by name. A section gives them to its template as `plots`."""
    figures = {name: PLOTS[name](data) for name in names}
    return {name: inline_svg(figure) for name, figure in figures.items() if figure}


def inline_svg(figure: Figure) -> Markup:
    """The SVG without its prologue, a style that would hold for the whole page, and ids that would repeat."""
    svg = as_svg(figure)
    svg = re.sub(r"<style.*?</style>", "", svg[svg.index("<svg") :], count=1, flags=re.DOTALL)
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg, count=2)
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg))
