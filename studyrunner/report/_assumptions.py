"""What the page says was assumed: parameters, methods, defaults and the study file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._declaration import AnyField, ListOf, Record, Variant
from solvers._ground import declare_ground
from solvers._registry import METHODS
from studyrunner._words import counted, listed, supplied_text, with_unit
from studyrunner.report._digest import Digest
from studyrunner.report._page_tables import MOST_ROWS, Table, left_out
from studyrunner.report._parameter_plot import outline
from studyrunner.report._rounding import figure
from studyrunner.study._expressions import Expression
from studyrunner.study._study import Function, Model, Study
from studyrunner.study._text import decode

_MOST_CHARACTERS = 20_000
_MOST_REASONS = 10


@dataclass(frozen=True)
class ParameterRow:
    name: str
    typed: str
    figures: list[str]  # mean, std, 5 % and 95 %; or one text in their place
    uses: str
    outline: str  # the corners of a polygon in a box of 100 by 24


def parameter_rows(digest: Digest) -> list[ParameterRow]:
    study = digest.study
    names = list(dict.fromkeys([*study.uncertain, *study.sweep.columns, *study.parameters]))
    return [_parameter_row(digest, name) for name in names[: 2 * MOST_ROWS]]


def _parameter_row(digest: Digest, name: str) -> ParameterRow:
    study, parameter = digest.study, digest.study.parameters[name]
    typed, figures, corners = parameter.typed, [""], ""
    if distribution := study.uncertain.get(name):
        quantiles = distribution.quantile(np.array([0.05, 0.95]))
        values = np.array([*distribution.moments, *quantiles]) / parameter.scale
        figures = [figure(value, values[3] - values[2]) for value in values]
        typed += " (truncated)" if distribution.is_truncated else ""
        x, y = outline(distribution)
        x, y = 2 + 96 * (x - x[0]) / (np.ptp(x) or 1), 23 - 21 * y / (y.max() or 1)
        corners = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))
    elif (column := study.sweep.columns.get(name)) is not None:
        least, most = column.min() / parameter.scale, column.max() / parameter.scale
        figures = [f"{counted(len(column), 'value')}, {least:.6g} to {most:.6g}"]
    elif not isinstance(value := study.fixed[name], Expression):
        figures = [f"constant, {value / parameter.scale:.6g}"]
    return ParameterRow(digest.parameter_label(name), typed, figures, listed(parameter.uses, 3), corners)


def correlations_table(study: Study) -> Table:
    names, rows = list(study.uncertain), []
    if study.correlation is not None:
        for first, second in zip(*np.nonzero(np.triu(study.correlation, 1)), strict=True):
            rank = 6 / np.pi * np.arcsin(study.correlation[first, second] / 2)  # Pearson 1907
            rows.append([names[first], names[second], f"{rank:.3g}"])
    note = left_out(len(rows), MOST_ROWS, "study.yaml")
    return Table(["between", "and", "rank correlation"], rows[:MOST_ROWS], range(2, 3), note)


@dataclass(frozen=True)
class MethodNote:
    """Methods that share their source and assumptions share a note."""

    models: list[tuple[str, str, list[str]]]  # the name, what it is, and the values that were supplied
    source: str
    assumptions: tuple[str, ...]


def method_notes(study: Study) -> list[MethodNote]:
    notes: dict[tuple[str, tuple[str, ...]], MethodNote] = {}
    for model in study.models:
        source, assumptions, supplied = "", tuple[str, ...](), []
        if isinstance(model.program, Function):
            summary = f"The study's own function, {model.program.file}:{model.program.name}"
        elif model.program:
            summary = f"The study's own command, {' '.join(model.program.arguments)}"
        else:
            method, supplied = METHODS[model.method], _supplied(model)
            summary, source, assumptions = method.summary, method.source, method.assumptions
        note = notes.setdefault((source, assumptions), MethodNote([], source, assumptions))
        note.models.append((model.name, summary, supplied))
    return list(notes.values())


def _supplied(model: Model) -> list[str]:
    method = METHODS[model.method]
    defaults = {key: field.default for key, field in method.inputs.items() if field.default is not None}
    unread = method.unread({**defaults, **model.inputs})
    fields = {key: field for key, field in method.inputs.items() if (key,) not in unread}
    fields |= {"ground": declare_ground(method.layer_properties)} if method.uses_ground else {}
    texts = [supplied_text(each.path, each.value, each.reason) for each in model.supplied]
    return list(dict.fromkeys([*texts, *_defaults(fields, model.inputs)]))[:40]


def _defaults(fields: Mapping[str, AnyField], given: Any, of: str = "") -> Iterator[str]:
    for key, field in fields.items():
        if key not in given:
            if isinstance(field.default, str):
                yield f"{key}{of} = {field.default}"
            elif field.default is not None:
                yield f"{key}{of} = {with_unit(field.default, getattr(field, 'unit', ''))}"
        elif isinstance(field, Record):
            yield from _defaults(field.fields, given[key])
        elif isinstance(field, ListOf) and isinstance(kind := field.item, Record | Variant):
            for number, item in enumerate(given[key], start=1):
                record = kind.kinds[item[kind.tag]] if isinstance(kind, Variant) else kind
                yield from _defaults(
                    record.fields, item, f" of {field.singular} {item.get('name', number)}{of}"
                )


def failures_table(digest: Digest) -> Table:
    rows = []
    for model, entry in digest.manifest["models"].items():
        reasons = list(entry["failures"].items())
        if rest := reasons[_MOST_REASONS:]:
            more = f"{counted(len(rest), 'other reason')}; manifest.json has all"
            reasons[_MOST_REASONS:] = [(more, sum(count for _, count in rest))]
        rows += [[model, f"{count:,} of {entry['runs']:,}", reason] for reason, count in reasons]
    return Table(["model", "failed runs", "reason"], rows, range(1, 2))


def study_text(study: Study) -> str:
    text = decode(study.source, "study.yaml")[0].expandtabs(4)
    return text if len(text) <= _MOST_CHARACTERS else text[:_MOST_CHARACTERS] + "\n… study.yaml has the rest."
