from ._document import Document, in_order
from ._files import Files, UnreadableFile, read_file
from ._parameters import Parameters
from ._reader import Reader
from ._table_file import TableFile
from ._value_reader import ValueReader
from ._where import chosen_rows

__all__ = [
    "Document",
    "Files",
    "Parameters",
    "Reader",
    "TableFile",
    "UnreadableFile",
    "ValueReader",
    "chosen_rows",
    "in_order",
    "read_file",
]
