"""A wall as a deep elastic beam that follows the ground: the zones that hog or sag, and their strain.

The beam is that of Burland and Wroth (1974), with the horizontal strain added as by Mair, Taylor and Burland
(1996). Neither paper was opened: docs/methods/buildings.md says what was. Lengths are in m, strains in m/m.

A profile has the shape (stations, samples), and is straight between its equidistant stations. A place on the
wall is counted in stations, so 2.5 is midway between the third and the fourth. Samples have different numbers
of zones, so the zones of all samples lie in one flat list. Only the search for the inflections reads every
station, which keeps a wall about as cheap as its settlements.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from solvers.mechanics._arrays import Array, Value, clip

# A wall is in damage category n if its tensile strain exceeds n of these (Boscardin and Cording, 1989).
CATEGORY_STRAINS = (0.0005, 0.00075, 0.0015, 0.003)

Index = NDArray[np.intp]

# A second difference below this share of the largest movement is rounding, and has no sign.
STRAIGHT = 1e-9


def beam_strains(
    deflection_ratio: Value, length: Value, height: Value, hogs: Value, e_over_g: Value, shear_factor: Value
) -> tuple[Value, Value]:
    """Return the largest bending strain εb and diagonal strain εd of a beam with this deflection over length.

    The neutral axis lies at the foundation where the beam hogs, and at mid-height where it sags.
    """
    t = np.where(hogs, height, height / 2)
    inertia = height * height * height / np.where(hogs, 3.0, 12.0)
    bending = deflection_ratio / (
        length / (12 * t) + shear_factor * e_over_g * inertia / (t * length * height)
    )
    diagonal = deflection_ratio / (
        2 * shear_factor / 3 + height * length * length / (18 * e_over_g * inertia)
    )
    return bending, diagonal


def tensile_strain(bending: Value, diagonal: Value, horizontal: Value, nu: Value) -> Value:
    """Return the larger of the bending and the diagonal strain, each combined with the horizontal strain."""
    radius = np.sqrt(np.square(horizontal * (1 + nu) / 2) + np.square(diagonal))
    return np.maximum(bending + horizontal, horizontal * (1 - nu) / 2 + radius)


def damage_category(strain: Value) -> Value:
    """Return the category of damage, 0 to 4, for a tensile strain. 4 stands for 4 or 5."""
    return np.searchsorted(CATEGORY_STRAINS, strain, side="left")


@dataclass(frozen=True)
class Zones:
    """For each zone, the sample that it belongs to and the places where it starts and ends."""

    sample: Index
    start: Array
    end: Array

    def at_ends(self, profile: Array) -> tuple[Array, Array]:
        """Return a profile's values at the start and at the end of each zone."""
        return _between(profile, self.start, self.sample), _between(profile, self.end, self.sample)

    def deflection(self, profile: Array) -> Array:
        """Return each zone's largest distance from its chord, which is positive where it sags.

        A zone bends one way only, so that distance lies where the profile's slope passes the chord's.
        """
        at_start, at_end = self.at_ends(profile)
        chord_slope = (at_end - at_start) / (self.end - self.start)
        first = self.start.astype(np.intp) + 1
        last = np.ceil(self.end).astype(np.intp) - 1

        def steeper_by(station: Index) -> Array:
            """How much the slope that leads up to a station exceeds the chord's."""
            flat = station * profile.shape[1] + self.sample
            rise: Array = profile.take(flat) - profile.take(flat - profile.shape[1])
            return rise - chord_slope

        side = np.sign(steeper_by(first))
        low, high = first, np.maximum(first, last)
        # Each step is half the one before, and is taken where the profile still leaves its chord.
        for power in reversed(range((len(profile) - 2).bit_length())):
            further = np.minimum(low + 2**power, high)
            low = np.where(side * steeper_by(further) > 0, further, low)
        distance = _at(profile, low, self.sample) - (at_start + chord_slope * (low - self.start))
        return np.where(first <= last, distance, 0.0)


def find_zones(profile: Array, cutoff: Value, shortest: float) -> Zones:
    """Return the zones between the inflections, from the first to the last place that moves by `cutoff`.

    `cutoff` has the profile's unit. Zones of fewer than `shortest` stations are dropped.
    """
    size = np.abs(profile)
    start, end = _assessed_range(profile, size >= cutoff, cutoff)
    bent_sample, inflection = _inflections(profile, STRAIGHT * size.max(axis=0))
    every = np.arange(profile.shape[1])
    sample = np.concatenate([every, bent_sample, every])
    cuts = np.concatenate([start, clip(inflection, start[bent_sample], end[bent_sample]), end])
    order = np.argsort(sample, kind="stable")
    sample, cuts = sample[order], cuts[order]
    kept = np.flatnonzero((sample[1:] == sample[:-1]) & (cuts[1:] - cuts[:-1] >= shortest))
    return Zones(sample[kept], cuts[kept], cuts[kept + 1])


def _at(profile: Array, station: Index, sample: Index) -> Array:
    values: Array = profile.take(station * profile.shape[1] + sample)
    return values


def _between(profile: Array, place: Array, sample: Index) -> Array:
    before = np.minimum(place.astype(np.intp), len(profile) - 2)
    at_before = _at(profile, before, sample)
    share: Array = place - before
    return at_before + share * (_at(profile, before + 1, sample) - at_before)


def _assessed_range(profile: Array, moves: Value, cutoff: Value) -> tuple[Array, Array]:
    """Return the first and last place of each sample that moves by the cut-off, or 0 and 0 if none does."""
    count, samples = profile.shape
    every = np.arange(samples)
    # This finds the outermost stations several times as fast as argmax does along the first axis.
    numbers = np.arange(1, count + 1, dtype=np.int16)[:, None]
    last = (moves * numbers).max(axis=0).astype(np.intp) - 1
    first = count - (moves * numbers[::-1]).max(axis=0).astype(np.intp)

    def outwards(station: Index, step: int) -> Array:
        station = clip(station, 0, count - 1)
        neighbour = clip(station + step, 0, count - 1)
        inner, outer = _at(profile, station, every), _at(profile, neighbour, every)
        share = np.where(neighbour == station, 0.0, (inner - np.sign(inner) * cutoff) / (inner - outer))
        return np.where(last >= 0, station + step * share, 0.0)

    return outwards(first, -1), outwards(last, 1)


def _inflections(profile: Array, noise: Array) -> tuple[Index, Array]:
    """Return the sample and the place of each inflection, ordered by sample and then by place."""
    rise = profile[1:] - profile[:-1]
    curvature = rise[1:] - rise[:-1]
    sign = np.zeros(profile.shape, dtype=np.int8)
    np.subtract((curvature > noise).view(np.int8), (curvature < -noise).view(np.int8), out=sign[1:-1])

    # Each change of sign ends a run of stations that bend one way, or starts one, or does both.
    station, sample = np.divmod(np.flatnonzero(sign[1:] != sign[:-1]), profile.shape[1])
    order = np.argsort(sample, kind="stable")
    station, sample = station[order], sample[order]
    run_ends = np.flatnonzero(sign[station, sample])[:-1]
    next_starts = np.flatnonzero(sign[station + 1, sample])[1:]
    in_one_sample = sample[run_ends] == sample[next_starts]
    run_ends, next_starts = run_ends[in_one_sample], next_starts[in_one_sample]

    sample, before, after = sample[run_ends], station[run_ends], station[next_starts] + 1
    at_before, at_after = _at(curvature, before - 1, sample), _at(curvature, after - 1, sample)
    turns = (at_before > 0) != (at_after > 0)
    place = before + (after - before) * (at_before / (at_before - at_after))
    return sample[turns], place[turns]
