"""Early exercise on the PDE: roll the grid back from date to date, taking the better of
exercising and holding on.

The PDE separates, so each roll is one banded matrix on each side of the grid. A second pass
carries state prices forwards to where they are exercised, which gives every sensitivity.
"""

from dataclasses import dataclass

import numpy as np

from lsrisk.arrays import Floats, Ints
from lsrisk.compiled import kernel
from lsrisk.engines.kink import exercise_shares
from lsrisk.engines.propagator import (
    Band,
    Grid,
    Steps,
    band_for,
    fill_band,
    lay_grid,
    steps_of,
    todays_weights,
)
from lsrisk.engines.protocol import Exercised, Payoffs, previous_expiries
from lsrisk.engines.terms import fill_term
from lsrisk.model.two_factor import FittedModel

_MOST_POINTS = 50_000_000  # over all of one right's dates; each keeps sixteen bytes


@dataclass(frozen=True)
class RollbackEngine:
    refinement: float = 1.0
    name: str = "pde"

    def exercise(self, fitted: FittedModel, payoffs: Payoffs, rights: Ints) -> Exercised:
        times = previous_expiries(payoffs, rights), payoffs.expiry, payoffs.horizon
        x, y = steps_of(fitted.model.x, *times), steps_of(fitted.model.y, *times)
        low, high = (each.y.transform(*times[:2]) for each in (fitted.lower, fitted.higher))
        refitted = y._replace(transform=y.transform + (np.array(high) - np.array(low)))
        out = Exercised.zeros(payoffs, rights)
        _roll_all(x, y, refitted, payoffs, rights, float(self.refinement), out)
        return out


@kernel
def _roll_all(
    x: Steps,
    y: Steps,
    refitted: Steps,
    payoffs: Payoffs,
    rights: Ints,
    refinement: float,
    out: Exercised,
) -> None:
    for right in range(len(rights) - 1):
        first, last = rights[right], rights[right + 1]
        x_grids = [lay_grid(x, date, date == last - 1, refinement) for date in range(first, last)]
        y_grids = [lay_grid(y, date, date == last - 1, refinement) for date in range(first, last)]
        points = 0.0
        for n in range(last - first):
            size = len(x_grids[n].nodes) * len(y_grids[n].nodes)
            points += size if size else np.inf
        if points > _MOST_POINTS:
            out.resolved[right] = False
        else:
            _roll(x, y, refitted, x_grids, y_grids, payoffs, first, right, out)


@kernel
def _roll(
    x: Steps,
    y: Steps,
    refitted: Steps,
    x_grids: list[Grid],
    y_grids: list[Grid],
    payoffs: Payoffs,
    first: int,
    right: int,
    out: Exercised,
) -> None:
    count = len(x_grids)
    x_bands, y_bands = _bands(x, first, x_grids), _bands(y, first, y_grids)
    kept = []
    value = np.zeros((len(x_grids[-1].nodes), len(y_grids[-1].nodes)))
    for n in range(count - 1, -1, -1):
        if n < count - 1:
            value = _back(x_bands[n + 1], _turned(_back(y_bands[n + 1], _turned(value))))
        along_x, along_y = _terms(payoffs, first + n, x_grids[n], y_grids[n])
        gain = _gain(payoffs, first + n, along_x, along_y, value)
        shares = exercise_shares(gain)
        for i in range(value.shape[0]):
            for k in range(value.shape[1]):
                value[i, k] += shares[i, k] * gain[i, k]
        kept.append((shares, value))
    read_off(
        todays_weights(x, first, x_grids[0]),
        todays_weights(y, first, y_grids[0]),
        value,
        out.value[right],
    )

    prices, sources = np.ones((1, 1)), np.full(1, y.state)
    for n in range(count):
        date, (shares, value), grid = first + n, kept[count - 1 - n], y_grids[n]
        halfway = _turned(_forward(x_bands[n], prices, len(x_grids[n].nodes)))
        band = y_bands[n]
        prices = _turned(_forward(band, halfway, len(grid.nodes)))
        if refitted.transform[2, date] != y.transform[2, date]:
            moved = Band(band.first, band.counts, np.empty(band.values.shape))
            fill_band(refitted, date, sources, grid, moved)
            changed = _forward(moved, halfway, len(grid.nodes))
            for i in range(prices.shape[0]):
                for k in range(prices.shape[1]):
                    out.law_change[right] += (changed[k, i] - prices[i, k]) * value[i, k]
        along_x, along_y = _terms(payoffs, date, x_grids[n], grid)
        _take_exercised(prices, shares, along_x, along_y, grid.nodes, payoffs.offsets[date], out)
        sources = grid.nodes


@kernel
def _bands(steps: Steps, first: int, grids: list[Grid]) -> list[Band]:
    bands, sources = [], np.full(1, steps.state)
    for n, grid in enumerate(grids):
        band = band_for(steps, first + n, sources, grid)
        fill_band(steps, first + n, sources, grid, band)
        bands.append(band)
        sources = grid.nodes
    return bands


@kernel
def _turned(matrix: Floats) -> Floats:
    turned = np.empty((matrix.shape[1], matrix.shape[0]))
    for k in range(matrix.shape[1]):
        for i in range(matrix.shape[0]):
            turned[k, i] = matrix[i, k]
    return turned


@kernel
def _back(band: Band, values: Floats) -> Floats:
    """Four rows at a time: they are short, so that starting a loop costs as much as running it."""
    first, counts, weights = band
    result = np.zeros((len(first), values.shape[1]))
    for i in range(len(first)):
        whole = counts[i] - counts[i] % 4
        for j in range(0, whole, 4):
            a, b, c, d = weights[i, j], weights[i, j + 1], weights[i, j + 2], weights[i, j + 3]
            rows = values[first[i] + j : first[i] + j + 4]
            for k in range(values.shape[1]):
                result[i, k] += a * rows[0, k] + b * rows[1, k] + c * rows[2, k] + d * rows[3, k]
        for j in range(whole, counts[i]):
            weight, row = weights[i, j], np.uint64(first[i] + j)
            for k in range(values.shape[1]):
                result[i, k] += weight * values[row, k]
    return result


@kernel
def _forward(band: Band, prices: Floats, size: int) -> Floats:
    """By the transposed band. Its rows are unbroken, as the band's never move back."""
    first, counts, weights = band
    starts, lengths = np.zeros(size, np.int64), np.zeros(size, np.int64)
    low = high = widest = 0
    for k in range(size):
        while high < len(first) and first[high] <= k:
            high += 1
        while low < high and first[low] + counts[low] <= k:
            low += 1
        starts[k], lengths[k], widest = low, high - low, max(widest, high - low)
    turned = np.empty((size, widest))
    for k in range(size):
        for j in range(lengths[k]):
            i = np.uint64(starts[k] + j)
            turned[k, j] = weights[i, np.uint64(k - first[i])]
    return _back(Band(starts, lengths, turned), prices)


@kernel
def _terms(payoffs: Payoffs, date: int, x: Grid, y: Grid) -> tuple[Floats, Floats]:
    start = payoffs.offsets[date]
    count = payoffs.offsets[date + 1] - start
    along_x, along_y = np.empty((count, len(x.nodes))), np.empty((count, len(y.nodes)))
    for j in range(count):
        fill_term(payoffs.x_loading[start + j], False, x.nodes, along_x[j])
        fill_term(payoffs.y_loading[start + j], False, y.nodes, along_y[j])
    return along_x, along_y


@kernel
def _gain(payoffs: Payoffs, date: int, along_x: Floats, along_y: Floats, held: Floats) -> Floats:
    gain = np.empty(held.shape)
    for i in range(held.shape[0]):
        for k in range(held.shape[1]):
            gain[i, k] = -held[i, k]
        for j in range(len(along_x)):
            size = payoffs.coefficient[payoffs.offsets[date] + j] * along_x[j, i]
            for k in range(held.shape[1]):
                gain[i, k] += size * along_y[j, k]
    return gain


@kernel
def _take_exercised(
    prices: Floats,
    shares: Floats,
    along_x: Floats,
    along_y: Floats,
    y_nodes: Floats,
    first_term: int,
    out: Exercised,
) -> None:
    """Move the exercised share of the state prices into each term's sums."""
    count, size = along_y.shape
    sums, taken = np.zeros((count, size)), np.empty(size)
    for i in range(len(prices)):
        for k in range(size):
            taken[k] = prices[i, k] * shares[i, k]
            prices[i, k] -= taken[k]
        for j in range(count):
            weight = along_x[j, i]
            for k in range(size):
                sums[j, k] += weight * taken[k]
    for j in range(count):
        plain = times_y = 0.0
        for k in range(size):
            plain += sums[j, k] * along_y[j, k]
            times_y += sums[j, k] * along_y[j, k] * y_nodes[k]
        out.exercised[first_term + j], out.exercised_y[first_term + j] = plain, times_y


@kernel
def read_off(x_weights: Floats, y_weights: Floats, values: Floats, out: Floats) -> None:
    """Add today's value and its derivatives in x, y, xx, xy and yy to `out`."""
    for i in range(values.shape[0]):
        level = slope = curvature = 0.0
        for k in range(values.shape[1]):
            level += y_weights[0, k] * values[i, k]
            slope += y_weights[1, k] * values[i, k]
            curvature += y_weights[2, k] * values[i, k]
        out[0] += x_weights[0, i] * level
        out[1] += x_weights[1, i] * level
        out[2] += x_weights[0, i] * slope
        out[3] += x_weights[2, i] * level
        out[4] += x_weights[1, i] * slope
        out[5] += x_weights[0, i] * curvature
