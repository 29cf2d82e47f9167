from ._answers import remove_leftovers, saved_fit, take_over
from ._rows import as_today, finish_replacements, saved_rows, upgrade_records

__all__ = [
    "as_today",
    "finish_replacements",
    "remove_leftovers",
    "saved_fit",
    "saved_rows",
    "take_over",
    "upgrade_records",
]
