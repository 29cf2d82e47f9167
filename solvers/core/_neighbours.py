"""Which points are neighbours: two are, if no other lies in or on the circle that has them as its diameter.

That is so if every other point sees the two at an acute angle. Places are shaped (points, 2), and pairs
(pairs, 2), with the positions of two points in each row.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from solvers.mechanics import Array, Mask

Pairs = NDArray[np.intp]

# An angle with a smaller cosine is a right one, whose points have been rounded.
_RIGHT_ANGLE = 1e-7
# So few points are searched one by one in less time than SciPy takes to load.
_FEW = 150
# A triangulation works on squared distances, and cannot resolve a side below this share of the site's size.
_RESOLVED = 1e-6
# It takes seconds over many points on one circle or line, unless they are shaken by this share of that size.
_SHAKE = 1e-11


def neighbouring_pairs(places: Array) -> Pairs:
    """Return each pair of neighbours once. The result is shared between callers, and must not be changed."""
    return _pairs(places.tobytes())


# A solver is called again for every piece of a batch, with the same points.
@lru_cache(maxsize=32)
def _pairs(coordinates: bytes) -> Pairs:
    places = np.frombuffer(coordinates).reshape(-1, 2)
    places = places - places[0]
    for shortcut in (_on_grid, _along_line, _triangulated):
        if (pairs := shortcut(places)) is not None:
            return pairs
    return _one_by_one(places)


def lattice_pairs(lattice: NDArray[np.intp]) -> Pairs:
    """Return the pairs that lie side by side in a table of positions, along either axis."""
    return np.vstack([np.stack([each[:-1].ravel(), each[1:].ravel()], 1) for each in (lattice, lattice.T)])


def _in_frame(places: Array, direction: Array) -> tuple[Array, Array]:
    """The coordinates along a direction and across it, in units that grow with its length."""
    x, y = places.T
    return x * direction[0] + y * direction[1], y * direction[0] - x * direction[1]


def _on_grid(places: Array) -> Pairs | None:
    """The pairs, if the points fill a rectangular grid, which may be turned."""
    if len(places) == 1:
        return np.empty((0, 2), dtype=np.intp)
    side = places[1 + np.hypot(*places[1:].T).argmin()]
    ranks = []
    for along in _in_frame(places, side):
        order = np.argsort(along)
        is_new_line = np.diff(along[order], prepend=along.min()) > _RIGHT_ANGLE * side @ side
        ranks.append(np.cumsum(is_new_line)[np.argsort(order)])
    columns, lines = (int(rank.max()) + 1 for rank in ranks)
    if columns * lines != len(places):
        return None
    lattice = np.full((lines, columns), -1)
    lattice[ranks[1], ranks[0]] = np.arange(len(places))
    return lattice_pairs(lattice) if lattice.min() == 0 else None


def _along_line(places: Array) -> Pairs | None:
    """The pairs, if the points follow each other with no step at 45° or more to their line."""
    along, across = _in_frame(places, places[np.hypot(*places.T).argmax()])
    order = np.argsort(along)
    if (np.abs(np.diff(across[order])) < np.diff(along[order])).all():
        return lattice_pairs(order[None])
    return None


def _parts(between: Array, one: Array, other: Array) -> Mask:
    """Whether a point lies in or on the circle over two others."""
    (ax, ay), (bx, by) = (one - between).T, (other - between).T
    return np.asarray(ax * bx + ay * by <= _RIGHT_ANGLE * np.hypot(ax, ay) * np.hypot(bx, by))


def _triangulated(places: Array) -> Pairs | None:
    """The sides of Delaunay's triangles that face only acute angles, unless the triangles are in doubt."""
    if len(places) <= _FEW:
        return None
    from scipy.spatial import Delaunay, QhullError

    size = np.abs(places).max()
    try:
        mesh = Delaunay(places + _SHAKE * size * np.random.default_rng(0).random(places.shape))
    except QhullError:
        return None
    if len(mesh.coplanar) or mesh.simplices.max() >= len(places):
        return None
    corners = np.vstack([np.roll(mesh.simplices, turn, axis=1) for turn in range(3)]).astype(np.intp)
    facing, one, other = places[corners.T]
    if np.hypot(*(one - other).T).min() < _RESOLVED * size:
        return None
    sides = np.sort(corners[:, 1:], axis=1) @ [len(places), 1]
    kept = np.setdiff1d(sides, sides[_parts(facing, one, other)])
    return np.stack(np.divmod(kept, len(places)), axis=1)


def _one_by_one(places: Array) -> Pairs:
    """The pairs of any points, in a time that grows with the square of their number."""
    pairs = []
    for first, place in enumerate(places):
        distances = np.hypot(*(places - place).T)
        candidates = np.arange(first + 1, len(places))
        while len(candidates):
            nearest = candidates[distances[candidates].argmin()]
            nearer = places[(distances > 0) & (distances < distances[nearest])]
            if not _parts(nearer, place, places[nearest]).any():
                pairs.append((first, nearest))
            # It hides all that lie behind it, and itself.
            candidates = candidates[~_parts(places[nearest], place, places[candidates])]
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)
