"""Schedules for a whole book at once."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools, Dates, Floats, Ints, offsets_of, owners, positions
from lsrisk.market.calendars import following, modified_following
from lsrisk.market.dates import DAY_COUNTS, add_tenor, days_between, month_number


class Periods(NamedTuple):
    """Accrual periods in order of trade and date. `trade` is the row in the book."""

    trade: Ints
    start: Dates
    end: Dates
    accrual: Floats

    def where(self, keep: Bools) -> "Periods":
        return Periods(self.trade[keep], self.start[keep], self.end[keep], self.accrual[keep])


def unadjusted_span(book: pd.DataFrame, today: np.datetime64) -> tuple[Dates, Dates]:
    """Each trade's first and last date: a tenor start counts from today, a tenor end from it."""
    start = _date_or_tenor(book, "start", np.full(len(book), today, "datetime64[D]"))
    return start, _date_or_tenor(book, "end", start)


def _date_or_tenor(book: pd.DataFrame, column: str, base: Dates) -> Dates:
    dates = book[f"{column}_date"].to_numpy().astype("datetime64[D]")
    moved = add_tenor(base, book[f"{column}_months"].to_numpy(), book[f"{column}_days"].to_numpy())
    return np.where(np.isnat(dates), moved, dates)


def period_counts(book: pd.DataFrame, start: Dates, end: Dates) -> Ints:
    """The number of periods before adjustment, a stub included. No frequency means one period."""
    months, days = book["frequency_months"].to_numpy(), book["frequency_days"].to_numpy()
    span = np.where(months > 0, month_number(end) - month_number(start), days_between(start, end))
    whole = span // np.maximum(months + days, 1)
    regular = add_tenor(start, whole * months, whole * days) == end
    stub = ~regular & (add_tenor(end, -whole * months, -whole * days) > start)
    return np.where(months + days > 0, whole + stub, 1)


def build_periods(book: pd.DataFrame, today: np.datetime64, counts: Ints) -> Periods:
    """`counts` periods a trade, moved to business days by the modified following rule.

    Dates roll forwards from the start if that reaches the end exactly. Otherwise they roll back
    from the end, which leaves a short first period.
    """
    start, end = unadjusted_span(book, today)
    months, days = book["frequency_months"].to_numpy(), book["frequency_days"].to_numpy()
    forwards = add_tenor(start, counts * months, counts * days) == end
    offsets = offsets_of(np.where(counts > 0, counts + 1, 0))
    trade, place = owners(offsets), positions(offsets)
    steps = np.where(forwards[trade], place, place - counts[trade])
    anchor = np.where(forwards, start, end)[trade]
    dates = add_tenor(anchor, steps * months[trade], steps * days[trade])
    dates = np.where(place == 0, start[trade], dates)

    struck_today = book["start_date"].isna().to_numpy()[trade]
    codes, calendars = pd.factorize(book["calendar"])
    for code, calendar in enumerate(calendars):
        chosen = codes[trade] == code
        adjusted = modified_following(dates[chosen], calendar)
        # A trade that is new today must not roll back into the past.
        early = struck_today[chosen] & (adjusted < today)
        adjusted[early] = following(dates[chosen][early], calendar)
        dates[chosen] = adjusted

    # Adjustment can move both ends of a tiny period onto one day.
    keep = (trade[1:] == trade[:-1]) & (dates[1:] > dates[:-1])
    periods = Periods(trade[1:][keep], dates[:-1][keep], dates[1:][keep], np.empty(keep.sum()))
    codes, day_counts = pd.factorize(book["day_count"])
    for code, day_count in enumerate(day_counts):
        chosen = codes[periods.trade] == code
        periods.accrual[chosen] = DAY_COUNTS[day_count](periods.start[chosen], periods.end[chosen])
    return periods
