"""The formats in which a site investigation arrives, told apart by their first lines."""

import re

from studyrunner._faults import InputError
from studyrunner.reading._rules import CURRENT_RULES
from studyrunner.reading.tables._ags import read_groups
from studyrunner.reading.tables._ags_table import chosen_group, group_table
from studyrunner.reading.tables._cpt import bro_table, gef_table
from studyrunner.reading.tables._data_table import DataTable
from studyrunner.reading.tables._source import Source
from studyrunner.reading.tables._text import decode

_BEGINNINGS = {
    "AGS4": re.compile(r'\s*"?GROUP"? *, *(?:"?\w+"?[\s,]*"?HEADING"? *,|"\w*"?\s*(?:"\w*"?)?\s*$)'),
    "AGS3": re.compile(r'\s*"?\*\*\??[A-Z]{4}"?[ ,]*\n\s*"?\*'),
    "GEF": re.compile(r"\s*# ?GEFID", re.I),
    "BRO XML": re.compile(r"\s*<(?:\?xml|!DOCTYPE|!--|[\w:]+\s+xmlns)"),
}


def site_format(text: str) -> str | None:
    """Which site format a text has: AGS4, AGS3, GEF or BRO XML. None for any other."""
    return next((name for name, beginning in _BEGINNINGS.items() if beginning.match(text[:2000])), None)


def site_table(source: Source, text: str, sheet: str | None) -> DataTable:
    """The table in a site file: a CPT's only one, or the AGS4 group that is asked for."""
    kind = site_format(text)
    if kind == "AGS3":
        source.refuse("this is an AGS3 file, and only AGS4 is read; ask for it as AGS4, or convert it", 1)
    if kind == "AGS4":
        groups = read_groups(source, text)
        return group_table(source, groups, chosen_group(source, groups, sheet))
    if sheet is not None:
        source.refuse(f"this {kind} file is one table, and has no sheet {sheet!r}; remove `sheet`")
    source.warnings.clear()  # a guessed letter can only be in a CPT's remarks
    if kind == "GEF":
        return gef_table(source, text)
    return bro_table(source, text)


def site_tables(data: bytes, file: str) -> tuple[str, dict[str, DataTable | InputError]]:
    """A site file's format, and its tables: an AGS4 file's groups by name, or a CPT as "CPT".

    A damaged group is given as its error. Raises InputError if the whole file cannot be read.
    """
    source = Source(file, set(), CURRENT_RULES)
    kind = None
    if not data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        text, source.warnings = decode(data, file)
        kind = site_format(text)
    if kind is None:
        source.refuse("this is no AGS4, GEF or BRO XML file; a study reads other tables through `data`", 1)
    if kind != "AGS4":
        return kind, {"CPT": site_table(source, text, None)}
    groups = read_groups(source, text)
    tables: dict[str, DataTable | InputError] = {}
    for name, group in groups.items():
        try:
            if group.rows or group.fault:
                tables[name] = group_table(source, groups, group)
        except InputError as error:
            tables[name] = error
    return kind, tables
