from ._answers import remove_leftovers, saved_fit, take_over
from ._rows import add_checksums, as_begun, as_today, finish_replacements, saved_rows

__all__ = [
    "add_checksums",
    "as_begun",
    "as_today",
    "finish_replacements",
    "remove_leftovers",
    "saved_fit",
    "saved_rows",
    "take_over",
]
