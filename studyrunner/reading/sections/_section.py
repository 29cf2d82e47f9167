"""What a section is, and the study as it stands between two sections."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from studyrunner.reading.sections._schemas import Schema
from studyrunner.reading.values import Reader, ValueReader


@dataclass
class Draft:
    """A study that is being read.

    `given` has the file's sections as they were typed, and `sampling_overrides` what replaces its n or seed.
    Each section adds its fields of `Study` to `parts`, where later sections find them.
    """

    reader: Reader
    given: dict[str, Any]
    sampling_overrides: dict[str, Any]
    parts: dict[str, Any] = field(default_factory=dict)
    value_reader: ValueReader = field(init=False)  # set once the parameters are read
    # What could not be read has been reported, and its absence must not be reported again.
    ground_is_read: bool = False
    all_models_read: bool = False


@dataclass(frozen=True)
class Section:
    """A key at the top of a study file. `read` is called whether or not the file has that key."""

    key: str
    read: Callable[[Draft], None]
    schema: Callable[[], Schema]
