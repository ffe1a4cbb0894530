"""How much of each grid node lies in the exercise region.

Counting a node as wholly in or out leaves an error that jumps as the boundary passes it. Here the
nodes beside the boundary get the weights that integrate a polynomial up to it, so that a smooth
function summed over the shares is its integral over the region, to high order.
"""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from lsrisk.arrays import Floats
from lsrisk.compiled import inlined, kernel, subkernel
from lsrisk.engines.numerics.vectors import LANES, load, multiply_add, splat, store

_WIDEST = 5  # nodes on each side of the boundary: the polynomial is of degree nine
_COLUMNS = 3 * LANES  # room for those on both sides
_ALONG_Y, _ALONG_X = 1, 2  # flags of a crossing


def _corrections(half: int) -> Floats:
    """Column m, as a polynomial in the boundary's place between nodes 0 and 1: what node
    m + 1 - half gains over plain counting, if the region lies above."""
    nodes = np.arange(1 - half, half + 1)
    others = [Polynomial.fromroots(nodes[nodes != node]) for node in nodes]
    areas = [(each / each(node)).integ() for each, node in zip(others, nodes, strict=True)]
    whole_cells = np.cumsum([area(1.0) for area in areas])
    table = np.zeros((2 * _WIDEST + 1, _COLUMNS))
    for m, area in enumerate(areas):
        table[: 2 * half + 1, m] = (whole_cells[m] - (nodes[m] > 0) - area).coef
    return table


_CORRECTIONS = np.array([_corrections(half) for half in range(1, _WIDEST + 1)])


@kernel
def exercise_shares(gain: Floats) -> Floats:
    """Shares such that Σ share[i, k] f[i, k] ≈ ∫∫ f over gain > 0, in units of a cell.

    `gain[x node, y node]` and f are smooth. A share is 0 or 1, plus a correction for each nearby
    point where the boundary crosses a line of the grid, so it may lie outside 0 to 1.
    """
    rows, columns = gain.shape
    flat, shares, gained = gain.ravel(), np.empty(rows * columns), np.empty(_COLUMNS)
    for at in range(len(flat)):
        shares[at] = flat[at] > 0
    crossings = _crossings(flat, columns)
    for word, flags in enumerate(crossings.view(np.uint64)):
        for at in range(8 * word, 8 * word + 8 if flags else 0):
            if crossings[np.uint64(at)]:
                i, k = divmod(at, columns)
                # The gain is even in the root of a factor, so the first line is its own mirror.
                if crossings[at] & _ALONG_Y and k + 1 < columns:
                    lines = i * columns, abs(i - 1) * columns, min(i + 1, rows - 1) * columns
                    _correct(flat, lines, 1, columns, k, gained, shares)
                if crossings[at] & _ALONG_X:
                    lines = k, abs(k - 1), min(k + 1, columns - 1)
                    _correct(flat, lines, columns, rows, i, gained, shares)
    return shares.reshape(rows, columns)


@subkernel
def _crossings(gain: Floats, columns: int) -> NDArray[np.uint8]:
    """A byte for each node of the flat grid, which says towards which of the next nodes the gain
    changes sign. Few are set, so the bytes are filled out to be searched eight at a time."""
    flags = np.zeros(len(gain) + -len(gain) % 8, np.uint8)
    one, row = np.uint64(1), np.uint64(columns)
    for at in range(np.uint64(len(gain) - 1)):
        flags[at] = _ALONG_Y * ((gain[at] > 0) != (gain[at + one] > 0))
    for at in range(np.uint64(len(gain) - columns)):
        flags[at] += _ALONG_X * ((gain[at] > 0) != (gain[at + row] > 0))
    return flags


@inlined
def _correct(
    gain: Floats,
    lines: tuple[int, int, int],
    step: int,
    length: int,
    cell: int,
    gained: Floats,
    shares: Floats,
) -> None:
    """Add the corrections for the gain's root between nodes `cell` and `cell` + 1 of a line.

    The grid is flat. `lines` are where that line and its two neighbours begin, and each has
    `length` nodes, `step` apart. With slopes s along the line and c across it, this direction takes
    s⁴ / (s⁴ + c⁴) of the correction, and the other takes the rest. So each works where it crosses
    the boundary squarely.
    """
    at, before, after = lines[0] + cell * step, lines[1] + cell * step, lines[2] + cell * step
    low, high = gain[at], gain[at + step]
    place, slope = low / (low - high), high - low
    if 0 < cell < length - 2:
        # Newton's method on the cubic through the four nearest nodes.
        bend, next_bend = gain[at - step] - 2 * low + high, low - 2 * high + gain[at + 2 * step]
        cubic = (next_bend - bend) / 6
        linear = high - low - bend / 2 - cubic
        for _ in range(3):
            slope = linear + place * (bend + 3 * cubic * place)
            value = low + place * (linear + place * (bend / 2 + cubic * place))
            if slope * (high - low) > 0:
                place = min(max(place - value / slope, 0.0), 1.0)
    across = (1 - place) * (gain[after] - gain[before])
    across += place * (gain[after + step] - gain[before + step])
    part = 1 / (1 + (across / (2 * slope)) ** 4) if slope != 0 else 0.0
    if low > 0:
        part = -part
    # The density is not like a polynomial at zero, so the stencil keeps off the first node.
    half = min(max(cell, 1), length - 1 - cell, _WIDEST)
    for lane in range(0, _COLUMNS, LANES):
        total = splat(0.0)
        for power in range(2 * _WIDEST, -1, -1):
            row = ((half - 1) * (2 * _WIDEST + 1) + power) * _COLUMNS
            total = multiply_add(total, splat(place), load(_CORRECTIONS, row + lane))
        store(gained, lane, total)
    for m in range(2 * half):
        shares[np.uint64(at + (m + 1 - half) * step)] += part * gained[m]
