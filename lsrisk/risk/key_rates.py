"""Key rates: the response to a rise in one tenor's zero rate, applied through the shift."""

from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints, sum_by
from lsrisk.model.curve import locate

BASIS_POINT = 1e-4
STANDARD_TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30], dtype=np.float64)


class Holdings(NamedTuple):
    """Discount bonds with the same exposure to the shift as some trades."""

    trade: Ints
    maturity: Floats
    value: Floats


def edge_exposures(holdings: Holdings, tenors: Floats, trades: int) -> Floats:
    """Each trade's derivatives in the shift's integral today and at each tenor.

    A rise at one tenor spreads to its neighbours as it does on a log-linear curve, so the rises at
    all tenors add up to a parallel one.
    """
    segment, elapsed, length = locate(tenors, holdings.maturity)
    upper, edges = holdings.value * elapsed / length, len(tenors) + 1
    cell, cells = holdings.trade * edges + segment, trades * edges
    by_edge = sum_by(cell, holdings.value - upper, cells) + sum_by(cell + 1, upper, cells)
    return -by_edge.reshape(trades, edges)


def key_rate_dv01(edges: Floats, tenors: Floats) -> Floats:
    """One row a trade and one column a tenor."""
    return BASIS_POINT * edges[:, 1:] * tenors
