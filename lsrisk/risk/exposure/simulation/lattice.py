"""A grid of the two factors for every day, and the matrices that roll values back between days.

The grids follow from the model alone, so that any trades can be added up on them. A step that is
too short for its grid is summed over a finer one, on which the values are interpolated.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints
from lsrisk.compiled import inlined, kernel, subkernel
from lsrisk.engines.early_exercise.step_weights import Band
from lsrisk.engines.early_exercise.transition import (
    Grid,
    Transitions,
    band_for,
    fill_band,
    transitions_of,
)
from lsrisk.engines.numerics.end_corrections import NEARLY_ZERO
from lsrisk.model.factor import LEVEL, LOADING, SCALE, ChiSquareLaw, Factor
from lsrisk.model.two_factor import Model

# Columns of an axis. Node i is where √(z / (1 + bend z)) = low + i spacing.
LOW, SPACING, BEND = range(3)
NODES = 48  # a side: they are about a fifth of a standard deviation apart
_REACH = 5.0  # standard deviations that are covered
_LONG_BOND = 30.0  # years: the law under this bond's measure is covered too
_STEP_SPACING = 0.7  # in the step's deviations: the widest on which its density can be summed
_MOST_PARTS = 48  # of a cell; a narrower step, as when a clock stops, has its moments matched
_STENCIL = 6  # nodes; with four, the error of some hundred steps would add up to a percent


class Lattice(NamedTuple):
    """`x[day, column]` and `y` are the axes, each of `nodes` nodes: a multiple of four."""

    x: Floats
    y: Floats
    nodes: int


def span(factor: Factor, others: Sequence[Factor], times: Floats) -> tuple[Floats, Floats]:
    """The roots between which the factor lies: under the forward measures, and as the `others`."""
    law = factor.forward_law(times)
    tilted = law.tilted(factor.transform(times, times + _LONG_BOND).loading)
    lows, highs = zip(
        *map(_ends, (law, tilted, *(it.forward_law(times) for it in others))), strict=True
    )
    return np.min(lows, axis=0), np.max(highs, axis=0)


def _ends(law: ChiSquareLaw) -> tuple[Floats, Floats]:
    square, unit = law.dimension + law.noncentrality, np.sqrt(law.scale / 2)
    deviation = np.sqrt((square + law.noncentrality) / (2 * square))
    low = np.sqrt(np.maximum(square - 1, 0.0)) - _REACH * deviation
    return unit * np.maximum(low, 0.0), unit * (np.sqrt(square) + _REACH)


def axis_of(factor: Factor, others: Sequence[Factor], last: int, nodes: int) -> Floats:
    """For each day up to `last`. Where the law piles up at zero, so do the nodes."""
    times = np.maximum(np.arange(last + 1), 1) / 365
    (low, high), law = span(factor, others, times), factor.forward_law(times)
    low[0], high[0] = min(low[0], factor.state**0.5), max(high[0], factor.state**0.5)
    low[low < 2 * high / nodes] = 0.0
    piled = np.maximum(1 - np.sqrt(law.dimension + law.noncentrality) / 4, 0.0)
    bend = 2.5 * piled * (low == 0) / high**2
    return np.column_stack([low, (high / np.sqrt(1 + bend * high**2) - low) / (nodes - 1), bend])


def steps_of(model: Model, lattice: Lattice, start: Ints, end: Ints) -> list[Transitions]:
    """Each factor's. The shift and y's lowest rate discount with x: apart, a large displacement
    and the factor that it offsets can each overflow."""
    times = start / 365, end / 365, np.zeros(len(end))
    x, y = (transitions_of(factor, *times) for factor in (model.x, model.y))
    of_y = y.transform[LEVEL] + y.transform[LOADING] * lattice.y[start, LOW] ** 2
    y.transform[LEVEL] -= of_y
    x.transform[LEVEL] += of_y + model.shift.integral(times[1]) - model.shift.integral(times[0])
    return [x, y]


@inlined
def place_of(z: float, low: float, spacing: float, bend: float, nodes: int) -> float:
    """(√(z / (1 + bend z)) - low) / spacing, held within the grid."""
    return min(max((math.sqrt(z / (1 + bend * z)) - low) / spacing, 0.0), nodes - 1.0)


@kernel
def nodes_of(axis: Floats, nodes: int) -> Floats:
    """z = u² / (1 - bend u²) at u = low + i spacing."""
    z = np.empty(nodes)
    for i in range(nodes):
        u = axis[LOW] + i * axis[SPACING]
        z[i] = u * u / (1 - axis[BEND] * u * u)
    return z


@kernel
def fine_band(
    factor: Transitions,
    step: int,
    sources: Floats,
    axis: Floats,
    nodes: int,
    cells: int,
    is_narrow: bool,
) -> Band:
    """The step's state prices from each source, over the axis cut into so many `cells`.

    A node's measure is the root's slope in u, (1 - bend u²)^(-3/2).
    """
    z, roots, measure = np.empty(cells + 1), np.empty(cells + 1), np.empty(cells + 1)
    spacing = axis[SPACING] * (nodes - 1) / cells
    for i in range(cells + 1):
        u = axis[LOW] + max(i, NEARLY_ZERO) * spacing
        stretch = 1 / math.sqrt(1 - axis[BEND] * u * u)
        roots[i], measure[i] = u * stretch, stretch**3
        z[i] = roots[i] * roots[i]
        if axis[LOW] == 0 and i < len(factor.at_zero):
            measure[i] *= factor.at_zero[i]
    grid = Grid(z, roots, measure, axis[LOW] == 0, is_narrow)
    band = band_for(factor, step, sources, grid)
    fill_band(factor, step, sources, grid, band)
    return band


@kernel
def fill_matrix(
    factor: Transitions, step: int, before: Floats, after: Floats, matrix: Floats, ends: Ints
) -> None:
    """M = Q L from the axis `before` to that `after`. Q is the step's `fine_band`, and L is
    Lagrange's interpolation from the grid to the fine one. A function of z is even in u, so an
    axis that starts at zero is its own mirror.

    Row i is zero outside columns `ends[i, 0]` to `ends[i, 1]`, a multiple of four apart.
    """
    nodes = len(matrix)
    far = after[LOW] + 0.8 * nodes * after[SPACING]
    widest = after[SPACING] * (1 - after[BEND] * far * far) ** -1.5
    needed = widest / (_STEP_SPACING * math.sqrt(factor.transform[SCALE, step] / 2))
    is_narrow = not needed < _MOST_PARTS
    parts, sources = 1 if is_narrow else int(needed) + 1, nodes_of(before, nodes)
    band = fine_band(factor, step, sources, after, nodes, parts * (nodes - 1), is_narrow)
    lagrange, margin = np.ones((parts, _STENCIL)), _STENCIL // 2 - 1
    for part in range(parts):
        for m in range(_STENCIL):
            for other in range(_STENCIL):
                if other != m:
                    lagrange[part, m] *= (margin + part / parts - other) / (m - other)
    padded = np.zeros(nodes + _STENCIL)
    for i in range(nodes):
        cell, part = divmod(band.first[i], parts)
        first = cell
        for j in range(band.counts[i]):
            for m in range(_STENCIL):
                padded[np.uint64(cell + m)] += band.values[i, j] * lagrange[np.uint64(part), m]
            part += 1
            if part == parts:
                cell, part = cell + 1, 0
        matrix[i], low, high = 0.0, nodes, 0
        for j in range(first, min(cell + _STENCIL, len(padded))):
            node = min(abs(j - margin) if after[LOW] == 0 else max(j - margin, 0), nodes - 1)
            if padded[j] != 0:
                matrix[i, node] += padded[j]
                padded[j], low, high = 0.0, min(low, node), max(high, node + 1)
        width = (max(high - low, 0) + 3) // 4 * 4
        ends[i, 0] = min(low, nodes - width)
        ends[i, 1] = ends[i, 0] + width


@subkernel
def roll_side(matrix: Floats, ends: Ints, values: Floats, out: Floats) -> None:
    """`out` = (M `values`)ᵀ. With x's matrix and then y's, that is X V Yᵀ."""
    row = np.empty(len(values))
    for i in range(len(matrix)):
        row[:] = 0.0
        for column in range(ends[i, 0], ends[i, 1], 4):
            j, one = np.uint64(column), np.uint64(1)
            p, q, r = j + one, j + one + one, j + one + one + one
            a, b, c, d = matrix[i, j], matrix[i, p], matrix[i, q], matrix[i, r]
            for k in range(len(row)):
                row[k] += a * values[j, k] + b * values[p, k] + c * values[q, k] + d * values[r, k]
        for k in range(len(row)):
            out[k, i] = row[k]
