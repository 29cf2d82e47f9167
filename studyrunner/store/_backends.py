"""The kinds of storage, each with its way of making a file appear whole, and what can go wrong with them."""

import errno
import io
import os
import shutil
import threading
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any, BinaryIO

from studyrunner._faults import InputError, RunError
from studyrunner._words import install_advice
from studyrunner.store._places import SCRATCH

# These have no folders and no renaming, and an object appears whole.
_OBJECT_STORES = {"s3", "s3a", "gs", "gcs", "abfs", "az", "oss", "oci", "memory"}

_LIBRARIES = ("botocore", "aiohttp", "ftplib", "paramiko")
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# What a network disk gives while its server is away.
_AWAY = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ENOTCONN, errno.EHOSTDOWN, errno.EHOSTUNREACH)
_LASTING = (FileNotFoundError, FileExistsError, PermissionError, NotADirectoryError, IsADirectoryError)
_LASTING_IN_LIBRARIES = ("error_perm", "NoCredentialsError", "ParamValidationError")


# A file's bytes, or for a large one a function that writes them into an open file.
Content = bytes | memoryview | Callable[[BinaryIO], None]


class Backend:
    """Storage in which an object appears whole. Files go by their path within the results folder."""

    at_once = 8  # requests

    def __init__(self, filesystem: Any, root: str) -> None:
        self.fs = filesystem
        self.root = root
        self.turn: AbstractContextManager[Any] = nullcontext()  # held during each request

    def path(self, name: str) -> str:
        return f"{self.root}/{name}".rstrip("/")

    def read(self, name: str) -> bytes:
        return bytes(self.fs.cat_file(self.path(name)))

    def write(self, name: str, content: Content) -> None:
        whole = io.BytesIO()
        _write_into(whole, content)
        self.fs.pipe_file(self.path(name), whole.getvalue())

    def copy(self, name: str, other: str) -> None:
        self.write(other, self.read(name))

    def create(self, name: str, content: bytes) -> None:
        """Write a small file, or raise FileExistsError."""
        try:
            self.fs.pipe_file(self.path(name), content, mode="create")
        except OSError as error:
            # Stores refuse a second writer with various errors, and some cannot tell at all.
            if self._exists(self.path(name)):
                raise FileExistsError(name) from None
            if error.errno != errno.ENOSYS:
                raise
            self.write(name, content)

    def entries(self, folder: str) -> list[dict[str, Any]]:
        self.fs.invalidate_cache()  # s3fs would miss what other processes wrote
        return list(self.fs.ls(self.path(folder), detail=True))

    def is_file(self) -> bool:
        """Whether there is a file where the results folder should be."""
        return bool(self.fs.isfile(self.root))

    def remove(self, name: str) -> None:
        self.fs.rm_file(self.path(name))

    def remove_folder(self, folder: str) -> None:
        self.fs.invalidate_cache()
        for path in self.fs.find(self.path(folder)):
            self.fs.rm_file(path)

    def sync(self, folder: str) -> None:
        """Make sure that the names in a folder would outlast a power cut."""

    def reconnect(self) -> None:
        """Replace a connection that an error may have broken."""

    def _exists(self, path: str) -> bool:
        """fsspec's own `exists` takes any error for a no, a lost connection too."""
        self.fs.invalidate_cache()
        try:
            self.fs.info(path)
        except FileNotFoundError:
            return False
        return True


class Disk(Backend):
    """It does without fsspec, which a small study would mostly wait for."""

    at_once = 1

    def __init__(self, root: str) -> None:
        super().__init__(None, root)

    def read(self, name: str) -> bytes:
        with open(self.path(name), "rb") as file:
            return file.read()

    def write(self, name: str, content: Content) -> None:
        scratch = self.path(f"{SCRATCH}/{uuid.uuid4().hex}")
        for path in (scratch, self.path(name)):
            os.makedirs(os.path.dirname(path), exist_ok=True)
        try:
            with open(scratch, "wb") as file:
                _write_into(file, content)
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave zeros under the new name
            os.replace(scratch, self.path(name))
        except BaseException:
            with suppress(OSError):
                os.remove(scratch)
            raise

    def copy(self, name: str, other: str) -> None:
        """No file is ever changed in place, so a second name for it will do."""
        os.makedirs(os.path.dirname(self.path(other)), exist_ok=True)
        try:
            os.link(self.path(name), self.path(other))
        except OSError:  # Not every disk has links.
            super().copy(name, other)

    def create(self, name: str, content: bytes) -> None:
        os.makedirs(os.path.dirname(self.path(name)), exist_ok=True)
        try:
            with open(self.path(name), "xb") as file:
                file.write(content)
        except FileExistsError:
            raise
        except OSError:  # a full disk leaves it empty
            with suppress(OSError):
                os.remove(self.path(name))
            raise

    def entries(self, folder: str) -> list[dict[str, Any]]:
        found = []
        with os.scandir(self.path(folder) or "/") as entries:
            for entry in entries:
                with suppress(FileNotFoundError):  # Another process has just removed it.
                    status = entry.stat()
                    name = self.path(f"{folder}/{entry.name}")
                    times = {"mtime": status.st_mtime_ns, "touched": status.st_ctime_ns}
                    found.append({"name": name, "size": status.st_size, **times})
        return found

    def is_file(self) -> bool:
        return os.path.isfile(self.root)

    def remove(self, name: str) -> None:
        os.remove(self.path(name))

    def remove_folder(self, folder: str) -> None:
        shutil.rmtree(self.path(folder), ignore_errors=True)

    def sync(self, folder: str) -> None:
        with suppress(OSError):  # Windows and some network disks cannot sync a folder.
            descriptor = os.open(self.path(folder), os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


class FileServer(Backend):
    """SFTP and the like: folders must be made, a file grows as it is sent, and requests take turns."""

    at_once = 1

    def __init__(self, filesystem: Any, root: str, url: str) -> None:
        super().__init__(filesystem, root)
        self.turn = threading.RLock()
        self._url = url

    def read(self, name: str) -> bytes:
        try:
            return super().read(name)
        except Exception:
            self._require(name)
            raise

    def write(self, name: str, content: Content) -> None:
        scratch = f"{SCRATCH}/{uuid.uuid4().hex}"
        self._make_folder_for(scratch)
        self._make_folder_for(name)
        super().write(scratch, content)
        self.fs.mv(self.path(scratch), self.path(name))

    def create(self, name: str, content: bytes) -> None:
        self._make_folder_for(name)
        if self._exists(self.path(name)):
            raise FileExistsError(name)
        self.write(name, content)

    def entries(self, folder: str) -> list[dict[str, Any]]:
        try:
            return super().entries(folder)
        except Exception:
            self._require(folder)
            raise

    def remove(self, name: str) -> None:
        try:
            super().remove(name)
        except Exception:
            self._require(name)
            raise

    def remove_folder(self, folder: str) -> None:
        if self._exists(self.path(folder)):
            self.fs.rm(self.path(folder), recursive=True)

    def reconnect(self) -> None:
        import fsspec

        self.fs, _ = fsspec.core.url_to_fs(self._url, skip_instance_cache=True)

    def _require(self, name: str) -> None:
        """Servers report a missing file in many ways, and this makes them one."""
        if not self._exists(self.path(name)):
            raise FileNotFoundError(name)

    def _make_folder_for(self, name: str) -> None:
        missing = []
        folder = self.path(name).rpartition("/")[0]
        while folder and not self._exists(folder):
            missing.append(folder)
            folder = folder.rpartition("/")[0]
        for folder in reversed(missing):
            try:
                self.fs.mkdir(folder, create_parents=False)
            except Exception:
                if not self._exists(folder):  # Another process may just have made it.
                    raise


class FtpServer(FileServer):
    """fsspec turns each of its errors into a missing file, or an empty folder, even one that would pass.

    So a file is missing only if a listing that has worked lacks it, or one of its folders.
    """

    def read(self, name: str) -> bytes:
        try:
            return bytes(self.fs.cat_file(self.path(name)))
        except FileNotFoundError as error:
            if type(error.__cause__).__name__ == "error_perm":  # The server is sure.
                raise
            self._require(name)
            raise ConnectionError(str(error.__cause__)) from None

    def entries(self, folder: str) -> list[dict[str, Any]]:
        return self._listing(self.path(folder))

    def _listing(self, path: str) -> list[dict[str, Any]]:
        path = path or "/"
        self.fs.invalidate_cache()
        with suppress(FileNotFoundError, TypeError):  # It stumbles over its own answer for a file.
            found = list(self.fs.ls(path, detail=True))
            if path in self.fs.dircache:  # It remembers only a listing that the server gave.
                return found
        if self._exists(path):
            raise ConnectionError(f"the server would not list {path}")
        raise FileNotFoundError(path)

    def _exists(self, path: str) -> bool:
        if path in ("", "/"):
            return True
        try:
            return any(entry["name"] == path for entry in self._listing(path.rpartition("/")[0]))
        except FileNotFoundError:
            return False


def _write_into(file: BinaryIO, content: Content) -> None:
    if callable(content):
        content(file)
    else:
        file.write(content)


def backend_for(url: str, is_local: bool, shown: str) -> Backend:
    if is_local:
        return Disk(url.replace(os.sep, "/"))
    import fsspec

    scheme = url.partition("://")[0]
    if scheme.casefold() == "smb":  # fsspec cannot replace a file there, or tell that one is missing.
        raise InputError(
            f"{shown}: smb:// cannot keep results safely; mount the share and give a folder on it, or use "
            "s3://, gs://, abfs://, ftp:// or sftp://"
        )
    is_object_store = scheme in _OBJECT_STORES
    try:
        # A server's connection is not shared, since only this folder knows whose turn it is.
        options = {} if is_object_store else {"skip_instance_cache": True}
        filesystem, root = fsspec.core.url_to_fs(url, **options)
    except ImportError as error:
        advice = install_advice("s3fs") if url.startswith("s3") else str(error)
        raise InputError(
            f"{shown}: this kind of storage needs a package that is not installed; {advice}"
        ) from None
    except (ValueError, TypeError) as error:
        raise InputError(f"{shown}: {error}; give a folder, or a URL such as s3://bucket/name") from None
    except Exception as error:
        if not is_storage_error(error):
            raise
        raise RunError(f"{shown}: {error}; check the address, and the user and password") from None
    if is_object_store:
        return Backend(filesystem, root.rstrip("/"))
    server = FtpServer if scheme == "ftp" else FileServer
    return server(filesystem, root.rstrip("/"), url)


class DamagedFile(RunError):
    """A file of the results is missing, or is not as it was written."""

    def __init__(self, file: str, fault: str = "is damaged") -> None:
        super().__init__(file, fault)

    def __str__(self) -> str:
        file, fault = self.args
        advice = "run it again with the same `run` command, which mends that"
        if fault == "is damaged":  # A file that rots keeps its date, and `run` then takes it for sound.
            advice += " (if it does not, remove the file first)"
        return f"{file} {fault}; {advice}"


def is_storage_error(error: BaseException) -> bool:
    """Whether a disk or a server raised this, and not a fault in the program."""
    return isinstance(error, OSError | EOFError) or type(error).__module__.startswith(_LIBRARIES)


def is_full(error: BaseException) -> bool:
    return getattr(error, "errno", None) in _FULL


def may_pass(error: BaseException, *, is_local: bool) -> bool:
    """Whether the same request could work later, with nothing done about it here."""
    number = getattr(error, "errno", None)
    if is_local:
        return number in _AWAY
    if isinstance(error, _LASTING) or is_full(error) or number in (errno.EROFS, errno.EINVAL):
        return False
    return is_storage_error(error) and type(error).__name__ not in _LASTING_IN_LIBRARIES
