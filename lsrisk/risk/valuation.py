"""A book on one date under one model: its rows of the valuations and key_rates tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Floats
from lsrisk.engines.protocol import Engine
from lsrisk.market.history import Market
from lsrisk.model.two_factor import FittedModel
from lsrisk.risk.normal_vol import normal_vols
from lsrisk.risk.sensitivities import FIGURES, sensitivities
from lsrisk.trades.instruments import INSTRUMENTS
from lsrisk.trades.resolve import live_book, resolve


class Valuation(NamedTuple):
    """The `valuations` and `key_rates` tables."""

    valuations: pd.DataFrame
    key_rates: pd.DataFrame


def value_book(
    book: pd.DataFrame,
    today: np.datetime64,
    market: Market,
    fitted: FittedModel,
    engine: Engine,
) -> Valuation:
    live = live_book(book, today, market)
    resolved = resolve(book, live.periods, fitted.model)
    risk = sensitivities(engine, fitted, resolved.claims, len(book))
    table = _rows(book, today, risk.errors | live.errors)
    failed = (table["status"] == "failed").to_numpy()
    valued = ~failed & (np.bincount(resolved.claims.trade, minlength=len(book)) > 0)
    table.loc[~failed & ~valued, "status"] = "expired"
    table.loc[valued, "engine"] = engine.name

    size = np.where(failed, np.nan, book["notional"] * book["position"])
    for name in FIGURES:
        # Adding zero turns a short trade's -0.0 into 0.0.
        table[name] = risk.figures[name] * (np.abs(size) if name == "std_error" else size) + 0.0
    quoted = book["type"].isin([name for name, kind in INSTRUMENTS.items() if kind.has_normal_vol])
    vols = normal_vols(resolved, risk.figures["pv"])
    table["normal_vol"] = np.where(valued & quoted.to_numpy(), vols, np.nan)
    table["strike"] = np.where(failed, np.nan, resolved.strike)

    shown = risk.key_rates != 0
    shown[:, 0] |= ~shown.any(axis=1)
    trade, tenor = np.nonzero(shown & ~failed[:, None])
    dv01 = risk.key_rates[trade, tenor] * size[trade] + 0.0
    return Valuation(table, _key_rate_rows(table.iloc[trade], risk.tenors[tenor], dv01))


def fail_book(book: pd.DataFrame, today: np.datetime64, reason: str) -> Valuation:
    """Every trade as failed, keeping the reason of one that has its own."""
    table = _rows(book, today, dict(enumerate(book["error"].fillna(reason))))
    return Valuation(table, _key_rate_rows(table.iloc[:0], np.empty(0), np.empty(0)))


def _rows(book: pd.DataFrame, today: np.datetime64, errors: dict[int, str]) -> pd.DataFrame:
    table = book[["trade_id", "book", "type", "curve"]].reset_index(drop=True)
    table.insert(0, "date", today)
    error = pd.Series(errors, dtype="string").reindex(table.index)
    return table.assign(
        status=np.where(error.isna(), "ok", "failed"),
        error=error,
        engine=pd.Series(index=table.index, dtype="string"),
        **dict.fromkeys((*FIGURES, "normal_vol", "strike"), np.nan),
    )


def _key_rate_rows(trades: pd.DataFrame, tenor: Floats, dv01: Floats) -> pd.DataFrame:
    labels = trades[["date", "trade_id", "book", "curve"]].reset_index(drop=True)
    return labels.assign(tenor=tenor, dv01=dv01)
