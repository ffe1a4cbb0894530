"""Expectations over the product of two weighted sets of nodes, in time linear in their sizes.

The PDE's nodes are its grid and Monte Carlo's are its draws. A payoff changes sign once along x,
so each row of the product needs only a running sum up to that point.
"""

from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints
from lsrisk.compiled import kernel
from lsrisk.engines.protocol import Expectations, Payoffs, X, Y, add_product, record
from lsrisk.engines.terms import fill_term, linear_slope


class Lattice(NamedTuple):
    """Rising nodes of one factor. The rows of `weights` are their probabilities and the first
    two derivatives of those in today's state."""

    nodes: Floats
    weights: Floats


@kernel
def add_expectations(
    x: Lattice,
    y: Lattice,
    payoffs: Payoffs,
    first: int,
    ends: Ints,
    share: float,
    average_cells: bool,
    out: Expectations,
) -> None:
    """Add `share` of the expectations of payoffs from `first`, in runs with these `ends`."""
    cuts = np.empty(len(y.nodes), np.int64)
    i = first
    for last in ends:
        start = payoffs.offsets[i]
        count = payoffs.offsets[i + 1] - start
        along_x, along_y = np.empty((count, len(x.nodes))), np.empty((count, len(y.nodes)))
        for j in range(count):
            multiplier = payoffs.multiplier[start + j]
            fill_term(payoffs.x_loading[start + j], multiplier == X, x.nodes, along_x[j])
            fill_term(payoffs.y_loading[start + j], multiplier == Y, y.nodes, along_y[j])
        below = _running_sums(along_x, x.weights)
        sums = np.empty((count, 7))
        while i < last:
            start = payoffs.offsets[i]
            coefficients = payoffs.coefficient[start : start + count]
            rising = _rises_with_x(payoffs, i)
            if payoffs.optional[i]:
                _find_cuts(coefficients, along_x, along_y, rising, cuts)
            else:
                cuts[:] = 0 if rising else len(x.nodes)
            _sum_rows(
                below, along_y, y, cuts, rising, share, sums, out.whole[start : start + count]
            )
            if average_cells and payoffs.optional[i]:
                _average_cut_cells(
                    x, y, coefficients, along_x, along_y, cuts, share, sums, out.payoff[i]
                )
            record(sums, payoffs, i, share, out)
            i += 1


@kernel
def _rises_with_x(payoffs: Payoffs, i: int) -> bool:
    """Whether it is exercised at high x, where a basket's earliest bond outweighs the rest."""
    slope = linear_slope(payoffs, i, X)
    j = payoffs.offsets[i]
    while slope == 0 and j < payoffs.offsets[i + 1]:
        slope = payoffs.coefficient[j]
        j += 1
    return slope > 0


@kernel
def _running_sums(along_x: Floats, weights: Floats) -> Floats:
    count, size = along_x.shape
    below = np.empty((count, size + 1, 3))
    for j in range(count):
        a = b = c = 0.0
        below[j, 0, 0] = below[j, 0, 1] = below[j, 0, 2] = 0.0
        for i in range(size):
            a += along_x[j, i] * weights[0, i]
            b += along_x[j, i] * weights[1, i]
            c += along_x[j, i] * weights[2, i]
            below[j, i + 1, 0], below[j, i + 1, 1], below[j, i + 1, 2] = a, b, c
    return below


@kernel
def _payoff(coefficients: Floats, along_x: Floats, along_y: Floats, i: int, k: int) -> float:
    total = 0.0
    for j in range(len(coefficients)):
        total += coefficients[j] * along_x[j, i] * along_y[j, k]
    return total


@kernel
def _find_cuts(
    coefficients: Floats, along_x: Floats, along_y: Floats, rising: bool, cuts: Ints
) -> None:
    """For each row, how many nodes lie below the boundary, found from the previous row's."""
    size = along_x.shape[1]
    cut = size // 2
    for k in range(len(cuts)):
        while cut < size and (_payoff(coefficients, along_x, along_y, cut, k) > 0) != rising:
            cut += 1
        while cut > 0 and (_payoff(coefficients, along_x, along_y, cut - 1, k) > 0) == rising:
            cut -= 1
        cuts[k] = cut


@kernel
def _sum_rows(
    below: Floats,
    along_y: Floats,
    y: Lattice,
    cuts: Ints,
    rising: bool,
    share: float,
    sums: Floats,
    whole: Floats,
) -> None:
    sums[:] = 0.0
    nodes, weights = y
    for j in range(len(sums)):
        total_y = 0.0
        for k in range(len(cuts)):
            a, b, c = below[j, cuts[k], 0], below[j, cuts[k], 1], below[j, cuts[k], 2]
            if rising:
                a, b, c = below[j, -1, 0] - a, below[j, -1, 1] - b, below[j, -1, 2] - c
            size = along_y[j, k]
            mass = size * weights[0, k]
            row = (mass, size * weights[1, k], size * weights[2, k], mass * nodes[k])
            add_product(sums, j, (a, b, c, 0.0), row)
            total_y += mass
        whole[j] += share * below[j, -1, 0] * total_y


@kernel
def _average_cut_cells(
    x: Lattice,
    y: Lattice,
    coefficients: Floats,
    along_x: Floats,
    along_y: Floats,
    cuts: Ints,
    share: float,
    sums: Floats,
    payoff: Floats,
) -> None:
    """Replace the kink by its average over each cell that the boundary crosses.

    Without this the error jumps as a strike passes a node, and rate sensitivities converge only
    to first order.
    """
    last_x, last_y = len(x.nodes) - 1, len(y.nodes) - 1
    for k in range(len(cuts)):
        up, down = min(k + 1, last_y), max(k - 1, 0)
        for direction in (-1, 1):
            i = cuts[k] if direction > 0 else cuts[k] - 1
            while 0 <= i <= last_x:
                right, left = min(i + 1, last_x), max(i - 1, 0)
                level = across_x = across_y = 0.0
                for j in range(len(coefficients)):
                    size_x, size_y = (
                        coefficients[j] * along_x[j, i],
                        coefficients[j] * along_y[j, k],
                    )
                    level += size_x * along_y[j, k]
                    across_x += size_y * (along_x[j, right] - along_x[j, left])
                    across_y += size_x * (along_y[j, up] - along_y[j, down])
                beyond, excess = _cell_beyond(abs(level), abs(across_x) / 4, abs(across_y) / 4)
                if beyond == 0:
                    break
                wx, wy = x.weights, y.weights
                mass = wx[0, i] * wy[0, k]
                moved = -beyond * mass if level > 0 else beyond * mass
                for j in range(len(coefficients)):
                    sums[j, 0] += moved * along_x[j, i] * along_y[j, k]
                    sums[j, 6] += moved * along_x[j, i] * along_y[j, k] * y.nodes[k]
                # The mass just moved is counted again when the terms are added up.
                payoff[0] += share * (excess * mass - moved * level)
                payoff[1] += share * excess * wx[1, i] * wy[0, k]
                payoff[2] += share * excess * wx[0, i] * wy[1, k]
                payoff[3] += share * excess * wx[2, i] * wy[0, k]
                payoff[4] += share * excess * wx[1, i] * wy[1, k]
                payoff[5] += share * excess * wx[0, i] * wy[2, k]
                i += direction


@kernel
def _cell_beyond(distance: float, one: float, other: float) -> tuple[float, float]:
    """P(U > distance) and E[max(U - distance, 0)], U a sum of uniforms of these half-widths."""
    wide, narrow = max(one, other), min(one, other)
    gap = wide + narrow - distance
    if not gap > 0:
        return 0.0, 0.0
    if distance > wide - narrow:
        return gap**2 / (8 * wide * narrow), gap**3 / (24 * wide * narrow)
    return (wide - distance) / (2 * wide), ((wide - distance) ** 2 + narrow**2 / 3) / (4 * wide)
