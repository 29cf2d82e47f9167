"""Stores that answer in their own ways: an FTP server with passing errors, S3 without conditions, and SMB."""

import errno
import ftplib
from itertools import count

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem
from studies import UNIT, assert_same_results, own

from studyrunner import InputError, open_results
from studyrunner.store import Folder, _folder

STUDY = own({"a": UNIT, "b": UNIT}, 32), "def f(a, b): return a + b"


class MockFtp:
    """What fsspec uses of `ftplib.FTP`, on a local folder. Commands fail where `is_busy` says so."""

    root = None
    is_busy = staticmethod(lambda command: False)

    def __init__(self, **options):
        pass

    def connect(self, *address):
        pass

    login = close = connect

    def _path(self, command, name):
        if type(self).is_busy(command):
            raise ftplib.error_temp("425 Can't open data connection")
        path = self.root / name.lstrip("/")
        if not (path.parent if command in ("STOR", "MKD") else path).exists():
            raise ftplib.error_perm("550 No such file")
        return path

    def mlsd(self, name):
        path = self._path("MLSD", name)
        if path.is_file():
            raise ftplib.error_perm("501 Not a directory")
        kinds = {each: "dir" if each.is_dir() else "file" for each in path.iterdir()}
        return [(each.name, {"type": kind, "size": each.stat().st_size}) for each, kind in kinds.items()]

    def dir(self, name, callback):
        raise ftplib.error_perm("550 No such file")

    def retrbinary(self, command, callback, **options):
        callback(self._path(*command.split(" ", 1)).read_bytes())

    def storbinary(self, command, file, **options):
        self._path(*command.split(" ", 1)).write_bytes(file.read())

    def mkd(self, name):
        self._path("MKD", name).mkdir()

    def rmd(self, name):
        self._path("RMD", name).rmdir()

    def delete(self, name):
        self._path("DELE", name).unlink()

    def rename(self, name, other):
        self._path("RNFR", name).replace(self.root / other.lstrip("/"))


@pytest.fixture
def ftp(tmp_path, monkeypatch):
    monkeypatch.setattr("fsspec.implementations.ftp.FTP", MockFtp)
    monkeypatch.setattr(MockFtp, "root", tmp_path)
    monkeypatch.setattr(_folder, "_FIRST_PAUSE", 0.001)
    return lambda is_busy: monkeypatch.setattr(MockFtp, "is_busy", is_busy)


def test_a_busy_ftp_server_has_lost_no_file(ftp):
    folder = Folder("ftp://127.0.0.1/results")
    folder.write("samples/one", b"1")
    ftp(lambda command: command == "RETR")
    assert folder.read("samples/two") is None
    with pytest.raises(ConnectionError, match="425"):
        folder.read("samples/one")
    listings = count()
    ftp(lambda command: command == "MLSD" and next(listings) == 0)
    assert folder.sizes("samples") == {"one": 1} and folder.sizes("runs") == {}


def test_a_run_outlasts_an_ftp_servers_passing_errors(run, ftp):
    commands = count(1)
    ftp(lambda command: command in ("RETR", "MLSD") and next(commands) % 17 == 0)
    run(*STUDY, out="ftp://127.0.0.1/results")
    assert next(commands) > 100
    assert_same_results(open_results("results"), run(*STUDY))


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.EINVAL], ids=["501", "412"])
def test_a_lock_is_made_once_whatever_a_store_answers_to_a_condition(monkeypatch, request, number):
    """s3fs gives these for a store without If-None-Match, and for one that words its refusal otherwise."""
    pipe_file = MemoryFileSystem.pipe_file

    def answering(filesystem, path, value, mode="overwrite"):
        if mode == "create" and (number == errno.ENOSYS or filesystem.exists(path)):
            raise OSError(number, "refused")
        pipe_file(filesystem, path, value)

    monkeypatch.setattr(MemoryFileSystem, "pipe_file", answering)
    request.addfinalizer(lambda: fsspec.filesystem("memory").rm("/locked", recursive=True))
    folder = Folder("memory://locked")
    assert folder.create("lock", b"first") and not folder.create("lock", b"second")
    assert folder.read("lock") == b"first"


@pytest.mark.parametrize("use", [lambda run, url: run(*STUDY, out=url), lambda run, url: open_results(url)])
def test_smb_is_refused_with_the_schemes_that_work(run, use):
    with pytest.raises(InputError, match=r"^smb://127.0.0.1/share: .*mount the share.*s3://"):
        use(run, "smb://me:secret@127.0.0.1/share")
