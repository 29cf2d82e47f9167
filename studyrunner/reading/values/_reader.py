"""Reading plain values out of a document. Each method reports what is wrong and then returns None."""

import math
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from solvers.core import Count, KeyPath, Number, Word
from studyrunner import _caps
from studyrunner._faults import InputError
from studyrunner._words import listed, nearest, shown, suggestion, with_unit
from studyrunner.reading.tables import (
    DataTable,
    MissingHeading,
    asks_for_strata,
    joined,
    read_table,
    strata_of,
)
from studyrunner.reading.values._document import Document
from studyrunner.reading.values._files import Files, UnreadableFile
from studyrunner.reading.values._slips import key_meant, ratio_meant, spread_meant
from studyrunner.reading.values._table_file import TableFile
from studyrunner.spec.quantities import (
    NONE,
    Expression,
    ExpressionError,
    Kind,
    Presumed,
    Quantity,
    base_unit,
    kind_of,
    parse,
    parse_unit,
    tidy,
)

_Found = TypeVar("_Found")


class Refused(Exception):
    """Ends the reading of one entry, whose fault has been reported."""


def required(value: _Found | None) -> _Found:
    """What a Reader gave, for an entry that cannot be read on without it."""
    if value is None:
        raise Refused
    return value


def unless_refused(read: Callable[..., _Found], *arguments: Any) -> _Found | None:
    """None for a refused entry, so that the faults of what follows are reported too."""
    try:
        return read(*arguments)
    except Refused:
        return None


class Reader:
    """Reads the text, numbers, lists and mappings of a document, and the files that it names."""

    def __init__(self, document: Document, files: Files) -> None:
        self.document = document
        self.files = files
        self.error = document.error
        self.rejects = document.rejects
        self.warn = document.warn
        self.names: set[str] = set()
        self.look_up: Callable[[str], Quantity] = self.unknown_name

    def refuse(self, path: KeyPath, message: str) -> Refused:
        self.error(path, message)
        return Refused()

    @contextmanager
    def in_file(self) -> Iterator[None]:
        """Report the faults that a table raises, and refuse the entry that reads it."""
        try:
            yield
        except InputError as error:
            self.document.errors += error.faults
            raise Refused from None

    def unknown_name(self, name: str) -> Quantity:
        close = nearest(name, self.names)
        advice = f"did you mean '{close}'?" if close else "give a number, or define it under `parameters`"
        raise ExpressionError(f"'{name}' is not a parameter; {advice}")

    def mapping(
        self, raw: Any, path: KeyPath, keys: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, Any] | None:
        """The entries with known keys. A required key that is only misspelt is not reported as missing."""
        if not isinstance(raw, dict):
            example = f" such as {listed(required or keys, 4)}" if keys else ""
            self.error(path, f"found {shown(raw)}; give a mapping of `key: value` entries{example}")
            return None
        known = {key: value for key, value in raw.items() if keys is None or key in keys}
        for key in raw:
            if keys is not None and key not in keys:
                self.error((*path, key), f"unknown key '{key}'; {_key_advice(key, list(keys))}")
                if (meant := nearest(key, keys)) and meant in required and meant not in raw:
                    required = [other for other in required if other != meant]
        for key in required:
            if key not in raw:
                self.error(path, f"'{key}' is missing; add it")
        return known

    def sequence(
        self, raw: Any, path: KeyPath, shortest: int = 1, longest: int = _caps.VALUES
    ) -> list[Any] | None:
        if not isinstance(raw, list):
            self.error(path, f"found {shown(raw)}; give a list, as [a, b] or with a '- ' before each entry")
            return None
        if shortest <= len(raw) <= longest:
            return raw
        if shortest == longest:
            bound = str(shortest)
        elif len(raw) < shortest:
            bound = f"at least {shortest}"
        else:
            bound = f"at most {longest:,}"
        if self.rejects(path, f"found a list of {len(raw):,}; give {bound}"):
            return None
        return raw

    def text(self, raw: Any, path: KeyPath) -> str | None:
        if raw is None or isinstance(raw, dict | list):
            self.error(path, f"found {shown(raw)}; give text, in quotes if it holds brackets or a colon")
            return None
        text = raw if isinstance(raw, str) else self.document.typed(path) or str(raw)
        # JSON writes a character beyond 16 bits as two escapes.
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    def name(self, raw: Any, path: KeyPath) -> str | None:
        text = self.text(raw, path)
        return text and unicodedata.normalize("NFC", text)

    def flag(self, raw: Any, path: KeyPath) -> bool | None:
        if isinstance(raw, bool):
            return raw
        self.error(path, f"found {shown(raw)}; write true or false")
        return None

    def word(self, raw: Any, field: Word, path: KeyPath) -> str | None:
        typed = (
            str(raw).strip().casefold().replace(" ", "_").replace("-", "_") if isinstance(raw, str) else ""
        )
        for option in field.options:
            if option.casefold() == typed:
                return option
        self.error(path, f"found {shown(raw)}; {suggestion(typed, field.options)}")
        return None

    def count(self, raw: Any, field: Count, path: KeyPath) -> int | None:
        value = raw if type(raw) is int else self.constant(raw, path, "")
        if value is None:
            return None
        message = f"found {shown(raw)}; give a whole number from {field.low:,} to {field.high:,}"
        if value != int(value):
            self.error(path, message)
            return None
        if not field.low <= value <= field.high and self.rejects(path, message):
            return None
        return int(value)

    def quantity(self, raw: Any, path: KeyPath) -> Quantity | None:
        if type(raw) in (int, float) and math.isfinite(raw):
            return Quantity(float(raw))
        if not isinstance(raw, str):
            self.error(path, f"found {shown(raw)}; give a number, a number with a unit, or a parameter")
            return None
        try:
            quantity = parse(raw, self.names, self.look_up, partial(self.warn, path, code="bare_number"))
        except ExpressionError as error:
            if meant := ratio_meant(raw, path) or spread_meant(raw, is_read=False):
                self.error(path, f"cannot read '{raw[:60]}'; {meant}")
            elif str(error):
                self.error(path, str(error))
            return None
        if meant := ratio_meant(raw, path) or spread_meant(raw, is_read=True):
            result = ""
            if isinstance(quantity.value, float):
                unit = base_unit(quantity.dimension) if isinstance(quantity.dimension, tuple) else ""
                result = f", which gives {with_unit(quantity.value, unit)}"
            self.warn(path, f"'{raw[:60]}' is read as arithmetic{result}; {meant}", code="read_as_arithmetic")
        return quantity

    def fixed(self, raw: Any, path: KeyPath) -> Quantity | None:
        """A quantity that is the same in every sample."""
        quantity = self.quantity(raw, path)
        if quantity and isinstance(quantity.value, Expression):
            varying = listed(sorted(quantity.value.reads))
            advice = "give a number"
            if path[-1] in ("mean", "std", "cov", "min", "mode", "max") and path[0] != "limits":
                advice += (
                    f". To let a distribution follow it, write `{min(quantity.value.reads)} * factor` in its "
                    "place, and give the parameter `factor` the distribution and the unit"
                )
            self.error(path, f"this must be the same in every sample, but {varying} varies; {advice}")
            return None
        return quantity

    def fits(self, dimension: Kind, unit: str, path: KeyPath) -> bool:
        """Whether a value of this dimension may stand where `unit` is needed."""
        needed = parse_unit(unit).dimension
        if isinstance(dimension, tuple) and dimension != needed:
            advice = f"use a unit such as {unit}" if unit else "leave the unit out"
            self.error(path, f"this is {kind_of(dimension)}, but must be {kind_of(needed)}; {advice}")
            return False
        return True

    def constant(self, raw: Any, path: KeyPath, unit: str | None) -> float | None:
        """A fixed number in `unit`, which a bare number is taken to have. It is as for `scale`."""
        quantity = self.fixed(raw, path)
        scale = quantity and self.scale(quantity.dimension, unit, path)
        if not quantity or not scale:
            return None
        assert isinstance(quantity.value, float)
        if isinstance(quantity.dimension, tuple) or scale != 1:
            return tidy(quantity.value / scale)
        return quantity.value

    def scale(self, dimension: Kind, unit: str | None, path: KeyPath) -> float | None:
        """What a quantity is divided by to be in `unit`. One that has no unit in it is in that already.

        `unit` may be that of a user's output, which is None if it is not declared, or may be none of ours.
        """
        if isinstance(dimension, str) or (
            isinstance(dimension, Presumed) and self.document.rules.edition < 3
        ):
            return 1.0
        try:
            wanted = None if unit is None else parse_unit(unit)
        except ValueError as error:
            if isinstance(dimension, tuple):
                self.error(path, f"cannot convert to the output's unit: {error}")
                return None
            wanted = None
        if isinstance(dimension, tuple):
            assert unit is not None and wanted is not None  # The caller knows what to advise.
            return wanted.factor if self.fits(dimension, unit, path) else None
        if wanted and wanted.dimension == dimension.dimension:
            return wanted.factor
        if wanted is None:
            if dimension.dimension != NONE:
                message = (
                    f"this is taken in {base_unit(dimension.dimension)}, as its output's unit is not known"
                )
                self.warn(path, f"{message}; declare that under the model's `outputs`", code="unit_presumed")
            return 1.0
        # Where the units cancel, the parameter is what has the dimension, as in allowed * 80 %.
        is_in_base_units = dimension.dimension != NONE
        if wanted.factor != 1:
            taken = f"base units, not in {unit}" if is_in_base_units else f"{unit}, not in base units"
            message = f"a parameter in this has no unit, so the whole is taken in {taken}; give it a unit"
            self.warn(path, message, code="unit_presumed")
        return wanted.factor if is_in_base_units else 1.0

    def possible(self, value: float, field: Number, path: KeyPath) -> bool:
        """Whether a value may be kept, given the range that its declaration allows."""
        if field.possible.holds(value):
            return True
        found = with_unit(value, field.unit)
        message = f"found {found}, which is impossible; it must be {field.possible} {field.unit}"
        return not self.rejects(path, message.strip())

    def file(self, name: str, path: KeyPath) -> bytes | None:
        try:
            return self.files.read(name)
        except UnreadableFile as error:
            self.error(path, f"{error} (paths start at the study file's folder)")
        return None

    def table(
        self, raw: Any, path: KeyPath, expected: Collection[str], sheet: str | None = None
    ) -> TableFile | None:
        """The table in the file that `raw` names. The `expected` column names help to find its header.

        Under a key `data`, a list of files or a pattern gives all their rows as one table.
        """
        is_several = isinstance(raw, list) or (isinstance(raw, str) and self.files.is_pattern(raw))
        try:
            with self.in_file():
                if is_several and path[-1] == "data":
                    table = self._joined_table(raw, path, expected, sheet)
                else:
                    table = self._one_table(required(self.text(raw, path)), path, expected, sheet)
        except Refused:
            return None
        self.document.warnings += table.warnings
        return TableFile(table, self.document.rules)

    def _one_table(self, name: str, path: KeyPath, expected: Collection[str], sheet: str | None) -> DataTable:
        content = required(self.file(name, path))
        return read_table(content, self.files.shown(name), expected, self.document.rules, sheet)

    def _joined_table(
        self, raw: Any, path: KeyPath, expected: Collection[str], sheet: str | None
    ) -> DataTable:
        typed = [raw]
        if isinstance(raw, list):
            items = required(self.sequence(raw, path) or None)
            typed = [required(self.text(item, (*path, i))) for i, item in enumerate(items)]
        try:
            names = self.files.several(typed)
        except UnreadableFile as error:
            raise self.refuse(path, f"{error} (paths start at the study file's folder)") from None
        tables = self._tables(names, path, expected, sheet)
        firsts: dict[bytes, str] = {}
        for name in names:
            if (first := firsts.setdefault(self.files.read(name), name)) != name:
                message = f"'{name}' is a copy of '{first}', so its values count twice; leave one out"
                self.warn(path, message, code="repeated_file")
        return joined(tables, listed(map(self.files.shown, typed), 3), expected)

    def _tables(
        self, names: list[str], path: KeyPath, expected: Collection[str], sheet: str | None
    ) -> list[DataTable]:
        """The table of each file that has one. A site's logs and its tests often come in separate files."""
        rules = self.document.rules
        files = [(required(self.file(name, path)), self.files.shown(name)) for name in names]
        logs = [strata_of(*file, rules) for file in files] if asks_for_strata(expected) else []
        found = [log for log in logs if log]
        # Two investigations may give their holes the same names, so only one file's logs are lent.
        strata = found[0] if len(found) == 1 else None
        tables = []
        lacking: dict[str, MissingHeading] = {}
        for content, file in files:
            try:
                tables.append(read_table(content, file, expected, rules, sheet, strata))
            except MissingHeading as error:
                lacking[file] = error
        if not tables:
            raise next(iter(lacking.values()))
        for file, missing in lacking.items():
            if not (strata and strata.file == file):
                message = f"'{file}' is left out: {missing.faults[0].message}"
                self.warn(path, message, code="column_missing")
        return tables

    def column(self, raw: Any, path: KeyPath, file: TableFile) -> str | int | None:
        """What `file` calls the column that `raw` gives, by its header or by its position from 1."""
        name = self.name(raw, path)
        if name is None:
            return None
        try:
            if name.isascii() and name.isdigit() and len(name) < 9 and not file.table.has(name):
                return file.table.at_position(int(name))
            file.table.column(name)
        except InputError as error:
            self.error(path, f"in {file.file}, {error.faults[0].message}")
            return None
        return name


def _key_advice(key: str, keys: list[str]) -> str:
    if ":" in key:
        return "put a space after the colon"
    if meant := key_meant(key, keys):
        return meant
    if nearest(key, keys) or not keys:
        return suggestion(key, keys)
    return f"use one of: {', '.join(keys)}"
