"""One factor's grids and matrices over a right's dates, which rights on the same dates share."""

from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats
from lsrisk.compiled import subkernel
from lsrisk.engines.early_exercise.step_weights import Band
from lsrisk.engines.early_exercise.transition import (
    Grid,
    Transitions,
    band_for,
    fill_band,
    todays_weights,
)
from lsrisk.model.factor import SCALE


class Axis(NamedTuple):
    """By date: the grid, the matrix that rolls values `back` from it, and that matrix's transpose,
    which carries state prices `forward` to it. `today` has the first grid's `todays_weights`."""

    grids: list[Grid]
    back: list[Band]
    forward: list[Band]
    today: Floats


@subkernel
def axis_on(factor: Transitions, first: int, grids: list[Grid]) -> Axis:
    """The grids are those of the dates from the `first` on. Its matrix starts from today."""
    back, forward, sources = [], [], np.full(1, factor.state)
    for n, grid in enumerate(grids):
        band = band_for(factor, first + n, sources, grid)
        fill_band(factor, first + n, sources, grid, band)
        back.append(band)
        forward.append(_transpose(band, len(grid.nodes)))
        sources = grid.nodes
    return Axis(grids, back, forward, todays_weights(factor, first, grids[0]))


@subkernel
def refit_moves(factor: Transitions, refitted: Transitions, first: int, axis: Axis) -> list[Band]:
    """By date, the `refitted` factor's matrix less the factor's own. It has no rows where the
    refit leaves the step as it was."""
    moves, sources = [], np.full(1, factor.state)
    for n, band in enumerate(axis.back):
        is_moved = refitted.transform[SCALE, first + n] != factor.transform[SCALE, first + n]
        rows, width = len(band.first) if is_moved else 0, band.values.shape[1]
        move = Band(band.first, band.counts, np.empty((rows, width)))
        if is_moved:
            fill_band(refitted, first + n, sources, axis.grids[n], move)
        moved, own = move.values.ravel(), band.values.ravel()
        for at in range(len(moved)):
            moved[at] -= own[at]
        moves.append(move)
        sources = axis.grids[n].nodes
    return moves


@subkernel
def _transpose(band: Band, size: int) -> Band:
    """It has `size` rows, and is a band too, as the band's own rows never move back."""
    first, counts, weights = band
    starts, lengths = np.empty(size, np.int64), np.empty(size, np.int64)
    low = high = widest = 0
    for k in range(size):
        while high < len(first) and first[high] <= k:
            high += 1
        while low < high and first[low] + counts[low] <= k:
            low += 1
        starts[k], lengths[k], widest = low, high - low, max(widest, high - low)
    turned = np.empty((size, widest))
    for k in range(np.uint64(size)):
        for j in range(np.uint64(lengths[k])):
            i = np.uint64(starts[k]) + j
            turned[k, j] = weights[i, k - np.uint64(first[i])]
    return Band(starts, lengths, turned)
