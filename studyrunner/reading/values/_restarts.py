"""Holes that their names do not tell apart: the depth starts again, or another file uses the same name."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array
from studyrunner.spec.quantities import soundings

Rows = NDArray[np.intp]


def unnamed_holes(depths: Array) -> list[str] | None:
    """A name for each row's hole, if the depth clearly starts again."""
    runs = _runs(depths, np.arange(len(depths)))
    if len(runs) == 1:
        return None
    return [str(number) for number, rows in enumerate(runs) for _ in rows]


def parted_holes(names: Sequence[str], files: Sequence[str], depths: Array | None) -> list[str]:
    """The names, with another for each run of rows that goes through the same depths of a hole again."""
    files = files or [""] * len(names)
    by_hole: dict[str, dict[str, list[int]]] = {}
    for row, (name, file) in enumerate(zip(names, files, strict=True)):
        by_hole.setdefault(name, {}).setdefault(file, []).append(row)
    parted = list(names)
    for name, by_file in by_hole.items():
        runs = [np.array(rows) for rows in by_file.values()]
        if depths is not None:
            runs = [run for rows in runs for run in _runs(depths, rows)]
        earlier = runs[0]
        for number, run in enumerate(runs[1:]):
            if depths is None or _overlap(depths[earlier], depths[run]):
                for row in run.tolist():
                    parted[row] = f"{name}\n{number}"
            earlier = np.append(earlier, run)
    return parted


def _runs(depths: Array, rows: Rows) -> list[Rows]:
    """The rows, cut wherever the depth starts again. A list of samples in no order stays whole."""
    known = np.flatnonzero(~np.isnan(depths[rows]))
    along = depths[rows[known]]
    if np.sum(np.sign(np.diff(along))) < 0:  # They are listed from the bottom up.
        along = -along
    runs = soundings(along)
    lengths = [len(np.unique(along[run])) for run in runs]
    # In a shuffled list the depth falls at every second row, and seldom rises for long.
    is_clear = np.mean(lengths) >= 4 or (len(runs) >= 3 and min(lengths) >= 3)
    if not is_clear:
        return [rows]
    return list(np.split(rows, [known[run[0]] for run in runs[1:]]))


def _overlap(first: Array, second: Array) -> bool:
    """Whether most depths of the shorter run lie among the other's. Two pushes of one sounding do not."""
    shorter, longer = sorted((np.unique(each[~np.isnan(each)]) for each in (first, second)), key=len)
    if len(shorter) < 2:
        return False
    step = np.median(np.diff(longer))
    near = np.searchsorted(longer, shorter + step, side="right") - np.searchsorted(longer, shorter - step)
    return bool(np.mean(near > 0) > 0.5)
