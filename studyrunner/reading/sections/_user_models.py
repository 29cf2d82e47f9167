"""The entries of `python` and `command` models, which are read without running any of their code."""

import ast
import os
import posixpath
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from solvers.core import POSITIVE, AnyField, Count, KeyPath, ListOf, Number, Text, is_required
from studyrunner._words import shown, suggestion
from studyrunner.models import (
    FACTORED_OUTPUTS,
    MODEL_FACTOR,
    PLACEHOLDER,
    Command,
    CommandModel,
    Function,
    Model,
    PythonModel,
    output_name_fault,
    parse_python,
)
from studyrunner.reading.sections._section import VALUE, Schema, record_schema
from studyrunner.reading.values import Reader, ValueReader

_FILES = ListOf(
    "Files that the model needs", item=Text("A path"), singular="file", shortest=0, required=False
)
# Beside these, a user's model has `inputs` and `outputs`, whose keys are its own.
USER_MODELS: dict[str, dict[str, AnyField]] = {
    "python": {
        "function": Text("file.py:name"),
        "files": _FILES,
        "timeout": Number("Time limit of a call", unit="s", possible=POSITIVE, fixed=True, required=False),
        "model_factor": MODEL_FACTOR,
    },
    "command": {
        "command": ListOf("The program and its arguments", item=Text("An argument"), singular="argument"),
        "files": _FILES,
        "templates": ListOf(
            "Files in which {{name}} is filled in",
            item=_FILES.item,
            singular="file",
            shortest=0,
            required=False,
        ),
        "result": Text("The JSON file that the program writes"),
        "timeout": Number("Time limit of a run", unit="s", possible=POSITIVE, fixed=True, required=False),
        "cores": Count("Cores that one run uses", low=1, high=100_000, required=False),
        "retries": Count("Further tries of a run that fails", low=0, high=100, default=0),
        "keep_failed": Count("How many failed runs' folders are kept", low=0, high=10_000, default=20),
        "model_factor": MODEL_FACTOR,
    },
}


@dataclass(frozen=True)
class _UserEntry:
    """A model's entry as far as it could be read. `given` has the keys that its kind declares."""

    path: KeyPath
    typed: dict[str, Any]
    given: dict[str, Any]
    arguments: dict[str, Any]
    units: dict[str, str] | None

    def model_fields(self, reader: Reader, name: str, method: str) -> dict[str, Any]:
        """The fields that every `Model` has."""
        inputs = {"inputs": self.arguments}
        if "model_factor" in self.given:
            inputs["model_factor"] = self.given["model_factor"]
        place = reader.document.fault(self.path, "")
        return {
            "name": name,
            "entry": name,
            "method": method,
            "inputs": inputs,
            "place": place,
            "units": self.units,
        }


def _read_user_entry(
    value_reader: ValueReader, name: str, raw: Any, declared: Mapping[str, AnyField], *other_keys: str
) -> _UserEntry:
    """Read `inputs`, `outputs` and the `declared` keys. The caller reads the `other_keys` from `typed`."""
    reader = value_reader.reader
    path = ("models", name)
    keys = ["method", "inputs", "outputs", *declared, *other_keys]
    required = ["inputs", *(key for key, field in declared.items() if is_required(field))]
    typed = reader.mapping(raw, path, keys, required) or {}
    given = {key: field.default for key, field in declared.items() if field.default is not None}
    for key, field in declared.items():
        if key in typed:
            given[key] = value_reader.read(typed[key], field, (*path, key), (name, key))
    arguments = {
        key: value_reader.number(value, None, (*path, "inputs", key), (name, key))
        for key, value in (reader.mapping(typed.get("inputs", {}), (*path, "inputs")) or {}).items()
    }
    units = None
    if "outputs" in typed:
        units = _outputs(reader, typed["outputs"], (*path, "outputs"))
    if "model_factor" in given and units and not units.keys() & FACTORED_OUTPUTS:
        message = "no output is a settlement; name one `settlement`, or remove this"
        reader.rejects((*path, "model_factor"), message)
    return _UserEntry(path, typed, given, arguments, units)


def user_model_schemas() -> dict[str, Schema]:
    inputs = {"type": "object", "additionalProperties": VALUE}
    schemas = {
        kind: record_schema(declared, method={}, inputs=inputs, outputs={"type": "object"})
        for kind, declared in USER_MODELS.items()
    }
    schemas["python"]["properties"]["vectorized"] = {"type": "boolean"}
    return schemas


def _outputs(reader: Reader, raw: Any, path: KeyPath) -> dict[str, str]:
    units: dict[str, str] = {}
    for name, unit in (reader.mapping(raw, path) or {}).items():
        if problem := output_name_fault(name, list(units)):
            reader.error((*path, name), problem)
        text = "" if unit is None else reader.text(unit, (*path, name)) or ""
        units[name] = "" if text in ("1", "-") else text
    if raw == {}:
        reader.error(
            path, "found no outputs; name them with their units, as {settlement: mm}, or remove this"
        )
    return units


def _inside_folder(reader: Reader, name: str, path: KeyPath) -> str:
    inside = posixpath.normpath(name.replace("\\", "/"))
    if inside.split("/")[0] in ("", ".", ".."):
        reader.error(path, f"'{name}' is not inside the model's folder; move the file there")
    return inside


def read_python(value_reader: ValueReader, name: str, raw: dict[str, Any]) -> Model | None:
    reader = value_reader.reader
    before = value_reader.troubles()
    entry = _read_user_entry(value_reader, name, raw, USER_MODELS["python"], "vectorized")
    vectorized = reader.flag(entry.typed.get("vectorized", True), (*entry.path, "vectorized"))
    if not entry.given.get("function") or None in (entry.given.get("files") or []):
        return None
    inputs = list(entry.arguments) if "inputs" in entry.typed else None
    function = _function(reader, entry.given, inputs, bool(vectorized), entry.path)
    if function is None or value_reader.troubles() > before or None in entry.arguments.values():
        return None
    return PythonModel(function=function, **entry.model_fields(reader, name, "python"))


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
        inside = _inside_folder(reader, posixpath.relpath(extra or ".", folder or "."), (*path, "files", i))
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


def read_command(value_reader: ValueReader, name: str, raw: dict[str, Any]) -> Model | None:
    reader = value_reader.reader
    before = value_reader.troubles()
    entry = _read_user_entry(value_reader, name, raw, USER_MODELS["command"])
    if value_reader.troubles() > before:
        return None
    command = _command(reader, entry.given, list(entry.arguments), entry.path)
    if value_reader.troubles() > before or None in entry.arguments.values():
        return None
    return CommandModel(command=command, **entry.model_fields(reader, name, "command"))


def _command(reader: Reader, given: dict[str, Any], inputs: list[str], path: KeyPath) -> Command:
    files, templates = (
        {
            _inside_folder(reader, name, (*path, key, i)): reader.file(name, (*path, key, i)) or b""
            for i, name in enumerate(given.get(key, []))
        }
        for key in ("files", "templates")
    )
    result = _inside_folder(reader, given["result"], (*path, "result"))
    if result in files or result in templates:
        reader.rejects(
            (*path, "result"), f"'{result}' is copied into every run, so it is no result; rename one"
        )
    texts = [("templates", name, content.decode(errors="replace")) for name, content in templates.items()]
    filled = set()
    for key, name, text in [*texts, ("command", "the command", "\n".join(given["command"]))]:
        for found in re.finditer(PLACEHOLDER, text):
            filled.add(found[1])
            if found[1] not in inputs and not (found[1] == "cores" and "cores" in given):
                where = name
                if key == "templates":
                    line = text.count("\n", 0, found.start()) + 1
                    where = f"{name}, line {line},"
                reader.rejects(
                    (*path, key), f"{where} has {found[0]}, which is no input; {suggestion(found[1], inputs)}"
                )
    for name in inputs:
        if name not in filled:
            message = f"no template or argument holds {{{{{name}}}}}, so the program never gets it"
            reader.warn(
                (*path, "inputs", name),
                f"{message}; add it to a template",
                code="input_not_passed",
                model=str(path[-1]),
            )
    arguments = tuple(given["command"])
    return Command(
        arguments,
        files,
        templates,
        result,
        given.get("timeout"),
        given["retries"],
        given["keep_failed"],
        given.get("cores"),
    )
