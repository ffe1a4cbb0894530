"""The result tables' columns of text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.extensions import ExtensionArray

from lsrisk.arrays import Ints
from lsrisk.columns import TEXT, arrays_of, frame_of

_OF_A_TRADE = "trade_id", "book", "curve", "currency"
_WORTH_CODING = 20_000  # rows


def words(distinct: Sequence[str | None], codes: Ints) -> ExtensionArray:
    return _texts(pa.array(distinct, pa.large_string()).take(codes))


def remarks(by_trade: dict[int, str], trades: int) -> ExtensionArray:
    if not by_trade:
        return _texts(pa.nulls(trades, pa.large_string()))
    codes = np.zeros(trades, np.int64)
    codes[list(by_trade)] = 1 + np.arange(len(by_trade))
    return words([None, *by_trade.values()], codes)


def _texts(texts: Any) -> ExtensionArray:
    return pd.arrays.ArrowStringArray(texts, dtype=TEXT)  # type: ignore[call-arg]


class Labels:
    """Makes the tables that have several rows for a trade of the `valuations`. If they are only
    to be `stored`, long ones hold codes in place of texts, as Parquet does."""

    def __init__(self, valuations: pd.DataFrame, stored: bool = False) -> None:
        columns = arrays_of(valuations)
        self._dates, self._stored = np.asarray(columns["date"]), stored
        self._texts = {name: pa.array(columns[name]) for name in _OF_A_TRADE}

    def rows(self, trade: Ints, /, **columns: Any) -> pd.DataFrame:
        """With its trade's labels first, unless it has one of their names itself."""
        own = {
            name: self._taken(it, trade) for name, it in self._texts.items() if name not in columns
        }
        return frame_of({"date": self._dates[trade]} | own | columns)

    def words(self, distinct: Sequence[str | None], codes: Ints) -> ExtensionArray:
        return self._taken(pa.array(distinct, pa.large_string()), codes)

    def _taken(self, texts: Any, rows: Ints) -> ExtensionArray:
        if not self._stored or len(rows) < _WORTH_CODING:
            return _texts(texts.take(rows))
        return pd.arrays.ArrowExtensionArray(texts.cast(pa.string()).dictionary_encode().take(rows))
