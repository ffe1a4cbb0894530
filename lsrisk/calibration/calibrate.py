"""One curve on one date: the estimator, then the fit, each with its order of fallbacks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from lsrisk.arrays import Dates
from lsrisk.calibration.data import CalibrationData, Estimate
from lsrisk.calibration.diagnostics import Diagnostics, diagnose
from lsrisk.calibration.fits import fit_curve
from lsrisk.calibration.fixed import estimate_fixed
from lsrisk.calibration.history.moments import estimate_moments
from lsrisk.calibration.history.whole_curve import estimate_from_curves
from lsrisk.calibration.market.cross_section import estimate_cross_section
from lsrisk.calibration.market.implied_variance import with_implied_variance
from lsrisk.calibration.market.quotes import estimate_from_quotes
from lsrisk.calibration.marking.estimator import estimate_from_market
from lsrisk.calibration.screening import Screening, screen
from lsrisk.calibration.settings import ModelSettings
from lsrisk.columns import frame_of
from lsrisk.errors import CalibrationError
from lsrisk.market.checks.issues import issue_table
from lsrisk.market.checks.settings import CheckSettings
from lsrisk.market.history import Market
from lsrisk.model.curve import DiscountCurve
from lsrisk.model.factor import Factor
from lsrisk.model.pieces import clocks_of, starts_of
from lsrisk.model.two_factor import FittedModel, Model
from lsrisk.pricing.key_rates import key_tenors
from lsrisk.trades.cashflows.past import MissingFixings, Past, PastExercise

ESTIMATORS: dict[str, Callable[[CalibrationData], Estimate]] = {
    "curve": estimate_from_curves,
    "moments": estimate_moments,
    "cross_section": estimate_cross_section,
    "quotes": estimate_from_quotes,
    "market": estimate_from_market,
    "fixed": estimate_fixed,
}
_ESTIMATOR_FALLBACKS = {
    "curve": ("moments",),
    "moments": ("curve",),
    "cross_section": ("curve", "moments"),
    "quotes": ("curve", "moments"),
}
_NO_CURVE_HORIZON = 100.0
_MODELS_KEPT = 20_000
_GARCH_POINTS = 260


class CalibrationSpec(NamedTuple):
    """How a curve is calibrated on any date. Its trades' `projections` are checked with it."""

    curve: str
    short_rate: str | None
    settings: ModelSettings
    checks: CheckSettings = CheckSettings()
    projections: tuple[str, ...] = ()

    def screen(self, market: Market, date: np.datetime64, fewest: int = 0) -> Screening:
        """The data checks of the estimators' window, and of at least the `fewest` last curves."""
        names = self.curve, self.short_rate, self.projections
        return screen(market, date, names, self.checks, self.settings.history_years, fewest)

    def calibrate(
        self, market: Market, date: np.datetime64, screening: Screening | None = None
    ) -> "Calibration":
        return calibrate_date(CalibrationData(market, date, *self, screening))

    def past(self, market: Market, missing_fixings: MissingFixings, exercise: PastExercise) -> Past:
        @lru_cache(maxsize=_MODELS_KEPT)
        def model_on(date: np.datetime64) -> Model:
            return replace(self.calibrate(market, date).model, marks=None)

        return Past(market, self.curve, model_on, missing_fixings, exercise)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A date's model, and how it was reached. `estimator` and `fit` are those really used."""

    date: np.datetime64
    fitted: FittedModel
    estimate: Estimate
    estimator: str
    fit: str
    fallbacks: tuple[str, ...]
    diagnostics: Diagnostics
    spec: CalibrationSpec
    garch_dates: Dates
    screening: Screening

    @property
    def recipe(self) -> "CalibrationSpec":
        """The name under which `spec` was first released."""
        return self.spec

    @property
    def model(self) -> Model:
        return self.fitted.model

    @property
    def curve(self) -> DiscountCurve | None:
        return self.fitted.curve

    @property
    def status(self) -> str:
        """`fallback` if anything was substituted or is doubtful, and otherwise `ok`."""
        return "fallback" if self.fallbacks or self.doubts else "ok"

    @property
    def doubts(self) -> tuple[str, ...]:
        return self.screening.doubts + self.diagnostics.doubts

    @property
    def message(self) -> str | None:
        doubts = (f"doubtful: {doubt}" for doubt in self.doubts)
        return "; ".join([*self.screening.remarks, *self.fallbacks, *doubts]) or None

    def data_issues(self) -> pd.DataFrame:
        """The suspect quotes up to the date."""
        marked = self.estimate.marked
        return issue_table([*self.screening.issues, *(marked.issues if marked else ())])

    def volatilities(self) -> pd.DataFrame:
        """The model's yield volatilities beside the realised ones."""
        return self.diagnostics.volatilities.copy()

    def quote_fits(self) -> pd.DataFrame:
        """The day's quotes and bond prices beside the model's."""
        return self.diagnostics.quote_fits.copy()

    @property
    def curve_error(self) -> float | None:
        """The largest relative error in a pillar's discount factor."""
        if self.curve is None:
            return None
        ratio = self.model.discount(self.curve.tenors) / self.curve.discount_factors
        return float(np.max(np.abs(ratio - 1)))

    def row(self) -> dict[str, object]:
        """The figures of the `calibration` table."""
        p, garch = self.estimate.parameters, self.estimate.garch
        names = ("alpha", "beta", "gamma", "delta", "eta", "r", "v", "displacement")
        row: dict[str, object] = {
            "estimator": self.estimator,
            "fit": self.fit,
            "status": self.status,
            "message": self.message,
            "fell_back": bool(self.fallbacks),
            "doubtful": bool(self.doubts),
            "xi": self.estimate.xi,
            "curve_error": self.curve_error,
            **{name: getattr(p, name) for name in names},
            **self.diagnostics.figures,
        }
        if garch is not None:
            row |= {
                "garch": garch.model,
                "garch_converged": garch.converged and garch.model != "ewma",
                "garch_persistence": garch.persistence,
                "garch_observations": len(garch.variance) - 1,
                "garch_periods_per_year": garch.periods_per_year,
            }
        return row

    def curve_fit(self) -> pd.DataFrame:
        """At each pillar: the market's zero rate, the model's, and the shift's share of that."""
        tenors, model = key_tenors(self.fitted), self.model
        rates = {
            "market": -self.curve.log_discount(tenors) if self.curve else np.nan,
            "model": -model.log_discount(tenors),
            "shift": model.shift.integral(tenors) + self.estimate.parameters.displacement * tenors,
        }
        return frame_of(
            {"tenor": tenors.copy()} | {key: log / tenors for key, log in rates.items()}
        )

    def garch_history(self) -> pd.DataFrame:
        """The GARCH's annual volatility over its sample, at up to 260 evenly spaced points."""
        garch = self.estimate.garch
        variance = garch.variance if garch else np.empty(0)
        kept = np.arange(len(variance))[:: -(1 + len(variance) // _GARCH_POINTS)][::-1]
        observed = self.garch_dates[kept].astype("datetime64[s]")
        return frame_of({"observed": observed, "volatility": np.sqrt(variance[kept])})

    def nu(self) -> pd.DataFrame:
        """The pieces of nu(t). The last is shown up to the curve's end, and holds beyond it."""
        return self._pieces(self.model.y, nu=self.model.y.speeds)

    def clocks(self) -> pd.DataFrame:
        """The pieces of each factor's clock and speed, shown as in `nu`. None without clocks."""
        tables = [
            self._pieces(factor, factor=name, clock=clocks_of(factor), speed=factor.speeds)
            for name, factor in (("x", self.model.x), ("y", self.model.y))
        ]
        rows = pd.concat(tables, ignore_index=True)[["factor", "start", "end", "clock", "speed"]]
        return rows if self.model.has_clocks else rows[:0]

    def _pieces(self, factor: Factor, /, **more: object) -> pd.DataFrame:
        starts = starts_of(factor)
        covered = self.curve is not None and self.curve.tenors[-1] > starts[-1]
        horizon = self.curve.tenors[-1] if self.curve and covered else _NO_CURVE_HORIZON
        return pd.DataFrame({"start": starts, "end": np.append(starts[1:], horizon), **more})


def calibrate_date(data: CalibrationData) -> Calibration:
    """Raises CalibrationError if nothing works, or if a strict job would have to fall back."""
    with one_thread():
        return _calibrate(data)


@contextmanager
def one_thread() -> Iterator[None]:
    """The optimisers' last digits depend on how many threads BLAS has."""
    with _thread_pools().limit(limits=1):
        yield


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _calibrate(data: CalibrationData) -> Calibration:
    settings = data.settings
    curve = data.quoted.on(data.date) if data.quoted else None
    if curve is None and settings.needs_curve:
        why = data.quoted and data.quoted.failures.get(data.date)
        raise CalibrationError(why or f"there is no curve on {data.date}")
    if settings.strict and data.screening.suspect:
        raise CalibrationError(data.screening.refusal)
    try:
        estimator, estimate = _estimate(data)
    except CalibrationError as error:  # a suspect quote is the likely cause
        raise CalibrationError("; ".join([str(error), *data.screening.doubts])) from None
    if settings.variance == "implied":
        try:
            estimate = with_implied_variance(data, estimate)
        except CalibrationError as error:
            if settings.parameters and settings.parameters.v is None:
                raise  # there is no other V to keep
            data.fall_back(f"{error}, so V is not implied")
    while True:
        try:
            fitted = fit_curve(estimate.model(), curve, data.fit)
            break
        except CalibrationError as error:
            data.weaken_fit(str(error))
    if settings.strict and data.fallbacks:
        raise CalibrationError(f"model.strict forbids this fallback: {data.fallbacks[0]}")
    if settings.strict and estimate.marked and estimate.marked.doubts:
        raise CalibrationError(f"model.strict forbids this: {estimate.marked.doubts[0]}")
    diagnostics = diagnose(data, estimator, estimate, fitted)
    return Calibration(
        data.date,
        fitted,
        estimate,
        estimator,
        data.fit,
        tuple(data.fallbacks),
        diagnostics,
        CalibrationSpec(data.name, data.short_rate, settings, data.checks, data.projections),
        data.garch_dates,
        data.screening,
    )


def _estimate(data: CalibrationData) -> tuple[str, Estimate]:
    wanted = data.settings.estimator
    reasons: dict[str, str] = {}
    for name in (wanted, *_ESTIMATOR_FALLBACKS.get(wanted, ())):
        try:
            estimate = ESTIMATORS[name](data)
        except CalibrationError as error:
            reasons[name] = "; ".join([*data.fallbacks, str(error)])
            data.fallbacks, data.fit = [], data.settings.fit
            continue
        if reasons:
            data.fall_back(f"estimator {wanted} cannot work ({reasons[wanted]}), so it is {name}")
        return name, estimate
    if len(set(reasons.values())) == 1:
        raise CalibrationError(reasons[wanted])
    raise CalibrationError("; ".join(f"estimator {name}: {why}" for name, why in reasons.items()))
