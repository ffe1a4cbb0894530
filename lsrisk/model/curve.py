"""A discount curve through pillars."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol, get_args

import numpy as np
import scipy  # which imports its parts on first use
from numpy.typing import ArrayLike

from lsrisk.arrays import Floats, Ints, floats
from lsrisk.model.monotone_convex import monotone_convex

Interpolation = Literal["log_linear", "log_cubic", "monotone_convex"]
_BUMP = 1e-9  # in a log discount factor


class Discounting(Protocol):
    def log_discount(self, time: ArrayLike) -> Floats: ...


@dataclass(frozen=True, eq=False)
class DiscountCurve:
    """The log discount factor runs from 0 today through the pillars, in straight lines, as a
    natural cubic spline, whose forward rates are smooth, or with monotone convex forward rates.
    The last forward rate continues for ever.

    >>> DiscountCurve.from_zero_rates([1, 5], [0.04, 0.045]).discount(2).round(6)
    array([0.917365])
    """

    tenors: Floats
    discount_factors: Floats
    interpolation: Interpolation = "log_linear"

    def __post_init__(self) -> None:
        tenors, factors = floats(self.tenors), floats(self.discount_factors)
        if not len(tenors) or tenors.shape != factors.shape:
            raise ValueError("a curve needs one discount factor for each tenor, and at least one")
        if not (tenors[0] > 0 and (tenors[1:] > tenors[:-1]).all()):
            raise ValueError("a curve's tenors must be positive and increasing")
        if not ((factors > 0) & (factors < np.inf)).all():
            raise ValueError("a curve's discount factors must be positive and finite")
        if self.interpolation not in get_args(Interpolation):
            raise ValueError(f"interpolation must be one of {', '.join(get_args(Interpolation))}")
        object.__setattr__(self, "tenors", tenors)
        object.__setattr__(self, "discount_factors", factors)

    @classmethod
    def from_zero_rates(
        cls, tenors: ArrayLike, zero_rates: ArrayLike, interpolation: Interpolation = "log_linear"
    ) -> "DiscountCurve":
        """From continuously compounded zero rates."""
        return cls(floats(tenors), np.exp(-floats(zero_rates) * floats(tenors)), interpolation)

    def discount(self, time: ArrayLike) -> Floats:
        return np.exp(self.log_discount(time))

    def log_discount(self, time: ArrayLike) -> Floats:
        times = floats(time)
        if self.interpolation == "log_cubic":
            inside = np.minimum(times, self.tenors[-1])
            return self._spline(inside) + self._spline(self.tenors[-1], 1) * (times - inside)
        segment, elapsed, length = locate(self.tenors, times)
        if self.interpolation == "monotone_convex":
            return monotone_convex(self.tenors, self._logs, segment, elapsed / length)[0]
        below = self._logs[segment]
        return below + (self._logs[segment + 1] - below) * elapsed / length

    def forward_rate(self, time: ArrayLike) -> Floats:
        """The instantaneous forward rate; at a pillar, the one that starts there."""
        if self.interpolation == "log_cubic":
            return -self._spline(np.minimum(floats(time), self.tenors[-1]), 1)
        segment, elapsed, length = locate(self.tenors, floats(time))
        if self.interpolation == "monotone_convex":
            return monotone_convex(self.tenors, self._logs, segment, elapsed / length)[1]
        return -np.diff(self._logs)[segment] / length

    def pillar_weights(self, times: Floats) -> Floats:
        """The derivatives of the log discount factors, a row a time, in those of the pillars."""
        unit = np.eye(len(self.tenors) + 1)[:, 1:]
        if self.interpolation == "log_cubic":
            spline = scipy.interpolate.CubicSpline(
                np.append(0.0, self.tenors), unit, bc_type="natural"
            )
            inside = np.minimum(times, self.tenors[-1])
            return spline(inside) + np.outer(times - inside, spline(self.tenors[-1], 1))
        segment, elapsed, length = locate(self.tenors, times)
        share = elapsed / length
        if self.interpolation == "log_linear":
            return unit[segment] * (1 - share[:, None]) + unit[segment + 1] * share[:, None]
        # A segment depends on four pillars at most, so every fourth is moved at once.
        weights, rows = np.zeros((len(times), len(unit) + 3)), np.arange(len(times))
        for first in range(4):
            bump = _BUMP * (np.arange(len(unit)) % 4 == first)
            up, down = (
                monotone_convex(self.tenors, self._logs + move, segment, share)[0]
                for move in (bump, -bump)
            )
            weights[rows, segment + (first - segment + 1) % 4] = (up - down) / (2 * _BUMP)
        return weights[:, 2 : len(unit) + 1]

    @cached_property
    def _logs(self) -> Floats:
        return np.log(np.concatenate([[1.0], self.discount_factors]))

    @cached_property
    def _spline(self) -> "scipy.interpolate.CubicSpline":
        return scipy.interpolate.CubicSpline(
            np.append(0.0, self.tenors), self._logs, bc_type="natural"
        )


def locate(tenors: Floats, time: Floats) -> tuple[Ints, Floats, Floats]:
    """Each time's segment (0 ends at the first tenor), the time since it began, and its length."""
    edges = np.concatenate([[0.0], tenors])
    segment = tenors[:-1].searchsorted(time, side="right")
    begins = edges[segment]
    return segment, time - begins, tenors[segment] - begins
