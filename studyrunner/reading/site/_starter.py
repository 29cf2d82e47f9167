"""A `ground` and `parameters` to start a study of a site, which invent no property."""

import json
import math
from dataclasses import replace

import numpy as np

from solvers.core import Array
from studyrunner._faults import InputError
from studyrunner._words import printable, suggestion
from studyrunner.reading.site._contents import Hole, Site, Sounding, Stratum, TestSet

_MOST_PARAMETERS = 100
# The tests that give a layer's property, by their meaning: the parameter's symbol, the key, and its value.
_PROPERTIES = {
    "bulk density": ("gamma", "unit_weight", "{}"),
    "mv": ("mv", "oedometric_modulus", "1/{}"),
    "SPT N": ("N", None, ""),
    "cone resistance": ("qc", None, ""),
}


def starter_text(site: Site, hole: str | None = None, top: float = -math.inf, base: float = math.inf) -> str:
    """YAML with the layers of one hole, by default the deepest, and the tests of all from `top` to `base`."""
    logged = {name: each for name, each in site.holes.items() if each.strata}
    sounded = [each for each in site.soundings if hole in (None, each.name)]
    if hole is not None and hole not in logged and not sounded:
        names = dict.fromkeys([*logged, *(each.name for each in site.soundings if each.name)])
        raise InputError(f"{site.file} has no log of a hole {hole!r}; {suggestion(hole, names)}")
    if logged and (hole is None or hole in logged):
        deepest = max(logged.values(), key=lambda each: each.strata[-1].base)
        ground, parameters = _from_log(site, logged[hole] if hole else deepest, _depth_range(top, base))
    elif sounding := next((each for each in sounded if each.scatter), None):
        ground, parameters = _from_sounding(site, sounding, _depth_range(top, base))
    else:
        return "# The file has no strata and no sounding to make a `ground` from."
    advice = "# To paste into a study. Add what its method needs of each layer; `studyrunner check` names it."
    return "\n".join(
        [advice, "ground:", *ground, "parameters:" if parameters else "parameters: {}", *parameters]
    )


def _quoted(text: str) -> str:
    """Users' text as a YAML string, whatever it holds."""
    return json.dumps(text, ensure_ascii=not text.isprintable())


def _comment(text: str, most: int = 60) -> str:
    return printable(" ".join(text.split())[:most])


def _depth_range(top: float, base: float) -> list[str]:
    ends = [f"{key}: {depth:.12g}" for key, depth in (("from", top), ("to", base)) if math.isfinite(depth)]
    return [f"depth: {{{', '.join(ends)}}}"] if ends else []


def _fit(site: Site, column: str, where: list[str], of: str) -> str:
    conditions = f", where: {{{', '.join(where)}}}" if where else ""
    return f"{{distribution: lognormal, data: {_quoted(site.file)}, column: {column}{conditions}, of: {of}}}"


def _from_log(site: Site, hole: Hole, depths: list[str]) -> tuple[list[str], list[str]]:
    ground = []
    if hole.strikes:
        ground.append(f"  water_table: {min(hole.strikes):g} # the first strike; water may stand higher")
    ground.append(f"  layers: # as logged in {_comment(hole.name)}; below the last the ground is rigid")
    parameters: list[str] = []
    names: dict[str, str] = {}  # each stratum's first layer, after which its parameters are named
    properties: dict[str, list[str]] = {}
    taken: set[str] = set()
    for stratum in _layers(hole.strata):
        name = _layer_name(stratum, taken)
        if stratum.code not in names:
            names[stratum.code] = name
            found = _stratum_parameters(site, stratum.code, name, depths)
            if len(parameters) >= _MOST_PARAMETERS:
                found = [], []
            parameters += found[0]
            properties[stratum.code] = found[1]
        ground.append(f"    - name: {name} # {_comment(stratum.description)}".rstrip("# "))
        ground.append(f"      thickness: {stratum.base - stratum.top:.6g}")
        ground += properties[stratum.code]
    return ground, parameters


def _layers(strata: list[Stratum]) -> list[Stratum]:
    """Strata that follow on without gaps or overlaps from the surface. Neighbours of one code are joined."""
    layers: list[Stratum] = []
    for stratum in strata:
        reached = layers[-1].base if layers else 0.0
        if stratum.top > reached + 0.005:
            layers.append(Stratum(reached, stratum.top, "", "not logged"))
            reached = stratum.top
        if stratum.base <= reached:
            continue
        if layers and stratum.code and stratum.code == layers[-1].code:
            layers[-1] = replace(layers[-1], base=stratum.base)
        else:
            layers.append(replace(stratum, top=reached))
    return layers


def _layer_name(stratum: Stratum, taken: set[str]) -> str:
    name = stem = stratum.soil.replace(" ", "_") or "layer"
    number = len(taken) if f"{stem}_9" in taken else 1
    while name in taken:
        number += 1
        name = f"{stem}_{number}"
    taken.add(name)
    return name


def _stratum_parameters(site: Site, code: str, name: str, depths: list[str]) -> tuple[list[str], list[str]]:
    """The lines of a stratum's parameters, and those of the properties that they give its layers."""
    parameters: list[str] = []
    properties: list[str] = []
    for meaning, (symbol, key, form) in _PROPERTIES.items():
        found = [
            (test, _stratum_values(test, code)) for test in site.tests if test.meaning == meaning and code
        ]
        if not found:
            continue
        test, values = max(found, key=lambda pair: len(pair[1]))
        if not len(values) or not 0 < values.mean() < 1e9 or (key and not test.unit):
            continue
        where = [f"{site.stratum_heading}: {_quoted(code)}", *depths]
        value = f"{values.mean():.4g} {test.unit}".strip() + f" # the mean of only {len(values)}"
        if meaning == "mv":
            # A specimen's steps are no separate tests, so they do not narrow the mean.
            if "unloading_steps" in test.remarks:
                where.append("step: loading")
            if len(set(values)) >= 3 and values.min() > 0:
                value = _fit(site, test.heading, where, "tests")
        elif len(values) >= 4 and values.min() < values.max():
            value = _fit(site, test.heading, where, "mean")
        parameter = f"{symbol}_{name}"
        parameters.append(f"  {parameter}: {value}")
        if key:
            properties.append(f"      {key}: {form.format(parameter)}")
        else:
            properties.append(f"      # oedometric_modulus: {_correlation(parameter)}")
    return parameters, properties


def _correlation(parameter: str) -> str:
    unit = " MPa" if parameter.startswith("N") else ""
    return f"{parameter} * <your factor>{unit}"


def _stratum_values(test: TestSet, code: str) -> Array:
    chosen = [
        stratum.casefold() == code.casefold() and remark != "unloading_steps"
        for stratum, remark in zip(test.strata, test.remarks, strict=True)
    ]
    return np.asarray(test.values[np.array(chosen) & np.isfinite(test.values)])


def _from_sounding(site: Site, sounding: Sounding, depths: list[str]) -> tuple[list[str], list[str]]:
    scatter = sounding.scatter
    assert scatter
    ground = ["  layers: # below the last the ground is rigid"]
    top = max(round(scatter.top, 1), 0)
    if top > 0:
        ground += ["    - name: cover", f"      thickness: {top:g}"]
    ground += [
        "    - name: soil",
        f"      thickness: {max(math.ceil(10 * (scatter.top + scatter.length) - 1e-6) / 10 - top, 0.1):.6g}",
    ]
    if scatter.cov is None:
        return ground, []
    ground.append(f"      # oedometric_modulus: {_correlation('qc')}")
    where = [f"LOCA_ID: {_quoted(sounding.name)}"] if sounding.name else []
    return ground, [f"  qc: {_fit(site, 'cone_resistance', [*where, *depths], 'mean')}"]
