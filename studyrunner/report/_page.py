"""`report.html`: one file, with no script and no outside request."""

from html import escape

from studyrunner._results import Results
from studyrunner.report._findings import findings
from studyrunner.store._manifest import REPORT


def write_report(results: Results) -> None:
    text = escape("\n".join([findings(results), *results.warnings]))
    page = f'<!doctype html><meta charset="utf-8"><title>Report</title><pre>{text}</pre>'
    results._folder.write(REPORT, page.encode())
