"""Values that do not belong with the rest of their column. Each function gives a mask of them."""

import re

import numpy as np
from numpy.typing import NDArray

from solvers.core import Array

_MARKER = re.compile(r"-?(?:9{3,}(?:\.9+|\.25)?|8{4,}|32767|32768)|-99(?:\.9+)?|-?1e\+[1-9][0-9]+")
_FAR = 6  # robust standard deviations


def void_markers(values: Array) -> NDArray[np.bool_]:
    """Numbers such as −999 and 9999, where they lie well outside the range of the others."""
    markers = [value for value in np.unique(values).tolist() if _MARKER.fullmatch(f"{value:.12g}")]
    marked = np.isin(values, markers)
    if marked.all() or not marked.any():
        return np.zeros(len(values), dtype=bool)
    low, high = float(values[~marked].min()), float(values[~marked].max())
    margin = (high - low) / 2
    outside = (values < low - margin) | (values > high + margin) | ((values < 0) & (low >= 0))
    return np.asarray(marked & outside)


def outliers(values: Array) -> NDArray[np.bool_]:
    """Values far from the median that a wide gap also parts from the rest. A long tail has no such gap."""
    if len(values) < 4:
        return np.zeros(len(values), dtype=bool)
    is_positive = values.min() > 0
    with np.errstate(all="ignore"):
        scaled = np.log(values) if is_positive else values
        distance = np.abs(scaled - np.median(scaled))
        bulk = scaled[distance <= _FAR * 1.4826 * np.median(distance)]
        if len(bulk) == 0:
            return np.zeros(len(values), dtype=bool)
        gap = np.log(3) if is_positive else 2 * (bulk.max() - bulk.min())
        far = (scaled < bulk.min() - gap) | (scaled > bulk.max() + gap)
        positive = values[values > 0]
        if len(positive) > max(0.75 * len(values), 8) and positive.min() > 2 * positive.std():
            far |= values <= 0  # the others keep well clear of 0
    return np.asarray(far)
