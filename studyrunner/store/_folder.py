"""A folder on a disk or behind an fsspec URL, whose files appear whole or not at all."""

import copy
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any, Self, TypeVar

from studyrunner._faults import RunError
from studyrunner._words import duration
from studyrunner.store._backends import Content, DamagedFile, backend_for, is_full, is_storage_error, may_pass

T = TypeVar("T")

PATIENCE = 1800.0  # seconds for which a run waits for a store that is away
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 10.0
_LARGE_BYTES = 32_000_000
_LOCAL_URL = re.compile(r"^(file|local)://")


class Folder:
    """Files go by their path within it. `shown` is the URL without a password or token that it may hold."""

    def __init__(self, url: str | os.PathLike[str]) -> None:
        url = os.fspath(url)
        self.url = url
        self.shown = url
        if "://" in url:
            self.shown = re.sub(r"(?<=://)[^/]*@|(?<=\w)\?.*", "", url)
        self.is_local = "://" not in url or bool(_LOCAL_URL.match(url))
        if self.is_local:
            self.url = os.path.abspath(os.path.expanduser(_LOCAL_URL.sub("", url)))
        self._backend = backend_for(self.url, self.is_local, self.shown)
        self._say_away: Callable[[str], None] | None = None

    @contextmanager
    def explaining_errors(
        self, advice: str = "check that it exists and that you may write there"
    ) -> Iterator[None]:
        """Turn an error of the storage into a RunError that says what to do."""
        try:
            yield
        except Exception as error:
            if not is_storage_error(error):
                raise
            if is_full(error):
                advice = "free some disk space, and the same command continues"
            raise RunError(f"{self.shown}: {self._text_of(error)}; {advice}") from None

    @contextmanager
    def waiting_out_outages(self, say: Callable[[str], None]) -> Iterator[None]:
        """Within this context, a request that fails in a way that may pass is repeated for half an hour."""
        self._say_away = say
        try:
            yield
        finally:
            self._say_away = None

    def impatient(self) -> Self:
        """The same folder, for a thread that must never wait for an outage to end."""
        other = copy.copy(self)
        other._say_away = None
        return other

    def within(self, name: str) -> Self:
        """A folder inside this one."""
        inner = copy.copy(self)
        inner.shown = f"{self.shown.rstrip('/')}/{name}"
        inner._backend = copy.copy(self._backend)
        inner._backend.root = self.path(name)
        return inner

    def path(self, name: str) -> str:
        return self._backend.path(name)

    def damaged(self, name: str, fault: str = "is damaged") -> DamagedFile:
        """The error for a file that cannot be used."""
        return DamagedFile(f"{self.shown.rstrip('/')}/{name}", fault)

    def read(self, name: str) -> bytes | None:
        """The file's content, or None if there is no such file."""
        try:
            return self._request(self._backend.read, name)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def read_many(self, names: Sequence[str]) -> Iterator[bytes | None]:
        """The files' contents in order. Object storage gets several requests at a time."""
        return self._each(Folder.read, names)

    def open_many(self, names: Sequence[str]) -> Iterator[Any]:
        """The files as Arrow's, which stay as they are now, or None for one that is missing.

        A large one on a disk is held open, and so costs no memory.
        """
        return self._each(Folder._opened, names)

    def _opened(self, name: str) -> Any:
        import pyarrow as pa

        with suppress(FileNotFoundError, NotADirectoryError):
            if self.is_local and self._request(os.path.getsize, self.path(name)) > _LARGE_BYTES:
                return self._request(pa.OSFile, self.path(name))
        content = self.read(name)
        return None if content is None else pa.BufferReader(content)

    @contextmanager
    def parquet(self, name: str) -> Iterator[Any]:
        """A ParquetFile that checks each page as it is read. Whatever is wrong with it is a DamagedFile."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        with self._naming_damage(name):
            if self.is_local:
                source = self._request(pa.OSFile, self.path(name))
            else:
                source = pa.BufferReader(self._request(self._backend.read, name))
            with source:
                yield pq.ParquetFile(source, page_checksum_verification=True)

    def write(self, name: str, content: Content) -> None:
        self._request(self._backend.write, name, content)

    def copy(self, name: str, other: str) -> None:
        self._request(self._backend.copy, name, other)

    def create(self, name: str, content: bytes) -> bool:
        """Write a small file unless it exists. Of two who try at once, one succeeds."""
        try:
            self._request(self._backend.create, name, content)
        except FileExistsError:
            return False
        return True

    def sync(self, *folders: str) -> None:
        """Make the files written into these folders outlast a power cut, before others are removed."""
        for folder in folders:
            self._backend.sync(folder)

    def sizes(self, folder: str = "") -> dict[str, int]:
        """The size in bytes of all that lies directly in a folder, by name and in order."""
        return {name: entry["size"] for name, entry in self._entries(folder).items()}

    def times(self, folder: str) -> dict[str, tuple[Any, Any]]:
        """When each file was written, and when it was last touched in any way, as far as the storage tells.

        The times are good only for comparing with each other.
        """
        times = {}
        for name, entry in self._entries(folder).items():
            if written := entry.get("mtime") or entry.get("LastModified"):
                times[f"{folder}/{name}"] = written, max(written, entry.get("touched", written))
        return times

    def is_file(self) -> bool:
        return self._request(self._backend.is_file)

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._request(self._backend.remove, name)

    def remove_many(self, names: Sequence[str]) -> None:
        for _ in self._each(Folder.remove, names):
            pass

    def remove_folder(self, folder: str) -> None:
        self._request(self._backend.remove_folder, folder)

    def free_bytes(self) -> int | None:
        if not self.is_local:
            return None
        path = self._backend.root
        while not os.path.exists(path):
            path = os.path.dirname(path)
        return shutil.disk_usage(path).free

    def _entries(self, folder: str) -> dict[str, dict[str, Any]]:
        try:
            entries = self._request(self._backend.entries, folder)
        except (FileNotFoundError, NotADirectoryError):
            return {}
        own = self.path(folder).strip("/")
        named = {each["name"].rstrip("/"): each for each in entries if each["name"].strip("/") != own}
        return {path.rpartition("/")[2]: named[path] for path in sorted(named)}

    def _each(self, function: Callable[["Folder", str], T], names: Sequence[str]) -> Iterator[T]:
        at_once = self._backend.at_once
        if at_once == 1:
            yield from (function(self, name) for name in names)
            return
        with ThreadPoolExecutor(at_once) as threads:
            for first in range(0, len(names), at_once):
                some = names[first : first + at_once]
                # Only this thread hears Ctrl-C, so it alone may wait for an outage to end.
                futures = [threads.submit(function, self.impatient(), name) for name in some]
                for name, future in zip(some, futures, strict=True):
                    if future.exception():
                        yield function(self, name)
                    else:
                        yield future.result()

    def _request(self, operation: Callable[..., T], *arguments: Any) -> T:
        began = time.monotonic()
        for attempt in count():
            try:
                with self._backend.turn:
                    if attempt:
                        self._backend.reconnect()
                    return operation(*arguments)
            except Exception as error:
                say = self._say_away
                if not may_pass(error, is_local=self.is_local):
                    raise
                if say is None:
                    if attempt:
                        raise
                    continue  # A connection that lay idle may have been dropped.
                if time.monotonic() - began > PATIENCE:
                    raise RunError(
                        f"{self.shown} has been out of reach for {duration(PATIENCE)} "
                        f"({self._text_of(error)}); when it is back, the same command continues"
                    ) from None
                if attempt == 1:
                    say(
                        f"{self.shown} is out of reach ({self._text_of(error)}); "
                        f"waiting for up to {duration(PATIENCE)}."
                    )
            time.sleep(min(_FIRST_PAUSE * 2 ** min(attempt, 10), _LONGEST_PAUSE))
        raise AssertionError("count() has no end")

    @contextmanager
    def _naming_damage(self, name: str) -> Iterator[None]:
        import pyarrow as pa

        try:
            yield
        except FileNotFoundError:
            raise self.damaged(name, "is missing") from None
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            # pyarrow reports bad bytes as a bare OSError too, which unlike the system's has no number.
            is_of_system = isinstance(error, OSError) and (error.errno or type(error) is not OSError)
            if is_of_system or isinstance(error, MemoryError):
                raise
            raise self.damaged(name) from None

    def _text_of(self, error: BaseException) -> str:
        text = str(error) or "the connection was closed"
        if self.is_local:
            return text
        return text.replace(self.url, self.shown)
