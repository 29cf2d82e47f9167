from ._ags import MissingHeading, asks_for_strata
from ._columns import COUNTED, REMARKS, VOID, Column, DataTable, in_metres, left_out
from ._joined import joined
from ._source import column_unit, decode, unit_in_name
from ._table import read_table, site_tables, strata_of

__all__ = [
    "COUNTED",
    "REMARKS",
    "VOID",
    "Column",
    "DataTable",
    "MissingHeading",
    "asks_for_strata",
    "column_unit",
    "decode",
    "in_metres",
    "joined",
    "left_out",
    "read_table",
    "site_tables",
    "strata_of",
    "unit_in_name",
]
