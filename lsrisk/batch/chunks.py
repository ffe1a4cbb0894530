"""Splits a book into the pieces that workers value."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from lsrisk.arrays import Ints
from lsrisk.market.calendars import Calendars
from lsrisk.market.dates import days_between, month_number
from lsrisk.trades.exercise_dates import AMERICAN_STEPS, MOST_EXERCISE_DATES
from lsrisk.trades.live import MOST_PERIODS
from lsrisk.trades.schedule import FLOATING, Schedules

# In periods of a plain cap. This is a second or so of work, and it bounds a task's memory.
_MOST_WORK = 250_000
_EXERCISE_DATE, _COMPOUNDED_CAPLET = 40, 10
_PACKERS = 2


@dataclass(frozen=True)
class Chunk:
    """Trades, compressed: a book's terms repeat so much that little memory is needed."""

    curve: str
    trades: int
    size: int
    packed: bytes

    @classmethod
    def of(cls, curve: str, book: pd.DataFrame) -> "Chunk":
        pickled = pickle.dumps(book.reset_index(drop=True), pickle.HIGHEST_PROTOCOL)
        return cls(curve, len(book), len(pickled), pa.compress(pickled, "zstd", asbytes=True))

    def book(self) -> pd.DataFrame:
        book: pd.DataFrame = pickle.loads(pa.decompress(self.packed, self.size, "zstd"))
        coded = [
            name for name, kind in book.dtypes.items() if isinstance(kind, pd.CategoricalDtype)
        ]
        return book.assign(**{str(name): _decoded(book[name]) for name in coded})


def _decoded(column: "pd.Series[str]") -> "pd.Series[str]":
    return pd.Series(column.cat.categories.array.take(column.cat.codes.to_numpy(), allow_fill=True))


def split_book(
    book: pd.DataFrame, date: np.datetime64, size: int, calendars: Calendars
) -> list[Chunk]:
    """Chunks of one curve and about equal work, whose trades share dates.

    They do not depend on the cluster, so neither do the result files.
    """
    chunks = []
    for curve, rows in sorted(book.groupby("curve").indices.items()):
        trades = book if len(rows) == len(book) else book.take(np.asarray(rows))
        schedules = Schedules(trades, date, calendars)
        # Schedules that start whole quarters apart fall on the same dates.
        start = schedules.start
        day = days_between(start.astype("datetime64[M]"), start)
        order = np.lexsort((start, month_number(start) % 3, day))
        filled = np.cumsum(np.maximum(_work(schedules)[order] / _MOST_WORK, 1 / size))
        count = np.ceil(filled[-1] - 1e-9)
        part = np.ceil(filled * (count / filled[-1]) - 1e-9)
        parts = np.split(order, np.flatnonzero(np.diff(part)) + 1)
        chunks += _packed(str(curve), trades, parts)
    return chunks


def _packed(curve: str, trades: pd.DataFrame, parts: list[Ints]) -> list[Chunk]:
    """The workers wait for this. Codes copy quicker than words, and copying frees the GIL."""
    if len(parts) == 1:
        return [Chunk.of(curve, trades)]
    words = [
        str(name) for name, kind in trades.dtypes.items() if kind == "str" and name != "trade_id"
    ]
    with ThreadPoolExecutor(_PACKERS) as pool:
        codes = pool.map(pd.Categorical, [trades[name].array for name in words])
        coded = trades.assign(**dict(zip(words, codes, strict=True)))
        return list(pool.map(lambda rows: Chunk.of(curve, coded.take(np.sort(rows))), parts))


def _work(schedules: Schedules) -> Ints:
    """Each exercise date has a grid, and its own copy of the periods that are left."""
    book = schedules.book
    days = days_between(schedules.start, schedules.end)
    lengths = (
        30 * book[f"{leg}frequency_months"] + book[f"{leg}frequency_days"] for leg in ("", FLOATING)
    )
    main, floating = (
        np.clip(days // np.where(length > 0, length, 10**6), 1, MOST_PERIODS) for length in lengths
    )
    periods = np.maximum(main, floating)
    dates = np.minimum(main, MOST_EXERCISE_DATES) * (book["exercise"] != "european").to_numpy()
    dates += 3 * AMERICAN_STEPS * (book["exercise"] == "american").to_numpy()
    compounds = (book["overnight"] & book["type"].isin(["cap", "floor", "collar"])).to_numpy()
    return periods * np.where(compounds, _COMPOUNDED_CAPLET, 1) + dates * (_EXERCISE_DATE + periods)
