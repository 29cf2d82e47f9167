"""The files that a study names. Each is read once and kept, to travel to workers and into the results."""

import os
from collections.abc import Mapping
from pathlib import Path

from studyrunner import _caps
from studyrunner._words import nearest


class UnreadableFile(ValueError):
    """Its message is for the user."""


class Files:
    """Reads from `folder`, or, without one, only from what was `saved` with earlier results."""

    def __init__(self, folder: Path | None, saved: Mapping[str, bytes] | None = None) -> None:
        self.folder = folder
        self.contents = dict(saved or {})

    def exists(self, name: str) -> bool:
        return _key(name) in self.contents or (self.folder is not None and os.path.isfile(self.folder / name))

    def read(self, name: str) -> bytes:
        key = _key(name)
        if key not in self.contents:
            if self.folder is None:
                raise UnreadableFile(f"'{name}' was not saved with the results")
            self.contents[key] = read_file(self.folder / key, _caps.FILE_BYTES)
        return self.contents[key]

    def shown(self, name: str) -> str:
        return name if self.folder is None else os.path.normpath(self.folder / name)


def read_file(path: Path, most_bytes: int) -> bytes:
    """A file's content. Raises UnreadableFile if it is missing, closed to us, or too large."""
    try:
        with open(path, "rb") as file:
            content = file.read(most_bytes + 1)
    except FileNotFoundError:
        close = nearest(path.name, os.listdir(path.parent)) if path.parent.is_dir() else None
        advice = f"did you mean '{close}'?" if close else "check the path"
        raise UnreadableFile(f"there is no file '{path}'; {advice}") from None
    except (OSError, ValueError) as error:
        raise UnreadableFile(
            f"cannot read '{path}': {getattr(error, 'strerror', error)}; name a file"
        ) from None
    if len(content) > most_bytes:
        raise UnreadableFile(f"'{path}' is over the limit of {most_bytes:,} bytes; make it smaller")
    return content


def _key(name: str) -> str:
    return Path(os.path.normpath(name.replace("\\", "/"))).as_posix()
