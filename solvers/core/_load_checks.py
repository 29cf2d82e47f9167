"""Checks that the ground under the loads is one that a method can answer for, and is sliced finely enough."""

from collections.abc import Iterator

import numpy as np

from solvers.core._batch import Batch
from solvers.core._calculation import Trial
from solvers.core._declaration import Inputs, Remark
from solvers.core._ground import Ground, Layer
from solvers.core._layer_checks import given_ratio
from solvers.core._loads import acting_loads, added_stress, given_loads, load_centres, place_loads
from solvers.core._points import PlanPoints
from solvers.mechanics import MM_PER_M, Value

# The keys that say how stiff a layer is.
_STIFFNESS_KEYS = (
    "oedometric_modulus",
    "modulus",
    "compression_ratio",
    "compression_index",
    "cone_resistance",
    "blow_count",
)
# An error below this share of the settlement is well within any method's own.
_NOTABLE = 0.05
# These serve for rough figures only: a submerged soil's weight, and a modulus over qc and over N.
_ROUGH_WEIGHT = 10.0  # kN/m³
_MODULUS_PER_CONE_RESISTANCE = 2.5
_MODULUS_PER_BLOW = 1000.0  # kPa
# An endless layer is followed this far, and only while the loads add this share of the geostatic stress.
_ENDLESS_REACH = 50.0  # m
_ACTIVE_SHARE = 0.2
_ROUGH_SLICES = 40
_LARGE_STRAIN = 0.25
# Strain is judged over bands of whole layers: at most so many, and each at least so thick.
_MOST_BANDS = 6
_THINNEST_BAND = 0.5  # m
_ENDLESS_BAND = 4.0  # m

# A hand calculation is expected to miss the integral by less than this share of it.
_COARSE = 0.25


def load_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield the cautions on loads, for a method that has them and reads the ground."""
    if not trial.method.uses_ground or not {"loads", "stages"} & trial.typical.keys():
        return
    ground = Ground(trial.typical)
    yield from _loads_below_base(trial)
    yield from _unseen_heave(trial)
    yield from _unread_stiffness(trial, ground)
    yield from _large_strain(trial, ground)


def _loads_below_base(trial: Trial) -> Iterator[Remark]:
    base = Ground(trial.samples).base
    for path, name, load in given_loads(trial.samples):
        share = np.mean(load.get("depth", 0.0) >= base)
        if share > 0.01:
            how_often = f" in {100 * share:.0f} % of the samples" if share < 1 else ""
            yield Remark(
                (*path, "depth"),
                f"{name} acts at or below the bottom of the last layer ({np.mean(base):.3g} m){how_often}, "
                "where the ground counts as rigid, so it causes no settlement: give the layers below it, or "
                "correct its depth",
                "load_below_ground",
            )


def _unseen_heave(trial: Trial) -> Iterator[Remark]:
    if "heave" in trial.method.outputs or "points" not in trial.method.inputs:
        return
    for path, name, load in given_loads(trial.typical):
        if load.get("pressure", 0.0) < 0:
            centre = next(load_centres([load]), (0.0, 0.0))
            if trial.solve(points=[centre])["settlement"] == 0:
                yield Remark(
                    (*path, "pressure"),
                    f"{name} unloads the ground, but {trial.method.name} knows no heave and gives 0 mm "
                    "there: for the rise, use consolidation or layered_elastic and their output `heave`",
                    "heave_not_modelled",
                )
                return


def _rough_modulus(layer: Inputs, z: Value) -> Value:
    """About the oedometric modulus in kPa at the depths z, from whichever stiffness the layer has."""
    if "oedometric_modulus" in layer:
        return layer["oedometric_modulus"]
    if "modulus" in layer:
        nu = min(layer.get("poisson", 0.3), 0.4)
        return layer["modulus"] / (1 - 2 * nu * nu / (1 - nu))
    if "cone_resistance" in layer:
        return _MODULUS_PER_CONE_RESISTANCE * layer["cone_resistance"]
    if "blow_count" in layer:
        return _MODULUS_PER_BLOW * layer["blow_count"]
    return np.log(10) * _ROUGH_WEIGHT * (z + 1) / given_ratio(layer, "compression")


def _rough_settlement(inputs: Inputs, layer: Layer) -> float:
    """About how much a layer is compressed in mm, below the load under which that is most."""
    given = [{"depth": np.float64(0), **load} for _, _, load in given_loads(inputs)]
    points = PlanPoints({"points": list(load_centres(given))[:8] or [(0.0, 0.0)]})
    thickness = layer.given.get("thickness", _ENDLESS_REACH)
    step = thickness / _ROUGH_SLICES
    z = layer.top + step * (np.arange(_ROUGH_SLICES) + 0.5)[:, None, None]
    stress = np.abs(added_stress(acting_loads(place_loads(given, points, Batch(1)), z), z))
    if "thickness" not in layer:
        stress = stress * (stress > _ACTIVE_SHARE * _ROUGH_WEIGHT * z)
    strain = np.zeros_like(z) + stress / _rough_modulus(layer.given, z)
    return float(MM_PER_M * step * strain.sum(axis=0).max())


def _unread_stiffness(trial: Trial, ground: Ground) -> Iterator[Remark]:
    method = trial.method
    wanted = [key for key in _STIFFNESS_KEYS if key in method.layer_properties]
    if not wanted:
        return
    settlement = np.abs(trial.found.get("profile", trial.found["settlement"])).max()
    left_out = [
        (layer, keys[0], _rough_settlement(trial.typical, layer))
        for layer in ground.layers
        if (keys := [key for key in _STIFFNESS_KEYS if key in layer]) and not set(keys) & set(wanted)
    ]
    if not sum(amount for _, _, amount in left_out) > _NOTABLE * settlement:
        return
    for layer, key, amount in left_out:
        if amount > _NOTABLE * settlement / len(left_out) / 2:
            yield Remark(
                layer.path(key),
                f"{method.name} does not read the {key} of {layer}, which thus adds nothing to the "
                f"{settlement:.3g} mm found at the means. It would add roughly {amount:.0f} mm: "
                f"give it {' or '.join(wanted)}, or use a method that reads its stiffness, such as soft_soil "
                "(oedometric_modulus) or layered_elastic (modulus)",
                "stiffness_not_read",
            )


def _bands(ground: Ground, thickest: float) -> Iterator[tuple[Layer, Layer]]:
    """The first and last layer of each band that is no thicker than `thickest`, from the top down."""
    least = _THINNEST_BAND
    if len(ground.layers) > _MOST_BANDS:
        least = max(least, min(ground.layers[-1].top, thickest) / _MOST_BANDS)
    first = None
    for layer in ground.layers:
        first = first or layer
        if layer.bottom - first.top >= least or layer is ground.layers[-1]:
            if _band_thickness(first, layer) < thickest:
                yield first, layer
            first = None


def _band_thickness(first: Layer, last: Layer) -> float:
    return float(last.top - first.top + last.given.get("thickness", _ENDLESS_BAND))


def _settlement_of_top(trial: Trial, count: int) -> float:
    """The settlement in m with a rigid base below the first `count` layers; NaN if that cannot be solved."""
    if not count:
        return 0.0
    *upper, last = trial.typical["ground"]["layers"][:count]
    ground = trial.ground_with([*upper, {"thickness": _ENDLESS_BAND, **last}])
    # A half-space's immediate settlement belongs to no layer.
    return float(trial.solve(ground=ground, modulus=None)["settlement"] / MM_PER_M)


def _large_strain(trial: Trial, ground: Ground) -> Iterator[Remark]:
    total = trial.found["settlement"] / MM_PER_M
    # The model factor scales the result, and is no strain.
    factor = trial.typical.get("model_factor", 1.0)
    for first, last in list(_bands(ground, thickest=total / factor / _LARGE_STRAIN))[:_MOST_BANDS]:
        lost = _settlement_of_top(trial, last.position + 1) - _settlement_of_top(trial, first.position)
        thickness = _band_thickness(first, last)
        strain = lost / factor / thickness
        # Taken as a natural strain, it would leave this much of the thickness lost.
        natural = -np.expm1(-strain) * thickness * factor
        if strain > _LARGE_STRAIN and lost - natural > _NOTABLE * total:
            subject = str(first) if first is last else f"the ground from {first} to {last}"
            yield Remark(
                first.path(),
                f"at the means {subject} loses {100 * strain:.0f} % of its thickness, but the method holds "
                f"for small strains. Its {MM_PER_M * lost:.0f} mm may be too much: as a natural strain it is "
                f"{MM_PER_M * natural:.0f} mm. Check its weight and compressibility; soft_soil with "
                "`submerging: true` allows for fill that sinks below the water",
                "large_strain",
            )


def slice_cautions(trial: Trial, key: str = "sublayers", finer: int | None = None) -> Iterator[Remark]:
    """Yield a caution if the slices of the input `key` miss what `finer` ones give, or the integral."""
    if key not in trial.typical:
        return
    coarse, fine = (np.abs(each["profile"]).max() for each in (trial.found, trial.solve(**{key: finer})))
    if abs(coarse - fine) > max(_COARSE * fine, 1.0):
        remedy = f"{finer} slices" if finer else "the exact integral"
        advice = f"Give more {key}" if finer else f"Leave {key} out, unless you follow a hand calculation"
        yield Remark(
            (key,),
            f"the slices are too thick: at the means the ground moves {coarse:.4g} mm with them, and "
            f"{fine:.4g} mm with {remedy}. {advice}",
            "coarse_slices",
        )
