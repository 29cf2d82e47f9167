"""The entry of one distribution or sweep, whose numbers must agree in their units."""

from typing import Any, Literal

from solvers.core import KeyPath
from studyrunner.reading.values._reader import Reader
from studyrunner.spec.quantities import Dimension, Quantity, base_unit, kind_of, parse_unit


class Refused(Exception):
    """The cause has been reported."""


class Entry:
    """`data` has the laboratory values once a distribution is fitted to them, and `fit` says how."""

    def __init__(self, reader: Reader, raw: dict[str, Any], path: KeyPath) -> None:
        self.reader = reader
        self.raw = raw
        self.path = path
        self.quantities: dict[KeyPath, Quantity] = {}  # those that have the parameter's own dimension
        self.data: tuple[float, ...] = ()
        self.fit = ""
        self.errors_before = len(reader.document.errors)

    def refuse(self, key: str | None, message: str) -> Refused:
        self.reader.error((*self.path, key) if key else self.path, message)
        return Refused()

    def reject(self, key: str | None, message: str) -> None:
        """Refuse what could be sampled but should not be, unless a saved study ran with it."""
        if not self.reader.document.rules.is_saved:
            raise self.refuse(key, message)

    def stop_if_faulty(self, *found: object) -> None:
        if any(each is None for each in found) or len(self.reader.document.errors) > self.errors_before:
            raise Refused

    def number(self, raw: Any, *keys: str | int) -> float | None:
        quantity = self.reader.fixed(raw, (*self.path, *keys))
        if quantity is None:
            return None
        known = self.dimension()
        if isinstance(quantity.dimension, tuple) and isinstance(known, tuple) and known != quantity.dimension:
            message = f"this is {kind_of(quantity.dimension)}, but an earlier value is {kind_of(known)}"
            self.reader.error((*self.path, *keys), f"{message}; check the units")
        self.quantities[(*self.path, *keys)] = quantity
        assert isinstance(quantity.value, float)
        return quantity.value

    def numbers(self, *keys: str) -> dict[str, Any]:
        found = {key: self.number(self.raw[key], key) for key in keys if key in self.raw}
        self.stop_if_faulty(*found.values())
        self.doubt_bare_numbers()
        return found

    def values(self) -> list[Any]:
        raw = self.reader.sequence(self.raw["values"], (*self.path, "values"))
        found = [self.number(item, "values", i) for i, item in enumerate(raw or [])]
        self.stop_if_faulty(*found)
        self.doubt_bare_numbers()
        return found

    def dimension(self) -> Dimension | Literal["unknown"]:
        return next(
            (q.dimension for q in self.quantities.values() if isinstance(q.dimension, tuple)), "unknown"
        )

    def typed_unit(self) -> str | None:
        return next((each.typed_unit for each in self.quantities.values() if each.typed_unit), None)

    def doubt_bare_numbers(self) -> None:
        unit = self.typed_unit()
        if unit and parse_unit(unit).factor != 1:
            base = base_unit(parse_unit(unit).dimension) or "a plain fraction"
            for path, quantity in self.quantities.items():
                if quantity.dimension == "bare" and quantity.value:
                    message = f"{quantity.value:g} has no unit, so it is read as {base}, not {unit}"
                    self.reader.warn(path, f"{message}; give it a unit", code="bare_number")

    def as_typed(self) -> str:
        def typed(value: Any, path: KeyPath) -> str:
            if isinstance(value, list):
                items = [typed(item, (*path, i)) for i, item in enumerate(value[:12])]
                return f"[{', '.join(items)}{', ...' if len(value) > 12 else ''}]"
            if isinstance(value, dict):
                return "{" + ", ".join(f"{key}: {typed(v, (*path, key))}" for key, v in value.items()) + "}"
            return self.reader.document.typed(path) or str(value)

        family = str(self.raw.get("distribution", "sweep")).lower()
        rest = (
            f"{key} {typed(v, (*self.path, key))}" for key, v in self.raw.items() if key != "distribution"
        )
        return ", ".join([family, *rest])
