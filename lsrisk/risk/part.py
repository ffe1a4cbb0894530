"""What a method that takes one trade at a time contributes to values and sensitivities."""

from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints
from lsrisk.model.two_factor import Model
from lsrisk.risk.key_rates import Holdings


class Part(NamedTuple):
    """One row for each thing valued, with the trade and the flow (or -1) that it belongs to.

    `value` has six columns: today's value and its derivatives in x, y, xx, xy and yy. `change` is
    the value under the higher refit less that under the lower. `errors` are by trade.
    """

    trade: Ints
    flow: Ints
    value: Floats
    variance: Floats
    change: Floats
    exposure: Holdings
    errors: dict[int, str]

    @classmethod
    def refused(cls, trades: Ints, reason: str) -> "Part":
        none, nothing = np.empty(0, np.int64), np.empty(0)
        exposure = Holdings(none, nothing, nothing)
        errors = dict.fromkeys(trades.tolist(), reason)
        return cls(none, none, np.empty((0, 6)), nothing, nothing, exposure, errors)


def discounted(model: Model, time: Floats, forward: Floats, discount: Floats) -> Floats:
    """Forward expectations and their derivatives, as today's: the discount factor moves too."""
    bx, by = (factor.transform(0.0, time).loading for factor in (model.x, model.y))
    e, ex, ey, exx, exy, eyy = discount * forward.T
    return np.column_stack(
        [
            e,
            ex - bx * e,
            ey - by * e,
            exx - 2 * bx * ex + bx**2 * e,
            exy - bx * ey - by * ex + bx * by * e,
            eyy - 2 * by * ey + by**2 * e,
        ]
    )
