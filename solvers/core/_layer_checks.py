"""Checks of a layer's properties: against each other, as its soil class supplies them, and as fields."""

from collections.abc import Iterator

import numpy as np

from solvers.core._batch import changed, value_at
from solvers.core._calculation import Trial
from solvers.core._declaration import Inputs, KeyPath, Remark
from solvers.core._fields import data_scores, field_sites, fields_of_use
from solvers.core._ground import Ground, Layer
from solvers.mechanics import Value, cell_count, point_correlation

# Two distributions may overlap in this share of the samples before their order is doubted.
_OVERLAP = 0.05
# Soils have a Cα/Cc of about 0.01 to 0.07.
_MOST_CREEP_OVER_COMPRESSION = 0.15
# A past stress below this share of σ0 is more than a test's scatter about normal consolidation.
_LEAST_PAST_SHARE = 0.5
# A class's threshold matters where it parts off this share of the samples, and moves the result so much.
_STRADDLING = 0.02
_NOTABLE_CHANGE = 0.05

_FEWEST_CELLS = 8
_FAR_SCORE = 5.0  # standard deviations
_LEAST_CORRELATION = 0.01
_NOTABLE_BELOW_REACH = 0.1  # of the layer's settlement


def given_ratio(layer: Inputs, kind: str) -> Value:
    """Return CR, RR or Ca from the ratio or the index of that `kind`; NaN if the layer has neither."""
    if f"{kind}_ratio" in layer:
        return layer[f"{kind}_ratio"]
    return np.divide(layer.get(f"{kind}_index", np.nan), 1 + layer.get("void_ratio", np.nan))


def property_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield a caution for each pair of a layer's properties that no soil has, if the method reads them."""
    if not trial.method.uses_ground:
        return
    unread = set(trial.method.unread(trial.typical))
    ground = Ground(trial.typical)
    for layer, sampled in zip(ground.layers, trial.samples["ground"]["layers"], strict=True):
        remarks = [*_compressibility(layer, sampled), *_weights(layer), *_moduli(layer)]
        remarks += _past_stress(layer, ground)
        yield from (remark for remark in remarks if remark.path not in unread)


def _key(layer: Layer, kind: str) -> str:
    return f"{kind}_ratio" if f"{kind}_ratio" in layer else f"{kind}_index"


def _compressibility(layer: Layer, sampled: Inputs) -> Iterator[Remark]:
    virgin, reloading = _key(layer, "compression"), _key(layer, "recompression")
    share = np.mean(given_ratio(sampled, "recompression") > given_ratio(sampled, "compression"))
    if share > _OVERLAP:
        found = f" ({layer.given[reloading]:.3g} against {layer.given[virgin]:.3g})"
        advice = "see whether the two are swapped, which changes the settlement by up to their ratio"
        if share < 1:
            found = f" in {100 * share:.0f} % of the samples"
            advice = "give it as a share of the other, with a parameter for each"
        yield Remark(
            layer.path(reloading),
            f"{reloading} of {layer} exceeds its {virgin}{found}, but soil is stiffer when "
            f"reloaded: {advice}",
            "recompression_above_compression",
        )
    creep = np.divide(given_ratio(layer.given, "secondary"), given_ratio(layer.given, "compression"))
    if creep > _MOST_CREEP_OVER_COMPRESSION:
        key = _key(layer, "secondary")
        yield Remark(
            layer.path(key),
            f"{key} of {layer} makes Cα/Cc = {creep:.2g}, where soils have about 0.01 to 0.07, so the creep "
            "may be several times too large: check both",
            "creep_above_compression",
        )


def _weights(layer: Layer) -> Iterator[Remark]:
    moist = layer.given.get("unit_weight", np.nan)
    for key in ("saturated_unit_weight", "solid_unit_weight"):
        # The means of two distributions that are meant to be equal differ a little.
        if layer.given.get(key, np.nan) < 0.99 * moist:
            yield Remark(
                layer.path(key),
                f"{key} of {layer} is {layer.given[key]:.3g} kN/m³, below its unit_weight of {moist:.3g}, "
                "so the geostatic stress may be far too low: give the total weight, with no buoyancy taken "
                "off, or see whether the two are swapped",
                "weights_out_of_order",
            )


def _moduli(layer: Layer) -> Iterator[Remark]:
    confined, free = (layer.given.get(key, np.nan) for key in ("oedometric_modulus", "modulus"))
    # An undrained modulus may well be the greater.
    if confined < free / 2 and layer.given.get("poisson", 0.0) < 0.45:
        yield Remark(
            layer.path("oedometric_modulus"),
            f"oedometric_modulus of {layer} is {confined:.4g} kPa, far below its modulus of {free:.4g} kPa, "
            "but soil is stiffer when confined: check both and their units",
            "moduli_out_of_order",
        )


def _past_stress(layer: Layer, ground: Ground) -> Iterator[Remark]:
    advice = "a bare number is in kPa, so give its unit"
    if 0 < (margin := layer.given.get("pre_overburden_pressure", 0.0)) < 1:
        yield Remark(
            layer.path("pre_overburden_pressure"),
            f"pre_overburden_pressure of {layer} is only {margin:.3g} kPa, so the layer settles as if "
            f"normally consolidated, which may be several times too much: {advice}",
            "past_stress_too_low",
        )
    if "preconsolidation_stress" not in layer:
        return
    past = layer.given["preconsolidation_stress"]
    depth = layer.top + layer.given.get("thickness", 2.0) / 2
    present = ground.geostatic(down_to=depth).at(depth)
    if 0 < past < max(_LEAST_PAST_SHARE * present, 1.0):
        yield Remark(
            layer.path("preconsolidation_stress"),
            f"preconsolidation_stress of {layer} is {past:.3g} kPa, but it bears {present:.3g} kPa already "
            f"at {depth:.3g} m. It is taken as normally consolidated, and may settle several times too "
            f"much: {advice}, or leave it out",
            "past_stress_too_low",
        )


def class_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield a caution where a soil class, asked sample by sample, would supply another value."""
    if not trial.supplied:
        return
    by_sample = {
        each.path: each.value
        for each in trial.method.supplied(changed(trial.samples, dict.fromkeys(trial.supplied)))
    }
    for path in trial.supplied:
        values = np.atleast_1d(by_sample.get(path, np.nan))
        used = value_at(trial.typical, path)
        if np.isnan(values).all():
            message = f"no soil class gives {path[-1]} here, so {used:g} is taken from the first combination"
            yield Remark(path, f"{message}: give {path[-1]} yourself", "class_straddled")
        others = values[np.isfinite(values) & ~np.isclose(values, used)]
        if len(others) >= _STRADDLING * len(values):
            yield from _other_value(trial, path, used, others[0], len(others) / len(values))


def _other_value(trial: Trial, path: KeyPath, used: float, other: float, share: float) -> Iterator[Remark]:
    here, there = trial.found, trial.solve_with({path: other})
    # k_inf may leave the peak alone, and change only the trough's width.
    for name in ("settlement", "slope", "inflection"):
        if name in here and abs(there[name] - here[name]) > _NOTABLE_CHANGE * abs(here[name]):
            unit = trial.method.outputs[name].unit
            yield Remark(
                path,
                f"the soil class gives {path[-1]} = {used:g} at the means, and all samples use that, but "
                f"{100 * share:.0f} % of them lie beyond the class's threshold, where it is {other:g}. That "
                f"makes the {name} {there[name]:.3g} {unit} for {here[name]:.3g}: give {path[-1]} yourself, "
                f"such as {{distribution: uniform, min: {min(used, other):g}, max: {max(used, other):g}}}",
                "class_straddled",
            )
            return


def field_cautions(trial: Trial) -> Iterator[Remark]:
    """Yield the cautions about each field of a property that the method reads."""
    method = trial.method
    if not method.uses_ground:
        return
    paths = fields_of_use(trial.typical, method.layer_properties, method.unread(trial.typical))
    for path in paths:
        layer = Ground(trial.typical).layers[int(path[2])]
        if method.reads_fields:
            yield from _few_cells(layer, path, trial)
            yield from _short_reach(layer, path, trial)
            yield from _doubtful_data(layer, path, trial)
            continue
        ignored = (
            "its scatter and its gradient" if value_at(trial.typical, path)["gradient"] else "its scatter"
        )
        yield Remark(
            path,
            f"{method.name} does not read fields, so it takes the mean {path[-1]} of {layer} everywhere and "
            f"leaves out {ignored}. Its spread, and above all its differentials, may be far too small: use "
            "structural_strength, consolidation or soft_soil",
            "field_not_read",
        )


def _few_cells(layer: Layer, path: KeyPath, trial: Trial) -> Iterator[Remark]:
    field = value_at(trial.typical, path)
    covered = min(layer.bottom, field["reach"]) - layer.top
    if 0 < covered < (_FEWEST_CELLS - 1e-6) * field["cell"]:
        yield Remark(
            (*path, "cell"),
            f"{layer} holds only {covered / field['cell']:.2g} cells of this field, so the spread of its "
            f"settlement may be several per cent too low, or more. Give it at least {_FEWEST_CELLS}, with "
            f"`cell: {covered / (_FEWEST_CELLS + 1):.2g}`",
            "few_cells",
        )


def _short_reach(layer: Layer, path: KeyPath, trial: Trial) -> Iterator[Remark]:
    """Soil below the cells has no scatter. A stiffer or softer twin of it shows how much it settles."""
    field = value_at(trial.typical, path)
    last = field["cell"] * cell_count(field["reach"], field["cell"])
    if last >= layer.bottom - 1e-9:
        return
    key = str(path[-1])
    layers = list(trial.typical["ground"]["layers"])
    within = max(last - layer.top, 0.0)
    upper = {**layer.given, "thickness": within}
    lower = {**layer.given, key: layer.given[key] + field["gradient"] * within}
    if "thickness" in layer:
        lower["thickness"] = layer.thickness - within

    def settlement(above: float, below: float) -> float:
        parts = [{**upper, key: above * upper[key]}, {**lower, key: below * lower[key]}]
        twins = [*layers[: layer.position], *parts[0 if within else 1 :], *layers[layer.position + 1 :]]
        return float(trial.solve(ground=trial.ground_with(twins))["settlement"])

    unchanged = settlement(1.0, 1.0)
    whole, beyond = abs(settlement(1.1, 1.1) - unchanged), abs(settlement(1.0, 1.1) - unchanged)
    if beyond > _NOTABLE_BELOW_REACH * whole:
        yield Remark(
            (*path, "reach"),
            f"the field ends at {last:.3g} m, but about {100 * min(beyond / whole, 1):.0f} % of the effect "
            f"of {key} in {layer} comes from below that, where it has no scatter. The spread is too low: "
            "give a deeper reach, which counts from the surface",
            "field_too_shallow",
        )


def _doubtful_data(layer: Layer, path: KeyPath, trial: Trial) -> Iterator[Remark]:
    field = value_at(trial.typical, path)
    if not field["data"]:
        return
    x, y, z, values = np.array(field["data"]).T
    if (outside := (z < layer.top - 1e-9) | (z > layer.bottom + 1e-9)).any():
        yield Remark(
            (*path, "data"),
            f"{outside.sum()} of these {len(z)} data lie outside {layer} at the means, as at "
            f"{z[outside][0]:g} m, but are taken as its soil: depths count from the surface. Leave out those "
            "of other layers",
            "data_outside_layer",
        )
    scores = data_scores(field, layer.given[str(path[-1])], layer.top)[:, 0]
    scores /= np.hypot(1, field["data_cov"] / field["cov"])
    if (far := np.abs(scores) > _FAR_SCORE).any():
        worst = int(np.nanargmax(np.abs(scores)))
        yield Remark(
            (*path, "data"),
            f"{far.sum()} of these {len(z)} data do not fit the field: "
            f"{values[worst] * field['factor']:.4g} at {z[worst]:g} m is {abs(scores[worst]):.0f} standard "
            "deviations from its mean, and draws the soil around it that far. "
            "Check the units, the mean and the cov",
            "data_far_from_mean",
        )
    points = np.array(field_sites(trial.typical))
    nearest = min(np.hypot(points[:, 0] - a, points[:, 1] - b).min() for a, b in set(zip(x, y, strict=True)))
    if point_correlation(field["correlation"], nearest / field["horizontal_scale"]) < _LEAST_CORRELATION:
        yield Remark(
            (*path, "data"),
            f"the nearest of these data lies {nearest:.4g} m from any point, so they have no effect: give "
            "their places in the coordinates of the loads and points",
            "data_out_of_range",
        )
