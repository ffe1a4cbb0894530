"""What an estimator may look at, and what it returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools, Dates, Floats, Ints
from lsrisk.calibration.fits import FIT_FALLBACKS
from lsrisk.calibration.history.garch import FEWEST_CHANGES, GARCH_MODELS, GarchFit, fit_garch
from lsrisk.calibration.history.realised import CurveMoves
from lsrisk.calibration.history.spacing import Spacing
from lsrisk.calibration.market.quote_set import QuoteSet
from lsrisk.calibration.screening import SHORT_TENOR, Screening, screen
from lsrisk.calibration.settings import ModelSettings
from lsrisk.errors import CalibrationError
from lsrisk.market.bonds import BondPrices
from lsrisk.market.checks.issues import Issue
from lsrisk.market.checks.settings import CheckSettings
from lsrisk.market.dates import days_between, month_number
from lsrisk.market.history import Market, RateHistory
from lsrisk.model.curve import DiscountCurve
from lsrisk.model.factor import Factor
from lsrisk.model.two_factor import ConstantShift, Model, Parameters
from lsrisk.model.volatility.surface import Marks
from lsrisk.trades.terms.book import Book
from lsrisk.trades.terms.quote_history import QuoteHistory


class Marked(NamedTuple):
    """What the market estimator finds: factors with clocks, the marks, rows of `quote_fits` and of
    `data_issues`, and reasons for doubt."""

    factors: tuple[Factor, Factor]
    marks: Marks
    quote_fits: pd.DataFrame
    issues: tuple[Issue, ...]
    doubts: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimator may give nu as a path, `nu[i]` up to `knots[i]`, in place of a constant.
    `at_bounds` names what its search left at the edge of its range."""

    parameters: Parameters
    xi: float
    garch: GarchFit | None
    nu: Floats | None = None
    knots: Floats | None = None
    converged: bool = True
    at_bounds: tuple[str, ...] = ()
    marked: Marked | None = None

    @property
    def faster(self) -> float:
        """xi - nu: how much faster y reverts in the real world. It is minus the price of risk."""
        return self.xi - self.parameters.nu

    @classmethod
    def of_factors(
        cls, x: Factor, y: Factor, displacement: float, xi: float, garch: GarchFit | None
    ) -> "Estimate":
        model = Model(x, y, ConstantShift(-displacement))
        numbers = x.weight, y.weight, x.drift, x.speeds[0], y.drift, y.speeds[-1], model.r, model.v
        return cls(
            Parameters(*map(float, (*numbers, displacement))), float(xi), garch, y.speeds, y.knots
        )

    def model(self) -> Model:
        if self.marked:
            shift = ConstantShift(-self.parameters.displacement)
            return Model(*self.marked.factors, shift, marks=self.marked.marks)
        model = Model.from_parameters(self.parameters)
        return (
            model if self.nu is None or self.knots is None else model.with_nu(self.nu, self.knots)
        )


class _SeriesSample(RateHistory):
    """Short rates from the job's series, whose suspect dates are not those of the curves."""


class CalibrationData:
    """One curve's market, cut off at `date` so that no estimator can see past it.

    `curves` and `series` are the histories without their suspect quotes, and `quoted` the curves as
    they were given. `fit` is the fit that is still thought to work, and `fallbacks` collects the
    reason for each departure from the settings.
    """

    def __init__(
        self,
        market: Market,
        date: np.datetime64,
        curve: str,
        short_rate: str | None,
        settings: ModelSettings,
        checks: CheckSettings | None = None,
        projections: tuple[str, ...] = (),
        screening: Screening | None = None,
    ) -> None:
        def todays(rows: pd.DataFrame) -> Bools:
            return ((rows["date"] == date) & (rows["curve"] == curve)).to_numpy()

        curves, series = market.curves.get(curve), market.rates.get(short_rate or "")
        self.date, self.settings = date, settings
        quotes, bonds = market.quotes, market.bonds
        self.quotes: Book | None = None
        if isinstance(quotes, QuoteHistory):
            self.quotes = quotes.on(date, curve)
        elif isinstance(quotes, Book):
            self.quotes = quotes[todays(quotes.labels)].renumbered()
        self.bonds = None if bonds is None else bonds[todays(bonds)].reset_index(drop=True)
        self.checks, self.projections = checks or CheckSettings(), projections
        self.screening = screening or screen(
            market, date, (curve, short_rate, projections), self.checks, settings.history_years
        )
        self.quoted = curves and curves.up_to(date)
        lender = market.borrowed.get(curve)
        if lender:
            dates = market.curves[lender].up_to(date).dates
            if reason := _staleness(dates, date):
                raise CalibrationError(f"curves.{curve}.history: {lender} {reason}")
        self._quoted_series = series and series.up_to(date)
        self.curves = self.screening.curves.history if self.screening.curves else None
        self.series = self.screening.series.history if self.screening.series else None
        self.name, self.short_rate = curve, short_rate
        # Projection curves and calendars, but no fixings: a quote is wholly an option.
        self.for_quotes = Market(market.curves, calendars=market.calendars)
        self.fit: str = settings.fit
        self.fallbacks: list[str] = []
        self.garch_dates: Dates = np.empty(0, "datetime64[D]")

    def weaken_fit(self, reason: str) -> None:
        """Move on to the next fit, or raise CalibrationError if there is none."""
        if self.fit not in FIT_FALLBACKS:
            raise CalibrationError(reason)
        self.fit = FIT_FALLBACKS[self.fit]
        self.fall_back(f"{reason}, so the fit is {self.fit}")

    def quote_set(self) -> QuoteSet:
        if not self.quotes:
            raise CalibrationError(f"there are no quotes on {self.date}")
        return QuoteSet.on(self.quotes, self.date, self.for_quotes)

    def bond_prices(self) -> BondPrices | None:
        if self.bonds is None or self.bonds.empty:
            return None
        return BondPrices.of_rows(self.bonds, self.date)

    def fall_back(self, reason: str) -> None:
        if reason not in self.fallbacks:
            self.fallbacks.append(reason)

    def curve(self) -> DiscountCurve:
        curve = self.quoted.on(self.date) if self.quoted else None
        if curve is None:
            raise CalibrationError(f"there is no curve on {self.date}")
        return curve

    def require_history(self, dates: Dates) -> None:
        if len(dates) <= FEWEST_CHANGES:
            span = f" ({dates[0]} to {dates[-1]})" if len(dates) else ""
            raise CalibrationError(
                f"too little history: {len(dates)} observations{span}, "
                f"and {FEWEST_CHANGES + 1} are needed; import more, borrow another curve's with "
                f"curves.{self.name}.history, or fit the model to market.quotes"
            )

    def sample(self, dates: Dates) -> Ints:
        """The positions of the observations within the window, at the job's sampling."""
        inside = np.flatnonzero(
            days_between(dates, np.asarray(self.date)) <= 365.25 * self.settings.history_years
        )
        if self.settings.sampling == "observed" or not len(inside):
            return inside
        monday_weeks = (dates[inside].astype(np.int64) + 3) // 7
        period = (
            month_number(dates[inside]) if self.settings.sampling == "monthly" else monday_weeks
        )
        return inside[np.append(period[1:] != period[:-1], True)]

    def short_rates(self) -> RateHistory:
        """The sampled short rate: the job's series while that is current, or else the curve's."""
        history, given = self.series, self._quoted_series
        if given is not None and (reason := _staleness(given.dates, self.date)):
            if self.curves is None:
                raise CalibrationError(f"market.short_rate {reason}")
            self.fall_back(f"market.short_rate {reason}, so the curve's three-month rate is used")
            history = None
        kind = RateHistory if history is None else _SeriesSample
        if history is None:
            if self.curves is None or self.quoted is None:
                raise CalibrationError("there is no short rate: give market.short_rate or a curve")
            history = self.curves.zero_rates(SHORT_TENOR)
            if reason := _staleness(self.quoted.dates, self.date):
                raise CalibrationError(f"the curve {reason}")
        chosen = self.sample(history.dates)
        if not len(chosen):
            raise CalibrationError("the short rate has no sound value within model.history_years")
        return kind(history.dates[chosen], history.rates[chosen])

    def spacing(self, dates: Dates, of_series: bool = False) -> Spacing:
        """Of some of the curves' dates, or of the series'."""
        checked = self.screening.series if of_series else self.screening.curves
        return Spacing.of(dates, checked, self.settings.sampling == "observed")

    @cached_property
    def curve_moves(self) -> CurveMoves:
        if self.curves is None:
            raise CalibrationError("there are no curves")
        chosen = self.sample(self.curves.dates)
        dates = self.curves.dates[chosen]
        self.require_history(dates)
        return CurveMoves.of(self.curves, chosen, self.spacing(dates))

    def garch(self, history: RateHistory, spacing: Spacing | None = None) -> GarchFit:
        """The job's GARCH, or else the other, or else an exponentially weighted variance."""
        self.require_history(history.dates)
        spacing = spacing or self.spacing(history.dates, isinstance(history, _SeriesSample))
        skipped = np.diff(history.rates) - spacing.regular(np.diff(history.rates))
        joined = history.rates + np.append(np.cumsum(skipped[::-1])[::-1], 0.0)
        wanted, self.garch_dates = self.settings.garch, history.dates
        for model in dict.fromkeys((wanted, *GARCH_MODELS)):
            fit = fit_garch(joined, spacing.periods_per_year, model)
            if fit.converged:
                break
        if fit.model != wanted:
            self.fall_back(f"the {wanted} GARCH did not converge, so V is from {fit.model}")
        return fit


def _staleness(dates: Dates, date: np.datetime64) -> str | None:
    if not len(dates):
        return f"has no value by {date}"
    gaps = days_between(dates[:-1], dates[1:])
    allowed = max(7.0, 1.5 * float(np.median(gaps[-20:])) if len(gaps) else 0.0)
    if days_between(dates[-1:], np.asarray(date))[0] > allowed:
        return f"has no value since {dates[-1]}"
    return None
