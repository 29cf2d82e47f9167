"""What the readers of files share: text from bytes, limits, and telling a number, a name and a unit apart."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from studyrunner._faults import Doubt, Fault, InputError
from studyrunner.reading._rules import Rules
from studyrunner.spec.quantities import Unit, parse_unit

MAX_BYTES = 100_000_000  # of a file, and of a workbook once unpacked
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000
HEAD_ROWS = 200  # the header is looked for, and the separator judged, in so many rows
GET_WHOLE = "get the whole file again"
_SIGNS = str.maketrans("−–\u00a0\u202f\u2009’", "--   '", "\u200b\u200e\u200f\ufeff")
NUMERAL = {
    mark: rf"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]+)?"
    rf"|[{mark}][0-9]+|[0-9]+\.(?![0-9]))(?:[eE][+-]?[0-9]+)?"
    for mark, group in (".,", ",.")
}
ANY_NUMBER = re.compile(rf"(?:{NUMERAL['.']}|{NUMERAL[',']}) ?%?")
ATOM = (
    r"(?:[kMG]?(?:Pa|N)|[kmg]pa|[kcdmµμ]?m|k?g|Mg|t|s|min|h|d|days?|a|yr|years?|ft|in|[pkt][sc][fi]|lbf?"
    r"|kips?|bar|deg(?:rees?)?|rad|°|%|‰)(?:\^?-?[123]|[²³])?"
)
UNIT = rf"(?:1/)?{ATOM}(?:[/·* ]?{ATOM}){{0,3}}"
_HEADING = re.compile(rf"(.*?\S) ?(?:\[(.*)\]|\(([^()]*(?:\([^()]*\))?)\)|(?:,| /) ({UNIT}))")
COMMENT = re.compile(r"[ \t]*#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#{3,}(?:[,;\t]|$))")

_COUNT = re.compile(
    r"(?:blows?|bl\.?)(?: ?(?:/|per) ?[0-9.,]* ?(?:[mc]?m|ft|foot))?|bpf|no\.?|nr\.?|count", re.I
)
_DATUM = re.compile(r"(m|ft) ?(?:b\.?g\.?[ls]\.?|a?\.?o\.?d\.?|a\.?s\.?l\.?|nap|ahd|-mv|below .*)", re.I)
_SUFFIX = re.compile(r"(?: in |[ _/])+")
# As the end of a name these are subscripts more often than units: c_h, e_min, E_d, q_t.
_SUBSCRIPTS = {"a", "d", "g", "h", "s", "t", "N", "in", "min", "sec", "ms", "bar", "rad", "lb", "tf", "foot"}
_BY_LOWER_CASE = {unit.lower(): unit for unit in ("kPa", "MPa", "GPa", "kN", "MN")}

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_STRAY = re.compile(r"[\udc80-\udcff]")
_LETTER = r"[A-Za-z\x8a\x8c-\x8f\x9a\x9c-\x9f\xc0-\xff]"
# The bytes of ² and ³ are ˛ and ł in Windows-1250. No text has a lone ˛, and no word ends in "mł".
_POWER = re.compile(rf"(\xb2|(?:(?<=m)|(?<=ft)|(?<=in)|(?<=yd))\xb3(?!{_LETTER}))")
# Bytes that are common letters in Windows-1250, where they would be odd in Windows-1252.
_CENTRAL = re.compile(
    r"[\x8a\x8d-\x8f\x9a\x9d-\x9f\xdd\xfd]"
    rf"|[\xa3\xa5\xaf\xb3\xb9\xbc\xbe\xbf]{_LETTER}|{_LETTER}[\xb3\xb9\xbe\xbf]"
    rf"|[\xec\xf2\xf9]{_LETTER}|\xf5(?!e)|\xf8[aei\xe1\xed]|\xe8[aeio\xe1\xed]"
)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Title(NamedTuple):
    """What the header says of one column. The fault matters only to a study that reads the column."""

    position: int
    header: str = ""
    name: str = ""
    unit: str | None = None
    fault: Fault | None = None


@dataclass
class Source:
    """The file that is being read, and what has been found in it."""

    file: str
    expected: set[str]
    rules: Rules
    separator: str | None = None  # None in a workbook
    warnings: list[Doubt] = field(default_factory=list)
    hidden: frozenset[int] = frozenset()  # the lines that a spreadsheet does not show

    def refuse(self, message: str, line: int | None = None) -> NoReturn:
        """Give up on a table that cannot be read."""
        raise InputError(Fault(message, self.file, line), self.warnings) from None

    def reject(self, message: str, line: int | None = None) -> None:
        """Refuse a table that can be read but should not be used, unless a saved study ran with it."""
        if not self.rules.is_saved:
            self.refuse(message, line)

    def warn(self, message: str, line: int | None = None, column: str | None = None, *, code: str) -> None:
        self.warnings.append(Doubt(message, self.file, line, column, code=code))

    def matches(self, cells: Sequence[str]) -> int:
        """How many of the expected names a row holds."""
        names = {heading(cell)[0] for cell in cells}
        if self.rules.edition >= 2 and self.expected and not has_number(cells):
            names |= {plain_header(cell) for cell in cells} | {unit_in_name(name)[0] for name in names}
        return len(self.expected & {name.casefold() for name in names})

    def limit(self, rows: int, columns: int, cells: int) -> None:
        sizes = (rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (cells, MAX_CELLS, "cells")
        for size, most, what in sizes:
            if size > most:
                self.refuse(f"the table has more than the limit of {most:,} {what}; keep only what is needed")


def plain_signs(text: str) -> str:
    """The text with plain minus signs, spaces and apostrophes, and without invisible characters."""
    return text if text.isascii() else text.translate(_SIGNS)


def plain_header(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell[:200]).split())


def heading(cell: str) -> tuple[str, str | None]:
    """A column's name and unit."""
    cell = plain_header(cell)
    if parts := _HEADING.fullmatch(cell):
        return parts[1].rstrip(","), (parts[2] or parts[3] or parts[4] or "").strip() or None
    return cell, None


def extent(cells: Sequence[str]) -> int:
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


def has_number(cells: Sequence[str]) -> bool:
    return any(map(ANY_NUMBER.fullmatch, cells))


def count_filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def column_unit(text: str) -> tuple[Unit, str] | None:
    """A column's unit and its plain spelling, or None for a count such as blows. Raises ValueError."""
    if _COUNT.fullmatch(text):
        return None
    if datum := _DATUM.fullmatch(text):
        text = datum[1].lower()
    return parse_unit(text), text


def is_unit(text: str) -> bool:
    """Whether a text is a unit or a count, in any letter case."""
    try:
        column_unit(with_usual_case(text))
    except ValueError:
        return False
    return bool(re.search(r"[^\W\d]|[%‰°]", text))


def with_usual_case(unit: str) -> str:
    """A unit with its kPa, MPa, kN and MN spelt so. No soil test is in millipascals."""
    return re.sub(r"[A-Za-z]+", lambda word: _BY_LOWER_CASE.get(word[0].lower(), word[0]), unit)


def unit_in_name(name: str) -> tuple[str, str | None]:
    """A name such as E/MPa, E_MPa or E in MPa as its stem and unit. Any other is its own stem."""
    for joint in list(_SUFFIX.finditer(name, 1))[-4:]:
        unit = with_usual_case(name[joint.end() :].replace("_per_", "/").replace("_", "/"))
        if not _SUBSCRIPTS.issuperset(unit.split("/")) and is_unit(unit):
            return name[: joint.start()], unit
    return name, None


def decode(data: bytes, file: str) -> tuple[str, list[Doubt]]:
    """The text, with \\n at the ends of its lines, and warnings of what had to be guessed."""
    warnings: list[Doubt] = []
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    try:
        text = data.decode(encoding or "UTF-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = _unix(data[: error.start].decode(encoding)).count("\n") + 1
            message = f"the file begins as {encoding} text but is damaged here; save it again as UTF-8"
            raise InputError(Fault(message, file, line)) from None
        text, warnings = _from_mixture(data, file) or _from_code_page(_unix(data.decode("latin-1")), file)
    # Old Windows tools end a file with Ctrl-Z.
    text = _unix(text).lstrip("\ufeff").rstrip("\x1a")
    if control := _CONTROL.search(text):
        message = (
            f"this is not plain text (it holds the control character U+{ord(control[0]):04X}); "
            "save it as text, in UTF-8"
        )
        raise InputError(Fault(message, file, text.count("\n", 0, control.start()) + 1))
    return text, warnings


def _unix(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, known by where the zero bytes of digits and spaces fall."""
    head = data[:4096]
    if len(head) >= 4 and not any(head[2::4] + head[3::4]):
        return "UTF-32-LE"
    if len(head) >= 4 and not any(head[0::4] + head[1::4]):
        return "UTF-32-BE"
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(odd - even) > len(head) / 10:
        return "UTF-16-LE" if odd > even else "UTF-16-BE"
    return None


def _from_mixture(data: bytes, file: str) -> tuple[str, list[Doubt]] | None:
    """UTF-8 with a few bytes pasted in from a code page, if that is what `data` is."""
    text = _unix(data.decode(errors="surrogateescape"))
    if len(_STRAY.findall(text)) > len(re.findall(r"[^\x00-\x7f\udc80-\udcff]", text)):
        return None
    line = _STRAY.split(text, maxsplit=1)[0].count("\n") + 1
    text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", errors="replace"), text)
    message = "a character here is not UTF-8, as the rest is, so it is a guess; retype it and save as UTF-8"
    return text, [Doubt(message, file, line, code="guessed_encoding")]


def _from_code_page(raw: str, file: str) -> tuple[str, list[Doubt]]:
    """Western or Central European text, from `raw`, which has one character for each byte."""
    pieces = _POWER.split(raw)  # the odd ones are ² and ³

    def read(page: str) -> str:
        return "".join(
            piece if index % 2 else piece.encode("latin-1").decode(page, errors="replace")
            for index, piece in enumerate(pieces)
        )

    page, rival = ("1250", "1252") if _CENTRAL.search(" ".join(pieces[::2])) else ("1252", "1250")
    text, other = read(f"cp{page}"), read(f"cp{rival}")
    for number, (line, twin) in enumerate(zip(text.split("\n"), other.split("\n"), strict=True), 1):
        if line != twin or "\ufffd" in line:
            words = zip(re.split(r"[ \t,;:]", line), re.split(r"[ \t,;:]", twin), strict=True)
            word = next(a for a, b in words if a != b or "\ufffd" in a)
            message = (
                f"the file is not UTF-8, so its letters are a guess: Windows-{page} gives {word[:40]!r} "
                "here. Save it as UTF-8 to be sure"
            )
            return text, [Doubt(message, file, number, code="guessed_encoding")]
    return text, []
