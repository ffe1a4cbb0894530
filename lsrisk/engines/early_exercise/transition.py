"""One factor's grid on each exercise date, and the matrix that rolls it back to the date before.

The matrix is the Green's function of the factor's part of the PDE, which is known exactly, summed
by the trapezoidal rule in the root of the factor. There it is as smooth as a Gaussian, so about
one node a standard deviation gives six digits, with no time steps between dates.
"""

import math
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats
from lsrisk.compiled import kernel, subkernel
from lsrisk.engines.early_exercise.narrow_steps import WIDEST_STEP, match_moments, stencils
from lsrisk.engines.early_exercise.step_weights import Band, fill_densities
from lsrisk.engines.numerics.end_corrections import NEARLY_ZERO, corrections_at_zero
from lsrisk.engines.numerics.payoff_terms import fill_term
from lsrisk.model.chi import (
    CURVATURE,
    DENSITY,
    SLOPE,
    bessel_table,
    chi_ceiling,
    chi_span,
    likelihood_ratios,
)
from lsrisk.model.factor import LEVEL, LOADING, MEMORY, SCALE, Factor

# Standard deviations that are covered, of the law from today and of one step. A Gaussian has 3e-7
# and 1e-7 beyond them. A step's row is scaled to its bond, so it loses only 6e-6 of its variance.
_REACH, _ROW_REACH = 5.0, 5.2
# The widest spacing, in the same deviations. The first is what the exercise boundary needs. With
# the second the trapezoidal rule's error on a Gaussian, exp(-2π² / spacing²), is negligible.
_LAW_SPACING, _STEP_SPACING = 0.4, 0.8
_CROWDED_NODES = 6.0  # near zero, where mass piles up and a boundary may lie inside the pile
_MOST_NODES = 2000  # on one side of a grid; a trade that needs more fails
_FEWEST_COLUMNS = 5  # so that a row whose law lies off the grid still has mass to scale


class Transitions(NamedTuple):
    """One factor's `transform[row, date]` from the date before, in rows LEVEL to MEMORY; its
    forward law on each date, and the largest loading of a bond on it.

    `at_zero` are its `corrections_at_zero`, and `bessel` its `bessel_table`.
    """

    dimension: float
    state: float
    at_zero: Floats
    bessel: Floats
    transform: Floats
    law_scale: Floats
    noncentrality: Floats
    largest_loading: Floats


def transitions_of(
    factor: Factor, previous: Floats, expiry: Floats, horizon: Floats
) -> Transitions:
    law = factor.forward_law(expiry)
    return Transitions(
        float(law.dimension),
        float(law.state),
        corrections_at_zero(float(law.dimension)),
        bessel_table(float(law.dimension)),
        np.array(factor.transform(previous, expiry)),
        law.scale,
        law.noncentrality,
        factor.transform(expiry, expiry + horizon).loading,
    )


class Grid(NamedTuple):
    """`roots` are the nodes' square roots, and `measure` their relative weights in the root.
    If the step to the grid `is_narrow`, the nodes are too far apart to sum its density."""

    nodes: Floats
    roots: Floats
    measure: Floats
    from_zero: bool
    is_narrow: bool


@kernel
def lay_grid(
    factor: Transitions, date: int, is_last: bool, refinement: float, finest: float
) -> Grid:
    """Nodes that cover the law on a date, under its own and a long bond's measure, and resolve
    the steps before and after it. There are none if that would take too many. A step that needs
    much under `finest` of the law's own spacing is left unresolved.

    Node i has the root low + spacing (i - crowding n tanh(i / n)), where n is _CROWDED_NODES, and
    its measure is the slope of the bracket in i. Only a grid that starts at zero is crowded, and
    the more so the lower the dimension.
    """
    dimension, scale, memory = factor.dimension, factor.transform[SCALE], factor.transform[MEMORY]
    unit = math.sqrt(factor.law_scale[date] / 2)
    tilt = 1 + factor.law_scale[date] * factor.largest_loading[date]
    high = unit * chi_ceiling(dimension, factor.noncentrality[date], _REACH)
    low, _, deviation = chi_span(dimension, factor.noncentrality[date] / tilt, _REACH)
    low *= unit / math.sqrt(tilt)
    _, _, of_step = chi_span(dimension, max(2 * low * low / scale[date] - dimension, 0.0), 0.0)
    spacing, step = _LAW_SPACING * deviation * unit / math.sqrt(tilt), math.sqrt(scale[date] / 2)
    least = finest * spacing
    is_narrow = step < WIDEST_STEP * least / refinement
    spacing = least if is_narrow else min(spacing, _STEP_SPACING * of_step * step)
    if not is_last:
        onwards = _STEP_SPACING * math.sqrt(scale[date + 1] / (2 * memory[date + 1]))
        spacing = min(spacing, max(onwards, least))
    spacing /= refinement
    from_zero = low < 2 * spacing
    crowding = 1 - min(max(dimension / 8, 0.1), 0.5) if from_zero and not is_narrow else 0.0
    low = 0.0 if from_zero else low
    count = (high - low) / spacing + crowding * _CROWDED_NODES + 2
    size = int(count) if count < _MOST_NODES * refinement else 0
    nodes, roots, measure = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        place = max(i, NEARLY_ZERO)
        bend = math.tanh(place / _CROWDED_NODES) if from_zero else 0.0
        roots[i] = low + spacing * (place - crowding * _CROWDED_NODES * bend)
        nodes[i] = roots[i] * roots[i]
        measure[i] = 1 - crowding * (1 - bend * bend)
        if from_zero and i < len(factor.at_zero):
            measure[i] *= factor.at_zero[i]
    return Grid(nodes, roots, measure, from_zero, is_narrow)


@subkernel
def band_for(factor: Transitions, date: int, sources: Floats, grid: Grid) -> Band:
    """An empty matrix from the factor's rising `sources` on the date before to the grid.

    Row i spans _ROW_REACH deviations about the step's law, whose λ is 2 memory z_i / scale.
    """
    scale, memory = factor.transform[SCALE, date], factor.transform[MEMORY, date]
    if grid.is_narrow:
        means = np.empty(len(sources))
        for i in range(len(sources)):
            means[i] = factor.dimension * scale / 2 + memory * sources[i]
        first, counts = stencils(means, grid.nodes, grid.from_zero)
        return Band(first, counts, np.empty((len(sources), counts.max())))
    unit, size = math.sqrt(scale / 2), len(grid.roots)
    first, counts = np.empty(len(sources), np.int64), np.empty(len(sources), np.int64)
    lowest = highest = widest = 0
    for i in range(len(sources)):
        law = factor.dimension, 2 * memory * sources[i] / scale, _ROW_REACH
        low, high = chi_span(*law)[0], chi_ceiling(*law)
        while lowest < size - _FEWEST_COLUMNS and grid.roots[lowest] < unit * low:
            lowest += 1
        while highest < size and (
            grid.roots[highest] < unit * high or highest < lowest + _FEWEST_COLUMNS
        ):
            highest += 1
        first[i], counts[i] = lowest, highest - lowest
        widest = max(widest, highest - lowest)
    return Band(first, counts, np.empty((len(sources), widest)))


@kernel
def fill_band(factor: Transitions, date: int, sources: Floats, grid: Grid, band: Band) -> None:
    """M[i, j] = exp(-level - loading z_i) p_ij m_j / Σ_j p_ij m_j.

    p_ij is the step's density from source z_i to the root of node j, and m the grid's measure.
    Each row sums to its exact bond price, so cash is rolled back without error. A narrow step has
    the weights of `match_moments` in place of the density's.
    """
    level, loading = factor.transform[LEVEL, date], factor.transform[LOADING, date]
    scale, memory = factor.transform[SCALE, date], factor.transform[MEMORY, date]
    dimension, (first, counts, values) = factor.dimension, band
    bonds, centres, chis = np.empty(len(sources)), np.empty(len(sources)), np.empty(len(grid.roots))
    fill_term(loading, False, sources, bonds)
    for i in range(len(sources)):
        bonds[i] *= math.exp(-level)
        centres[i] = math.sqrt(2 * memory / scale * sources[i])
    if grid.is_narrow:
        for i in range(len(sources)):
            nodes = grid.nodes[first[i] : first[i] + counts[i]]
            match_moments(dimension * scale / 2, memory * sources[i], scale, nodes, values[i])
            for j in range(counts[i]):
                values[i, j] *= bonds[i]
        return
    for j in range(len(chis)):
        chis[j] = math.sqrt(2 / scale) * grid.roots[j]
    fill_densities(factor.bessel, dimension, centres, chis, grid.measure, bonds, band)


@kernel
def todays_weights(factor: Transitions, date: int, grid: Grid) -> Floats:
    """`weights[row, node]` take values on a first date's grid to today's, and to its derivatives.

    With state prices w, the bond's loading B and the likelihood ratios L1 and L2, rows DENSITY to
    CURVATURE are w, w (L1 - B) and w (L2 - 2B L1 + B²).
    """
    size, loading = len(grid.nodes), factor.transform[LOADING, date]
    band = Band(np.zeros(1, np.int64), np.full(1, size), np.empty((1, size)))
    fill_band(factor, date, np.full(1, factor.state), grid, band)
    prices = band.values[0]
    scale, memory = factor.transform[SCALE, date], factor.transform[MEMORY, date]
    slopes, curvatures = likelihood_ratios(
        factor.dimension, scale, memory, factor.state, grid.nodes
    )
    bond = slope = curvature = 0.0
    for j in range(size):
        bond += prices[j]
        slope += prices[j] * slopes[j]
        curvature += prices[j] * curvatures[j]
    weights = np.empty((3, size))
    for j in range(size):
        # The ratios average zero; making that exact keeps a payoff's level out of its slope.
        first, second = slopes[j] - slope / bond, curvatures[j] - curvature / bond
        weights[DENSITY, j] = prices[j]
        weights[SLOPE, j] = prices[j] * (first - loading)
        weights[CURVATURE, j] = prices[j] * (second - 2 * loading * first + loading * loading)
    return weights
