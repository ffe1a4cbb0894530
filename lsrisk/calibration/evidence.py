"""What an estimator may look at, and what it returns."""

from dataclasses import dataclass, field

import numpy as np

from lsrisk.arrays import Dates, Ints
from lsrisk.calibration.garch import FEWEST_CHANGES, GARCH_MODELS, GarchFit, fit_garch
from lsrisk.calibration.settings import ModelSettings
from lsrisk.errors import CalibrationError
from lsrisk.market.dates import days_between, month_number
from lsrisk.market.history import CurveHistory, RateHistory
from lsrisk.model.two_factor import Parameters

SHORT_TENOR = 0.25  # the shortest pillar that long histories have throughout
_USUAL_FREQUENCIES = np.array([365.0, 252.0, 52.0, 26.0, 12.0, 4.0])


@dataclass(frozen=True, eq=False)
class Estimate:
    parameters: Parameters
    xi: float
    garch: GarchFit | None


@dataclass(eq=False)
class Evidence:
    """The histories, cut off at `date` on construction so that no estimator can see past it.

    `fallbacks` collects the reason for each departure from the settings.
    """

    date: np.datetime64
    settings: ModelSettings
    curves: CurveHistory | None
    series: RateHistory | None
    fallbacks: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.curves = self.curves and self.curves.up_to(self.date)
        self.series = self.series and self.series.up_to(self.date)

    def fall_back(self, reason: str) -> None:
        if reason not in self.fallbacks:
            self.fallbacks.append(reason)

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
        history = self.series
        if history is not None and (reason := _staleness(history, self.date)):
            if self.curves is None:
                raise CalibrationError(f"market.short_rate {reason}")
            self.fall_back(f"market.short_rate {reason}, so the curve's three-month rate is used")
            history = None
        if history is None:
            if self.curves is None:
                raise CalibrationError("there is no short rate: give market.short_rate or a curve")
            history = self.curves.zero_rates(SHORT_TENOR)
            if reason := _staleness(history, self.date):
                raise CalibrationError(f"the curve {reason}")
        chosen = self.sample(history.dates)
        return RateHistory(history.dates[chosen], history.rates[chosen])

    def garch(self, history: RateHistory) -> GarchFit:
        """The job's GARCH, or else the other, or else an exponentially weighted variance."""
        require_history(history.dates, FEWEST_CHANGES + 1)
        wanted = self.settings.garch
        for model in dict.fromkeys((wanted, *GARCH_MODELS)):
            fit = fit_garch(history.rates, periods_per_year(history.dates), model)
            if fit.converged:
                break
        if fit.model != wanted:
            self.fall_back(f"the {wanted} GARCH did not converge, so V is from {fit.model}")
        return fit


def require_history(dates: Dates, needed: int) -> None:
    if len(dates) < needed:
        span = f" ({dates[0]} to {dates[-1]})" if len(dates) else ""
        raise CalibrationError(
            f"too little history: {len(dates)} observations{span}, and {needed} are needed"
        )


def periods_per_year(dates: Dates) -> float:
    """Observations a year: a customary figure such as 252 or 12 if one is near, else as counted."""
    gaps = days_between(dates[:-1], dates[1:])
    # A hole in the history says nothing about its frequency.
    counted = 365.25 / gaps[gaps <= 6 * np.median(gaps)].mean()
    nearest = _USUAL_FREQUENCIES[np.argmin(np.abs(np.log(_USUAL_FREQUENCIES / counted)))]
    return float(nearest if abs(counted / nearest - 1) < 0.1 else counted)


def _staleness(history: RateHistory, date: np.datetime64) -> str | None:
    if not len(history.dates):
        return f"has no value by {date}"
    gaps = days_between(history.dates[:-1], history.dates[1:])
    allowed = max(7.0, 1.5 * float(np.median(gaps[-20:])) if len(gaps) else 0.0)
    if days_between(history.dates[-1:], np.asarray(date))[0] > allowed:
        return f"has no value since {history.dates[-1]}"
    return None
