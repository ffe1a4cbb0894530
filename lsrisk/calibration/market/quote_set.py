"""One day's cap and swaption quotes, set against a model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from lsrisk.arrays import Floats, sum_by
from lsrisk.engines.analytic import AnalyticEngine
from lsrisk.engines.protocol import Engines
from lsrisk.errors import CalibrationError
from lsrisk.market.history import Market
from lsrisk.model.claims import Strikes
from lsrisk.model.two_factor import Model
from lsrisk.model.volatility.black import black_values
from lsrisk.pricing.normal_vol import normal_vols
from lsrisk.pricing.pricers.contribution import Pricing
from lsrisk.pricing.registry import add_claims
from lsrisk.trades.cashflows.contracts import Contracts
from lsrisk.trades.cashflows.live import LiveBook, live_book
from lsrisk.trades.cashflows.past import Past
from lsrisk.trades.claims.resolve import ResolvedBook, resolve
from lsrisk.trades.terms.book import Book

_BLACK_RANGE = 1e-6, 50.0


@dataclass(frozen=True, eq=False)
class QuoteSet:
    """`book` holds the quoted trades, whose labels have `quoted_as`, `quote` and `shift`.

    Every kind of quote is compared as a normal volatility, which weighs them all alike.
    """

    book: Book
    live: LiveBook

    @classmethod
    def on(cls, rows: Book, today: np.datetime64, market: Market) -> "QuoteSet":
        contracts = Contracts(rows, today, Past(market))
        live = live_book(contracts)
        if errors := contracts.errors:
            raise CalibrationError(f"a quote cannot be used: {errors[min(errors)]}")
        return cls(rows, live)

    def _valued(self, model: Model) -> tuple[ResolvedBook, Floats]:
        resolved, count = resolve(self.live, model), len(self.book)
        pricing = Pricing.of_values(Engines(AnalyticEngine()), model, Strikes.unshared(count))
        add_claims(pricing, resolved.claims)
        return resolved, pricing.values

    def volatilities(self, model: Model) -> tuple[Floats, Floats]:
        """The market's normal volatilities and the model's, both on the model's discount curve."""
        resolved, pv = self._valued(model)
        return self._market_vols(resolved), normal_vols(resolved.quoted, pv)

    def errors(self, fit: Callable[[Model], Model], model: Model) -> Floats:
        """The fitted model less the market, in normal volatility; NaN where that cannot be had."""
        try:
            with np.errstate(all="ignore"):
                market, modelled = self.volatilities(fit(model))
        except CalibrationError:
            return np.full(len(self.book), np.nan)
        return modelled - market

    def market_volatilities(self, model: Model) -> Floats:
        """Raises CalibrationError for a quote that has none on the model's discount curve."""
        vols = self._market_vols(resolve(self.live, model))
        if not (vols > 0).all():
            row = self.book.labels.iloc[int(np.argmin(vols > 0))]
            why = {
                "price": "its price is not above the intrinsic value",
                "black_vol": "Black's formula needs a positive strike and forward rate, or a shift",
                "normal_vol": "it has nothing left to fix",
            }[row["quoted_as"]]
            raise CalibrationError(
                f"a quote cannot be used: {row['source']}, row {row['row']}: {why}"
            )
        return vols

    def _market_vols(self, resolved: ResolvedBook) -> Floats:
        kind, quote = self.book.labels["quoted_as"].to_numpy(), self.book.labels["quote"].to_numpy()
        pv = np.where(
            kind == "price",
            quote / self.book.trades.notional,
            _black_values(resolved, quote, self.book.labels["shift"].to_numpy()),
        )
        # The value that stands in for a normal quote only shows whether it has a volatility.
        vols = normal_vols(resolved.quoted, np.where(kind == "normal_vol", 1e3, pv))
        return np.where((kind == "normal_vol") & (vols > 0), quote, vols)

    def table(self, model: Model) -> pd.DataFrame:
        """Rows of the `quote_fits` table."""
        resolved, pv = self._valued(model)
        kind, vols = self.book.labels["quoted_as"].to_numpy(), normal_vols(resolved.quoted, pv)
        quoted = np.where(kind == "price", pv * self.book.trades.notional, vols)
        for row in np.flatnonzero(kind == "black_vol").tolist():
            quoted[row] = _black_vol(resolved, row, pv[row], self.book.labels["shift"].to_numpy())
        return pd.DataFrame(
            {
                "quote_id": self.book.labels["trade_id"],
                "type": self.book.labels["type"],
                "strike": resolved.strike,
                "quoted_as": kind,
                "market": self.book.labels["quote"],
                "model": quoted,
                "market_normal_vol": self._market_vols(resolved),
                "model_normal_vol": vols,
            }
        )


def _black_values(book: ResolvedBook, vols: Floats, shift: Floats) -> Floats:
    """Each trade at its flat Black volatility; NaN where a shifted rate is not positive."""
    trade, underlying, slope, time = book.quoted
    strike, side = (book.strike + shift)[trade], -np.sign(slope)
    forward = strike - underlying / slope
    value = np.abs(slope) * black_values(forward, strike, vols[trade] * np.sqrt(time), side)
    return sum_by(trade, np.where(time > 0, value, np.maximum(underlying, 0.0)), len(vols))


def _black_vol(book: ResolvedBook, trade: int, pv: float, shift: Floats) -> float:
    """NaN if no Black volatility gives the value, as when it is above the forward's."""

    def error(vol: float) -> float:
        return float(_black_values(book, np.full(len(book.strike), vol), shift)[trade] - pv)

    low, high = _BLACK_RANGE
    return brentq(error, low, high, xtol=1e-14) if error(low) < 0 < error(high) else np.nan
