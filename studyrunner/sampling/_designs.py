"""Uniform numbers for a range of rows. They depend on the design, seed, dimension and row alone.

The scrambled Sobol sequence is our own. SciPy's generator reaches a row only by stepping through all before
it, and does not promise the same scrambling from one version to the next. Here a range of rows costs the same
wherever it lies, and the stream is ours to keep. The tests hold the unscrambled points against SciPy's.
"""

from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from solvers.core import Array
from studyrunner.sampling._random_stream import Words
from studyrunner.spec import Sampling

_ROUNDS = 6  # of the Feistel network

BITS = 52  # of each coordinate
_INDEX_BITS = 32
_TABLE_BITS = 11


def uniforms(sampling: Sampling, dimensions: range, start: int, stop: int) -> Array:
    """Return the design's numbers, of shape (dimensions, rows). None is 0 or 1."""
    unit = np.empty((len(dimensions), stop - start))
    for row, dimension in zip(unit, dimensions, strict=True):
        if sampling.design == "sobol":
            words = sobol_words(sampling.seed, dimension, start, stop)
        else:
            words = random_words(sampling.seed, dimension, start, stop - start)
        np.add(words.view(np.int64), 0.5, out=row)
        row *= 2.0**-BITS
        if sampling.design == "latin_hypercube":
            strata = _permuted(sampling, dimension, np.arange(start, stop, dtype=np.uint64))
            row[:] = np.minimum((strata + row) / sampling.n, 1 - 2**-53)
    return unit


def _permuted(sampling: Sampling, dimension: int, rows: Words) -> Words:
    """Entries of a random permutation of 0...n-1 that is never held whole.

    A Feistel network, applied again to what falls beyond n (Black and Rogaway 2002).
    """
    half = max(((sampling.n - 1).bit_length() + 1) // 2, 3)
    keys = random_words(sampling.seed, dimension, sampling.n, _ROUNDS)
    beyond = np.ones(len(rows), dtype=bool)
    while beyond.any():
        left, right = rows[beyond] >> half, rows[beyond] & (2**half - 1)
        for key in keys:
            mixed = (right + key) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ mixed >> 31) * np.uint64(0xBF58476D1CE4E5B9)
            left, right = right, left ^ mixed >> (64 - half)
        rows[beyond] = left << half | right
        beyond = rows >= sampling.n
    return rows


def random_words(seed: int, dimension: int, start: int, count: int) -> Words:
    """A dimension's random bits. NumPy promises this stream, unlike those of its distributions."""
    generator = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(dimension,)))
    generator.advance(start)
    return generator.random_raw(count) >> np.uint64(64 - BITS)


@cache
def _listed() -> list[str]:
    text = files(__package__).joinpath("direction_numbers.txt").read_text()
    return [line for line in text.splitlines() if not line.startswith("#")]


def directions(dimension: int) -> list[int]:
    """Bratley and Fox's recurrence (1988)."""
    numbers = [1] * _INDEX_BITS
    if dimension:
        polynomial, *numbers = map(int, _listed()[dimension - 1].split())
        degree = len(numbers)
        while len(numbers) < _INDEX_BITS:
            following = numbers[-degree]
            for back in range(1, degree + 1):
                if polynomial >> (degree - back) & 1:
                    following ^= numbers[-back] << back
            numbers.append(following)
    return [number << (BITS - 1 - i) for i, number in enumerate(numbers)]


def _combined(columns: list[int], bits: int) -> int:
    """Return the exclusive or of the columns whose bit is set."""
    total = 0
    for column in columns[: bits.bit_length()]:
        if bits & 1:
            total ^= column
        bits >>= 1
    return total


@lru_cache(maxsize=1024)
def _scrambled(seed: int, dimension: int) -> tuple[list[int], int, Words]:
    """A random linear scramble and digital shift (Matoušek 1998), and the points of the first rows."""
    *random, shift = random_words(seed, dimension, 0, BITS + 1).tolist()
    triangle = [1 << bit | random[bit] & ((1 << bit) - 1) for bit in range(BITS)]
    columns = [_combined(triangle, direction) for direction in directions(dimension)]
    table = np.zeros(1, dtype=np.uint64)
    for column in columns[:_TABLE_BITS]:  # in Gray code order, as SciPy and SALib have them
        table = np.concatenate([table, table[::-1] ^ np.uint64(column)])
    return columns, shift, table


def sobol_words(seed: int, dimension: int, start: int, stop: int) -> Words:
    """Return one coordinate of the rows from `start` up to `stop`, as whole numbers of `BITS` bits."""
    columns, shift, table = _scrambled(seed, dimension)
    firsts = range(start - start % len(table), stop, len(table))
    offsets = np.array([shift ^ _combined(columns, row ^ row >> 1) for row in firsts], dtype=np.uint64)
    return (offsets[:, None] ^ table).ravel()[start - firsts.start : stop - firsts.start]
