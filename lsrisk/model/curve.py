"""A discount curve through pillars."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lsrisk.arrays import Floats, Ints, floats


@dataclass(frozen=True, eq=False)
class DiscountCurve:
    """Log-linear in discount factors from 1 today; the last forward rate continues for ever.

    >>> DiscountCurve.from_zero_rates([1, 5], [0.04, 0.045]).discount(2).round(6)
    array([0.917365])
    """

    tenors: Floats
    discount_factors: Floats

    def __post_init__(self) -> None:
        tenors, factors = floats(self.tenors), floats(self.discount_factors)
        if not len(tenors) or tenors.shape != factors.shape:
            raise ValueError("a curve needs one discount factor for each tenor, and at least one")
        if not np.all(np.diff(tenors, prepend=0.0) > 0):
            raise ValueError("a curve's tenors must be positive and increasing")
        if not np.all((factors > 0) & np.isfinite(factors)):
            raise ValueError("a curve's discount factors must be positive and finite")
        object.__setattr__(self, "tenors", tenors)
        object.__setattr__(self, "discount_factors", factors)

    @classmethod
    def from_zero_rates(cls, tenors: ArrayLike, zero_rates: ArrayLike) -> "DiscountCurve":
        """From continuously compounded zero rates."""
        return cls(floats(tenors), np.exp(-floats(zero_rates) * floats(tenors)))

    def discount(self, time: ArrayLike) -> Floats:
        return np.exp(self.log_discount(time))

    def log_discount(self, time: ArrayLike) -> Floats:
        logs = np.log(np.append(1.0, self.discount_factors))
        segment, elapsed, length = locate(self.tenors, floats(time))
        return logs[segment] + np.diff(logs)[segment] * elapsed / length

    def forward_rate(self, time: ArrayLike) -> Floats:
        """The instantaneous forward rate; at a pillar, the one that starts there."""
        logs = np.log(np.append(1.0, self.discount_factors))
        segment, _, length = locate(self.tenors, floats(time))
        return -np.diff(logs)[segment] / length


def locate(tenors: Floats, time: Floats) -> tuple[Ints, Floats, Floats]:
    """Each time's segment (0 ends at the first tenor), the time since it began, and its length."""
    edges = np.append(0.0, tenors)
    segment = np.searchsorted(tenors[:-1], time, side="right")
    return segment, time - edges[segment], np.diff(edges)[segment]
