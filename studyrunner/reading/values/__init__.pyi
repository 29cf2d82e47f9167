from ._document import Document, in_order
from ._files import Files, UnreadableFile, read_file
from ._parameters import Parameters
from ._reader import Reader, Refused, required, unless_refused
from ._table_file import TableFile
from ._value_reader import ValueReader
from ._variation import DISTRIBUTION_KEYS
from ._where import chosen_rows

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
