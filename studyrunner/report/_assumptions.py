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
    actual: str
    uses: str
    outline: str  # the corners of a polygon in a box of 100 by 24


def parameter_rows(digest: Digest) -> list[ParameterRow]:
    study = digest.study
    names = list(dict.fromkeys([*study.uncertain, *study.sweep.columns, *study.parameters]))
    return [_parameter_row(digest, name) for name in names[: 2 * MOST_ROWS]]


def _parameter_row(digest: Digest, name: str) -> ParameterRow:
    study, parameter = digest.study, digest.study.parameters[name]
    unit, actual, corners = f" {parameter.typed_unit}".rstrip(), "", ""
    if distribution := study.uncertain.get(name):
        values = (
            np.array([*distribution.moments, *distribution.quantile(np.array([0.05, 0.95]))])
            / parameter.scale
        )
        mean, std, low, high = (figure(value, values[3] - values[2]) for value in values)
        actual = f"mean {mean}, std {std}, 5–95 % {low} to {high}{unit}"
        actual = f"after truncation: {actual}" if distribution.is_truncated else actual
        x, y = outline(distribution)
        x, y = 2 + 96 * (x - x[0]) / (np.ptp(x) or 1), 23 - 21 * y / (y.max() or 1)
        corners = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))
    elif (column := study.sweep.columns.get(name)) is not None:
        least, most = column.min() / parameter.scale, column.max() / parameter.scale
        actual = f"{counted(len(column), 'value')}, {least:.6g} to {most:.6g}{unit}"
    elif not isinstance(value := study.fixed[name], Expression):
        actual = f"constant: {digest.as_typed(name, value)}"
    return ParameterRow(name, parameter.typed, actual, listed(parameter.uses, 3), corners)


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
        if program := model.program:
            is_function = isinstance(program, Function)
            called = f"{program.file}:{program.name}" if is_function else " ".join(program.arguments)
            key: tuple[str, tuple[str, ...]] = "", ()
            line = f"The study's own {'function' if is_function else 'command'}, {called}", []
        else:
            method = METHODS[model.method]
            key, line = (method.source, method.assumptions), (method.summary, _supplied(model))
        notes.setdefault(key, MethodNote([], *key)).models.append((model.name, *line))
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
