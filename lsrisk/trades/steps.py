"""Terms that change over a trade's life: its notional and its exercise price."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Dates, Floats, Ints, positions, run_offsets
from lsrisk.market.dates import add_tenor, ordered_key
from lsrisk.trades.schedule import Periods, Schedules


class Step(NamedTuple):
    """`value` holds from a date, in days since 1970 or NaT's integer, or a tenor from the start."""

    date: int
    months: int
    days: int
    value: float


def stepped(schedules: Schedules, column: str, initial: Floats, trade: Ints, on: Dates) -> Floats:
    """Each trade's value on a date: that of its latest step by then, or else `initial`."""
    cells = schedules.book[column].to_numpy()
    listed = [
        (row, *step) for row in np.flatnonzero(pd.notna(cells)) for step in sorted(cells[row])
    ]
    if not listed:
        return initial[trade]
    owner, date, months, days, value = map(np.array, zip(*listed, strict=True))
    given = date.astype("datetime64[D]")
    begins = np.where(np.isnat(given), add_tenor(schedules.start[owner], months, days), given)
    # A step may be dated before or after adjustment.
    keys = ordered_key(owner, np.minimum(begins, schedules.days.adjust(owner, begins)))
    order = np.argsort(keys, kind="stable")
    latest = np.searchsorted(keys[order], ordered_key(trade, on), "right") - 1
    applies = (latest >= 0) & (owner[order[latest]] == trade)
    return np.where(applies, value[order[latest]], initial[trade])


def outstanding(schedules: Schedules, periods: Periods) -> Floats:
    """Each period's notional, as a share of the trade's."""
    book, trade = schedules.book, periods.trade
    initial, final = book["notional"].to_numpy(), book["final_notional"].to_numpy()
    share = stepped(schedules, "notional_steps", initial, trade, periods.start) / initial[trade]
    offsets = run_offsets(trade)
    progress = positions(offsets) / np.repeat(np.maximum(np.diff(offsets) - 1, 1), np.diff(offsets))
    return np.where(
        np.isnan(final[trade]), share, 1 + (final[trade] / initial[trade] - 1) * progress
    )
