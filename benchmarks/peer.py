"""QuantLib's prices for the benchmark books: G2 for swaptions and Hull-White for caps."""

import time
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import QuantLib as ql  # noqa: N813

from benchmarks.books import DATE
from lsrisk import DiscountCurve
from tests import quantlib


class Peer:
    def __init__(self, curve: DiscountCurve) -> None:
        ql.Settings.instance().evaluationDate = quantlib.date(DATE)
        self.curve = quantlib.curve(DATE, curve.tenors, curve.discount_factors)
        # About the speeds and volatilities of the default calibration.
        self.g2 = ql.G2(self.curve, 0.3, 0.004, 0.02, 0.009, 0.0)
        rules = quantlib.CALENDARS["US"], ql.ModifiedFollowing, False, ql.Actual360(), self.curve
        self.indices = {
            tenor: ql.IborIndex("TERM", ql.Period(tenor), 0, ql.USDCurrency(), *rules)
            for tenor in ("3M", "1Y")
        }
        caps = ql.AnalyticCapFloorEngine(ql.HullWhite(self.curve, 0.03, 0.01))
        self.engines = {"cap": caps, "floor": caps, "swap": ql.DiscountingSwapEngine(self.curve)}

    def build(self, book: pd.DataFrame) -> list[tuple[str, ql.Instrument]]:
        return [self._instrument(trade) for trade in book.itertuples()]

    def _instrument(self, trade) -> tuple[str, ql.Instrument]:
        end = (quantlib.date(trade.start) + ql.Period(trade.end)).ISO()
        tenor = "3M" if trade.type in ("cap", "floor") else "1Y"
        dates, index = (
            quantlib.schedule(trade.start, end, tenor, "US", stub="back"),
            self.indices[tenor],
        )
        if tenor == "3M":
            option = ql.Cap if trade.type == "cap" else ql.Floor
            return trade.type, option(ql.IborLeg([1.0], dates, index), [trade.strike])
        side = ql.Swap.Payer if trade.side == "payer" else ql.Swap.Receiver
        swap = ql.VanillaSwap(
            side, 1.0, dates, trade.strike, ql.Actual360(), dates, index, 0.0, ql.Actual360()
        )
        if trade.type == "swap":
            return "swap", swap
        if trade.exercise == "bermudan":
            return "bermudan", ql.Swaption(swap, ql.BermudanExercise(list(dates)[:-1]))
        return "swaption", ql.Swaption(swap, ql.EuropeanExercise(dates[0]))

    def price(self, instruments: list[tuple[str, ql.Instrument]]) -> tuple[np.ndarray, float]:
        """Prices, and the seconds for those alone."""
        for kind, instrument in instruments:
            instrument.setPricingEngine(self.engines[kind])
        began = time.perf_counter()
        prices = [instrument.NPV() for _, instrument in instruments]
        return np.array(prices), time.perf_counter() - began

    def tune(
        self,
        sample: pd.DataFrame,
        engine: Callable[..., ql.PricingEngine],
        converged: tuple[float, ...],
        cheapest_first: Iterable[tuple[float, ...]],
        allowed: Callable[[np.ndarray], np.ndarray | float],
    ) -> tuple[float, ...]:
        """Keeps the first setting whose prices on the sample are near enough its converged ones."""
        instruments = self.build(sample)
        kind = instruments[0][0]
        self.engines[kind] = engine(self.g2, *converged)
        exact, _ = self.price(instruments)
        for setting in cheapest_first:
            self.engines[kind] = engine(self.g2, *setting)
            if (np.abs(self.price(instruments)[0] - exact) <= allowed(exact)).all():
                return setting
        raise RuntimeError(f"no setting prices the {kind}s closely enough")
