"""One factor's grid on each exercise date, and the matrix that rolls it back to the date before.

The matrix is the Green's function of the factor's part of the PDE, which is known exactly, summed
by the trapezoidal rule in the root of the factor. There it is as smooth as a Gaussian, so about
one node a standard deviation gives six digits, with no time steps between dates.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import zeta

from lsrisk.arrays import Floats, Ints
from lsrisk.compiled import kernel
from lsrisk.engines.terms import fill_term
from lsrisk.model.chi import bessel_table, chi_span, log_chi_density, tabulated_log_density
from lsrisk.model.factor import Factor

_REACH, _ROW_REACH = 5.0, 6.0  # standard deviations, of the law from today and of one step
_LAW_SPACING, _STEP_SPACING = 0.33, 0.8  # likewise; the first is what the exercise boundary needs
_CROWDED_NODES = 6.0  # near zero, where mass piles up and a boundary may lie inside the pile
_SMOOTH_AT_ZERO = 7.0  # a dimension from which the density needs no correction there
NEARLY_ZERO = 1e-6
MOST_NODES = 2000


class Steps(NamedTuple):
    """One factor's transform from the date before to each date; the law of the factor on that
    date, and the largest loading of a bond on it."""

    dimension: float
    state: float
    at_zero: Floats
    bessel: Floats
    transform: Floats
    law_scale: Floats
    noncentrality: Floats
    largest_loading: Floats


def steps_of(factor: Factor, previous: Floats, expiry: Floats, horizon: Floats) -> Steps:
    law = factor.forward_law(expiry)
    return Steps(
        float(law.dimension),
        float(law.state),
        corrections_at_zero(float(law.dimension)),
        bessel_table(float(law.dimension)),
        np.array(factor.transform(previous, expiry)),
        law.scale,
        law.noncentrality,
        factor.transform(expiry, expiry + horizon).loading,
    )


@lru_cache(maxsize=16)
def corrections_at_zero(dimension: float) -> Floats:
    """Multiples of the first four trapezoidal weights that make the rule exact, to sixth order,
    for u^(dimension - 1) times an even function (Navot's Euler-Maclaurin formula)."""
    if dimension >= _SMOOTH_AT_ZERO:
        return np.array([0.0, 1.0, 1.0, 1.0])
    places, orders = np.arange(4.0), 2 * np.arange(4.0)
    extra = np.linalg.solve(places ** orders[:, None], -zeta(1 - dimension - orders))
    return (places > 0) + extra / np.maximum(places, NEARLY_ZERO) ** (dimension - 1)


class Grid(NamedTuple):
    """`roots` are the nodes' square roots, and `measure` their relative weights in the root."""

    nodes: Floats
    roots: Floats
    measure: Floats


@kernel
def lay_grid(steps: Steps, date: int, is_last: bool, refinement: float) -> Grid:
    """Nodes that cover the law on a date, under its own and a long bond's measure, and resolve
    the steps before and after it. There are none if that would take too many."""
    dimension, scale, memory = steps.dimension, steps.transform[2], steps.transform[3]
    unit = math.sqrt(steps.law_scale[date] / 2)
    tilt = 1 + steps.law_scale[date] * steps.largest_loading[date]
    high = unit * chi_span(dimension, steps.noncentrality[date], _REACH)[1]
    low, _, deviation = chi_span(dimension, steps.noncentrality[date] / tilt, _REACH)
    low *= unit / math.sqrt(tilt)
    of_step = chi_span(dimension, max(2 * low * low / scale[date] - dimension, 0.0), 0.0)[2]
    spacing = min(
        _LAW_SPACING * deviation * unit / math.sqrt(tilt),
        _STEP_SPACING * of_step * math.sqrt(scale[date] / 2),
    )
    if not is_last:
        spacing = min(spacing, _STEP_SPACING * math.sqrt(scale[date + 1] / (2 * memory[date + 1])))
    spacing /= refinement
    from_zero = low < 2 * spacing
    crowding = 1 - min(max(dimension / 8, 0.1), 0.5) if from_zero else 0.0
    low = 0.0 if from_zero else low
    count = (high - low) / spacing + crowding * _CROWDED_NODES + 2
    size = int(count) if count < MOST_NODES * refinement else 0
    nodes, roots, measure = np.empty(size), np.empty(size), np.empty(size)
    for i in range(size):
        place = max(i, NEARLY_ZERO)
        bend = math.tanh(place / _CROWDED_NODES) if from_zero else 0.0
        roots[i] = low + spacing * (place - crowding * _CROWDED_NODES * bend)
        nodes[i] = roots[i] * roots[i]
        measure[i] = 1 - crowding * (1 - bend * bend)
        if from_zero and i < len(steps.at_zero):
            measure[i] *= steps.at_zero[i]
    return Grid(nodes, roots, measure)


class Band(NamedTuple):
    """A matrix whose row i holds `counts[i]` of `values[i]`, from column `first[i]` on."""

    first: Ints
    counts: Ints
    values: Floats


@kernel
def band_for(steps: Steps, date: int, sources: Floats, grid: Grid) -> Band:
    """An empty matrix from `sources` on the date before to the grid."""
    scale, memory = steps.transform[2, date], steps.transform[3, date]
    unit, size = math.sqrt(scale / 2), len(grid.roots)
    first, counts = np.empty(len(sources), np.int64), np.empty(len(sources), np.int64)
    lowest = highest = widest = 0
    for i in range(len(sources)):
        low, high, _ = chi_span(steps.dimension, 2 * memory * sources[i] / scale, _ROW_REACH)
        while lowest < size - 5 and grid.roots[lowest] < unit * low:
            lowest += 1
        while highest < size and (grid.roots[highest] < unit * high or highest < lowest + 5):
            highest += 1
        first[i], counts[i] = lowest, highest - lowest
        widest = max(widest, highest - lowest)
    return Band(first, counts, np.empty((len(sources), widest)))


@kernel
def fill_band(steps: Steps, date: int, sources: Floats, grid: Grid, band: Band) -> None:
    """Each row is scaled to its exact bond price, so cash is rolled back without error."""
    level, loading = steps.transform[0, date], steps.transform[1, date]
    scale, memory = steps.transform[2, date], steps.transform[3, date]
    dimension, table, (first, counts, values) = steps.dimension, steps.bessel, band
    chis, logs, measure = np.empty(len(grid.roots)), np.empty(len(grid.roots)), grid.measure
    for j in range(len(chis)):
        chis[j] = math.sqrt(2 / scale) * grid.roots[j]
        logs[j] = math.log(chis[j])
    below_peak = np.zeros(values.shape)
    for i in range(len(sources)):
        centre, peak = math.sqrt(2 * memory * sources[i] / scale), -np.inf
        log_centre = math.log(centre)
        for j in range(counts[i]):
            k = np.uint64(first[i] + j)
            values[i, j] = tabulated_log_density(
                table, dimension, centre, log_centre, chis[k], logs[k]
            )
            peak = max(peak, values[i, j])
        for j in range(counts[i]):
            below_peak[i, j] = peak - values[i, j]
    fill_term(1.0, False, below_peak.ravel(), values.ravel())
    for i in range(len(sources)):
        total = 0.0
        for j in range(counts[i]):
            values[i, j] *= measure[np.uint64(first[i] + j)]
            total += values[i, j]
        bond = math.exp(-level - loading * sources[i]) / total
        for j in range(counts[i]):
            values[i, j] *= bond


@kernel
def state_scores(dimension: float, scale: float, memory: float, state: float, z: Floats) -> Floats:
    """The law's first and second derivatives in its starting state, over the law, at each z."""
    sensitivity = memory / scale
    noncentrality = 2 * sensitivity * state
    scores = np.empty((2, len(z)))
    for i in range(len(z)):
        chi = max(math.sqrt(2 * z[i] / scale), 1e-100)
        own = log_chi_density(dimension, noncentrality, chi)
        up = math.exp(log_chi_density(dimension + 2, noncentrality, chi) - own)
        further = math.exp(log_chi_density(dimension + 4, noncentrality, chi) - own)
        scores[0, i] = sensitivity * (up - 1)
        scores[1, i] = sensitivity**2 * (further - 2 * up + 1)
    return scores


@kernel
def todays_weights(steps: Steps, date: int, grid: Grid) -> Floats:
    """Rows that take values on a first date's grid to today's, and to its two derivatives."""
    size, loading = len(grid.nodes), steps.transform[1, date]
    band = Band(np.zeros(1, np.int64), np.full(1, size), np.empty((1, size)))
    fill_band(steps, date, np.full(1, steps.state), grid, band)
    prices = band.values[0]
    scale, memory = steps.transform[2, date], steps.transform[3, date]
    scores = state_scores(steps.dimension, scale, memory, steps.state, grid.nodes)
    bond = slope = curvature = 0.0
    for j in range(size):
        bond += prices[j]
        slope += prices[j] * scores[0, j]
        curvature += prices[j] * scores[1, j]
    weights = np.empty((3, size))
    for j in range(size):
        # Scores average zero; making that exact stops a payoff's level leaking into its slope.
        first, second = scores[0, j] - slope / bond, scores[1, j] - curvature / bond
        weights[0, j] = prices[j]
        weights[1, j] = prices[j] * (first - loading)
        weights[2, j] = prices[j] * (second - 2 * loading * first + loading * loading)
    return weights
