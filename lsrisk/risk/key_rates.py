"""Key rates: the response to a rise in one tenor's zero rate, applied through the shift."""

from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints, sum_by
from lsrisk.model.curve import locate

BASIS_POINT = 1e-4
STANDARD_TENORS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30], dtype=np.float64)


class ShiftExposure(NamedTuple):
    """Derivatives of trades' values in the shift's integral up to `time`, and in its rate there."""

    trade: Ints
    time: Floats
    to_integral: Floats
    to_rate: Floats

    @classmethod
    def to_bonds(cls, trade: Ints, maturity: Floats, value: Floats) -> "ShiftExposure":
        """That of holding discount bonds with these values."""
        return cls(trade, maturity, -value, np.zeros(len(value)))


def key_rate_dv01(exposure: ShiftExposure, tenors: Floats, trades: int) -> Floats:
    """One row a trade and one column a tenor.

    A rise at one tenor spreads to its neighbours as it does on a log-linear curve, so the rises at
    all tenors add up to a parallel one.
    """
    segment, elapsed, length = locate(tenors, exposure.time)
    edges = np.append(0.0, tenors)
    upper = (exposure.to_integral * elapsed + exposure.to_rate) / length
    cell, cells = exposure.trade * len(edges) + segment, trades * len(edges)
    by_edge = sum_by(cell, exposure.to_integral - upper, cells) + sum_by(cell + 1, upper, cells)
    return BASIS_POINT * (by_edge.reshape(trades, len(edges)) * edges)[:, 1:]
