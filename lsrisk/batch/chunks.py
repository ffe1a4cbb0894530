"""Splits a book into the pieces that workers value."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.trades.resolve import MOST_PERIODS
from lsrisk.trades.schedule import period_counts, unadjusted_span

_MOST_PERIODS_IN_A_CHUNK = 250_000  # bounds a task's memory


class Chunk(NamedTuple):
    curve: str
    book: pd.DataFrame


def split_book(book: pd.DataFrame, date: np.datetime64, size: int) -> list[Chunk]:
    """Chunks of one curve and neighbouring starts, so that their trades share expiries.

    They do not depend on the cluster, so neither do the result files.
    """
    chunks = []
    for curve, trades in book.groupby("curve"):
        start, end = unadjusted_span(trades, date)
        order = np.argsort(start, kind="stable")
        periods = np.clip(period_counts(trades, start, end), 1, MOST_PERIODS)
        for rows in np.array_split(order, -(-len(order) // size)):
            batch = (np.cumsum(periods[rows]) - 1) // _MOST_PERIODS_IN_A_CHUNK
            for part in np.split(rows, np.flatnonzero(np.diff(batch)) + 1):
                chunks.append(Chunk(str(curve), trades.iloc[np.sort(part)].reset_index(drop=True)))
    return chunks
