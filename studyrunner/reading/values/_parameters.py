"""A study's parameters: named ones, those given in place, and the columns of a table."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.core import Array, KeyPath
from studyrunner import _caps
from studyrunner._faults import Fault, InputError
from studyrunner.models import name_fault
from studyrunner.reading.values._reader import Reader
from studyrunner.reading.values._table_file import TableFile
from studyrunner.reading.values._variation import Variation, read_variation
from studyrunner.spec import Parameter, Sweep
from studyrunner.spec.quantities import (
    NONE,
    Distribution,
    Expression,
    ExpressionError,
    Quantity,
    base_unit,
    parse_unit,
    uniform,
)


class Parameters:
    """The parameters found so far, by how they vary. `paths` says where each one is given."""

    def __init__(self, reader: Reader, declared: dict[str, Any], table: TableFile | None) -> None:
        self.reader = reader
        self.paths: dict[str, KeyPath] = {name: ("parameters", name) for name in declared}
        self.uncertain: dict[str, Distribution] = {}
        self.swept: dict[str, Array] = {}
        self.tabled: dict[str, Array] = {}
        self.fixed: dict[str, float | Expression] = {}
        # For each parameter, the inputs that are that parameter and nothing more, with their units.
        self.uses: dict[str, dict[str, str | None]] = {}
        self._declared = declared
        self._quantities: dict[str, Quantity | None] = {}
        self._variations: dict[str, Variation] = {}
        self._unreadable: dict[str, tuple[Fault, ...]] = {}
        self._table = table
        self._spellings: dict[str, str] = {}  # how the study writes each of the table's columns
        self._open: list[str] = []
        # For each parameter, the places that look it up: other parameters, or a section.
        self._readers: dict[str, set[KeyPath]] = {}
        self._section: KeyPath = ()
        if len(declared) > _caps.NAMED_PARAMETERS:
            self._refuse(
                ("parameters",), f"over {_caps.NAMED_PARAMETERS:,} parameters; put constants in place"
            )
        reader.names.update(declared)
        reader.look_up = self._look_up
        if table:
            self._add_columns(table)
        earlier: list[str] = []
        for name in declared:
            self._check_name(name, earlier)
            earlier.append(name)
            try:
                self._resolve(name)
            except RecursionError:
                self._open.clear()
                reader.error(
                    self.paths[name], "too long a chain of parameters; define each after those it uses"
                )

    @property
    def sweep(self) -> Sweep:
        """The swept parameters and the table's columns so far, in the order of their names."""
        return Sweep(dict(sorted((self.tabled | self.swept).items())), frozenset(self.tabled))

    def in_place(self, raw: dict[str, Any], path: KeyPath, words: tuple[str, ...]) -> Quantity | None:
        """Makes a parameter of a distribution or sweep that stands in a field."""
        name = self._made_up_name(path, words)
        if name is None:
            return None
        variation = read_variation(self.reader, raw, path)
        self._quantities[name] = self._add(name, variation) if variation else None
        return self._quantities[name]

    def random_field(self, path: KeyPath, words: tuple[str, ...], typed: str) -> str | None:
        """Makes the uniform parameter that is the key to a random field's numbers, and gives its name."""
        name = self._made_up_name(path, (*words, "field"))
        if name is not None:
            self._quantities[name] = self._add(name, Variation(uniform(0.0, 1.0), NONE, None, typed))
            self.uses[name] = {".".join(words): None}
        return name

    def _made_up_name(self, path: KeyPath, words: tuple[str, ...]) -> str | None:
        name = re.sub(r"[\W_]+", "_", "_".join(words)).strip("_")
        name = name if name.isidentifier() else re.sub(r"[^A-Za-z0-9_]", "x", f"p{name}")
        if name in self.paths:
            message = f"this becomes the parameter '{name}', a name that is taken"
            self.reader.error(path, f"{message}; rename one, or move this under `parameters`")
            return None
        self.paths[name] = path
        self._check_name(name, list(self.paths))
        self._mark_read(name)
        return name

    @contextmanager
    def reading_for(self, section: str) -> Iterator[None]:
        """Put all that is looked up meanwhile down to this section, for `read_only_by`."""
        self._section = (section,)
        try:
            yield
        finally:
            self._section = ()

    def read_only_by(self, section: str, but: set[str]) -> set[str]:
        """The parameters that nothing else has read so far, even through others. Those in `but` are not."""
        found: set[str] = set()
        while True:
            own = {(section,), *(("parameters", name) for name in found)}
            more = {name for name, readers in self._readers.items() if readers <= own} - but
            if more == found:
                return found
            found = more

    def _mark_read(self, name: str) -> None:
        reader = ("parameters", self._open[-1]) if self._open else self._section
        self._readers.setdefault(name, set()).add(reader)

    def warn_of_unread(self, read_by_models: frozenset[str]) -> None:
        if self._table:
            self.reader.document.warnings += self._table.hidden_rows()
            for name in sorted(self.tabled.keys() & read_by_models):
                self.reader.document.warnings += self._table.doubts(name)
        for name, path in self.paths.items():
            if name in self.tabled and name not in read_by_models:
                self.reader.warn(path, f"nothing reads the table's column '{name}'", code="unused_column")
            elif name not in self._readers:
                self.reader.warn(
                    path, f"nothing reads '{name}'; use it in a field, or remove it", code="unused_parameter"
                )
            elif name not in self.fixed and name not in read_by_models:
                self.reader.warn(
                    path,
                    f"no model's method reads '{name}', so it has no effect; check where it is used",
                    code="parameter_without_effect",
                )

    def described(self) -> dict[str, Parameter]:
        described = {}
        for name in sorted(self._quantities):
            quantity, variation = self._quantities[name], self._variations.get(name)
            assert quantity is not None
            units = {unit for unit in self.uses.get(name, {}).values() if unit is not None}
            if isinstance(quantity.dimension, tuple):
                unit = base_unit(quantity.dimension)
            else:
                unit = base_unit(parse_unit(units.pop()).dimension) if len(units) == 1 else ""
            described[name] = Parameter(
                unit,
                variation.typed if variation else self.reader.document.typed(self.paths[name]) or "",
                quantity.typed_unit or unit,
                parse_unit(quantity.typed_unit).factor if quantity.typed_unit else 1.0,
                tuple(self.uses.get(name, ())),
                variation.data if variation else (),
                variation.fit if variation else "",
            )
        return described

    def _check_name(self, name: str, others: list[str]) -> None:
        if problem := _parameter_name_fault(name, others):
            self.reader.rejects(self.paths[name], problem)

    def _refuse(self, path: KeyPath, message: str) -> None:
        """At once, since reading on could take long."""
        document = self.reader.document
        document.errors.append(document.fault(path, message))
        document.raise_errors()

    def _add_columns(self, file: TableFile) -> None:
        for name in dict.fromkeys(file.table.names):
            # A column never replaces a parameter of another letter case: Q is a force, and q a pressure.
            if problem := _parameter_name_fault(name, [*self.paths]):
                left_out = file.fault(f"this column is left out: {problem}", name)
                self.reader.document.warnings.append(left_out.as_doubt("column_left_out"))
                continue
            self.reader.names.add(name)
            if name in self._declared:
                self._spellings[name] = name
            try:
                values, unit = file.column(name)
            except InputError as error:  # a column of remarks is a fault only if something reads it
                self._unreadable[name] = error.faults
                continue
            if name in self._declared:
                self.reader.warn(
                    self.paths[name],
                    f"the table's column '{name}' takes the place of this",
                    code="column_replaces_parameter",
                )
            self.paths.setdefault(name, ("sampling", "file"))
            self._quantities[name] = self._add(
                name, Variation(values, unit.dimension, unit.typed_unit, "from the table"), is_tabled=True
            )

    def _add(self, name: str, variation: Variation, *, is_tabled: bool = False) -> Quantity:
        self._variations[name] = variation
        if isinstance(variation.source, np.ndarray):
            (self.tabled if is_tabled else self.swept)[name] = variation.source
        else:
            self.uncertain[name] = variation.source
        if len(self.uncertain) + len(self.swept) > _caps.PARAMETERS:
            self._refuse(self.paths[name], f"over {_caps.PARAMETERS} uncertain or swept parameters; fix some")
        count = self.sweep.count
        if count > _caps.COMBINATIONS:
            self._refuse(
                self.paths[name], f"the sweep has {count:,} combinations; keep it to {_caps.COMBINATIONS:,}"
            )
        return Quantity(Expression(name, frozenset([name])), variation.dimension, variation.typed_unit, name)

    def _column_meant(self, name: str) -> str:
        """The table's column that a name means in any letter case. Two names never mean one: E is not e."""
        columns = [*self.tabled, *self._unreadable]
        column = name if name in columns else None
        if self._table and name not in self.reader.names:
            column = _same_letters(self._table, name, columns)
        if column and (other := self._spellings.setdefault(column, name)) != name:
            raise ExpressionError(
                f"'{other}' and '{name}' would both be one column of the table; write it in one way, or give "
                "each a name of its own"
            )
        return column or name

    def _look_up(self, name: str) -> Quantity:
        name = self._column_meant(name)
        if name not in self.reader.names:
            return self.reader.unknown_name(name)
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise ExpressionError(f"'{name}' is defined by itself ({circle}); give one of these a value")
        self._mark_read(name)
        if quantity := self._resolve(name):
            return quantity
        raise ExpressionError

    def _resolve(self, name: str) -> Quantity | None:
        if name in self._unreadable:
            self.reader.document.errors += self._unreadable[name]
            return None
        if name not in self._quantities:
            self._open.append(name)
            self._quantities[name] = self._define(name, self._declared[name], self.paths[name])
            self._open.pop()
        return self._quantities[name]

    def _define(self, name: str, raw: Any, path: KeyPath) -> Quantity | None:
        if isinstance(raw, dict):
            variation = read_variation(self.reader, raw, path)
            return self._add(name, variation) if variation else None
        if isinstance(raw, list):
            self.reader.error(path, "found a list; to sweep these write {values: [...]}")
            return None
        quantity = self.reader.quantity(raw, path)
        if quantity is None:
            return None
        self.fixed[name] = value = quantity.value
        return replace(
            quantity,
            value=Expression(name, value.reads) if isinstance(value, Expression) else value,
            dimension="unknown" if quantity.dimension == "bare" else quantity.dimension,
            parameter=name,
        )


def _same_letters(file: TableFile, name: str, others: Iterable[str]) -> str | None:
    """The one of `others` that is this name in any letter case, if the table has only one such column."""
    columns = [each for each in file.table.names if each.casefold() == name.casefold()]
    if len(columns) != 1 or not file.table.any_case:
        return None
    return next((other for other in others if other.casefold() == name.casefold()), None)


def _parameter_name_fault(name: str, others: list[str]) -> str | None:
    if not (name.isidentifier() and re.fullmatch(r"\w+", name)):
        return f"'{name}' cannot be a parameter's name; use letters, digits and '_', and start with a letter"
    if name.casefold() == "sample":
        return f"'{name}' is the column that numbers the samples; rename it"
    return name_fault(name, others)
