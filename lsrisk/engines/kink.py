"""How much of each grid node lies in the exercise region.

Counting a node as wholly in or out leaves an error that jumps as the boundary passes it. Here the
nodes beside the boundary get the weights that integrate a quintic up to it, so that a smooth
function summed over the shares is its integral over the region, to sixth order.
"""

import numpy as np
from numpy.polynomial import Polynomial

from lsrisk.arrays import Floats
from lsrisk.compiled import kernel


def _corrections(half: int) -> Floats:
    """Row m, as a polynomial in the boundary's place between nodes 0 and 1: what node m + 1 - half
    gains over plain counting, if the region lies above."""
    nodes = np.arange(1 - half, half + 1)
    others = [Polynomial.fromroots(nodes[nodes != node]) for node in nodes]
    areas = [(each / each(node)).integ() for each, node in zip(others, nodes, strict=True)]
    whole_cells = np.cumsum([area(1.0) for area in areas])
    return np.array([(whole_cells[m] - (nodes[m] > 0) - areas[m]).coef for m in range(2 * half)])


_QUINTIC, _LINEAR = _corrections(3), _corrections(1)


@kernel
def exercise_shares(gain: Floats) -> Floats:
    """`gain` is smooth, and positive in the region."""
    rows, columns = gain.shape
    shares = np.empty((rows, columns))
    for i in range(rows):
        for k in range(columns):
            shares[i, k] = gain[i, k] > 0
    for i in range(rows):
        before, after = max(i - 1, 0), min(i + 1, rows - 1)
        for k in range(columns):
            if k + 1 < columns and (gain[i, k] > 0) != (gain[i, k + 1] > 0):
                _correct(gain[i], gain[before], gain[after], k, shares[i])
            if i + 1 < rows and (gain[i, k] > 0) != (gain[i + 1, k] > 0):
                left, right = max(k - 1, 0), min(k + 1, columns - 1)
                _correct(gain[:, k], gain[:, left], gain[:, right], i, shares[:, k])
    return shares


@kernel
def _correct(line: Floats, before: Floats, after: Floats, cell: int, shares: Floats) -> None:
    """Correct one crossing. The two directions divide the work by how squarely each crosses."""
    low, high = line[cell], line[cell + 1]
    place, slope = low / (low - high), high - low
    if 0 < cell < len(line) - 2:
        # Newton's method on the cubic through the four nearest nodes.
        bend, next_bend = line[cell - 1] - 2 * low + high, low - 2 * high + line[cell + 2]
        cubic = (next_bend - bend) / 6
        linear = high - low - bend / 2 - cubic
        for _ in range(3):
            slope = linear + place * (bend + 3 * cubic * place)
            value = low + place * (linear + place * (bend / 2 + cubic * place))
            if slope * (high - low) > 0:
                place = min(max(place - value / slope, 0.0), 1.0)
    across = (1 - place) * (after[cell] - before[cell]) + place * (
        after[cell + 1] - before[cell + 1]
    )
    part = 1 / (1 + (across / (2 * slope)) ** 4) if slope != 0 else 0.0
    if low > 0:
        part = -part
    # The density is not like a polynomial over the first nodes from zero.
    table = _QUINTIC if 3 <= cell < len(line) - 3 else _LINEAR
    for m in range(len(table)):
        gained = 0.0
        for power in range(len(table), -1, -1):
            gained = gained * place + table[m, power]
        shares[cell + m + 1 - len(table) // 2] += part * gained
