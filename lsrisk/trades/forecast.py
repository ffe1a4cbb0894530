"""Flows on a model's discount curve: their rates, their amounts, and the bonds that they equal."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Bools, Dates, Floats, Ints, offsets_of, sum_by
from lsrisk.market.dates import days_between, model_time
from lsrisk.model.forwards import forward_rates
from lsrisk.model.two_factor import Model
from lsrisk.trades.business_days import by_value
from lsrisk.trades.flows import Flows, Source
from lsrisk.trades.instruments import Leg, Rate
from lsrisk.trades.live import LiveBook


class Bonds(NamedTuple):
    """Group i holds bonds `offsets[i]` to `offsets[i + 1]`, in order of maturity."""

    offsets: Ints
    maturity: Floats
    amount: Floats
    per_strike: Floats


class Forecast:
    """`rate` is each flow's fixing or forward, without any spread.

    A flow is modelled as paid when it is `due`, at the end of its rate's period, and scaled by
    today's discount factor from then to its payment. Like the market, this ignores the convexity
    of a payment lag. A projection curve is likewise a fixed ratio of growth to the model's.
    """

    def __init__(self, live: LiveBook, flows: Flows, model: Model) -> None:
        contracts, trade = live.contracts, flows.trade
        self.flows, self.today, book = flows, contracts.today, contracts.book
        self.kind: Ints = contracts.traits.rate[trade]
        self.spread = np.where(flows.floats, book["spread"].to_numpy()[trade], 0.0)
        unknown = flows.floats & np.isnan(flows.rate) & (flows.source != Source.MISSING)
        self.grows: Bools = unknown & (self.kind == Rate.PERIOD)
        self.of_state: Bools = unknown & ~self.grows
        due = np.where(self.of_state, flows.fixing_date, flows.payment)
        on_end = self.grows | (flows.of(Leg.FIXED) & (flows.end > self.today))
        self.due: Dates = np.where(on_end, flows.open_to, due)

        opens = self.time(flows.open_from[self.grows])
        paid, falls_due = (np.maximum(self.time(d), 0.0) for d in (flows.payment, self.due))
        logs = model.log_discount(np.concatenate([paid, falls_due, opens]))
        at_payment, at_due, at_opening = np.split(logs, [len(flows), 2 * len(flows)])
        self.discount, self.delay = np.exp(at_payment), np.exp(at_payment - at_due)
        own = at_opening - at_due[self.grows]
        projected = own.copy()
        if live.projections:
            closes = self.time(flows.open_to[self.grows])
            for name, chosen in by_value(book["projection_curve"], trade[self.grows]):
                if curve := live.projections.get(name):
                    growth = curve.log_discount(opens) - curve.log_discount(closes)
                    projected[chosen] = growth[chosen]
        self.grown, self.rate = flows.grown.copy(), flows.rate.copy()
        self.grown[self.grows] *= np.exp(projected - own)
        growth = np.expm1(np.log(flows.grown[self.grows]) + projected)
        self.rate[self.grows] = growth / flows.rate_accrual[self.grows]
        if self.of_state.any():
            self.rate[self.of_state] = self._state_forwards(model)

    def time(self, dates: Dates) -> Floats:
        return model_time(self.today, dates)

    def _state_forwards(self, model: Model) -> Floats:
        times = (self.time(dates[self.of_state]) for dates in (self.due, self.flows.end))
        short_rate, variance, zero_yield = forward_rates(model, *times)
        kind = self.kind[self.of_state]
        return np.select(
            [kind == Rate.SHORT_RATE, kind == Rate.VARIANCE],
            [short_rate, variance],
            zero_yield - short_rate,
        )

    @cached_property
    def annuity(self) -> Floats:
        """Each flow's value for a rate of 1."""
        return self.flows.notional * self.flows.accrual * self.discount

    @cached_property
    def rate_slope(self) -> Floats:
        """What each flow's paid rate gains for a unit of strike."""
        return self.flows.of(Leg.FIXED, Leg.FLOORLET) * 1.0 - self.flows.of(Leg.CAPLET)

    @cached_property
    def strike_slope(self) -> Floats:
        """Likewise for its amount when due, per unit of notional."""
        return self.rate_slope * self.flows.accrual * self.delay

    def paid_rate(self, strike: Floats) -> Floats:
        """What each flow accrues at, net of a caplet's or floorlet's strike but not floored."""
        slope, full = self.rate_slope, self.rate + self.spread
        unstruck = np.where(self.flows.of(Leg.FIXED), 0.0, -slope * full)
        return np.where(slope == 0, full, unstruck + slope * strike)

    def replicated(self, rows: Ints, rate: Floats) -> tuple[Floats, Floats]:
        """For these flows, per unit of notional, the bonds at `open_from` and at `due` that pay
        `rate`, plus the period's own rate where that is still open."""
        flows, delay = self.flows, self.delay[rows]
        accrual = flows.accrual[rows]
        own = delay * self.grows[rows] * accrual / flows.rate_accrual[rows]
        return own * self.grown[rows], delay * accrual * rate - own

    def as_bonds(self, rows: Ints, group: Ints, groups: int, paid_rate: Floats) -> Bonds:
        """The flows of each group, with one bond for each date."""
        flows, grows = self.flows, self.grows[rows]
        opening, closing = self.replicated(
            rows, np.where(grows, self.spread[rows], paid_rate[rows])
        )
        notional = flows.notional[rows]
        dates = np.append(self.due[rows], flows.open_from[rows][grows])
        keys = (np.append(group, group[grows]) << 20) + days_between(np.asarray(self.today), dates)
        distinct, place = np.unique(keys, return_inverse=True)
        amounts = np.append(notional * closing, (notional * opening)[grows])
        return Bonds(
            offsets_of(np.bincount(distinct >> 20, minlength=groups)),
            (distinct & ((1 << 20) - 1)) / 365.0,
            sum_by(place, amounts, len(distinct)),
            sum_by(place[: len(rows)], notional * self.strike_slope[rows], len(distinct)),
        )
