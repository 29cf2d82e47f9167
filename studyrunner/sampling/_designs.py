"""Uniform numbers for a range of rows. They depend on the design, seed, dimension and row alone."""

import numpy as np

from solvers.core import Array
from studyrunner.sampling._random_stream import Words
from studyrunner.sampling._sobol import BITS, random_words, sobol_words
from studyrunner.spec import Sampling

_ROUNDS = 6  # of the Feistel network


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
