"""The commands that turn a results folder, or a site file, into something to hand on."""

import math
import sys
from pathlib import Path

import click

from studyrunner._faults import InputError
from studyrunner._words import listed, printable

results_folder = click.argument("folder", metavar="DIR")
_plot_format = click.option(
    "--format",
    "ending",
    type=click.Choice(["svg", "png"], case_sensitive=False),
    help="Of those files. Default: svg.",
)


def _check_plot_options(plots: str | None, ending: str | None) -> None:
    if ending and not plots:
        raise InputError("--format is that of the plots' files; add --plots FOLDER")
    if plots is not None and (not plots or "://" in plots):
        raise InputError("--plots takes a folder on this computer")


@click.command()
@results_folder
@click.option("--out", metavar="FILE", help="Write the page here, and not into the results folder.")
@click.option("--plots", metavar="FOLDER", help="Also write each plot as a file in this folder.")
@_plot_format
def report(folder: str, out: str | None, plots: str | None, ending: str | None) -> None:
    """Write report.html again, and the plots as files."""
    from studyrunner._results import open_results, saved_results
    from studyrunner.report.page import write_report
    from studyrunner.report.plots import write_plots
    from studyrunner.store import REPORT, Folder

    _check_plot_options(plots, ending)
    if out is not None and ("://" in out or not out.lower().endswith((".html", ".htm"))):
        raise InputError("--out takes a file on this computer whose name ends in .html")
    with (opened := Folder(folder)).explaining_errors():
        results = open_results(folder)
        saved_results(results).require_complete()
        # The plots first: who may only read the results can still have them.
        if plots:
            names = [path.name for path in write_plots(results, plots, ending or "svg")]
            print(printable(f"Wrote {listed(names, len(names)) or 'no plot'} in {plots}"))
    if out:
        write_report(results, Path(out))
    else:
        with opened.explaining_errors("if you may not write there, give --out FILE"):
            write_report(results)
    print(printable(f"Wrote {out or opened.shown.rstrip('/') + '/' + REPORT}"))


@click.command()
@results_folder
@click.argument("file")
def export(folder: str, file: str) -> None:
    """Write the tables and samples as a workbook, or as CSV files.

    DIR is the results folder, or its URL. FILE ends in .xlsx or .csv.
    """
    from studyrunner._results import open_results
    from studyrunner.report.export import write_export
    from studyrunner.store import Folder

    with Folder(folder).explaining_errors():
        results = open_results(folder)
    paths, omissions = write_export(results, file)
    for omission in omissions:
        print(f"warning: {omission}", file=sys.stderr)
    print(printable(f"Wrote {listed(map(str, paths))}"))


@click.command()
@click.argument("file")
@click.option("--from", "top", type=float, metavar="DEPTH", help="Only tests from this depth, in m.")
@click.option("--to", "base", type=float, metavar="DEPTH", help="Only tests above this depth, in m.")
@click.option(
    "--hole", metavar="NAME", help="Whose log gives the ground, and is drawn first. Default: the deepest."
)
@click.option("--plots", metavar="FOLDER", help="Draw the logs and soundings in this folder.")
@_plot_format
def site(
    file: str, top: float | None, base: float | None, hole: str | None, plots: str | None, ending: str | None
) -> None:
    """Show a site file's holes, strata and tests, and a ground to paste.

    FILE is an AGS3, AGS4, GEF or BRO XML file.
    """
    from studyrunner.cli._site_text import site_text
    from studyrunner.reading.site import read_site, starter_text

    _check_plot_options(plots, ending)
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

        paths, omissions = write_site_plots(found, plots, ending or "svg", hole)
        wrote = f"Wrote {listed(path.name for path in paths) or 'no plot'} in {plots}"
        print(printable("\n".join([wrote, *omissions])), end="\n\n")
    print(printable(starter))
