"""Products of small matrices. BLAS knows no bands, and its rounding varies with its threads."""

import numpy as np

from lsrisk.arrays import Floats, Ints
from lsrisk.compiled import inlined, kernel
from lsrisk.engines.numerics.vectors import LANES, Vector, load, multiply_add, splat, store, turned

_BLOCK = 5 * LANES  # columns of two rows at a time: enough sums to keep the multipliers busy
_Five = tuple[Vector, Vector, Vector, Vector, Vector]


@kernel
def band_product(first: Ints, counts: Ints, weights: Floats, values: Floats) -> Floats:
    """`result[i]` = Σ_j `weights[i, j]` `values[first[i] + j]`, over j under `counts[i]`.

    Neither end of a row's band may lie before that of the row above.
    """
    rows, columns = len(first), values.shape[1]
    result = np.empty((rows, columns))
    if columns < _BLOCK:
        for i in range(rows):
            for k in range(columns):
                total = 0.0
                for j in range(counts[i]):
                    total += weights[i, j] * values[first[i] + j, k]
                result[i, k] = total
        return result
    for i in range(0, rows, 2):
        for k in range(0, columns, _BLOCK):
            # At the ends, rows and blocks overlap and give the same sums again.
            pair = i, min(i + 1, rows - 1)
            _block(first, counts, weights, values, pair, min(k, columns - _BLOCK), result)
    return result


@inlined
def _block(
    first: Ints,
    counts: Ints,
    weights: Floats,
    values: Floats,
    pair: tuple[int, int],
    k: int,
    result: Floats,
) -> None:
    """A `pair` of rows from column k. Where their bands overlap, the values are read once."""
    (upper, lower), columns, zero = pair, values.shape[1], splat(0.0)
    upper_first, lower_first = first[upper], first[lower]
    upper_end, lower_end = upper_first + counts[upper], lower_first + counts[lower]
    above = below = zero, zero, zero, zero, zero
    for j in range(upper_first, min(lower_first, upper_end)):
        above = _plus(weights, upper, j - upper_first, values, j * columns + k, above)
    for j in range(lower_first, upper_end):
        above = _plus(weights, upper, j - upper_first, values, j * columns + k, above)
        below = _plus(weights, lower, j - lower_first, values, j * columns + k, below)
    for j in range(max(lower_first, upper_end), lower_end):
        below = _plus(weights, lower, j - lower_first, values, j * columns + k, below)
    for lane in range(5):
        store(result, upper * columns + k + LANES * lane, above[lane])
        store(result, lower * columns + k + LANES * lane, below[lane])


@inlined
def _plus(weights: Floats, i: int, j: int, values: Floats, at: int, sums: _Five) -> _Five:
    """sums + `weights[i, j]` x the block of `values` from `at`."""
    weight = splat(weights[np.uint64(i), np.uint64(j)])
    return (
        multiply_add(weight, load(values, at), sums[0]),
        multiply_add(weight, load(values, at + LANES), sums[1]),
        multiply_add(weight, load(values, at + 2 * LANES), sums[2]),
        multiply_add(weight, load(values, at + 3 * LANES), sums[3]),
        multiply_add(weight, load(values, at + 4 * LANES), sums[4]),
    )


@kernel
def product(left: Floats, right: Floats) -> Floats:
    """`left` x `right`, as a band that is full."""
    rows, inner = left.shape
    return band_product(np.zeros(rows, np.int64), np.full(rows, inner), left, right)


@kernel
def transposed(matrix: Floats) -> Floats:
    """A contiguous copy of the transpose, so that the next product runs along rows."""
    rows, columns = matrix.shape
    result = np.empty((columns, rows))
    if min(rows, columns) < LANES:
        for k in range(columns):
            for i in range(rows):
                result[k, i] = matrix[i, k]
        return result
    for top in range(0, rows, LANES):
        for left in range(0, columns, LANES):
            i, k = min(top, rows - LANES), min(left, columns - LANES)
            at, to = i * columns + k, k * rows + i
            a, b = load(matrix, at), load(matrix, at + columns)
            c, d = load(matrix, at + 2 * columns), load(matrix, at + 3 * columns)
            for vector in turned((a, b, c, d)):
                store(result, to, vector)
                to += rows
    return result
