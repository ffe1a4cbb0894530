"""Splits a book into the pieces that workers value."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Ints
from lsrisk.market.calendars import Calendars
from lsrisk.trades.exercise_dates import AMERICAN_STEPS, MOST_EXERCISE_DATES
from lsrisk.trades.live import MOST_PERIODS
from lsrisk.trades.schedule import FLOATING, Schedules

_MOST_PERIODS_IN_A_CHUNK = 250_000  # bounds a task's memory


class Chunk(NamedTuple):
    curve: str
    book: pd.DataFrame


def split_book(
    book: pd.DataFrame, date: np.datetime64, size: int, calendars: Calendars
) -> list[Chunk]:
    """Chunks of one curve and neighbouring starts, so that their trades share expiries.

    They do not depend on the cluster, so neither do the result files.
    """
    chunks = []
    for curve, trades in book.groupby("curve"):
        schedules = Schedules(trades, date, calendars)
        order, periods = np.argsort(schedules.start, kind="stable"), _periods(schedules)
        for rows in np.array_split(order, -(-len(order) // size)):
            batch = (np.cumsum(periods[rows]) - 1) // _MOST_PERIODS_IN_A_CHUNK
            for part in np.split(rows, np.flatnonzero(np.diff(batch)) + 1):
                chunks.append(Chunk(str(curve), trades.iloc[np.sort(part)].reset_index(drop=True)))
    return chunks


def _periods(schedules: Schedules) -> Ints:
    """Each exercise date has its own copy of the periods that are left."""
    main, floating = (np.clip(schedules.counts(leg), 1, MOST_PERIODS) for leg in ("", FLOATING))
    exercise = schedules.book["exercise"].to_numpy()
    dates = np.where(exercise == "european", 1, np.minimum(main, MOST_EXERCISE_DATES))
    dates += 3 * AMERICAN_STEPS * (exercise == "american")
    return np.maximum(main, floating) * dates
