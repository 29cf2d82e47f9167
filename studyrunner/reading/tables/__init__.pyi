from ._columns import REMARKS, VOID, Column, DataTable
from ._source import column_unit, decode, unit_in_name
from ._table import read_table, site_tables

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
