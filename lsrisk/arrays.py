"""Array types, and helpers for ragged data held as flat columns with offsets."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]


def floats(values: ArrayLike) -> Floats:
    """A writable, contiguous float array: numba compiles a kernel again for any other kind."""
    if (
        type(values) is np.ndarray
        and values.ndim
        and values.dtype == np.float64
        and values.flags.carray
    ):
        return values
    return np.require(np.atleast_1d(values), np.float64, ["C", "W"])


def offsets_of(counts: ArrayLike) -> Ints:
    """Where each group starts in the flat column, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def owners(offsets: Ints) -> Ints:
    """The group of each element of the flat column."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def positions(offsets: Ints) -> Ints:
    """The place of each element within its group."""
    return np.arange(offsets[-1]) - np.repeat(offsets[:-1], np.diff(offsets))


def gather(offsets: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """Offsets and element indices of the column that holds only `groups`, in that order."""
    counts = np.diff(offsets)[groups]
    gathered = offsets_of(counts)
    return gathered, np.repeat(offsets[groups], counts) + positions(gathered)


def run_offsets(*keys: NDArray[np.generic]) -> Ints:
    """Offsets of the runs of equal keys in sorted columns."""
    size = len(keys[0])
    starts = np.zeros(size, dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return np.append(np.flatnonzero(starts), size)


def sum_by(group: Ints, values: Floats, size: int) -> Floats:
    """Group totals, added in array order so that they do not depend on the other groups."""
    return np.bincount(group, values, size).astype(np.float64)
