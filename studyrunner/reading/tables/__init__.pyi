from ._columns import COUNTED, REMARKS, VOID, Column, DataTable, in_metres, left_out
from ._joined import joined
from ._source import column_unit, decode, unit_in_name
from ._table import read_table, site_tables

__all__ = [
    "COUNTED",
    "REMARKS",
    "VOID",
    "Column",
    "DataTable",
    "column_unit",
    "decode",
    "in_metres",
    "joined",
    "left_out",
    "read_table",
    "site_tables",
    "unit_in_name",
]
