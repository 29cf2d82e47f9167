"""The `site` command, which shows what a site investigation's file holds."""

import math
import sys

import click

from studyrunner._faults import InputError
from studyrunner._words import listed, printable
from studyrunner.cli._report import check_plot_options, plot_format


@click.command()
@click.argument("file")
@click.option("--from", "top", type=float, metavar="DEPTH", help="Only tests from this depth, in m.")
@click.option("--to", "base", type=float, metavar="DEPTH", help="Only tests above this depth, in m.")
@click.option("--hole", metavar="NAME", help="Whose log gives the ground. Default: the deepest.")
@click.option("--plots", metavar="FOLDER", help="Draw the logs and soundings in this folder.")
@plot_format
def site(
    file: str, top: float | None, base: float | None, hole: str | None, plots: str | None, ending: str | None
) -> None:
    """Show a site file's holes, strata and tests, and a ground to paste.

    FILE is an AGS4, GEF or BRO XML file.
    """
    from studyrunner.cli._site_text import site_text
    from studyrunner.reading.site import read_site, starter_text

    check_plot_options(plots, ending)
    top = -math.inf if top is None else top
    base = math.inf if base is None else base
    if not top < base:
        raise InputError("--from must be a smaller depth than --to")
    found = read_site(file, top, base)
    starter = starter_text(found, hole, top, base)
    for warning in dict.fromkeys(found.warnings):
        print(printable(f"warning: {warning}"), file=sys.stderr)
    print(printable(site_text(found)), end="\n\n")
    if plots:
        from studyrunner.report.plots import write_site_plots

        names = [path.name for path in write_site_plots(found, plots, ending or "svg")]
        print(printable(f"Wrote {listed(names) or 'no plot'} in {plots}"), end="\n\n")
    print(printable(starter))
