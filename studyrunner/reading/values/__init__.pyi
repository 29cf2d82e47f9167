from ._document import Document, Files, UnreadableFile, in_order, read_file
from ._parameters import Parameters
from ._reader import Reader, Refused, chosen_rows, required, unless_refused
from ._table_file import TableFile
from ._value_reader import ValueReader
from ._variation import DISTRIBUTION_KEYS

__all__ = [
    "DISTRIBUTION_KEYS",
    "Document",
    "Files",
    "Parameters",
    "Reader",
    "Refused",
    "TableFile",
    "UnreadableFile",
    "ValueReader",
    "chosen_rows",
    "in_order",
    "read_file",
    "required",
    "unless_refused",
]
