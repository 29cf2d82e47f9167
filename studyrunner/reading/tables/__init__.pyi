from ._columns import REMARKS, VOID, Column, DataTable
from ._source import column_unit, unit_in_name
from ._table import read_table, site_tables
from ._text import decode

__all__ = [
    "REMARKS",
    "VOID",
    "Column",
    "DataTable",
    "column_unit",
    "decode",
    "read_table",
    "site_tables",
    "unit_in_name",
]
