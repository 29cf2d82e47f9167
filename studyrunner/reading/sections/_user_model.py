"""What the entries of `python` and `command` models share. None of their code is run."""

import posixpath
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from solvers.core import AnyField, KeyPath, is_required
from studyrunner.models import FACTORED_OUTPUTS, output_name_fault
from studyrunner.reading.sections._schemas import VALUE, Schema, record_schema
from studyrunner.reading.values import Reader, ValueReader


@dataclass(frozen=True)
class UserEntry:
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


def read_user_entry(
    value_reader: ValueReader, name: str, raw: Any, declared: Mapping[str, AnyField], *other_keys: str
) -> UserEntry:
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
    return UserEntry(path, typed, given, arguments, units)


def user_model_schema(declared: Mapping[str, AnyField]) -> Schema:
    inputs = {"type": "object", "additionalProperties": VALUE}
    return record_schema(declared, method={}, inputs=inputs, outputs={"type": "object"})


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


def inside_folder(reader: Reader, name: str, path: KeyPath) -> str:
    inside = posixpath.normpath(name.replace("\\", "/"))
    if inside.split("/")[0] in ("", ".", ".."):
        reader.error(path, f"'{name}' is not inside the model's folder; move the file there")
    return inside
