"""A user's Python function: what identifies its files, and loading and calling it."""

import ast
import hashlib
import importlib
import shutil
import sys
import tempfile
import threading
import traceback
import types
import unicodedata
import warnings
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from studyrunner._faults import InputError
from studyrunner.models._calls import RunFailed
from studyrunner.models._module_names import module_name
from studyrunner.models._processes import undo_afterwards

Call = Callable[[Mapping[str, Any]], dict[str | None, Any]]


@dataclass(frozen=True, eq=False)
class Function:
    """A user's Python function. `files` are by their path from the folder that holds `file`."""

    file: str
    name: str
    vectorized: bool
    files: Mapping[str, bytes]
    folder: str | None
    timeout: float | None = None  # seconds, for one call


def parse_python(content: bytes) -> ast.Module:
    """The syntax tree of a user's file, without Python's warnings about it."""
    with warnings.catch_warnings(action="ignore"):
        return ast.parse(content)


def digest(content: bytes) -> str:
    """What stands for long content in a study's identity."""
    return "sha256:" + hashlib.sha256(content).hexdigest()


def file_digests(files: Mapping[str, bytes]) -> dict[str, str]:
    """A digest of each file, by name. The comments and layout of Python code do not count."""
    return {name: _file_digest(name, content) for name, content in files.items()}


@lru_cache(maxsize=64)  # Parsing is slow, and a model is asked for its identity often.
def _file_digest(name: str, content: bytes) -> str:
    if name.endswith(".py"):
        with suppress(SyntaxError, ValueError, RecursionError):
            return digest(ast.unparse(parse_python(content)).encode())
    return digest(content)


_lock = threading.Lock()
# Loaded anew for each run, as a worker outlives studies and the module may read data when it is imported.
_loaded: weakref.WeakKeyDictionary[Function, Callable[..., Any]] = weakref.WeakKeyDictionary()


def caller(function: Function) -> Call:
    """Gives the outputs by name, the key None for a bare value. Raises RunFailed."""
    with _lock:
        target = _loaded.get(function) or _load(function)

    def call(arguments: Mapping[str, Any]) -> dict[str | None, Any]:
        try:
            with np.errstate(all="ignore"):
                returned = target(**{_keyword(name): value for name, value in arguments.items()})
            if not isinstance(returned, Mapping):
                return {None: as_numbers(returned, "the result")}
            return {str(name): as_numbers(value, f"'{name}'") for name, value in returned.items()}
        except RunFailed:
            raise
        except (Exception, SystemExit) as error:
            raise RunFailed(_described(error, function)) from None

    return call


def as_numbers(value: Any, what: str) -> Any:
    if type(value) is float:
        return np.float64(value)
    try:
        array = np.asanyarray(value)
        if value is not None and array.dtype.kind in "fiubO":
            # A copy: the function may reuse its array in the next call.
            numbers = array.astype(float)
            return np.asarray(numbers if type(numbers) is np.ndarray else np.ma.filled(numbers, np.nan))
    except (TypeError, ValueError, OverflowError):
        pass
    kind = "complex" if isinstance(value, np.ndarray) and value.dtype.kind == "c" else type(value).__name__
    raise RunFailed(f"{what} is not a real number or an array of them, but {kind}")


def _keyword(name: str) -> str:
    return name if name.isascii() else unicodedata.normalize("NFKC", name)  # as Python does in code


def _load(function: Function) -> Callable[..., Any]:
    """The model's folder stays on the path while the study lasts, since any call may import from it."""
    folder = _folder(function)
    undo_afterwards(partial(_unload, function, folder, list(sys.path), dict(sys.modules)))
    for name in function.files:  # an earlier study's versions of the modules beside it
        imported_as = name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        if name.endswith(".py") and _is_users(sys.modules.get(imported_as), name):
            del sys.modules[imported_as]
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]
    importlib.invalidate_caches()
    module = types.ModuleType(module_name(folder / function.file, id(function)))
    module.__file__ = str(folder / function.file)
    sys.modules[module.__name__] = module
    weakref.finalize(function, sys.modules.pop, module.__name__, None)
    setting_before = sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # cached bytecode can hide a quick edit
    try:
        exec(compile(function.files[function.file], module.__file__, "exec"), module.__dict__)
        target: Callable[..., Any] = getattr(module, function.name)
    except (Exception, SystemExit) as error:
        advice = "correct it"
        if isinstance(error, ModuleNotFoundError):
            advice = "install it where the workers run"
        raise InputError(
            f"{function.file} cannot be loaded: {_described(error, function)}; {advice}"
        ) from None
    finally:
        sys.dont_write_bytecode = setting_before
    _loaded[function] = target
    return target


def _unload(function: Function, folder: Path, path: list[str], modules: dict[str, types.ModuleType]) -> None:
    """Put back the `path` and `modules` from before the model was loaded. Libraries that it imported stay."""
    _loaded.pop(function, None)
    sys.modules.pop(module_name(folder / function.file, id(function)), None)
    found_there = {
        name
        for name, module in list(sys.modules.items())
        if "." not in name and module is not modules.get(name) and _lies_in(folder, module)
    }
    for name in list(sys.modules):
        if name.partition(".")[0] in found_there:
            del sys.modules[name]
    for name, module in modules.items():
        sys.modules.setdefault(name, module)
    sys.path[:] = [entry for entry in path if entry in sys.path]


def _lies_in(folder: Path, module: object) -> bool:
    """Whether a module or package is directly in the folder. A library in its `.venv` is not."""
    own = getattr(module, "__dict__", {})  # Asking a lazy module for an attribute would load it.
    places = own.get("__path__") or [own.get("__file__")]
    return any(Path(str(place)).parent == folder for place in places)


def _is_users(module: Any, file: str) -> bool:
    origin = str(getattr(module, "__file__", "")).replace("\\", "/")
    return origin.endswith(f"/{file}") and not origin.startswith((sys.prefix, sys.base_prefix))


def _folder(function: Function) -> Path:
    """The model's own folder where this machine has it, unchanged; otherwise a copy."""
    try:
        if function.folder and all(
            Path(function.folder, n).read_bytes() == c for n, c in function.files.items()
        ):
            return Path(function.folder)
    except OSError:
        pass
    folder = Path(tempfile.mkdtemp(prefix="studyrunner-model-"))
    weakref.finalize(function, shutil.rmtree, folder, ignore_errors=True)
    write_files(folder, function.files)
    return folder


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _described(error: BaseException, function: Function) -> str:
    """With the last line of the user's own code, and without this machine's paths."""
    where = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        path = frame.f_code.co_filename.replace("\\", "/")
        where = next(
            (f" ({name}, line {line})" for name in function.files if path.endswith(f"/{name}")), where
        )
    return f"{type(error).__name__}: {str(error)[:200]}".removesuffix(": ") + where
