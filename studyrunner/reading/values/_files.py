"""The files that a study names, from its folder or from the copies that were saved with its results."""

import glob
import os
import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from studyrunner import _caps
from studyrunner._words import nearest

_WILDCARD = re.compile(r"[*?[]")


class UnreadableFile(ValueError):
    """Its message is for the user."""


class Files:
    """Reads from `folder`, or, without one, only from what was `saved` with earlier results."""

    def __init__(self, folder: Path | None, saved: Mapping[str, bytes] | None = None) -> None:
        self.folder = folder
        self.contents = dict(saved or {})

    def exists(self, name: str) -> bool:
        return _file_key(name) in self.contents or (
            self.folder is not None and os.path.isfile(self.folder / name)
        )

    def read(self, name: str) -> bytes:
        key = _file_key(name)
        if key not in self.contents:
            if self.folder is None:
                raise UnreadableFile(f"'{name}' was not saved with the results")
            self.contents[key] = read_file(self.folder / key, _caps.FILE_BYTES)
        return self.contents[key]

    def is_pattern(self, name: str) -> bool:
        """A file's own name may hold brackets, and is then no pattern."""
        return bool(_WILDCARD.search(name)) and not self.exists(name)

    def several(self, typed: list[str]) -> list[str]:
        """Read the files that these names and patterns mean, and give each one's name once."""
        found = [self._matching(each) if self.is_pattern(each) else [_file_key(each)] for each in typed]
        names = list(dict.fromkeys(name for names in found for name in names))
        if len(names) > _caps.DATA_FILES:
            raise UnreadableFile(f"these are {len(names):,} files; give at most {_caps.DATA_FILES:,}")
        size = 0
        for name in names:
            size += len(self.read(name))
            if size > _caps.FILE_BYTES:
                raise UnreadableFile(f"these files hold over {_caps.FILE_BYTES:,} bytes; give fewer")
        return names

    def _matching(self, pattern: str) -> list[str]:
        """The files that a pattern means, in order. Saved results hold just those that it meant then."""
        parts = PurePosixPath(_file_key(pattern)).parts
        if "**" in parts:  # It would find the copies in every results folder.
            raise UnreadableFile(f"'{pattern}' would search all folders; give a * for each, or list them")
        names = list(self.contents)
        if self.folder is not None:
            wider = PurePosixPath(*("*" if _WILDCARD.search(part) else part for part in parts))
            names = list(filter(self.exists, map(_file_key, glob.glob(str(wider), root_dir=self.folder))))
        if found := sorted(name for name in names if _matches(PurePosixPath(name).parts, parts)):
            return found
        raise UnreadableFile(f"no file matches '{self.shown(pattern)}'; check the pattern")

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


def _matches(parts: tuple[str, ...], pattern: tuple[str, ...]) -> bool:
    """Wildcards take any letter case, as in .gef and .GEF, but no hidden file and no lock of Excel."""

    def fits(part: str, wanted: str) -> bool:
        if part == wanted or not _WILDCARD.search(wanted):
            return part == wanted
        return not part.startswith((".", "~$")) and fnmatchcase(part.casefold(), wanted.casefold())

    return len(parts) == len(pattern) and all(map(fits, parts, pattern))


def _file_key(name: str) -> str:
    return Path(os.path.normpath(name.replace("\\", "/"))).as_posix()
