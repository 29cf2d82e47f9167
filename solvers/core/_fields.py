"""How a layer's properties vary in space: X = mean · trend(z) · F, with F constant in each cell.

A study fills in every default, and gives each of a layer's `fields` these keys too:

* `realisation`: a uniform key for each sample, or Ξ itself, of shape (numbers, samples). The numbers are the
  data's errors, and then `most_cells` for each site. One number for all samples stands for the mean.
* `sites`: the [x, y] of every column that is drawn, and `data`: the rows (x, y, z, value). Both are tuples.
* `factor`, by which the data's values are multiplied.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from solvers.core._declaration import (
    NOT_NEGATIVE,
    POSITIVE,
    AnyField,
    Inputs,
    KeyPath,
    ListOf,
    Number,
    Range,
    Record,
    Remark,
    TableOf,
    Word,
)
from solvers.core._ground import Layer, given_layers
from solvers.core._loads import DEEPEST
from solvers.core._points import PlanPoints
from solvers.mechanics import (
    Array,
    GaussianField,
    Panel,
    Pick,
    Site,
    Value,
    cell_count,
    clip,
    everywhere,
    factorised,
    keyed_errors,
    keyed_normals,
    scalar_if_shared,
)

# The power of each property to which settlement is proportional.
POWERS = {
    "oedometric_modulus": -1,
    "modulus": -1,
    "compression_index": 1,
    "compression_ratio": 1,
    "structural_strength": 1,
}
_FOLLOWERS = (*POWERS, "recompression_index", "recompression_ratio", "secondary_index", "secondary_ratio")
# A piece of a batch has one value of each of these.
_SETTINGS = ("cov", "vertical_scale", "horizontal_scale", "cell", "reach", "data_cov")

# Numbers that are drawn at one time, which fit in the processor's cache.
_BLOCK = 2**16
_FEWEST_ROWS = 32


def _length(meaning: str, low: float, high: float) -> Number:
    return Number(meaning, unit="m", possible=POSITIVE, usual=Range(low, high))


def declare_field(of: Number) -> Record:
    """Declare the field of the property `of`, whose unit its gradient and data take."""
    coordinate = Number("A coordinate in plan", unit="m", fixed=True)
    columns = {
        "x": coordinate,
        "y": coordinate,
        "z": Number("Depth below the surface", unit="m", possible=NOT_NEGATIVE, fixed=True),
        "value": Number("What was measured", unit=of.unit, possible=of.possible, fixed=True),
    }
    fields: dict[str, AnyField] = {
        "cov": Number(
            "Scatter from point to point, about the mean", possible=Range(1e-12, 100), usual=Range(0, 1.5)
        ),
        "vertical_scale": _length("Scale of fluctuation in depth, θv", 0.01, np.inf),
        "horizontal_scale": _length("Scale of fluctuation in plan, θh", 0.1, np.inf),
        "distribution": Word(
            "Of the values at a point", options=("lognormal", "normal"), default="lognormal"
        ),
        "correlation": Word("How it falls with distance", options=("markov", "gaussian"), default="markov"),
        "gradient": Number(
            "The mean's increase for each m below the layer's top", unit=f"{of.unit or 1}/m", default=0.0
        ),
        "also": ListOf(
            "Properties that vary in proportion",
            item=Word("A property", options=_FOLLOWERS),
            singular="property",
            shortest=0,
            required=False,
        ),
        "cell": replace(_length("Height of a cell", 0.005, 10), default=0.25),
        "reach": replace(
            _length("Depth of the last cell; the layer's bottom if left out", 0, 1000), required=False
        ),
        "data": TableOf("Measured values", columns=columns, singular="datum", required=False),
        "data_cov": Number("Error of each datum", possible=Range(0, 100), usual=Range(0, 1), default=0.0),
    }
    return Record("How the property varies in space", fields=fields, required=False)


def given_fields(inputs: Inputs) -> Iterator[tuple[KeyPath, Inputs]]:
    """Yield the path of each field in the ground, and the field. The path ends with its property."""
    if inputs.get("ground"):
        for path, _, layer in given_layers(inputs):
            for key, field in layer.get("fields", {}).items():
                yield (*path, "fields", key), field


def fields_of_use(inputs: Inputs, known: Collection[str], unread: Collection[KeyPath]) -> list[KeyPath]:
    """Return the paths of the fields that scale a property which is `known` to a method and not `unread`."""
    return [
        path
        for path, field in given_fields(inputs)
        if any(key in known and (*path[:3], key) not in unread for key in (path[-1], *field["also"]))
    ]


def field_sites(inputs: Inputs) -> list[Site]:
    """Return the [x, y] at which a model needs the ground: its points, and then its frames' footings."""
    footings = [(x, y) for frame in inputs.get("frames", ()) for x, y in frame["footings"]]
    return [*PlanPoints(inputs).places, *footings]


def field_faults(inputs: Inputs) -> Iterator[Remark]:
    """Yield a fault for each input that a model which reads a field cannot have."""
    if "sublayers" in inputs:
        yield Remark(
            ("sublayers",),
            "sublayers cannot be used with a layer's `fields`, since a slice would take one cell's value for "
            "all of its thickness: leave out sublayers",
        )
    if "walls" in inputs:
        yield Remark(
            ("walls",),
            "walls cannot stand on a layer's `fields`, whose rough profile would give them false zones: "
            "use frames, or limit the differential",
        )


def with_fields(ready: Inputs, inputs: Inputs, unread: Collection[KeyPath]) -> Inputs:
    """Put the fields that are read into the `ready` layers, each with the `mean` of its own property."""
    for path, field in given_fields(inputs):
        if path not in unread:
            mean = np.asarray(inputs["ground"]["layers"][path[2]][path[-1]], dtype=float)[()]
            ready["ground"]["layers"][path[2]].setdefault("fields", {})[path[-1]] = {**field, "mean": mean}
    return ready


def field_working_size(ready: Inputs) -> int:
    """Return about how many numbers the fields hold for each sample."""
    return sum(
        len(field.get("sites", ())) * cell_count(np.max(field["reach"]), np.min(field["cell"]))
        + len(field["data"])
        for _, field in given_fields(ready)
    )


def rows_by_settings(ready: Inputs, rows: np.ndarray) -> list[np.ndarray]:
    """Part the rows so that each part has one value of every field's swept numbers."""
    swept = [field[key] for _, field in given_fields(ready) for key in _SETTINGS if np.size(field[key]) > 1]
    if not swept:
        return [rows]
    part_of = np.unique(np.array(swept)[:, rows], axis=1, return_inverse=True)[1].ravel()
    return [rows[part_of == part] for part in range(part_of.max() + 1)]


@dataclass(frozen=True)
class Scatter:
    """A property over its mean at the layer's top. By default it is 1 everywhere.

    `factors` is F, of shape (cells + 1, points, samples), and its last entry holds below the cells. It is
    None where F is 1. `slope` is the trend's rise per m, or None if there is no trend.
    """

    layer: Layer
    cell: float = math.inf
    cells: int = 0
    factors: Array | None = None
    slope: Value = None

    @property
    def varies(self) -> bool:
        """Whether a field applies to the property."""
        return self.cells > 0

    def factor(self, depth: float) -> Value:
        """Return F in the cell that holds a depth in m, of shape (points, samples) or as one number."""
        if self.factors is None:
            return 1.0
        return self.factors[min(int(depth / self.cell), self.cells)]

    def trend(self, z: Value, pick: Pick = everywhere) -> Value:
        """Return the mean at the depths z in m, over that at the layer's top."""
        if self.slope is None:
            return 1.0
        return 1 + pick(self.slope) * (z - pick(self.layer.top))

    @cached_property
    def least(self) -> Value:
        """A ratio that is not undercut anywhere in the layer."""
        least = np.minimum(self.trend(np.minimum(self.layer.bottom, DEEPEST)), 1.0)
        if self.factors is None:
            return least
        return least * self.factors.min(axis=0)

    def average(self, top: Value, thickness: Value, power: int = 1) -> Value:
        """Return the mean of the ratio to the `power` 1 or −1 over slices of the layer; 1 in empty ones."""
        if self.factors is None and self.slope is None:
            return 1.0
        total = length = np.float64(0)
        for upper, lower in pairwise([*(self.cell * k for k in range(self.cells + 1)), math.inf]):
            start, end = clip(upper, top, top + thickness), clip(lower, top, top + thickness)
            if np.count_nonzero(end > start):
                share = np.where(end > start, (end - start) * self._mean_trend(start, end, power), 0.0)
                total = total + share * self.factor(upper + self.cell / 2) ** power
                length = length + (end - start)
        return np.where(length > 0, total / length, 1.0)

    def _mean_trend(self, start: Value, end: Value, power: int) -> Value:
        if power == 1 or self.slope is None:
            return self.trend((start + end) / 2)
        rise = self.slope * (end - start) / self.trend(start)
        return np.where(rise != 0, np.log1p(rise) / rise, 1.0) / self.trend(start)


class LayerFields:
    """A layer's fields below some points. An impossible one fails the samples in which it is `used`."""

    def __init__(self, layer: Layer, points: PlanPoints, used: Value = True) -> None:
        self._uniform = Scatter(layer)
        self._scatters: dict[str, Scatter] = {}
        for key, given in layer.given.get("fields", {}).items():
            scatter = _RandomField(layer, key, given).scatter(points, used)
            self._scatters |= dict.fromkeys((key, *given["also"]), scatter)
        edges = [each.cell * np.arange(each.cells + 1) for each in self._scatters.values()]
        self._edges: Array = np.unique(np.concatenate([[0.0, np.inf], *edges]))

    def __bool__(self) -> bool:
        return bool(self._scatters)

    def of(self, *keys: str) -> Scatter:
        """Return the scatter of the first of these properties that the layer has."""
        given = next((key for key in keys if key in self._uniform.layer), "")
        return self._scatters.get(given, self._uniform)

    def cut(self, panel: Panel) -> Iterator[tuple[Panel, float]]:
        """Yield the parts of a panel that lie within one cell of every field, each with a depth in that."""
        if not self:
            yield panel, 0.0
            return
        bottom = panel.top + panel.width
        first = max(int(np.searchsorted(self._edges, np.nanmin(panel.top), side="right")) - 1, 0)
        last = int(np.searchsorted(self._edges, np.nanmax(bottom)))
        for upper, lower in pairwise(self._edges[first : last + 1].tolist()):
            top, end = (scalar_if_shared(clip(edge, panel.top, bottom)) for edge in (upper, lower))
            if np.count_nonzero(end > top):
                yield replace(panel, top=top, width=end - top), (upper + min(lower, upper + DEEPEST)) / 2


def _log_deviation(cov: float, distribution: str) -> float:
    """Return σ: the standard deviation of ln F, or of F itself if that is normal."""
    if distribution == "normal":
        return cov
    return math.sqrt(math.log1p(cov * cov))


def data_scores(given: Inputs, mean: Value, top: Value) -> Array:
    """Return a field's data as values of the standard normal field, of shape (data, samples or 1).

    `mean` is the property's at the layer's `top`.
    """
    _, _, depths, values = np.array(given["data"]).T[:, :, None]
    ratios = values * given["factor"] / (mean + given["gradient"] * (depths - top))
    sigma = _log_deviation(float(np.ravel(given["cov"])[0]), given["distribution"])
    if given["distribution"] == "normal":
        return np.asarray((ratios - 1) / sigma)
    return np.asarray(np.log(ratios) / sigma + sigma / 2)


class _RandomField:
    """The field of one property, in a piece of a batch."""

    def __init__(self, layer: Layer, key: str, given: Inputs) -> None:
        self._layer = layer
        self._key = key
        self._given = given
        self._settings = {name: float(np.ravel(given[name])[0]) for name in _SETTINGS}
        self._cell = self._settings["cell"]
        self._cells = cell_count(self._settings["reach"], self._cell)
        self._sigma = _log_deviation(self._settings["cov"], given["distribution"])

    def scatter(self, points: PlanPoints, used: Value) -> Scatter:
        scatter = Scatter(self._layer, self._cell, self._cells, slope=self._slope(used))
        if not np.ndim(self._given["realisation"]):
            return scatter
        return replace(scatter, factors=self._possible(self._factors(points, used), used))

    def _fail(self, where: Value, reason: str, key: str) -> None:
        subject = f"the field of {self._key} in {self._layer}"
        self._layer.batch.fail(where, f"{subject} {reason}", self._layer.path("fields", self._key, key))

    def _slope(self, used: Value) -> Value:
        gradient = self._given["gradient"]
        if not np.any(gradient):
            return None
        slope = np.where(gradient == 0, 0.0, gradient / self._given["mean"])
        holds = np.isfinite(slope) & (1 + slope * np.minimum(self._layer.thickness, DEEPEST) > 0)
        reason = "has a mean that is not above 0 throughout the layer: check its gradient, which is per m"
        self._fail(~holds & used, reason, "gradient")
        return np.where(holds, slope, 0.0)[()]

    def _gaussian(self) -> GaussianField:
        given, settings = self._given, self._settings
        error = _log_deviation(settings["data_cov"], given["distribution"]) / self._sigma
        return factorised(
            GaussianField(
                given["correlation"],
                settings["vertical_scale"],
                settings["horizontal_scale"],
                self._cell,
                self._cells,
                given["sites"],
                observed=tuple(row[:3] for row in given["data"]),
                error_variance=error * error,
            )
        )

    def _factors(self, points: PlanPoints, used: Value) -> Array:
        field = self._gaussian()
        wanted = [field.site_numbers[place] for place in points.places]
        sites = field.sites_needed(wanted)
        size = self._given["realisation"].shape[-1]
        scores = self._scores(size, used)
        factors = np.zeros((self._cells + 1, len(wanted), size))
        step = max(_BLOCK // (sites * self._cells), _FEWEST_ROWS)
        for start in range(0, size, step):
            rows = slice(start, start + step)
            normals, errors = self._normals(rows, sites)
            if field.observed:
                averages = field.given_data(wanted, normals, errors, scores[:, rows])
            else:
                averages = field.averages(wanted, normals)
            np.multiply(averages.swapaxes(0, 1), self._sigma, out=factors[:-1, :, rows])
        if self._given["distribution"] == "normal":
            factors += 1
            return factors
        # The scatter within a cell is not drawn. This term keeps its share of the mean settlement.
        within_cell = np.append(np.full(self._cells, 1 - field.covariances[0]), 1.0)
        factors += (self._sigma**2 / 2 * (POWERS[self._key] * within_cell - 1))[:, None, None]
        return np.asarray(np.exp(factors, out=factors))

    def _scores(self, size: int, used: Value) -> Array:
        if not self._given["data"]:
            return np.empty((0, size))
        scores = data_scores(self._given, self._given["mean"], self._layer.top)
        holds = np.isfinite(scores)
        self._fail(~holds & used, "has a datum where its mean is not above 0: check its gradient", "data")
        return np.broadcast_to(np.where(holds, scores, 0.0), (len(scores), size))

    def _normals(self, rows: slice, sites: int) -> tuple[Array, Array]:
        """Ξ at the first sites, (sites, cells, rows), and the numbers behind the data's errors."""
        realisation = self._given["realisation"][..., rows]
        data = len(self._given["data"])
        if realisation.ndim == 1:
            return keyed_normals(realisation, range(sites), self._cells), keyed_errors(realisation, data)
        stride = self._given["most_cells"]
        by_site = realisation[data : data + sites * stride].reshape(sites, stride, -1)
        return np.ascontiguousarray(by_site[:, : self._cells]), realisation[:data]

    def _possible(self, factors: Array, used: Value) -> Array:
        """Only a normal field can be negative. A harmless value stands in for such a one."""
        if self._given["distribution"] != "normal":
            return factors
        tops = self._cell * np.arange(self._cells + 1)[:, None, None]
        is_inside = (tops < self._layer.bottom) & (tops + self._cell > self._layer.top)
        is_negative = factors < 0
        reason = "falls below 0: lower its cov, or make it lognormal"
        self._fail(is_negative & is_inside & used, reason, "distribution")
        return np.where(is_negative, 1.0, factors)
