"""The tables of several files as one, in which every row has its hole."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import PurePath

import numpy as np

from studyrunner._faults import Fault, InputError
from studyrunner.reading._rules import CURRENT_RULES
from studyrunner.reading.tables._columns import Column, DataTable, in_metres, plain_column
from studyrunner.reading.tables._source import Source, column_unit
from studyrunner.spec.quantities import tidy

_CLOSE = 0.25  # m; readings that lie no further apart belong to a sounding


def joined(tables: Sequence[DataTable], label: str, expected: Collection[str]) -> DataTable:
    """Each file is asked for a column as it would be alone, first by the names that are `expected`.

    `label` stands for all the files in messages. Raises InputError if they hold too much.
    """
    rows = sum(len(table.lines) for table in tables)
    names: list[str | int] = [*expected]
    names += (column.name or index for table in tables for index, column in enumerate(table.columns))
    names = list(dict.fromkeys(names))
    Source(label, set(), CURRENT_RULES).limit(rows, len(names), rows * len(names))
    holes = [table.hole_column() for table in tables]
    # The holes are joined apart. No column is joined twice, whatever else a file calls it.
    taken = {id(column.values) for column in holes if column}
    columns = []
    for name in names:
        parts = [_part(table, name) for table in tables]
        own = {id(part.values) for part in parts if part}
        if own - taken:
            columns.append(_joined_column(tables, parts, name))
            taken |= own
    columns.sort(key=lambda column: column.position or np.inf)
    aliases = ("LOCA_ID", *(column.name for column in holes if column))
    columns.append(replace(plain_column("hole", 0, None, _holes(tables)), aliases=tuple(set(aliases))))
    return DataTable(
        label,
        None,
        tuple(chain.from_iterable(table.lines for table in tables)),
        [warning for table in tables for warning in table.warnings],
        tuple(columns),
        frozenset().union(*(table.hidden for table in tables)),
        tuple(table.file for table in tables for _ in table.lines),
    )


def _holes(tables: Sequence[DataTable]) -> list[str]:
    """A file's own holes, or else its name. Programs that write a file for each CPT may call all alike."""
    own = [table.holes() or [] for table in tables]
    files_of = Counter(hole for holes in own for hole in set(holes))
    is_one_each = all(len(set(holes)) <= 1 for holes in own)
    names = _file_names([PurePath(table.file) for table in tables])
    found = []
    for table, holes, name in zip(tables, own, names, strict=True):
        is_named = any(holes) and not (is_one_each and files_of[holes[0]] > 1 and not _holds_samples(table))
        found += holes if is_named else [name] * len(table.lines)
    return found


def _holds_samples(table: DataTable) -> bool:
    """Whether its tests lie far apart. The field's file and the laboratory's rightly name the same hole."""
    column = _part(table, "depth")
    if column is None:
        return False
    depths = in_metres(column)
    steps = np.diff(np.unique(depths[~np.isnan(depths)]))
    return len(steps) < 8 or bool(np.median(steps) > _CLOSE)


def _file_names(paths: list[PurePath]) -> list[str]:
    """Each file's name without its ending, or as much more of its path as tells them all apart."""
    names = [path.stem for path in paths]
    for count in range(1, max(len(path.parts) for path in paths) + 1):
        if len(set(map(str.casefold, names))) == len(names):
            break
        names = ["/".join(path.parts[-count:]) for path in paths]
    return names


def _part(table: DataTable, name: str | int) -> Column | None:
    """One file's column, or None. Only a file without a header is asked by an index."""
    if not (table.has(name) if isinstance(name, str) else not table.names and name < table.width):
        return None
    try:
        return table.column(name)
    except InputError as error:  # Two columns share the name, which matters only to a study that reads it.
        return replace(plain_column(str(name), 0, None, [""] * len(table.lines)), fault=error.faults[0])


def _joined_column(tables: Sequence[DataTable], parts: Sequence[Column | None], name: str | int) -> Column:
    """The column of all files, in the unit of the first that has it."""
    given = [(table, part) for table, part in zip(tables, parts, strict=True) if part]
    first_table, first = given[0]
    pieces = []
    for table, part in zip(tables, parts, strict=True):
        if part is None:
            part = plain_column("", 0, None, [""] * len(table.lines))
            part.remarks[:] = "column_missing"
        elif part.unit != first.unit and not part.fault:
            part = _converted(table, part, first_table, first)
        pieces.append(part)
    aliases = {alias for _, part in given for alias in (part.name, *part.aliases)}
    return replace(
        first,
        position=first.position if all(part.position == first.position for _, part in given) else 0,
        cells=[cell for piece in pieces for cell in piece.cells],
        values=np.concatenate([piece.values for piece in pieces]),
        remarks=np.concatenate([piece.remarks for piece in pieces]),
        fault=next((piece.fault for piece in pieces if piece.fault), None),
        unit_line=None,
        aliases=(*aliases, name) if isinstance(name, str) else (),
    )


def _converted(table: DataTable, part: Column, first_table: DataTable, first: Column) -> Column:
    """The part in the unit of the first, or else with a fault."""
    try:
        own, wanted = (column_unit(each.unit) if each.unit else None for each in (part, first))
    except ValueError:
        pass
    else:
        if not own and not wanted:
            return part
        if own and wanted and own[0].dimension == wanted[0].dimension:
            values = [tidy(value * own[0].factor / wanted[0].factor) for value in part.values.tolist()]
            cells = [cell if np.isnan(v) else repr(v) for cell, v in zip(part.cells, values, strict=True)]
            return replace(part, cells=cells, values=np.array(values))
    here, there = (f"the unit '{each.unit}'" if each.unit else "no unit" for each in (part, first))
    message = f"this column has {here}, but in {first_table.file} {there}; give both a unit of one kind"
    return replace(part, fault=Fault(message, table.file, part.unit_line or table.header_line, part.label))
