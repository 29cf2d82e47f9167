"""How well tests give a layer's mean, when those in one sounding or one hole are not independent.

The variance of the mean of n independent tests is that of Student's t, s²/n·(n − 1)/(n − 3). Readings
along a sounding count as its length over its scale of fluctuation. What the tests of one hole have in
common averages out only over the holes, and adds the variance of a one-way model with random effects.
"""

import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner._faults import InputError
from studyrunner._special import betainc
from studyrunner._words import counted, listed
from studyrunner.reading.tables import in_metres
from studyrunner.reading.values._restarts import parted_holes, unnamed_holes
from studyrunner.reading.values._table_file import TableFile
from studyrunner.spec.quantities import fluctuation, soundings

FEWEST_FOR_MEAN = 4  # Student's t has no variance below that
_CLOSE = 0.25  # m; readings that lie no further apart belong to a sounding
_MOST_SAMPLES = 50  # More values from one hole are likely a sounding's.
_BY_CHANCE = 0.002  # Holes differ if chance would part their means so far more seldom than this.
# Student's 97.5 % point for so many holes, over the 1.96·√3 that four of them are given.
_UNDERSTATED = {2: 3.7, 3: 1.3}
_ALIKE = 0.5  # Chance gives 50 independent values such a correlation with the next once in 10,000 times.
_LEVEL = re.compile(r"(?:elevation|elev\.?|(?:reduced[ _])?level|rl)(?:[ _].*)?", re.I)


@dataclass
class MeanUncertainty:
    """`notes` are sentences on how `std` was found, and `warnings` are texts by their codes."""

    std: float = 0.0
    notes: list[str] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)


@dataclass
class _Worth:
    """How many independent tests the rows are worth, in all and each, and the soundings among them."""

    total: float
    each: Array
    soundings: list[NDArray[np.intp]] = field(default_factory=list)
    scales: list[float] = field(default_factory=list)


def mean_uncertainty(file: TableFile, values: Array) -> MeanUncertainty:
    """The standard deviation of the mean of `values`, which has one for each row of `file`."""
    doubts = MeanUncertainty()
    _doubt_steps(file, doubts)
    names, depths = _holes(file), _depths(file, doubts)
    if file.rules.edition < 3:
        found = _uncertainty(file, values, depths, names)
    else:
        if depths is None:
            depths = _below_datum(file, names)
        if depths is None:
            _doubt_order(values, names, doubts)
        elif names is None:
            names = unnamed_holes(depths)
        found = _with_shared_names(file, values, depths, names)
    found.warnings = doubts.warnings | found.warnings
    return found


def _with_shared_names(
    file: TableFile, values: Array, depths: Array | None, names: list[str] | None
) -> MeanUncertainty:
    """One name may stand for several holes, or for one that was tested twice. The values tell which."""
    as_named = _uncertainty(file, values, depths, names)
    if names is None:
        return as_named
    parted = parted_holes(names, file.table.files, depths)
    if not _parts_differ(values, names, parted):
        return as_named
    found = _uncertainty(file, values, depths, parted)
    found.notes.append("Holes that share a name are told apart by their files, or where the depth restarts")
    # Two kinds of test in one hole differ too, and must not pass for twice as many holes.
    return found if found.std > as_named.std else as_named


def _parts_differ(values: Array, names: list[str], parted: list[str]) -> bool:
    """Whether the parts of a hole differ by more than chance, in a nested analysis of variance."""
    added, freedom = len(set(parted)) - len(set(names)), len(values) - len(set(parted))
    if not (added and freedom):
        return False
    whole, within = (float(np.sum(_about_holes(values, each) ** 2)) for each in (names, parted))
    return within < whole and bool(betainc(freedom / 2, added / 2, within / whole) < _BY_CHANCE)


def _about_holes(values: Array, names: list[str]) -> Array:
    """Each value less the mean of its hole."""
    holes = np.unique(names, return_inverse=True)[1]
    means = np.bincount(holes, values) / np.bincount(holes)
    return np.asarray(values - means[holes])


def _uncertainty(
    file: TableFile, values: Array, depths: Array | None, names: list[str] | None
) -> MeanUncertainty:
    found = MeanUncertainty()
    worth = _worth(depths, values, names)
    holes = np.zeros(len(values), dtype=int)
    if file.rules.edition >= 3:
        holes = _hole_numbers(names, worth)
    n = worth.total
    if worth.scales and holes.any():
        # A sounding with more readings has more weight in the mean, though it may be worth no more.
        n = 1 / float(np.sum((np.bincount(holes) / len(values)) ** 2 / np.bincount(holes, worth.each)))
    if worth.scales:
        basis = f"a scale of fluctuation of {listed((f'{scale:.2g}' for scale in worth.scales), 4)} m"
        if n < FEWEST_FOR_MEAN:
            found.warnings["few_independent_lengths"] = (
                f"these readings span only {n:.2g} independent lengths ({basis}), too few to bound their "
                f"mean. {FEWEST_FOR_MEAN} are assumed, so it is more uncertain than the results show; "
                "choose a longer stretch of one soil, or give `mean` and `cov` yourself"
            )
            n = FEWEST_FOR_MEAN
        found.notes.append(f"They lie close together, and count as {n:.3g} independent lengths ({basis})")
    found.std = float(values.std(ddof=1)) * math.sqrt((n - 1) / ((n - 3) * n))
    if holes.any():
        _add_holes(found, values, holes, worth.each, n)
    elif file.rules.edition >= 3 and (names or worth.scales):
        found.notes.append("They are from one hole, so they cannot show how the mean differs across the site")
    return found


def _add_holes(
    found: MeanUncertainty, values: Array, holes: NDArray[np.intp], worth: Array, n: float
) -> None:
    """Widen `found` by the variance between the holes that their own scatter does not explain."""
    counts, tests = np.bincount(holes), np.bincount(holes, worth)
    means = np.bincount(holes, values) / counts
    k, freedom = len(counts), float(np.sum(tests - 1))
    if freedom < 1e-9:  # Each hole is worth one test, and was counted so.
        return
    # The mean squares of an analysis of variance, in which each hole has as many tests as it is worth.
    within = float(np.sum(worth * (values - means[holes]) ** 2)) / freedom
    between = float(np.sum(tests * (means - np.average(means, weights=tests)) ** 2)) / (k - 1)
    usual_tests = float(tests.sum() - np.sum(tests**2) / tests.sum()) / (k - 1)
    shared = (between - within) / usual_tests
    # The tests' own variance holds 1/n of the shared one already.
    share = float(np.sum((counts / len(values)) ** 2)) - 1 / n
    if not (shared > 0 and share > 0):
        by_chance = ", though so few may agree by chance" if k < FEWEST_FOR_MEAN else ""
        found.notes.append(f"Their {k:,} holes differ no more than the tests in one hole{by_chance}")
        return
    assumed = max(k, FEWEST_FOR_MEAN)
    alone, found.std = found.std, math.sqrt(found.std**2 + shared * share * (assumed - 1) / (assumed - 3))
    found.notes.append(f"Their {k:,} holes differ, which makes it {found.std / alone:.3g} times as uncertain")
    chance = betainc(freedom / 2, (k - 1) / 2, freedom * within / (freedom * within + (k - 1) * between))
    if k < FEWEST_FOR_MEAN and chance < _BY_CHANCE:
        found.warnings["few_holes"] = (
            f"the means of these {k} holes differ by {100 * np.ptp(means) / np.abs(means).max():.2g} %, more "
            "than their own scatter explains. So few cannot bound the site's mean, whose 95 % range may be "
            f"{_UNDERSTATED[k]} times as wide as the results show; add holes, choose the one at the "
            "structure with `where`, or give `mean` and `cov` yourself"
        )


def _holes(file: TableFile) -> list[str] | None:
    """Each row's hole, by its name or else by its place in plan."""
    table = file.table
    if file.rules.edition < 3:
        return table.text("LOCA_ID") if table.has("LOCA_ID") else None
    if names := table.holes():
        return ["".join(name.casefold().split()) for name in names]
    for plan in (("x", "y"), ("easting", "northing")):
        with suppress(InputError):
            return [f"{x} {y}" for x, y in zip(*map(table.text, plan), strict=True)]
    return None


def _hole_numbers(names: list[str] | None, worth: _Worth) -> NDArray[np.intp]:
    """The holes as numbers from 0. Where they have no names, only a sounding shows that rows share one."""
    if names:
        return np.unique(names, return_inverse=True)[1]
    numbers = np.arange(len(worth.each))
    for rows in worth.soundings:
        numbers[rows] = rows[0]
    return np.unique(numbers, return_inverse=True)[1]


def _worth(depths: Array | None, values: Array, holes: list[str] | None) -> _Worth:
    """A test counts as one, and the readings of a sounding as the scales of fluctuation that they span."""
    if depths is None:
        return _Worth(float(len(values)), np.ones(len(values)))
    known = np.flatnonzero(~np.isnan(depths))
    worth = _Worth(float(len(values) - len(known)), np.ones(len(values)))
    for among_known in soundings(depths[known], holes and [holes[row] for row in known]):
        rows = known[among_known]
        steps = np.diff(np.unique(depths[rows]))
        if len(steps) < 2 * FEWEST_FOR_MEAN or np.median(steps) > _CLOSE:
            worth.total += len(rows)
            continue
        found = fluctuation(depths[rows], values[rows])
        scale = found.scale if found else float(steps.sum())
        # A gap between two chosen stretches holds no readings, so it counts as one length at most.
        lengths = min(len(rows), float(np.minimum(steps, scale).sum()) / scale)
        worth.total += lengths
        worth.each[rows] = max(lengths, 1) / len(rows)
        worth.soundings.append(rows)
        worth.scales.append(scale)
    return worth


def _depths(file: TableFile, found: MeanUncertainty) -> Array | None:
    """Each row's depth in m, or NaN where it cannot be read. None if the table gives none."""
    unread = None
    for index, column in enumerate(file.table.columns):
        if column.name.casefold().startswith(("depth", "penetration")) or column.name.casefold() == "z":
            try:
                return np.abs(file.column(index, blanks=True)[0])
            except InputError as error:
                unread = unread or (column, error.faults[0])
    if unread is None or file.rules.edition < 3:
        return None
    # One bad cell must not make a whole sounding count as independent tests.
    column, fault = unread
    depths = np.abs(in_metres(column))
    holes = _holes(file) or [""] * len(depths)
    most = max(Counter(compress(holes, np.isnan(depths))).values(), default=0)
    if most > _MOST_SAMPLES:
        found.warnings["depths_unread"] = (
            f"{most:,} values have no depth that can be read ({fault}), so they count as independent. "
            "If they are from a sounding, the mean may be several times as uncertain as the results show"
        )
    return depths


def _below_datum(file: TableFile, names: list[str] | None) -> Array | None:
    """Levels serve as depths, since only the distances between readings matter."""
    for column in file.table.columns:
        if _LEVEL.fullmatch(column.name) and not column.fault:
            levels = in_metres(column)
            # One level for each hole is that of the ground.
            if len(np.unique(levels[~np.isnan(levels)])) > len(set(names or [""])):
                return -levels
    return None


def _doubt_order(values: Array, names: list[str] | None, found: MeanUncertainty) -> None:
    """Without depths, only the likeness of each value to the next shows that they are a sounding's."""
    steps = np.diff(values)
    is_sorted = min(np.sum(steps > 0), np.sum(steps < 0)) < len(set(names or [""]))
    if len(values) <= _MOST_SAMPLES or is_sorted:
        return
    scatter = _about_holes(values, names or [""] * len(values))
    with_next, with_itself = float(scatter[1:] @ scatter[:-1]), float(scatter @ scatter)
    if with_next > _ALIKE * with_itself:
        found.warnings["values_in_series"] = (
            f"each of these {len(values):,} values is much like the next (a correlation of "
            f"{with_next / with_itself:.2f}), as in a sounding, but they count as independent. The mean may "
            "be many times as uncertain as the results show; give the table the columns `hole` and `depth`"
        )


def _doubt_steps(file: TableFile, found: MeanUncertainty) -> None:
    """The steps of an oedometer test say nothing more of the layer than its one specimen does."""
    table = file.table
    if not all(map(table.has, ("CONS_INCF", "LOCA_ID", "depth"))):
        return
    specimens = len(set(zip(table.text("LOCA_ID"), table.text("depth"), strict=True)))
    if specimens < len(table.lines):
        found.warnings["repeated_specimens"] = (
            f"these {len(table.lines)} steps are of only {counted(specimens, 'specimen')}, so the mean "
            f"may be {math.sqrt(len(table.lines) / specimens):.2g} times as uncertain as the results show; "
            "choose one step of each by a range of CONS_INCF in `where`"
        )
