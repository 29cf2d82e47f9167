"""The entry of a `command` model, which is read without starting its program."""

import re
from typing import Any

from solvers.core import KeyPath
from studyrunner._words import suggestion
from studyrunner.models import PLACEHOLDER, Command, CommandModel, Model
from studyrunner.reading._format import USER_MODELS
from studyrunner.reading.sections._schemas import Schema
from studyrunner.reading.sections._user_model import inside_folder, read_user_entry, user_model_schema
from studyrunner.reading.values import Reader, ValueReader


def read(value_reader: ValueReader, name: str, raw: dict[str, Any]) -> Model | None:
    reader = value_reader.reader
    before = value_reader.troubles()
    entry = read_user_entry(value_reader, name, raw, USER_MODELS["command"])
    if value_reader.troubles() > before:
        return None
    command = _command(reader, entry.given, list(entry.arguments), entry.path)
    if value_reader.troubles() > before or None in entry.arguments.values():
        return None
    return CommandModel(command=command, **entry.model_fields(reader, name, "command"))


def schema() -> Schema:
    return user_model_schema(USER_MODELS["command"])


def _command(reader: Reader, given: dict[str, Any], inputs: list[str], path: KeyPath) -> Command:
    files, templates = (
        {
            inside_folder(reader, name, (*path, key, i)): reader.file(name, (*path, key, i)) or b""
            for i, name in enumerate(given.get(key, []))
        }
        for key in ("files", "templates")
    )
    result = inside_folder(reader, given["result"], (*path, "result"))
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
