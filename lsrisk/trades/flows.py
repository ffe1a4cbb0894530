"""Cash flows: one row for each period of each leg."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools, Dates, Floats, Ints, run_offsets
from lsrisk.market.dates import NO_DATE, days_between
from lsrisk.trades.business_days import BusinessDays
from lsrisk.trades.instruments import Leg, Rate, Traits
from lsrisk.trades.schedule import FLOATING, Periods, Schedules, part_accrual


class Source(IntEnum):
    """Where a flow's rate comes from."""

    CONTRACT = 0
    FORECAST = 1
    PARTLY_FIXED = 2
    FIXED = 3
    CURVE = 4  # a missing fixing, read off that day's curve
    MODEL = 5  # r or V, as calibrated on that day
    MISSING = 6


@dataclass(frozen=True, eq=False)
class Flows:
    """A flow pays `notional` x `accrual` x its rate, or its rate's excess over a strike.

    `notional` is a signed share of the trade's. `rate` is NaN until it is known. Until then a
    period's rate is (growth - 1) / `rate_accrual`, where the growth is `grown` so far times what
    is yet to be earned from `open_from` to `open_to`. `fixing_date` is when it becomes known.
    """

    trade: Ints
    leg: Ints
    start: Dates
    end: Dates
    payment: Dates
    accrual: Floats
    notional: Floats
    rate: Floats
    source: Ints
    fixing_date: Dates
    open_from: Dates
    open_to: Dates
    rate_accrual: Floats
    grown: Floats

    def __len__(self) -> int:
        return len(self.trade)

    def take(self, rows: Ints | Bools) -> "Flows":
        return Flows(*(getattr(self, column.name)[rows] for column in fields(self)))

    def of(self, *legs: Leg) -> Bools:
        wanted = np.zeros(len(Leg), bool)
        wanted[list(legs)] = True
        return wanted[self.leg]

    @property
    def floats(self) -> Bools:
        return self.source != Source.CONTRACT

    @property
    def periods(self) -> Periods:
        return Periods(self.trade, self.start, self.end, self.accrual)

    @staticmethod
    def join(parts: Sequence["Flows"]) -> "Flows":
        """In order of trade, and otherwise as given."""
        columns = [[getattr(part, column.name) for part in parts] for column in fields(Flows)]
        order = np.argsort(np.concatenate(columns[0]), kind="stable")
        return Flows(*(np.concatenate(column)[order] for column in columns))

    @staticmethod
    def known(
        leg: Leg, periods: Periods, payment: Dates, notional: Floats, rate: Floats
    ) -> "Flows":
        trade, start, end, accrual = periods
        count = len(trade)
        return Flows(
            trade=trade,
            leg=np.full(count, int(leg)),
            start=start,
            end=end,
            payment=payment,
            accrual=accrual,
            notional=notional,
            rate=rate,
            source=np.full(count, int(Source.CONTRACT)),
            fixing_date=np.full(count, NO_DATE),
            open_from=start,
            open_to=end,
            rate_accrual=accrual,
            grown=np.ones(count),
        )

    @staticmethod
    def cash(leg: Leg, trade: Ints, due: Dates, payment: Dates, amount: Floats) -> "Flows":
        ones = np.ones(len(trade))
        return Flows.known(leg, Periods(trade, due, due, ones), payment, amount, ones)


def cut(flows: Flows, book: pd.DataFrame, start: Dates, end: Dates) -> Flows:
    """The flows with their periods shortened to these dates."""
    accrual = flows.accrual.copy()
    changed = (start != flows.start) | (end != flows.end)
    for leg, rows in (("", changed & ~flows.floats), (FLOATING, changed & flows.floats)):
        if rows.any():
            whole = flows.periods.where(rows)
            accrual[rows] = part_accrual(book[f"{leg}day_count"], whole, start[rows], end[rows])
    return replace(flows, start=start, end=end, accrual=accrual)


def leg_flows(schedules: Schedules, traits: Traits, periods: Periods, shares: Floats) -> Flows:
    """Every leg's flows over the trades' whole lives. `shares` are the periods' notionals."""
    book = schedules.book
    separate = np.zeros(len(book), bool)
    for column in ("frequency_months", "frequency_days", "day_count"):
        separate |= (book[column] != book[FLOATING + column]).to_numpy()
    separate &= (traits.rate == Rate.PERIOD) & (np.bincount(periods.trade, minlength=len(book)) > 0)
    own = schedules.periods(separate, FLOATING)
    own_shares = shares[periods.holding(own.trade, own.start)]

    parts: list[Flows] = []
    for leg in (Leg.FIXED, Leg.FLOATING, Leg.CAPLET, Leg.FLOORLET, Leg.COUPON, Leg.PRINCIPAL):
        # A bond is held as it is, whichever way an option on it faces.
        sign = traits.sign(leg) * (book["side"].to_numpy() if leg <= Leg.FLOATING else 1)
        floats = leg in (Leg.FLOATING, Leg.CAPLET, Leg.FLOORLET)
        for source, sizes, wanted in (
            (periods, shares, (sign != 0) & ~(separate & floats)),
            (own, own_shares, (sign != 0) & separate & floats),
        ):
            rows = wanted[source.trade]
            if rows.any() or not parts:
                notional = (sign[source.trade] * sizes)[rows]
                parts.append(_flows(schedules, traits, leg, source.where(rows), notional))
    return Flows.join(parts)


def _flows(
    schedules: Schedules, traits: Traits, leg: Leg, periods: Periods, notional: Floats
) -> Flows:
    book, trade = schedules.book, periods.trade
    due = np.where(traits.rate[trade] == Rate.YIELD_SPREAD, periods.start, periods.end)
    payment = schedules.days.later(trade, due, book["payment_lag"].to_numpy()[trade])
    if leg == Leg.PRINCIPAL:
        repaid = notional - np.append(notional[1:], 0.0)
        last = run_offsets(trade)[1:] - 1
        repaid[last] = notional[last]
        return Flows.cash(leg, trade, due, payment, repaid).take(repaid != 0)
    if leg == Leg.COUPON:
        coupon = book["coupon"].to_numpy()[trade]
        return Flows.known(leg, periods, payment, notional, coupon).take(coupon != 0)
    flows = Flows.known(leg, periods, payment, notional, np.full(len(trade), np.nan))
    if leg == Leg.FIXED:
        return flows
    return replace(
        flows,
        source=np.full(len(trade), int(Source.FORECAST)),
        accrual=np.where(traits.rate[trade] == Rate.PERIOD, periods.accrual, 1.0),
    )


def observed(flows: Flows, book: pd.DataFrame, traits: Traits, days: BusinessDays) -> Flows:
    """The flows with the dates on which their rates are observed, by the fixing calendars.

    A lag moves a term rate's fixing date, and an overnight rate's whole period of observation.
    """
    trade, rate = flows.trade, traits.rate[flows.trade]
    lag = book["fixing_lag"].to_numpy()[trade]
    fixing = np.where(rate == Rate.YIELD_SPREAD, flows.start, flows.end)
    first, last = flows.start.copy(), flows.end.copy()
    of_period, overnight = flows.floats & (rate == Rate.PERIOD), book["overnight"].to_numpy()[trade]
    term, daily = of_period & ~overnight, of_period & overnight
    fixing[term] = days.earlier(trade[term], first[term], lag[term])
    shifted = daily & (lag > 0)
    for dates in (first, last):
        dates[shifted] = days.earlier(trade[shifted], dates[shifted], lag[shifted])
    last[shifted] = np.maximum(last, first + 1)[shifted]
    fixing[daily] = days.earlier(trade[daily], last[daily], 1)
    rate_accrual = flows.accrual.copy()
    rate_accrual[shifted] *= (
        days_between(first, last)[shifted] / days_between(flows.start, flows.end)[shifted]
    )
    return replace(
        flows,
        fixing_date=np.where(flows.floats, fixing, flows.fixing_date),
        open_from=first,
        open_to=last,
        # 30/360 gives the 30th to the 31st no length, and then nothing is paid.
        rate_accrual=np.where(rate_accrual > 0, rate_accrual, 1 / 360),
    )
