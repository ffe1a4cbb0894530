"""What pricers are given, and what they hand back."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints, distinct_keys, sum_by
from lsrisk.engines.protocol import VALUE, Engines
from lsrisk.model.claims import Strikes
from lsrisk.model.two_factor import FittedModel, Model
from lsrisk.pricing.key_rates import STANDARD_TENORS, Holdings, edge_exposures
from lsrisk.pricing.pricers.totals import Totals


class LegValues(NamedTuple):
    """The value of a unit of each bond in an option, where the option is exercised."""

    member: Ints
    flow: Ints
    expiry: Floats
    maturity: Floats
    value: Floats


class Pricing(NamedTuple):
    """One valuation in hand. Key rates are at `tenors`, and pricers add to `totals`. Those of
    options on sums of bonds also add to any list of `legs`."""

    engines: Engines
    fitted: FittedModel
    strikes: Strikes
    tenors: Floats
    totals: Totals
    legs: list[LegValues] | None = None

    @classmethod
    def of_values(cls, engines: Engines, model: Model, strikes: Strikes) -> "Pricing":
        """For values alone, with no refit for vega."""
        totals = Totals.zeros(strikes, STANDARD_TENORS)
        return cls(engines, FittedModel.held(model), strikes, STANDARD_TENORS, totals)

    @property
    def values(self) -> Floats:
        return self.totals.figures[:, VALUE]

    def add(self, part: "Contribution") -> dict[int, str]:
        """Returns its errors, by member."""
        totals, member_of = self.totals, self.strikes.offsets
        member, value = member_of[part.trade], part.value[:, VALUE]
        if (member_of[part.trade + 1] != member + 1).any():
            raise ValueError("this kind of claim cannot be shared by trades with other strikes")
        for column, figure in enumerate([*part.value.T, part.variance, part.change, value]):
            totals.figures[:, column] += sum_by(member, figure, len(totals.figures))
        if len(totals.flows):
            totals.flows[:] += sum_by(
                totals.flow_base[member] + part.flow, value, len(totals.flows)
            )
        trades, place = distinct_keys(part.exposure.trade)
        holdings = part.exposure._replace(trade=place)
        totals.edges[member_of[trades]] += edge_exposures(holdings, self.tenors, len(trades))
        return {int(member_of[trade]): reason for trade, reason in part.errors.items()}


class Estimates(NamedTuple):
    """A challenger's values: a row for each thing valued, with its trade, and a column for each
    replicate of the simulation. `unsupported` says why it has none for a trade."""

    trade: Ints
    values: Floats
    unsupported: Mapping[int, str] = MappingProxyType({})


class Contribution(NamedTuple):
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
    def refused(cls, trades: Ints, reason: str) -> "Contribution":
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


def log_change(before: Floats, after: Floats) -> Floats:
    """Zero where there is nothing to change: at an expiry of today, or with no memory left."""
    return np.log(np.divide(after, before, np.ones_like(after), where=(before > 0) & (after > 0)))
