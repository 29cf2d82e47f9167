"""What the methods for footings share: the shapes that they take, and the ground below a load's base."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.core import ROUNDING, Batch, Inputs, Layer, Output, Remark, declare_time, item_label
from solvers.mechanics import Value, clip

TIME = declare_time("Time since loading, for creep; 0 if left out")
SAND_OUTPUTS = {
    "settlement": Output("Settlement of the footing at the given time", "mm", factored=True),
    "immediate": Output("Settlement without creep", "mm", factored=True),
}
_SHAPES = ("rectangle", "circle", "strip")


@dataclass(frozen=True)
class Footing:
    """One footing: its shorter side or diameter B and its depth D in m, B/L, and its net pressure in kPa."""

    width: Value
    aspect: Value
    depth: Value
    pressure: Value

    @classmethod
    def of(cls, load: Inputs) -> "Footing":
        """Return the footing that a rectangle, a circle or a strip stands for."""
        if load["shape"] == "rectangle":
            width = np.minimum(load["width"], load["length"])
            aspect = width / np.maximum(load["width"], load["length"])
        elif load["shape"] == "circle":
            width, aspect = 2 * load["radius"], np.float64(1)
        else:
            width, aspect = load["width"], np.float64(0)
        return cls(width, aspect, load["depth"], load["pressure"])

    def part(self, layer: Layer, reach: Value) -> tuple[Value, Value]:
        """Return where a layer starts and ends within `reach` of the base, in m below the base.

        The two are equal if none of the layer lies there.
        """
        top = clip(layer.top - self.depth, 0.0, reach)
        bottom = clip(layer.bottom - self.depth, 0.0, reach)
        return top, np.where(bottom - top > ROUNDING, bottom, top)


def check_overburden(stress: Value, batch: Batch) -> None:
    """Fail the samples in which the geostatic stress at the footing's base is negative."""
    reason = "the effective stress at the footing's base is negative: check the unit weights above it"
    batch.fail(stress < 0, reason, ("ground", "layers"))


def load_faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield a fault for each load that is no footing, or that lies at or below the rigid base."""
    base = sum(layer.get("thickness", np.inf) for layer in inputs["ground"]["layers"])
    for position, load in enumerate(inputs["loads"]):
        name = item_label("load", position, load)
        if load["shape"] not in _SHAPES:
            yield Remark(
                ("loads", position, "shape"),
                f"{name} has the shape {load['shape']}, which a method for footings does not take: "
                "give it as a rectangle, a circle or a strip",
            )
        if base > 0 and load.get("depth", 0) >= base - ROUNDING:
            yield Remark(
                ("loads", position, "depth"),
                f"{name} acts {load.get('depth', 0):g} m down, but the layers end on a rigid base at "
                f"{base:g} m, so nothing would settle: add the layers below it, or correct its depth",
            )


def single_footing_faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield the faults of the loads for a method that takes one footing alone."""
    if len(inputs["loads"]) > 1:
        yield Remark(
            ("loads",),
            f"{len(inputs['loads'])} loads are given, but this method takes exactly one footing: give each "
            "a model of its own, or use layered_elastic, in which loads add",
        )
    yield from load_faults(inputs)
