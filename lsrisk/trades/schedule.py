"""Schedules for a whole book at once."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools, Dates, Floats, Ints, offsets_of, owners, positions, sum_by
from lsrisk.market.calendars import Calendars
from lsrisk.market.dates import (
    DAY_COUNTS,
    add_tenor,
    days_between,
    month_end,
    month_number,
    ordered_key,
)
from lsrisk.trades.business_days import BusinessDays, by_value

STUBS = ("short_front", "long_front", "short_back", "long_back")
ICMA = "ACT/ACT ICMA"  # the one day count that needs the schedule
ALL_DAY_COUNTS = (*DAY_COUNTS, ICMA)
FLOATING = "float_"  # the prefix of the floating leg's columns


class Periods(NamedTuple):
    """Accrual periods in order of trade and date. `trade` is the row in the book."""

    trade: Ints
    start: Dates
    end: Dates
    accrual: Floats

    def where(self, keep: Bools | Ints) -> "Periods":
        return Periods(self.trade[keep], self.start[keep], self.end[keep], self.accrual[keep])

    def holding(self, trade: Ints, dates: Dates) -> Ints:
        """Each trade's last period that starts by the date, or else its first."""
        last = np.searchsorted(
            ordered_key(self.trade, self.start), ordered_key(trade, dates), "right"
        )
        return np.maximum(last - 1, np.searchsorted(self.trade, trade))


def dates_of(book: pd.DataFrame, column: str) -> Dates:
    return book[column].to_numpy().astype("datetime64[D]")


def date_or_tenor(book: pd.DataFrame, column: str, base: Dates) -> Dates:
    """A column's date, or its tenor from `base`; NaT where it is blank."""
    dates, months = dates_of(book, f"{column}_date"), book[f"{column}_months"].to_numpy()
    moved = add_tenor(base, months, book[f"{column}_days"].to_numpy())
    return np.where(np.isnat(dates) & (months >= 0), moved, dates)


def part_accrual(day_counts: "pd.Series[str]", whole: Periods, start: Dates, end: Dates) -> Floats:
    """The accrual from `start` to `end` within each period."""
    accrual = whole.accrual * (days_between(start, end) / days_between(whole.start, whole.end))
    for day_count, chosen in by_value(day_counts, whole.trade):
        if day_count != ICMA:
            accrual[chosen] = DAY_COUNTS[day_count](start[chosen], end[chosen])
    return accrual


class Schedules:
    """A book's dates as they stand on `today`. `start` and `end` are before adjustment.

    `leg` is the prefix of a leg's frequency and day count: FLOATING, or nothing.
    """

    def __init__(self, book: pd.DataFrame, today: np.datetime64, calendars: Calendars) -> None:
        self.book, self.days = book, BusinessDays(book, calendars)
        self._plans: dict[str, tuple[Ints, Bools, Bools]] = {}
        every, done = np.arange(len(book)), dates_of(book, "trade_date")
        self.struck: Dates = np.where(np.isnat(done), today, done)
        lag = book["spot_lag"].to_numpy()
        self.spot: Dates = np.where(lag > 0, self.days.later(every, self.struck, lag), self.struck)
        self.start = date_or_tenor(book, "start", self.spot)
        end = date_or_tenor(book, "end", self.start)
        in_months = (book["end_months"].to_numpy() > 0) & (book["end_days"].to_numpy() == 0)
        self.end: Dates = np.where(in_months & self._ends_month(self.start), month_end(end), end)

    def _ends_month(self, dates: Dates) -> Bools:
        rolls: Bools = self.book["end_of_month"].to_numpy(bool, copy=True)
        if rolls.any():
            rolls[rolls] = self.days.ends_month(np.flatnonzero(rolls), dates[rolls])
        return rolls

    def _frequency(self, leg: str) -> tuple[Ints, Ints]:
        months, days = (self.book[f"{leg}frequency_{unit}"] for unit in ("months", "days"))
        return months.to_numpy(), days.to_numpy()

    def _plan(self, leg: str) -> tuple[Ints, Bools, Bools]:
        if leg not in self._plans:
            self._plans[leg] = self._planned(leg)
        return self._plans[leg]

    def _planned(self, leg: str) -> tuple[Ints, Bools, Bools]:
        """The number of periods with any stub kept short; whether they roll forwards from the
        start, and not back from the end; and whether there is a stub."""
        start, end, (months, days) = self.start, self.end, self._frequency(leg)
        span = np.where(
            months > 0, month_number(end) - month_number(start), days_between(start, end)
        )
        whole = span // np.maximum(months + days, 1)
        ahead = add_tenor(start, whole * months, whole * days)
        behind = add_tenor(end, -whole * months, -whole * days)
        stub = self.book["stub"]
        forwards = stub.isin(STUBS[2:]).to_numpy() | ((stub == "").to_numpy() & (ahead == end))
        regular = np.where(forwards, ahead == end, behind == start)
        from_month_end, to_month_end = ((months > 0) & self._ends_month(d) for d in (start, end))
        regular |= from_month_end & to_month_end & (whole * months == span)
        ahead = np.where(from_month_end, month_end(ahead), ahead)
        behind = np.where(to_month_end, month_end(behind), behind)
        falls_short = ~regular & np.where(forwards, ahead < end, behind > start)
        return np.where(months + days > 0, whole + falls_short, 1), forwards, ~regular

    def counts(self, leg: str = "") -> Ints:
        return self._plan(leg)[0]

    def periods(self, wanted: Bools, leg: str = "") -> Periods:
        book, (months, days) = self.book, self._frequency(leg)
        counts, forwards, has_stub = self._plan(leg)
        offsets = offsets_of(np.where(wanted, counts + 1, 0))
        trade, place = owners(offsets), positions(offsets)
        anchor = np.where(forwards, self.start, self.end)
        steps = np.where(forwards[trade], place, place - counts[trade])
        rolled = add_tenor(anchor[trade], steps * months[trade], steps * days[trade])
        at_month_end = ((months > 0) & self._ends_month(anchor))[trade] & (steps != 0)
        rolled[at_month_end] = month_end(rolled[at_month_end])
        first, last = offsets[:-1][wanted], offsets[1:][wanted] - 1
        dates = rolled.copy()
        dates[first], dates[last] = self.start[wanted], self.end[wanted]
        dates = self.days.adjust(trade, dates)
        # A trade that is given by a tenor must not roll back to before it could start.
        by_tenor = np.isnat(dates_of(book, "start_date"))[trade]
        early = np.flatnonzero(by_tenor & (dates < self.spot[trade]))
        dates[early] = self.days.later(trade[early], self.start[trade[early]])

        # Adjustment can move both ends of a tiny period onto one day.
        left = np.flatnonzero((trade[1:] == trade[:-1]) & (dates[1:] > dates[:-1]))
        owner = trade[left]
        is_stub = has_stub[owner] & (place[left] == np.where(forwards, counts - 1, 0)[owner])
        # ICMA counts a regular period as its months, and a stub as its share of one.
        share, stub = np.ones(len(left)), left[is_stub]
        regular = [self.days.adjust(trade[stub], rolled[side]) for side in (stub, stub + 1)]
        share[is_stub] = days_between(dates[stub], dates[stub + 1]) / np.maximum(
            days_between(*regular), 1
        )
        periods = Periods(owner, dates[left], dates[left + 1], share * months[owner] / 12)
        long = book["stub"].isin(STUBS[1::2]).to_numpy()[owner] & is_stub
        if long.any():
            periods = _joined(periods, long & ~forwards[owner], long & forwards[owner])
        accrual = part_accrual(book[f"{leg}day_count"], periods, periods.start, periods.end)
        return periods._replace(accrual=accrual)


def _joined(periods: Periods, to_next: Bools, to_previous: Bools) -> Periods:
    same_trade = periods.trade[1:] == periods.trade[:-1]
    begins = np.append(True, ~(same_trade & (to_next[:-1] | to_previous[1:])))
    ends = np.append(begins[1:], True)
    accrual = sum_by(np.cumsum(begins) - 1, periods.accrual, int(begins.sum()))
    return Periods(periods.trade[begins], periods.start[begins], periods.end[ends], accrual)
