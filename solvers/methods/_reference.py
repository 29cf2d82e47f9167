"""Tables of each method's inputs and outputs, from its declaration.

`python -m solvers.methods._reference docs/methods` rewrites those in the manual. Each stands between
the comments `<!-- table: NAME -->` and `<!-- end -->`, where NAME is `ground`, `layers`, `loads`,
`buildings` or a method's name.
"""

import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from solvers.core import (
    BUILDING_INPUTS,
    BUILDING_OUTPUTS,
    LOADS,
    AnyField,
    Count,
    Flag,
    ListOf,
    Number,
    Output,
    Record,
    TableOf,
    Variant,
    Word,
    declare_ground,
    is_required,
)
from solvers.methods._registry import METHODS

Row = tuple[str, ...]

_FIELD_COLUMNS = ("meaning", "unit", "possible", "usual", "default")
_TABLE = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


class Table(NamedTuple):
    header: Row
    rows: list[Row]


def input_table(fields: Mapping[str, AnyField], subject: str = "input") -> Table:
    """Return a row for each field, with nested keys as `footing.depth` or `zones[].x`."""
    return Table((subject, *_FIELD_COLUMNS), list(_rows(fields)))


def output_table(outputs: Mapping[str, Output]) -> Table:
    """Return a row for each output."""
    rows: list[Row] = [(name, each.meaning, each.unit, each.along or "") for name, each in outputs.items()]
    return Table(("output", "meaning", "unit", "one value for each"), rows)


def load_table() -> Table:
    """The fields of each shape, as `strip: width`, then those of any shape."""
    assert isinstance(LOADS.item, Variant)
    shared = ("depth", "name", "start", "duration", "end")
    fields: dict[str, AnyField] = {}
    for shape, record in LOADS.item.kinds.items():
        fields |= {f"{shape}: {key}": field for key, field in record.fields.items() if key not in shared}
    fields |= {f"any: {key}": LOADS.item.kinds["uniform"].fields[key] for key in shared}
    return input_table(fields)


def _reader_table() -> Table:
    """Each layer property, in alphabetical order, with the methods that read it."""
    readers: dict[str, list[str]] = {}
    for method in METHODS.values():
        for key in method.layer_properties:
            readers.setdefault(key, []).append(f"`{method.name}`")
    return Table(("layer property", "read by"), [(key, ", ".join(readers[key])) for key in sorted(readers)])


def _rows(fields: Mapping[str, AnyField], prefix: str = "") -> Iterator[Row]:
    for key, field in fields.items():
        yield (prefix + key, field.meaning, *_values(field), _default(field))
        match field:
            case Record():
                yield from _rows(field.fields, f"{prefix}{key}.")
            case ListOf(item=Record() as record):
                yield from _rows(record.fields, f"{prefix}{key}[].")
            case TableOf():
                yield from _rows(field.columns, f"{prefix}{key}[].")


def _default(field: AnyField) -> str:
    if is_required(field):
        return "required"
    if isinstance(field.default, bool):
        return str(field.default).lower()
    if isinstance(field.default, float):
        return f"{field.default:g}"
    return str(field.default or "")


def _values(field: AnyField) -> Row:
    """The unit, the possible values and the usual ones."""
    match field:
        case Number(usual=usual):
            possible = str(field.possible).replace("finite", "any")
            return field.unit, possible, f"{usual.low:,.10g} to {usual.high:,.10g}" if usual else ""
        case Count():
            return "", f"whole, {field.low} to {field.high}", ""
        case Word():
            return "", ", ".join(field.options), ""
        case Flag():
            return "", "true, false", ""
        case ListOf(item=Number() as number):
            return _values(number)
    return "", "", ""


def _markdown(table: Table) -> str:
    lines = [
        table.header,
        ("---",) * len(table.header),
        *((f"`{name}`", *rest) for name, *rest in table.rows),
    ]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _tables(name: str) -> list[Table]:
    if name == "ground":
        return [input_table(declare_ground({}).fields)]
    if name == "layers":
        return [_reader_table()]
    if name == "loads":
        return [load_table()]
    if name == "buildings":
        return [input_table(BUILDING_INPUTS), output_table(BUILDING_OUTPUTS)]
    # Buildings are the same in every method that takes them, and have a page of their own.
    method = METHODS[name]
    return [
        input_table({key: field for key, field in method.inputs.items() if key not in BUILDING_INPUTS}),
        input_table(method.layer_properties, "layer property"),
        output_table({key: each for key, each in method.outputs.items() if key not in BUILDING_OUTPUTS}),
    ]


def refreshed(page: str) -> str:
    """A page of the manual with its tables brought up to date."""

    def filled(found: re.Match[str]) -> str:
        return found[1] + "\n".join(_markdown(table) for table in _tables(found[2]) if table.rows) + found[3]

    return _TABLE.sub(filled, page)


if __name__ == "__main__":
    for page in Path(sys.argv[1]).glob("*.md"):
        page.write_text(refreshed(page.read_text(encoding="utf-8")), encoding="utf-8")
