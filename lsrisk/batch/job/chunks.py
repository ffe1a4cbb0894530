"""Splits a book into the pieces that workers value."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
import pyarrow as pa

from lsrisk.arrays import Ints
from lsrisk.market.calendars import Calendars
from lsrisk.market.dates import days_between, month_number
from lsrisk.market.indices import Rate
from lsrisk.tables.stores.kept import Kept
from lsrisk.tables.stores.staging import Staging
from lsrisk.trades.cashflows.contracts import MOST_PERIODS
from lsrisk.trades.schedules.exercise_dates import AMERICAN_STEPS, MOST_EXERCISE_DATES
from lsrisk.trades.schedules.trade_dates import TradeDates
from lsrisk.trades.terms.book import Book, Style

# In periods of a plain cap. This is a second or so of work, and it bounds a task's memory.
_MOST_WORK = 250_000
_EXERCISE_DATE, _SWAP_RATE = 40, 10
_DAYS_A_PERIOD = 8
_PACKERS = 2


@dataclass(frozen=True)
class Chunk:
    """Trades, compressed: a book's terms repeat so much that little memory is needed. Those of a
    large book are `Kept` out of the client."""

    curve: str
    trades: int
    size: int
    packed: bytes | Kept

    @classmethod
    def of(cls, curve: str, book: Book, staging: Staging | None = None) -> "Chunk":
        if staging:
            return cls(curve, len(book), 0, Kept.of(staging, "chunk", book.renumbered()))
        pickled = pickle.dumps(book.renumbered(), pickle.HIGHEST_PROTOCOL)
        return cls(curve, len(book), len(pickled), pa.compress(pickled, "zstd", asbytes=True))

    def book(self) -> Book:
        if isinstance(self.packed, Kept):
            return cast(Book, self.packed.load())
        return _unpacked(self.packed, self.size)


@lru_cache(maxsize=1)  # a small book is one chunk, which every date asks for
def _unpacked(packed: bytes, size: int) -> Book:
    return cast(Book, pickle.loads(pa.decompress(packed, size, "zstd")))


def split_book(
    book: Book, date: np.datetime64, size: int, calendars: Calendars, staging: Staging | None = None
) -> list[Chunk]:
    """Chunks of one curve and about equal work, whose trades share dates.

    They do not depend on the cluster, so neither do the result files.
    """
    chunks = []
    for curve, rows in sorted(book.labels.groupby("curve").indices.items()):
        trades = book if len(rows) == len(book) else book[np.asarray(rows)]
        dates = TradeDates(trades, date, calendars)
        # Schedules that start whole quarters apart fall on the same dates.
        start = dates.start
        day = days_between(start.astype("datetime64[M]"), start)
        order = np.lexsort((start, month_number(start) % 3, day))
        filled = np.cumsum(np.maximum(_work(trades, dates)[order] / _MOST_WORK, 1 / size))
        count = np.ceil(filled[-1] - 1e-9)
        part = np.ceil(filled * (count / filled[-1]) - 1e-9)
        parts = np.split(order, np.flatnonzero(np.diff(part)) + 1)
        chunks += _packed(str(curve), trades, parts, staging)
    return chunks


def _packed(curve: str, trades: Book, parts: list[Ints], staging: Staging | None) -> list[Chunk]:
    """The workers wait for this, and copying frees the GIL."""
    if staging:
        return [Chunk.of(curve, trades[np.sort(rows)], staging) for rows in parts]
    if len(parts) == 1:
        return [Chunk.of(curve, trades)]
    with ThreadPoolExecutor(_PACKERS) as pool:
        return list(pool.map(lambda rows: Chunk.of(curve, trades[np.sort(rows)]), parts))


def _work(book: Book, dates: TradeDates) -> Ints:
    """Roughly, with no schedule built. Each exercise date has a grid, and its own copy of the
    periods that are left."""
    legs, style = book.legs, book.trades.option.style
    length = 30 * legs.schedule.months + legs.schedule.days
    days = days_between(dates.start, dates.end)[legs.trade]
    by_leg = np.clip(days // np.where(length > 0, length, 10**6), 1, MOST_PERIODS)
    periods = np.maximum.reduceat(by_leg, book.first_leg)
    exercises = np.minimum(by_leg[book.first_leg], MOST_EXERCISE_DATES) * (style != Style.EUROPEAN)
    exercises += 3 * AMERICAN_STEPS * (style == Style.AMERICAN)
    work = periods * np.where(book.any_leg(legs.observes == Rate.SWAP), _SWAP_RATE, 1)
    # Each day of such a rate is a row of its own.
    daily = book.any_leg(legs.has_resets) * days[book.first_leg] // _DAYS_A_PERIOD
    work, periods = work + daily, periods + daily
    return work + exercises * (_EXERCISE_DATE + periods)
