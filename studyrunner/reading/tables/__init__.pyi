from ._columns import REMARKS, VOID, Column
from ._data_table import DataTable
from ._header_units import column_unit, unit_in_name
from ._site_files import site_tables
from ._table import read_table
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
