"""Moves dates by each trade's own calendar and rule, for a whole book at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools, Dates, Ints
from lsrisk.market.calendars import Calendars
from lsrisk.market.dates import month_end

RULES = ("modified_following", "following", "modified_preceding", "preceding", "unadjusted")


def by_value(column: "pd.Series[Any]", trade: Ints) -> Iterator[tuple[Any, Bools]]:
    """Each value that a column of the book takes, and which of `trade` have it."""
    return _by_code(*pd.factorize(column), trade) if len(trade) else iter(())


def _by_code(codes: Ints, values: Any, trade: Ints) -> Iterator[tuple[Any, Bools]]:
    of_trade = codes[trade]
    for code, value in enumerate(values):
        if (chosen := of_trade == code).any():
            yield value, chosen


class BusinessDays:
    """Each method takes dates and the rows of the book that they belong to."""

    def __init__(self, book: pd.DataFrame, calendars: Calendars, column: str = "calendar") -> None:
        self._codes, names = pd.factorize(book[column])
        self._calendars = [calendars.business_days(name) for name in names]
        self._rules = pd.factorize(book["business_day"])

    def _offset(self, trade: Ints, dates: Dates, count: Ints | int, roll: Any) -> Dates:
        moved, codes, counts = dates.copy(), self._codes[trade], np.broadcast_to(count, len(dates))
        for code, calendar in enumerate(self._calendars):
            chosen = codes == code
            moved[chosen] = np.busday_offset(
                dates[chosen], counts[chosen], roll, busdaycal=calendar
            )
        return moved

    def adjust(self, trade: Ints, dates: Dates) -> Dates:
        moved = dates.copy()
        for rule, chosen in _by_code(*self._rules, trade):
            if rule != "unadjusted":
                moved[chosen] = self._offset(trade[chosen], dates[chosen], 0, rule.replace("_", ""))
        return moved

    def later(self, trade: Ints, dates: Dates, count: Ints | int = 0) -> Dates:
        """`count` business days after; with 0, the day itself or else the next business day."""
        stays = np.equal(count, 0)
        return self._offset(trade, dates + ~stays, np.where(stays, 0, count - 1), "following")

    def earlier(self, trade: Ints, dates: Dates, count: Ints | int = 0) -> Dates:
        stays = np.equal(count, 0)
        return self._offset(trade, dates - ~stays, np.where(stays, 0, 1 - count), "preceding")

    def ends_month(self, trade: Ints, dates: Dates) -> Bools:
        """Whether no business day follows in the month."""
        return dates >= self.earlier(trade, month_end(dates))
