"""Histories of curves and rates, and the part of them that was known on a date."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lsrisk.arrays import Dates, Floats, Ints
from lsrisk.model.curve import DiscountCurve


@dataclass(frozen=True, eq=False)
class RateHistory:
    """One series, with rising dates."""

    dates: Dates
    rates: Floats

    def up_to(self, date: np.datetime64) -> "RateHistory":
        known = self.dates <= date
        return RateHistory(self.dates[known], self.rates[known])


@dataclass(frozen=True, eq=False)
class CurveHistory:
    """One curve, with rising dates. Date i's pillars are `offsets[i]` to `offsets[i + 1]`."""

    dates: Dates
    offsets: Ints
    tenors: Floats
    discount_factors: Floats

    def up_to(self, date: np.datetime64) -> "CurveHistory":
        count = int(np.searchsorted(self.dates, date, side="right"))
        end = self.offsets[count]
        return CurveHistory(
            self.dates[:count],
            self.offsets[: count + 1],
            self.tenors[:end],
            self.discount_factors[:end],
        )

    def since(self, date: np.datetime64) -> "CurveHistory":
        first = int(np.searchsorted(self.dates, date))
        start = self.offsets[first]
        return CurveHistory(
            self.dates[first:],
            self.offsets[first:] - start,
            self.tenors[start:],
            self.discount_factors[start:],
        )

    def on(self, date: np.datetime64) -> DiscountCurve | None:
        i = int(np.searchsorted(self.dates, date))
        if i == len(self.dates) or self.dates[i] != date:
            return None
        pillars = slice(self.offsets[i], self.offsets[i + 1])
        return DiscountCurve(self.tenors[pillars], self.discount_factors[pillars])

    def zero_rates(self, tenor: float) -> RateHistory:
        """The continuous zero rate at one tenor on every date, interpolated as the curve is."""
        if not len(self.dates):
            return RateHistory(self.dates, np.empty(0))
        first, last = self.offsets[:-1], self.offsets[1:] - 1
        upper = np.minimum(first + np.add.reduceat(self.tenors < tenor, first), last)
        inside = upper > first
        low_tenor = np.where(inside, self.tenors[upper - 1], 0.0)
        low_log = np.where(inside, np.log(self.discount_factors[upper - 1]), 0.0)
        slope = (np.log(self.discount_factors[upper]) - low_log) / (self.tenors[upper] - low_tenor)
        return RateHistory(self.dates, -(low_log + slope * (tenor - low_tenor)) / tenor)

    @property
    def longest_tenors(self) -> Floats:
        return self.tenors[self.offsets[1:] - 1]


@dataclass(frozen=True, eq=False)
class Market:
    curves: dict[str, CurveHistory] = field(default_factory=dict)
    rates: dict[str, RateHistory] = field(default_factory=dict)
    quotes: pd.DataFrame | None = None
    bonds: pd.DataFrame | None = None

    def fixings(self, series: str, dates: Dates) -> Floats:
        """The series on exactly these dates, and NaN where it has no value."""
        history = self.rates.get(series)
        if history is None:
            return np.full(len(dates), np.nan)
        nearest = np.minimum(np.searchsorted(history.dates, dates), len(history.dates) - 1)
        return np.where(history.dates[nearest] == dates, history.rates[nearest], np.nan)
