from ._answers import remove_leftovers, saved_fit, take_over
from ._rows import as_today, finish_replacements, has_outdated_answers, saved_rows, upgrade_records

__all__ = [
    "as_today",
    "finish_replacements",
    "has_outdated_answers",
    "remove_leftovers",
    "saved_fit",
    "saved_rows",
    "take_over",
    "upgrade_records",
]
