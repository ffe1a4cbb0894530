"""The weights of a step whose law is wide enough to be summed over the grid."""

import math
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints
from lsrisk.compiled import inlined, subkernel
from lsrisk.engines.numerics.payoff_terms import fill_term
from lsrisk.engines.numerics.vectors import LANES, cubics, lanes, load, multiply_add, splat, store
from lsrisk.model.chi import CELLS_A_UNIT, table_place, tabulated_log_density

_LEAST_MASS = 1e-200  # of a row on the grid; under it, underflow would bend the row's shape
# Row n keeps the first n lanes of a vector.
_KEPT = np.tril(np.ones((LANES + 1, LANES)), -1)
# Rows of the columns' table: χ, ln χ and the grid's measure.
_CHI, _LOG, _MEASURE = range(3)


class Band(NamedTuple):
    """A matrix whose row i holds `counts[i]` of `values[i]`, from column `first[i]` on."""

    first: Ints
    counts: Ints
    values: Floats


@subkernel
def fill_densities(
    table: Floats,
    dimension: float,
    centres: Floats,
    chis: Floats,
    measure: Floats,
    totals: Floats,
    band: Band,
) -> None:
    """Row i is p_ij m_j, scaled to add up to `totals[i]`. p_ij is the density at `chis[j]` of the
    law whose noncentrality is `centres[i]` squared, and m is the `measure`.

    Rows are filled out to whole vectors and laid end to end, so one loop takes their exponentials.
    """
    first, counts, values = band
    columns = np.empty((3, len(chis) + LANES))
    for j in range(columns.shape[1]):
        own = min(j, len(chis) - 1)
        columns[_CHI, j], columns[_LOG, j] = chis[own], math.log(chis[own])
        columns[_MEASURE, j] = measure[own]
    room = values.size + LANES * len(first)
    logs, densities, starts = np.empty(room), np.empty(room), np.empty(len(first), np.int64)
    at = 0
    for i in range(len(first)):
        log_centre, size = math.log(centres[i]), counts[i] + -counts[i] % LANES
        highest = table_place(log_centre, columns[_LOG, first[i] + size - 1])
        # A cell is spared for rounding.
        starts[i] = at if counts[i] >= LANES and max(highest, 0.0) < len(table) - 1 else -1
        if starts[i] >= 0:
            _log_row(table, dimension, centres[i], log_centre, columns, first[i], size, logs, at)
            at += size
    fill_term(-1.0, False, logs[:at], densities)
    for i in range(len(first)):
        if starts[i] < 0 or not _scale_row(densities, starts[i], columns, totals[i], band, i):
            _remote_row(table, dimension, centres[i], columns, totals[i], band, i)


@inlined
def _log_row(
    table: Floats,
    dimension: float,
    centre: float,
    log_centre: float,
    columns: Floats,
    first: int,
    size: int,
    out: Floats,
    at: int,
) -> None:
    """`tabulated_log_density` at `size` columns from the `first`, four at a time."""
    origin, stride = splat(table_place(log_centre, 0.0)), columns.shape[1]
    for j in range(0, size, LANES):
        log_chi = load(columns, _LOG * stride + first + j)
        log = cubics(table, multiply_add(log_chi, splat(CELLS_A_UNIT), origin))
        log = multiply_add(splat(dimension - 1), log_chi, log)
        gap = multiply_add(splat(1.0), load(columns, _CHI * stride + first + j), splat(-centre))
        store(out, at + j, multiply_add(multiply_add(splat(-0.5), gap, splat(0.0)), gap, log))


@inlined
def _scale_row(
    densities: Floats, at: int, columns: Floats, total: float, band: Band, i: int
) -> bool:
    """Row i from its densities, unless those have too little mass on the grid."""
    count, measure = band.counts[i], _MEASURE * columns.shape[1] + band.first[i]
    sums = zero = splat(0.0)
    for j in range(0, count, LANES):
        mass = multiply_add(load(densities, at + j), load(columns, measure + j), zero)
        sums = multiply_add(mass, load(_KEPT, LANES * min(count - j, LANES)), sums)
    a, b, c, d = lanes(sums)
    whole = (a + b) + (c + d)
    ratio = splat(total / whole)
    for step in range(0, count, LANES):
        j = min(step, count - LANES)
        mass = multiply_add(load(densities, at + j), load(columns, measure + j), zero)
        store(band.values, i * band.values.shape[1] + j, multiply_add(mass, ratio, zero))
    return whole > _LEAST_MASS


@inlined
def _remote_row(
    table: Floats,
    dimension: float,
    centre: float,
    columns: Floats,
    total: float,
    band: Band,
    i: int,
) -> None:
    """Row i when it lies off the table or far off the grid: p / max p, one column at a time."""
    values, first, count = band.values, band.first[i], band.counts[i]
    log_centre, peak, whole = math.log(centre), -np.inf, 0.0
    for j in range(count):
        chi, log_chi = columns[_CHI, first + j], columns[_LOG, first + j]
        values[i, j] = tabulated_log_density(table, dimension, centre, log_centre, chi, log_chi)
        peak = max(peak, values[i, j])
    for j in range(count):
        values[i, j] = math.exp(values[i, j] - peak) * columns[_MEASURE, first + j]
        whole += values[i, j]
    for j in range(count):
        values[i, j] *= total / whole
