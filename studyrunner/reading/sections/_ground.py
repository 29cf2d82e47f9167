"""The `ground` section, with the `fields` that let a layer's properties vary in space."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.core import (
    POWERS,
    KeyPath,
    ListOf,
    Number,
    Record,
    TableOf,
    declare_field,
    field_sites,
    given_fields,
    item_label,
    value_at,
)
from solvers.mechanics import Site, cell_count
from solvers.methods import GROUND
from studyrunner import _caps
from studyrunner._words import counted, listed
from studyrunner.models import Model, Values, substitute
from studyrunner.reading.sections._field_data import DATA_KEYS, read_data
from studyrunner.reading.sections._section import FILES, SECTION_KEYS, Draft, Schema, schema_of
from studyrunner.reading.values import Parameters, ValueReader
from studyrunner.spec import Observations, central, complete
from studyrunner.spec.quantities import Expression

Sites = Mapping[str, tuple[Site, ...]]  # by the name of the field's parameter


def _declared() -> tuple[dict[str, Record], Record]:
    layers = GROUND.fields["layers"]
    assert isinstance(layers, ListOf) and isinstance(layers.item, Record)
    properties = layers.item.fields
    by_property = {
        key: declare_field(number) for key in POWERS if isinstance(number := properties[key], Number)
    }
    fields = Record("Properties that vary in space", fields=by_property, required=False)
    layer = replace(layers.item, fields={**properties, "fields": fields})
    return by_property, replace(GROUND, fields={**GROUND.fields, "layers": replace(layers, item=layer)})


_FIELDS, GROUND_WITH_FIELDS = _declared()


def read_ground(draft: Draft) -> None:
    value_reader = draft.value_reader
    before = value_reader.troubles()
    ground = None
    if "ground" in draft.given:
        ground = value_reader.read(
            _without_fields(draft.given["ground"]), GROUND_WITH_FIELDS, ("ground",), ("ground",)
        )
        if value_reader.troubles() == before:
            _read_fields(value_reader, draft.given["ground"]["layers"], ground["layers"])
    has_unknown_section = not draft.reader.document.data.keys() <= SECTION_KEYS.keys()
    may_be_misspelt = ground is None and has_unknown_section
    draft.ground_is_read = value_reader.troubles() == before and not may_be_misspelt
    draft.parts["ground"] = ground


class Realisation(Expression):
    """A field's parameter as a solver takes it, with the samples along the last axis.

    Its value is a key for each row, or the field's normal numbers themselves, of shape (rows, numbers).
    """

    def __call__(self, values: Values) -> Any:
        return np.transpose(values[self.tree])[()]


def _without_fields(ground: Any) -> Any:
    """Return the ground as it was typed, but for the fields, which `_read_fields` reads afterwards."""
    if not isinstance(ground, dict) or not isinstance(ground.get("layers"), list):
        return ground
    layers = [
        {key: value for key, value in layer.items() if key != "fields"} if isinstance(layer, dict) else layer
        for layer in ground["layers"]
    ]
    return {**ground, "layers": layers}


def _read_fields(value_reader: ValueReader, typed: list[Any], layers: list[dict[str, Any]]) -> None:
    """Add the fields of the `typed` layers to the `layers` read from them, with every default filled in."""
    reader = value_reader.reader
    names = [layer.get("name") for layer in layers]
    for position, layer in enumerate(layers):
        if typed[position].get("fields") is None:
            continue
        path = ("ground", "layers", position, "fields")
        label = f"layer{position + 1}"
        if isinstance(typed[position].get("name"), str) and names.count(layer["name"]) == 1:
            label = layer["name"]
        scaled: set[str] = set()
        for key, raw in (reader.mapping(typed[position]["fields"], path, _FIELDS) or {}).items():
            field = _FieldReader(value_reader, layers[: position + 1], (*path, key), (label, key)).read(raw)
            if field is None:
                continue
            if twice := [each for each in (key, *field["also"]) if each in scaled]:
                reader.error((*path, key), f"two fields of this layer scale {twice[0]}; keep it in one")
            scaled.update((key, *field["also"]))
            layer.setdefault("fields", {})[key] = field


class _FieldReader:
    """Reads the field at `path`, in the last of `layers`. `owner` has the words of its parameter's name."""

    def __init__(
        self, value_reader: ValueReader, layers: list[dict[str, Any]], path: KeyPath, owner: tuple[str, str]
    ) -> None:
        self._value_reader = value_reader
        self._reader = value_reader.reader
        self._layers = layers
        self._path = path
        self._owner = owner
        self._key = owner[1]
        self._layer_name = item_label("layer", len(layers) - 1, layers[-1])

    def read(self, raw: Any) -> dict[str, Any] | None:
        """Return the field, or None once its faults have been reported."""
        value_reader = self._value_reader
        before = value_reader.troubles()
        declared = _FIELDS[self._key].fields
        entries = self._reader.mapping(raw, self._path, [*declared, *DATA_KEYS])
        if entries is None or value_reader.troubles() > before:
            return None
        own = {key: value for key, value in entries.items() if key in declared and key != "data"}
        if isinstance(own.get("also"), str):
            own["also"] = [own["also"]]
        given = value_reader.read(own, _FIELDS[self._key], self._path, self._owner)
        if value_reader.troubles() > before:
            return None
        field = {key: each.default for key, each in declared.items() if each.default is not None} | given
        field["also"] = tuple(dict.fromkeys(key for key in given.get("also", ()) if key != self._key))
        self._check_properties(field)
        field["reach"] = given.get("reach") or self._bottom()
        numbers = {
            key: self._swept_values(key, field[key], number)
            for key, number in declared.items()
            if isinstance(number, Number)
        }
        if value_reader.troubles() > before:
            return None
        field["most_cells"] = self._most_cells(numbers["reach"], numbers["cell"])
        table = declared["data"]
        assert isinstance(table, TableOf)
        field |= read_data(
            value_reader, entries, table, self._path, self._owner, field, numbers["reach"].min()
        )
        if value_reader.troubles() > before:
            return None
        name = value_reader.parameters.random_field(self._path, self._owner, _described(field))
        if name is None:
            return None
        return {**field, "realisation": Realisation(name, frozenset([name]))}

    def _error(self, key: str, message: str) -> None:
        self._reader.error((*self._path, key), message)

    def _check_properties(self, field: dict[str, Any]) -> None:
        layer = self._layers[-1]
        is_of_class = "soil_class" in layer
        for key in (self._key, *field["also"]):
            if key not in layer and not (is_of_class and key == "structural_strength"):
                place = self._path if key == self._key else (*self._path, "also")
                self._reader.error(
                    place, f"{self._layer_name} has no {key} for this field to scale; give its mean there"
                )
        if field["distribution"] == "normal" and any(
            POWERS.get(key) == -1 for key in (self._key, *field["also"])
        ):
            message = "a normal modulus comes near 0, where the settlement has no mean; use lognormal"
            self._error("distribution", message)

    def _bottom(self) -> float | None:
        thicknesses = [layer.get("thickness") for layer in self._layers]
        if all(isinstance(thickness, float) for thickness in thicknesses):
            return float(np.cumsum(np.array(thicknesses))[-1])
        why = "is endless" if thicknesses[-1] is None else "has a bottom whose depth varies"
        message = (
            f"{self._layer_name} {why}; give `reach`, the depth below the surface down to which it scatters"
        )
        self._reader.error(self._path, message)
        return None

    def _swept_values(self, key: str, value: Any, number: Number) -> np.ndarray:
        """The number in every combination of the sweep. It must not be uncertain."""
        if not isinstance(value, Expression):
            return np.array([value], dtype=float)
        parameters = self._value_reader.parameters
        if uncertain := sorted(value.reads & parameters.uncertain.keys()):
            self._error(
                key,
                f"a field's {key} may be swept, but not uncertain as {listed(uncertain)} is; give a number, "
                "or {values: [...]}. What is not known of the mean belongs in the property itself",
            )
            return np.empty(0)
        values = np.atleast_1d(value(_combinations(parameters)))
        if not (holds := number.possible.holds(values)).all():
            self._error(key, f"found {values[~holds][0]:g} in the sweep; it must be {number.possible}")
        return values

    def _most_cells(self, reach: np.ndarray, cell: np.ndarray) -> int:
        cells = float((reach / cell).max())
        if cells > _caps.FIELD_CELLS + 1e-9:
            self._error(
                "cell",
                f"this field has {np.ceil(cells):,.12g} cells from the surface to its reach, and at most "
                f"{_caps.FIELD_CELLS:,} are possible; give a larger `cell`, or a smaller `reach`",
            )
            return 0
        return cell_count(cells, 1.0)


def _combinations(parameters: Parameters) -> Values:
    """The parameters so far, in each combination of their sweep."""
    sweep = parameters.sweep
    return complete(parameters.fixed, central(parameters.uncertain, sweep) | sweep.at(np.arange(sweep.count)))


def _described(field: dict[str, Any]) -> str:
    def number(key: str, unit: str = "") -> str:
        if isinstance(field[key], Expression):
            return "swept"
        return f"{field[key]:g}{unit}"

    text = (
        f"random field, {field['distribution']} with cov {number('cov')}; {field['correlation']}, "
        f"θv {number('vertical_scale', ' m')}, θh {number('horizontal_scale', ' m')}; "
        f"cells {number('cell', ' m')}, reach {number('reach', ' m')}"
    )
    if field["gradient"]:
        text += f"; gradient {number('gradient', ' per m')}"
    if field["data"]:
        text += f"; conditioned on {counted(len(field['data']), 'value')}"
    return text


def ground_schema() -> Schema:
    """Return the schema of `ground`, in which a field takes the keys that choose its data too."""
    schema = schema_of(GROUND_WITH_FIELDS)
    fields = schema["properties"]["layers"]["items"]["properties"]["fields"]["properties"]
    for field in fields.values():
        keys = field["properties"]
        keys |= DATA_KEYS | {"data": {"anyOf": [keys["data"], FILES]}}
        keys["also"] = {"anyOf": [keys["also"], keys["also"]["items"]]}
    return schema


def place_fields(draft: Draft) -> None:
    """Give every field its sites, in the models and their variants, and enter how many numbers it has.

    The sites are the points of the models that read the field, then its boreholes, then the places of
    readings. A site's values depend only on the sites before it, so readings leave the samples as they are.
    """
    if not draft.ground_is_read:
        return
    fields = given_fields({"ground": draft.parts["ground"]})
    given = {field["realisation"].tree: (path, field) for path, field in fields}
    if not given:
        return
    models = draft.parts["models"]
    observations = draft.parts.get("observations", Observations())
    variants = [
        each.variant for series in observations.series for each in series.operators.values() if each.variant
    ]
    own, with_readings = {}, {}
    for name, (path, field) in given.items():
        boreholes = [row[:2] for row in field["data"]]
        own[name] = tuple(dict.fromkeys([*_sites_of(models, name), *boreholes]))
        with_readings[name] = tuple(dict.fromkeys([*own[name], *_sites_of(variants, name)]))
        if problem := _too_large(len(with_readings[name]), field["most_cells"]):
            draft.reader.error(path, problem)
            draft.reader.document.raise_errors()  # The checks that follow would build it.

    def numbers(sites: Sites) -> dict[str, int]:
        return {
            name: len(field["data"]) + len(sites[name]) * field["most_cells"]
            for name, (_, field) in given.items()
        }

    series = []
    for each in observations.series:
        operators = {
            name: replace(operator, variant=operator.variant and _placed(operator.variant, with_readings))
            for name, operator in each.operators.items()
        }
        series.append(replace(each, operators=operators))
    draft.parts.update(
        models=tuple(_placed(model, own) for model in models),
        fields=numbers(own),
        observations=replace(observations, series=tuple(series), fields=numbers(with_readings)),
    )


def _sites_of(models: Iterable[Model], name: str) -> list[Site]:
    return [site for model in models if name in model.reads for site in field_sites(model.inputs)]


def _too_large(sites: int, cells: int) -> str | None:
    if sites > _caps.FIELD_SITES:
        found = f"this field is needed at {sites:,} places"
        return f"{found}, and at most {_caps.FIELD_SITES:,} are possible; give fewer points"
    if sites * cells > _caps.FIELD_NUMBERS:
        return (
            f"this field has {cells:,} cells at each of {sites:,} places, which makes {sites * cells:,}, and "
            f"at most {_caps.FIELD_NUMBERS:,} are possible; give fewer points, a larger `cell` or a smaller "
            "`reach`"
        )
    return None


def _placed(model: Model, sites: Sites) -> Model:
    if "ground" not in model.inputs or not model.reads & sites.keys():
        return model
    inputs: dict[str, Any] = substitute(model.inputs, lambda leaf: leaf)
    for path, field in given_fields(inputs):
        # A field that the model does not read has been held at its mean.
        if not isinstance(field["realisation"], float):
            value_at(inputs, path)["sites"] = sites[field["realisation"].tree]
    return replace(model, inputs=inputs)
