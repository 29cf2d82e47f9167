"""What the readings have changed: the rivals' weights, the forecasts, the limits and the parameters."""

from typing import Any

from studyrunner.report._report_data import ReportData
from studyrunner.report._updated_data import Given, givens, leading
from studyrunner.report._wording import NO_FIGURE, probability_parts, range_text, statement
from studyrunner.report.page._parts import TextTable, capped_table, inline_plots


def updated_section(data: ReportData) -> dict[str, Any] | None:
    all_givens = givens(data)
    if not all_givens:
        return None
    shown = leading(all_givens)
    return {
        "givens": all_givens,
        "shown": shown,
        "evidence": _evidence_table(all_givens),
        "outputs": _outputs_table(shown),
        "limits": _limits_table(shown),
        "parameters": _parameters_table(shown),
        "plots": inline_plots(data, "readings", "updated_parameters"),
    }


def _evidence_table(all_givens: list[Given]) -> TextTable:
    rows = []
    for given in all_givens:
        row = given.evidence
        if not given.has_figures:
            rows.append([given.name, f"{NO_FIGURE}: see the warnings"])
            continue
        weight = given.weight_text if len(all_givens) > 1 else "–"
        evidence = f"{row.log_evidence:,.1f} ± {max(2 * row.log_evidence_error, 0.1):.1f}"
        rows.append([given.name, weight, evidence, f"{row.effective:,.0f}", f"{row.runs:,}"])
    return TextTable(["given", "weight", "log evidence", "effective samples", "runs"], rows, range(1, 5))


def _outputs_table(shown: list[Given]) -> TextTable:
    rows = []
    for given in shown:
        for model in given.models:
            for output in given.before.shown_outputs(model):
                before, after = (
                    range_text(data.scalars[model, output]) for data in (given.before, given.after)
                )
                rows.append([given.name, model, output, *before, *after])
    header = ["given", "model", "output", "mean before", "5–95 % before", "mean after", "5–95 % after"]
    return capped_table(header, rows, range(3, 7), "updated/summary.parquet")


def _limits_table(shown: list[Given]) -> TextTable:
    rows = []
    for given in shown:
        before = {(row.model, row.limit): probability_parts(row)[0] for row in given.before.limits}
        for row in given.after.limits:
            if row.model in given.models:
                verdict = row.verdict or "–"
                figures = [before[row.model, row.limit], *probability_parts(row)]
                rows.append([given.name, row.model, statement(row), *figures, verdict])
    header = ["given", "model", "event", "probability before", "after", "95 % interval", "target"]
    return capped_table(header, rows, range(3, 6), "updated/reliability.parquet")


def _parameters_table(shown: list[Given]) -> TextTable:
    rows = []
    for given in shown:
        for row in given.parameters:
            *moments, low, high = given.parameter_figures(
                row, "prior_mean", "prior_std", "mean", "std", "p05", "p95"
            )
            rows.append(
                [given.name, given.after.parameter_label(row.parameter), *moments, f"{low} to {high}"]
            )
    header = ["given", "parameter", "mean before", "std before", "mean after", "std after", "5–95 % after"]
    return capped_table(header, rows, range(2, 7), "updated/parameters.parquet")
