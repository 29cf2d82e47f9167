"""A limit on what a model gives, and warnings of those that a built-in method cannot exceed, or hardly."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.core import (
    BUILDING_OUTPUTS,
    Array,
    Mask,
    PlanPoints,
    Trial,
    building_places,
    map_arrays,
    out_of_reach,
)
from studyrunner._faults import Doubt, Fault
from studyrunner._words import suggestion, threshold_text
from studyrunner.models._runs import Outputs

# These are taken at the point that settles most, which is the one that rises least.
_AT_THE_LOWEST_POINT = ("settlement", "immediate", "primary", "history")
# These belong to a tunnel as a whole, and all other outputs to the points or to the buildings.
_OF_THE_TUNNEL = ("crown", "invert", "trough_length", "inflection")
# The default point serves for a building that moves as much, to within this share.
_ALIKE = 0.1
# The inputs that describe the soil.
_SOIL = ("ground", "modulus")
_SAMPLES = 48
# Soil that varied between two points would scatter their difference. That matters where the scatter is this
# share of the difference that is modelled: under separate footings, and under one load.
_NOTABLE_BETWEEN_FOOTINGS = 0.25
_NOTABLE = 0.7
# A limit that lies this many standard deviations further is safe all the same.
_OUT_OF_REACH = 5.0
_SAME_PLACE = 0.5  # m


@dataclass(frozen=True)
class Bound:
    """The `side` ("max" or "min") that one number must keep to. `place` is where the study gives it.

    The number is a scalar output; or one of a list's `entries`; or the size of the difference between two.
    `where` names those entries as the study does, such as "at (12, 0) m".
    """

    output: str
    side: str
    threshold: float  # in the output's unit
    place: Fault
    entries: tuple[int, ...] = ()
    where: str = ""

    @property
    def subject(self) -> str:
        """The number in words, such as "settlement" or "history between 1 year and 30 year"."""
        return f"{self.output} {self.where}".rstrip()

    @property
    def change(self) -> str:
        """The same in a sentence, which says of two entries that their difference is meant."""
        if len(self.entries) == 2:
            return f"difference in {self.subject}"
        return self.subject

    def fits(self, outputs: Outputs) -> bool:
        """Whether a model with these outputs gives the number."""
        if self.output not in outputs:
            return False
        width = outputs[self.output].width
        if width is None:
            return not self.entries
        return bool(self.entries) and max(self.entries) < width

    def misfit(self, outputs: Outputs) -> str:
        """Why a model with these outputs does not give the number, in words that follow its name."""
        if not self.entries:
            scalars = [name for name, output in outputs.items() if output.width is None]
            advice = suggestion(self.output, scalars)
            if self.output in outputs:
                advice = "it is a list, so add `at` with a position, counted from 0"
            return f"gives no single number '{self.output}'; {advice}"
        widths = {name: output.width for name, output in outputs.items() if output.width is not None}
        if self.output not in widths:
            return f"gives no list '{self.output}'; {suggestion(self.output, widths)}"
        return f"gives no {self.subject}; use a position from 0 to {widths[self.output] - 1}"

    def measure(self, outputs: Mapping[str, Array]) -> Array:
        """The number in each row, from outputs of shape (rows,) or (rows, entries)."""
        values = outputs[self.output]
        if not self.entries:
            return values
        if len(self.entries) == 1:
            return values[:, self.entries[0]]
        first, second = self.entries
        return np.asarray(np.abs(values[:, second] - values[:, first]))

    def margin(self, outputs: Mapping[str, Array]) -> Array:
        """How far each row is from the threshold, in the output's unit; negative beyond it."""
        if self.side == "max":
            return self.threshold - self.measure(outputs)
        return self.measure(outputs) - self.threshold

    def identity(self) -> str:
        text = f"{self.output} {self.side} {self.threshold!r}"
        if self.entries:
            text += f" of entries {', '.join(map(str, self.entries))}"
        return text


def default_limit_name(parts: Sequence[Bound], units: Mapping[str, str | None]) -> str:
    """The name of a limit that the study does not name, from each output's unit."""
    texts = (f"{p.subject} {p.side} {threshold_text(p.threshold, units.get(p.output))}" for p in parts)
    return " or ".join(texts)


@dataclass(frozen=True)
class Limit:
    """An event to avoid: that any of the `parts` is exceeded. Most limits have one part.

    `target` is the largest probability that is accepted. It changes no run, so it is no part of the identity.
    """

    name: str
    parts: tuple[Bound, ...]
    target: float | None = None

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs that it looks at."""
        return list(dict.fromkeys(part.output for part in self.parts))

    @property
    def output(self) -> str | None:
        """The output that labels it in the result tables. A limit of several parts has none."""
        if len(self.parts) > 1:
            return None
        return self.parts[0].output

    def fits(self, outputs: Outputs) -> bool:
        """Whether a model with these outputs gives all that it looks at."""
        return all(part.fits(outputs) for part in self.parts)

    def exceeded(self, outputs: Mapping[str, Array]) -> Mask:
        """Which rows exceed it, from outputs of shape (rows,) or (rows, entries). NaN exceeds nothing."""
        with np.errstate(all="ignore"):
            return np.asarray(np.logical_or.reduce([part.margin(outputs) < 0 for part in self.parts]))

    def labels(self, outputs: Outputs) -> dict[str, object]:
        """Its columns in a reliability table. Those that differ between its parts are left out."""
        labels: dict[str, object] = {"limit": self.name}
        if len(self.parts) == 1:
            part = self.parts[0]
            unit = outputs[part.output].unit
            labels |= {"output": part.output, "side": part.side, "threshold": part.threshold, "unit": unit}
        return labels

    def identity(self) -> str:
        """Its part of the study's fingerprint, which results folders hold."""
        return " or ".join(part.identity() for part in self.parts)


def limit_doubts(trial: Trial, limits: tuple[Limit, ...]) -> Iterator[Doubt]:
    """Yield a warning for each limit whose probability would mislead."""
    if "points" not in trial.method.inputs:
        return
    for limit in limits:
        for bound in limit.parts:
            checks = (_not_the_building, _unreached_entry, _blind_to_heave, _uniform_soil)
            for code, message in (found for check in checks for found in check(trial, bound)):
                yield replace(bound.place, message=message).as_doubt(
                    code, limit=limit.name, output=bound.output
                )


def _not_the_building(trial: Trial, bound: Bound) -> Iterator[tuple[str, str]]:
    if "points" in trial.samples or bound.output in (*BUILDING_OUTPUTS, *_OF_THE_TUNNEL):
        return
    if not (buildings := list(building_places(trial.typical))):
        return
    places = np.vstack([places for _, _, places in buildings])
    profile = trial.profile_at(places)
    most = np.abs(profile).argmax()
    at_origin = trial.found["profile"][0]
    if abs(at_origin - profile[most]) > _ALIKE * abs(at_origin):
        own = "`tensile_strain` or `damage_category`" if "walls" in trial.samples else "`angular_distortion`"
        subject = buildings[0][1] if len(buildings) == 1 else "the buildings"
        yield (
            "limit_misses_building",
            f"there are no `points`, so {bound.output} is taken at [0, 0], and not at {subject}. At the "
            f"means the ground settles {at_origin:.3g} mm there, but {round(profile[most], 3):.3g} mm "
            f"where it moves most under {subject}. For damage, limit {own}; for the building's "
            f"{bound.output}, give `points: [[{places[most, 0]:.10g}, {places[most, 1]:.10g}]]`. If the "
            "origin is meant, give `points: [[0, 0]]`",
        )


def _unreached_entry(trial: Trial, bound: Bound) -> Iterator[tuple[str, str]]:
    if trial.method.outputs[bound.output].along != "point":
        return
    places = PlanPoints(trial.typical).coordinates
    reason = out_of_reach(trial, "this limit's point", places[list(bound.entries)])
    # If nothing reaches any point, the method has said so.
    if reason and not out_of_reach(trial, "", places):
        yield "out_of_reach", reason


def _blind_to_heave(trial: Trial, bound: Bound) -> Iterator[tuple[str, str]]:
    if bound.output not in (*_AT_THE_LOWEST_POINT, "profile"):
        return
    is_on_rise = bound.side == "min" and bound.threshold < 0 and len(bound.entries) < 2
    if "heave" not in trial.found:
        if is_on_rise:
            message = f"{trial.method.name} knows no heave, so this limit is never exceeded"
            yield "limit_misses_heave", f"{message}: use a method that gives `heave`, and limit that"
        return
    rise = trial.found["heave"]
    advice = f"for the rise, write `{{output: heave, max: {abs(bound.threshold):g} mm}}`"
    if is_on_rise and bound.output != "profile" and len(trial.found["profile"]) > 1:
        message = (
            f"{bound.output} is taken at the point that rises least, so this limit is exceeded only if "
            f"every point rises that far. At the means the ground rises up to {rise:.3g} mm"
        )
        yield "limit_misses_heave", f"{message}: {advice}"
    is_on_settling = bound.output == "settlement" and bound.side == "max"
    if is_on_settling and "heave" not in trial.limited and rise > bound.threshold > trial.found["settlement"]:
        message = f"at the means the ground rises {rise:.3g} mm, which a limit on settlement does not see"
        yield "limit_misses_heave", f"{message}: {advice}"


def _uniform_soil(trial: Trial, bound: Bound) -> Iterator[tuple[str, str]]:
    is_between_points = bound.output == "profile" and len(bound.entries) == 2
    if bound.side != "max" or not (is_between_points or bound.output in ("differential", "slope")):
        return
    if trial.method.fields_read(trial.typical):
        return
    places = PlanPoints(trial.typical).coordinates
    footings = _points_at_footings(trial, places)
    profile = trial.found["profile"]
    chosen = list(bound.entries) or footings or list(range(len(places)))
    chosen.sort(key=lambda point: profile[point])
    pair = [chosen[0], chosen[-1]]
    modelled = profile[pair[1]] - profile[pair[0]]
    notable = _NOTABLE_BETWEEN_FOOTINGS if set(pair) <= set(footings) else _NOTABLE
    # Even soil with a coefficient of variation of 1 would scatter the difference by no more than this.
    if np.sqrt(2 * abs(profile[pair[0]] * profile[pair[1]])) < notable * modelled:
        return
    scatter = _scatter_of_independent_soil(trial, places[pair])
    threshold = bound.threshold
    if bound.output == "slope":
        threshold *= 1000 * np.linalg.norm(places[pair[1]] - places[pair[0]])
    if scatter > notable * modelled and modelled + _OUT_OF_REACH * scatter > threshold:
        first, second = (f"[{x:.4g}, {y:.4g}]" for x, y in places[pair])
        yield (
            "no_lateral_variation",
            f"no lateral variation of the soil is modelled: each sample has the same soil under {first} and "
            f"{second}, which settle {modelled:.3g} mm apart at the means. Independent soil would "
            f"scatter that by about ±{scatter:.2g} mm more, so this probability may be far too low: let the "
            "soil vary in plan with `fields`",
        )


def _points_at_footings(trial: Trial, places: np.ndarray) -> list[int]:
    """The points at the centres of separate loads, if there are several."""
    if "loads" not in trial.method.inputs:
        return []
    found = set()
    for centre in trial.method.centres(trial.typical):
        distances = np.linalg.norm(places - np.array(centre, dtype=float), axis=1)
        if distances.min() < _SAME_PLACE:
            found.add(int(distances.argmin()))
    return sorted(found) if len(found) > 1 else []


def _scatter_of_independent_soil(trial: Trial, pair: np.ndarray) -> float:
    """The standard deviation in mm that independent soil would add to the difference between two points."""
    soil = {key: trial.samples[key] for key in _SOIL if key in trial.samples}
    inputs = {**trial.typical, **map_arrays(soil, lambda array: array[:_SAMPLES]), "points": pair.tolist()}
    profiles = trial.method.run(inputs, _SAMPLES).outputs["profile"]
    profiles = profiles[np.isfinite(profiles).all(axis=1)]
    if len(profiles) < 2 or not np.ptp(profiles, axis=0).any():
        return 0.0
    # The variance of a difference is less by twice the covariance, which independent soil does not have.
    return float(np.sqrt(max(2 * np.cov(profiles.T)[0, 1], 0.0)))
