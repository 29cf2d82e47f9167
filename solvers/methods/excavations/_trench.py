"""Settlement of a footing beside a slurry-supported trench, after Walz and Happe.

The source is Walz and Happe (undated; 1996 or later), Estimation of settlements of isolated footings next to
suspension supported earth slits, in the online library of the ISSMGE. Arguments broadcast to the shape
(dug depths, samples or 1). Angles come as their tangent or cotangent.

The trench's stability is that of DIN 4126's prismatic wedge. With c = cot ϑ and f = tan φ, the thrust is

    E(c) = [(G₁·c + P(c))(1 − f·c) − T₁·c·√(1 + c²)] / (c + f),    0 < c < 1/f.

G₁·c is the wedge's weight and T₁·c the friction on its two flanks.
The footing's share P is zero, then linear in c, then constant. On each of those pieces the numerator is
concave, so E has one peak there, and the highest of the three is the maximum.

Its source is DIN 4126 (1986), Ortbeton-Schlitzwände, which was not opened. Walz and Happe name its prismatic
wedge but do not print it, so this form is our assumption.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solvers.core import (
    FRICTION_ANGLE,
    MODEL_FACTOR,
    NOT_NEGATIVE,
    POSITIVE,
    ROUNDING,
    WEIGHT_PROPERTIES,
    AnyField,
    Batch,
    Coordinates,
    Count,
    Ground,
    Inputs,
    KeyPath,
    Method,
    Number,
    Output,
    Range,
    Record,
    Remark,
    TableOf,
    Trial,
    given_layers,
    optional_number,
    unread_weights,
)
from solvers.mechanics import MM_PER_M, Value, clip, ordered_sum

# A fixed count keeps a row independent of its batch. The start is close, so four steps reach the peak.
_NEWTON_STEPS = 4

# As many as in the paper's table.
_STEPS = 24
# With no thrust the safety is infinite, which has no mean. The paper's table stops at 99.999 too.
_SAFEST = 100.0
# About how many arrays of the dug depths the wedge holds at one time.
_WORKING_ARRAYS = 24
_PROPERTIES = {**WEIGHT_PROPERTIES, "friction_angle": FRICTION_ANGLE}


_FOOTING = {
    "depth": Number("Depth d of its base", unit="m", possible=NOT_NEGATIVE, usual=Range(0, 10)),
    "distance": optional_number("From the trench to its near edge", "m", NOT_NEGATIVE, 0, 30),
    "width": optional_number("Its size across the trench", "m", POSITIVE, 0.3, 20),
    "length": optional_number("Its size along the trench", "m", POSITIVE, 0.3, 50),
    "load": optional_number("The force that it carries", "kN", NOT_NEGATIVE, 0, 20000),
}
_ANALYSIS: dict[str, AnyField] = {
    "depth": optional_number("Final depth of the trench", "m", POSITIVE, 2, 100),
    "steps": Count("Equal steps in which it is dug", high=1000, default=_STEPS),
    "slurry_unit_weight": optional_number("Unit weight of the slurry", "kN/m³", POSITIVE, 10, 14),
    "slurry_level": Number(
        "Depth of the slurry's surface", unit="m", possible=NOT_NEGATIVE, usual=Range(0, 3), default=0.0
    ),
    "wedge_length": optional_number(
        "Length l of the wedge; the footing's length if left out", "m", POSITIVE, 0.5, 50
    ),
}
_STABILITY = TableOf(
    "Results of a stability analysis made elsewhere, in place of the built-in one",
    columns={
        "depth": Number("Dug depth t, ascending", unit="m", possible=POSITIVE, fixed=True),
        "slip_angle": Number(
            "Angle ϑ of the slip plane from the horizontal", unit="deg", possible=Range(0, 90, open_low=True)
        ),
        "safety": Number("Safety η", possible=NOT_NEGATIVE),
    },
    singular="step",
    required=False,
)


@dataclass(frozen=True)
class Wedge:
    """The forces on the wedge in kN, each shaped (dug depths, samples or 1)."""

    tan_phi: Value
    # G₁ and T₁: the weight and the friction on the flanks if the slip plane lay at 45°.
    weight: Value
    flank_friction: Value
    footing_load: Value
    # The slip plane meets the footing's near and far edge at these values of cot ϑ.
    cot_near: Value
    cot_far: Value

    def greatest_thrust(self) -> tuple[Value, Value]:
        """Return the largest E in kN and its cot ϑ.

        Both are 0, the limit of a vertical plane, where E is nowhere positive.
        """
        cot_phi = 1 / self.tan_phi
        near = np.minimum(self.cot_near, cot_phi)
        far = np.minimum(self.cot_far, cot_phi)
        load_per_cot = self.footing_load / (self.cot_far - self.cot_near)
        greatest = governing_cot = np.zeros(1)
        for slope, intercept, low, high in (
            (self.weight, 0.0, 0.0, near),
            (self.weight + load_per_cot, -load_per_cot * self.cot_near, near, far),
            (self.weight, self.footing_load, far, cot_phi),
        ):
            c = self._critical_cot(slope, intercept, low, high)
            driving = (slope * c + intercept) * (1 - self.tan_phi * c)
            thrust = (driving - self.flank_friction * c * np.sqrt(1 + c * c)) / (c + self.tan_phi)
            governs = (thrust > greatest) & (high > low)
            greatest = np.where(governs, thrust, greatest)
            governing_cot = np.where(governs, c, governing_cot)
        return greatest, governing_cot

    def _critical_cot(self, slope: Value, intercept: Value, low: Value, high: Value) -> Value:
        """Return the c at which E peaks between `low` and `high`, if G + P = slope·c + intercept.

        With R = slope·f, the friction that the vertical force gains on the slip plane for each unit of c,
        Newton's method finds the root of the thrust's gradient

            (c + f)²·dE/dc = R − intercept·(1 + f²) − R·c(c + 2f) − T₁·[c²(c + 2f) + f]/√(1 + c²).
        """
        f = self.tan_phi
        twice_f = 2 * f
        base_friction = slope * f
        constant_term = base_friction - intercept * (1 + f * f)

        # For steep planes the gradient is a quadratic in c, whose root is the start.
        gradient_at_vertical = np.maximum(constant_term - self.flank_friction * f, 0.0)
        half_linear_term = base_friction * f
        quadratic_term = base_friction + self.flank_friction * twice_f
        root = np.sqrt(half_linear_term * half_linear_term + quadratic_term * gradient_at_vertical)
        c = clip(gradient_at_vertical / (half_linear_term + root), low, high)

        for _ in range(_NEWTON_STEPS):
            parabola = c * (c + twice_f)
            cosec_squared = 1 + c * c
            vertical_flank_friction = self.flank_friction / np.sqrt(cosec_squared)
            thrust_gradient = (
                constant_term - base_friction * parabola - vertical_flank_friction * (c * parabola + f)
            )
            # This is minus the derivative of the line above.
            thrust_concavity = (c + f) * (
                2 * base_friction + vertical_flank_friction * c * (2 + 1 / cosec_squared)
            )
            c = clip(c + thrust_gradient / thrust_concavity, low, high)
        return c


def stress_integrals(
    surcharge: Value, strata: Iterable[tuple[Value, Value, Value]], depth: Value
) -> tuple[Value, Value, Value]:
    """Return σ0 at a depth in kPa, its integral from the surface in kN/m, and the integral of that in kN.

    Each stratum is its top and bottom in m, and its effective unit weight in kN/m³.
    """
    stress = surcharge
    first = surcharge * depth
    second = surcharge * depth * depth / 2
    for top, bottom, weight in strata:
        inside = np.maximum(np.minimum(depth, bottom) - top, 0.0)
        beyond = np.maximum(depth - bottom, 0.0)
        gain = weight * inside
        stress = stress + gain
        first = first + gain * (inside / 2 + beyond)
        second = second + gain * (inside * inside / 6 + beyond * (inside + beyond) / 2)
    return stress, first, second


def _earth_pressure_at_rest(tan_phi: Value) -> Value:
    """Return K0 = 1 − sin φ, as below equation 5."""
    return 1 - tan_phi / np.sqrt(1 + tan_phi * tan_phi)


def utilisation_at_rest(cot_theta: Value, tan_phi: Value, k0: Value) -> Value:
    """Return A0, the share of the friction that the ground at rest uses on a plane: equations 5 and 7.

    This is tan(ϑ − atan(K0·tan ϑ))/tan φ. The paper prints K0 + tan ϑ, but only the product gives its table.
    """
    return (1 - k0) * cot_theta / ((cot_theta * cot_theta + k0) * tan_phi)


def _footing_settlement(
    cot_theta: Value, eta: Value, t_bar: Value, tan_phi: Value, k0: Value, chi: Value, n: Value
) -> Value:
    """Return the footing's settlement s_v in mm: equations 8 and 9.

    η is the trench's safety, and t̄ its depth below the footing's base in m. χ is the relative movement of a
    wall that brings on the active state, and n is the exponent of the mobilising parabola.
    """
    tan_theta_a = np.sqrt(1 + tan_phi * tan_phi) + tan_phi  # ϑa = 45° + φ/2
    a_0 = utilisation_at_rest(cot_theta, tan_phi, k0)
    a_s = 1 / np.maximum(eta, 1.0)
    a_0_active = utilisation_at_rest(1 / tan_theta_a, tan_phi, k0)
    s_m = MM_PER_M * chi * tan_theta_a / _reserve(a_0_active, n)  # equation 4
    mobilised = np.maximum(_reserve(a_0, n) - _reserve(a_s, n), 0.0)
    return s_m * mobilised * np.maximum(t_bar, 0.0)


def _reserve(utilisation: Value, n: Value) -> Value:
    """Return (1 − A)^(1/n). np.power takes short cuts for some exponents, but not in every batch."""
    return np.exp(np.log(1 - utilisation) / n)


def _slurry_safety(
    thrust: Value,
    t: Value,
    length: Value,
    slurry_weight: Value,
    slurry_level: Value,
    water_table: Value,
    water_weight: Value,
) -> Value:
    """Return η = S/E of section 2, which is infinite where there is no thrust.

    The thrust E is in kN and the unit weights in kN/m³. The depths and the wedge's length are in m.
    """
    slurry = slurry_weight * np.square(np.maximum(t - slurry_level, 0.0))
    water = water_weight * np.square(np.maximum(t - water_table, 0.0))
    return np.where(thrust > 0, length / 2 * np.maximum(slurry - water, 0.0) / thrust, np.inf)


def _mean_tan_phi(ground: Ground, dug: Value) -> Value:
    def tan_phi(angle: Value) -> Value:
        return np.tan(np.radians(angle))

    why = "give one, since the trench reaches it"
    parts = (
        layer.above(dug) * tan_phi(layer.need("friction_angle", layer.top < dug[-1] - ROUNDING, why))
        for layer in ground.layers
    )
    return ordered_sum(parts) / dug


def _analysis(inputs: Inputs, ground: Ground, dug: Value, tan_phi: Value, k0: Value) -> tuple[Value, Value]:
    """cot ϑ and η at each dug depth."""
    footing = inputs["footing"]
    length = inputs.get("wedge_length", footing["length"])
    geostatic = ground.geostatic(down_to=inputs["depth"] - ROUNDING)
    # The stress on the flanks stops growing at the depth l.
    arching = np.minimum(dug, length)
    stress, first, second = stress_integrals(geostatic.surcharge, geostatic.strata(), arching)
    below = dug - arching
    # A trench that has not reached the footing's base meets it only on planes far too flat to count.
    lever = np.maximum(dug - footing["depth"], ROUNDING)
    thrust, cot = Wedge(
        tan_phi=tan_phi,
        weight=length * stress_integrals(geostatic.surcharge, geostatic.strata(), dug)[1],
        flank_friction=2 * k0 * tan_phi * (second + below * (first + stress * below / 2)),
        footing_load=footing["load"] * np.minimum(1.0, length / footing["length"]) * (lever > ROUNDING),
        cot_near=footing["distance"] / lever,
        cot_far=(footing["distance"] + footing["width"]) / lever,
    ).greatest_thrust()
    slurry_weight = inputs["slurry_unit_weight"]
    water = ground.water_table, ground.water_unit_weight
    return cot, _slurry_safety(thrust, dug, length, slurry_weight, inputs["slurry_level"], *water)


def _solve(inputs: Inputs, batch: Batch) -> dict[str, Value]:
    ground = Ground(inputs, _PROPERTIES, batch)
    table = inputs.get("stability")
    if table:
        dug = table["depth"]
    else:
        dug = inputs["depth"] * np.arange(1, inputs["steps"] + 1)[:, None] / inputs["steps"]
    reason = "the trench reaches below the last layer: make that layer thicker, or endless"
    batch.fail(dug[-1] > ground.base + ROUNDING, reason, ("stability" if table else "depth",))
    tan_phi = _mean_tan_phi(ground, dug)
    reason = "the method needs friction: the top layer's friction_angle must be above 0"
    batch.fail(tan_phi <= 0, reason, ground.layers[0].path("friction_angle"))
    k0 = _earth_pressure_at_rest(tan_phi)
    if table:
        angle, safety = table["slip_angle"], table["safety"]
        cot = np.tan(np.radians(90 - angle))
    else:
        cot, safety = _analysis(inputs, ground, dug, tan_phi, k0)
        angle = 90 - np.degrees(np.arctan(cot))

    below_base = dug - inputs["footing"]["depth"]
    profile = _footing_settlement(
        cot, safety, below_base, tan_phi, k0, inputs["active_displacement"], inputs["exponent"]
    )

    least = np.minimum(np.where(below_base > ROUNDING, safety, np.inf).min(axis=0), _SAFEST)
    batch.note(least < 1, "the trench collapses (safety below 1), so the settlement is only a lower bound")
    batch.note(
        (safety < 1) & (below_base <= ROUNDING),
        "the slurry does not hold the trench above the footing's base, which `safety` leaves out",
    )
    return {"settlement": profile.max(axis=0), "profile": profile, "slip_angle": angle, "safety": least}


def _faults(inputs: Inputs) -> Iterator[Remark]:
    if "stability" not in inputs:
        missing: list[KeyPath] = [(key,) for key in ("depth", "slurry_unit_weight") if key not in inputs]
        missing += [("footing", key) for key in _FOOTING if key not in inputs["footing"]]
        for path in missing:
            yield Remark(path, f"{' '.join(map(str, path))} is missing: give it, or give stability rows")
        return
    for position, (above, below) in enumerate(pairwise(inputs["stability"]), 1):
        if below["depth"] <= above["depth"]:
            found = f"{below['depth']:g} m follows {above['depth']:g} m"
            yield Remark(("stability", position), f"{found}: give the rows in the order of digging")


def _cautions(trial: Trial) -> Iterator[Remark]:
    if "stability" in trial.samples and (ignored := [key for key in _ANALYSIS if key in trial.samples]):
        yield Remark(
            (ignored[0],),
            f"the stability rows replace the built-in analysis, so {', '.join(ignored)} can have no effect: "
            "leave out one or the other",
            "analysis_replaced",
        )


def _unread(inputs: Inputs) -> Iterator[KeyPath]:
    yield from unread_weights(inputs)
    if "stability" in inputs:
        yield from ((key,) for key in _ANALYSIS)
        yield from (("footing", key) for key in _FOOTING if key != "depth")
        yield from (("ground", "water_table"), ("ground", "surcharge"))
        yield from ((*path, key) for path, _, _ in given_layers(inputs) for key in WEIGHT_PROPERTIES)


def _dug_depths(inputs: Inputs) -> list[float]:
    if "stability" in inputs:
        return [float(row["depth"]) for row in inputs["stability"]]
    steps = inputs.get("steps", _STEPS)
    return [float(inputs["depth"]) * (step + 1) / steps for step in range(steps)]


def _working_size(inputs: Inputs) -> int:
    if "stability" in inputs:
        return _WORKING_ARRAYS * len(inputs["stability"]["depth"])
    return _WORKING_ARRAYS * int(inputs["steps"])


def _coordinates(inputs: Inputs) -> dict[str, Coordinates]:
    return {name: {"depth": _dug_depths(inputs)} for name in ("profile", "slip_angle")}


TRENCH = Method(
    name="trench",
    summary="Settlement of a footing beside a slurry-supported trench, and the trench's safety",
    source="Walz and Happe, Estimation of settlements of isolated footings "
    "next to suspension supported earth slits",
    assumptions=(
        "Cohesionless soil, with tan φ averaged over the dug depth; the slurry acts as on a membrane.",
        "Assumed: DIN 4126's prismatic wedge, with friction on its flanks that stops growing at the depth l.",
        "Corrected: the paper's equations 5 and 7 print K0 + tan ϑ for K0·tan ϑ.",
        "A safety below 1 means collapse: the run is kept and counted, and its settlement is a lower bound.",
    ),
    inputs={
        "footing": Record("The footing; with stability rows only its depth is needed", fields=_FOOTING),
        **_ANALYSIS,
        "stability": _STABILITY,
        "exponent": Number("n of the mobilising parabola", possible=Range(1), usual=Range(2, 3), default=3.0),
        "active_displacement": Number(
            "χ: a wall's movement over its height that brings on the active state",
            possible=POSITIVE,
            usual=Range(0.0005, 0.005),
            default=0.002,
        ),
        "model_factor": MODEL_FACTOR,
    },
    layer_properties=_PROPERTIES,
    outputs={
        "settlement": Output("Largest settlement of the footing over the steps", "mm", factored=True),
        "profile": Output("Settlement of the footing at each dug depth", "mm", along="depth", factored=True),
        "slip_angle": Output(
            "Angle ϑ of the governing plane; 90 where there is no thrust", "deg", along="depth"
        ),
        "safety": Output("Least safety η below the footing's base, at most 100", ""),
    },
    solver=_solve,
    working_size=_working_size,
    coordinates=_coordinates,
    own_faults=_faults,
    own_cautions=_cautions,
    own_unread=_unread,
)
