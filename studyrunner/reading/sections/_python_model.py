"""The entry of a `python` model, which is read without running any of its code."""

import ast
import os
import posixpath
import unicodedata
from typing import Any

from solvers.core import KeyPath
from studyrunner._words import shown, suggestion
from studyrunner.models import Function, Model, PythonModel, parse_python
from studyrunner.reading._format import USER_MODELS
from studyrunner.reading.sections._schemas import Schema
from studyrunner.reading.sections._user_model import inside_folder, read_user_entry, user_model_schema
from studyrunner.reading.values import Reader, ValueReader


def read(value_reader: ValueReader, name: str, raw: dict[str, Any]) -> Model | None:
    reader = value_reader.reader
    before = value_reader.troubles()
    entry = read_user_entry(value_reader, name, raw, USER_MODELS["python"], "vectorized")
    vectorized = reader.flag(entry.typed.get("vectorized", True), (*entry.path, "vectorized"))
    if not entry.given.get("function") or None in (entry.given.get("files") or []):
        return None
    inputs = list(entry.arguments) if "inputs" in entry.typed else None
    function = _function(reader, entry.given, inputs, bool(vectorized), entry.path)
    if function is None or value_reader.troubles() > before or None in entry.arguments.values():
        return None
    return PythonModel(function=function, **entry.model_fields(reader, name, "python"))


def schema() -> Schema:
    entry = user_model_schema(USER_MODELS["python"])
    entry["properties"]["vectorized"] = {"type": "boolean"}
    return entry


def _function(
    reader: Reader, given: dict[str, Any], inputs: list[str] | None, vectorized: bool, path: KeyPath
) -> Function | None:
    place = (*path, "function")
    file, _, name = given["function"].replace("\\", "/").rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        reader.error(
            place, f"found {shown(given['function'])}; give a file and a function, as 'model.py:settle'"
        )
        return None
    folder, main = posixpath.split(file)
    files: dict[str, bytes] = {}
    waiting = [main]
    while waiting:  # the modules that it imports from its own folder travel with it
        module = waiting.pop()
        content = reader.file(posixpath.join(folder, module), place)
        tree = None if content is None else _parse(reader, content, posixpath.join(folder, module), place)
        if content is None or tree is None:
            return None
        files[module] = content
        if module == main and not reader.document.rules.is_saved:
            _check_signature(reader, tree, name, inputs, path)
        found = (m for m in _imported(tree, module) if reader.files.exists(posixpath.join(folder, m)))
        waiting += sorted(set(found) - files.keys() - set(waiting))
    for i, extra in enumerate(given.get("files") or []):
        inside = inside_folder(reader, posixpath.relpath(extra or ".", folder or "."), (*path, "files", i))
        files[inside] = reader.file(extra, (*path, "files", i)) or b""
    where = None if reader.files.folder is None else os.path.abspath(reader.files.folder / folder)
    return Function(main, name, vectorized, files, where, given.get("timeout"))


def _parse(reader: Reader, content: bytes, file: str, path: KeyPath) -> ast.Module | None:
    try:
        return parse_python(content)
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        where = f"{file}, line {getattr(error, 'lineno', None) or 1}"
        reader.error(path, f"{where}, is not valid Python: {getattr(error, 'msg', error)}; correct it")
    return None


def _imported(tree: ast.Module, importer: str) -> set[str]:
    """The files that a module's imports would be, if they lay in the model's folder."""
    modules: list[list[str]] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            modules += [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = importer.split("/")[: -node.level] if node.level else []
            modules += [[*package, *filter(None, (node.module or "").split(".")), a.name] for a in node.names]
    stems = {"/".join(parts[:end]) for parts in modules for end in range(1, len(parts) + 1)}
    return {stem + ending for stem in stems for ending in (".py", "/__init__.py")}


def _check_signature(
    reader: Reader, tree: ast.Module, name: str, inputs: list[str] | None, path: KeyPath
) -> None:
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    name = unicodedata.normalize("NFKC", name)  # as Python does with names in code
    bound_otherwise = any(
        (isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store))
        or (isinstance(node, ast.alias) and (node.asname or node.name) in (name, "*"))
        or (
            isinstance(node, ast.FunctionDef | ast.ClassDef)
            and node.name == name
            and node is not functions.get(name)
        )
        for node in ast.walk(tree)
    )
    if name not in functions and not bound_otherwise:
        reader.error((*path, "function"), f"the file has no function '{name}'; {suggestion(name, functions)}")
    if name not in functions or bound_otherwise or functions[name].decorator_list or inputs is None:
        return
    signature = functions[name].args
    taken = [argument.arg for argument in signature.args + signature.kwonlyargs]
    needed = [argument.arg for argument in signature.args[: len(signature.args) - len(signature.defaults)]]
    needed += [
        a.arg for a, default in zip(signature.kwonlyargs, signature.kw_defaults, strict=True) if not default
    ]
    keywords = {unicodedata.normalize("NFKC", key): key for key in inputs}
    for keyword, key in keywords.items():
        if keyword not in taken and not signature.kwarg:
            reader.error((*path, "inputs", key), f"{name}() takes no '{key}'; {suggestion(key, taken)}")
    for keyword in needed:
        if keyword not in keywords:
            reader.error((*path, "inputs"), f"{name}() needs '{keyword}'; add it")
