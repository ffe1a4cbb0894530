"""Other markets that an estimator might as well have seen, all with today's curve."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lsrisk.arrays import Dates, Floats, Ints
from lsrisk.calibration.calibrate import Calibration, CalibrationSpec
from lsrisk.calibration.data import CalibrationData
from lsrisk.calibration.history.spacing import periods_per_year, regular_changes
from lsrisk.errors import CalibrationError
from lsrisk.market.checks.settings import CheckSettings
from lsrisk.market.dates import model_time
from lsrisk.market.history import CurveHistory, Market, RateHistory
from lsrisk.validation.paths import factor_paths, rate_and_variance

BLOCK = 21  # observations: a month of daily data
_SERIES = "resampled short rate"


def estimate_again(
    market: Market, base: Calibration, generator: np.random.Generator
) -> Calibration:
    """`base` on another draw of whatever its estimator read."""
    settings = base.spec.settings
    if settings.estimator != base.estimator:
        settings = settings.model_copy(update={"estimator": base.estimator})
    # The draws are from the checked history, and are not checked again.
    spec = base.spec._replace(settings=settings, checks=CheckSettings(enabled=False))
    data = CalibrationData(market, base.date, *spec, base.screening)
    if settings.needs_quotes:
        quotes = data.quotes
        market = replace(market, quotes=quotes and quotes[_drawn(len(quotes), generator)])
    if base.estimator == "cross_section":
        market = replace(market, bonds=_rows_again(_bonds(data), generator))
    if base.estimate.garch is not None:
        rates = data.short_rates()
        if base.estimator == "curve":
            curves = {spec.curve: _curves_again(data, generator)}
            market = replace(market, curves=market.curves | curves)
        elif base.estimator == "moments":
            rates = _simulated_back(rates, base, generator)
        else:
            rates = replace(rates, rates=resampled(rates.dates, rates.rates, generator))
        market = replace(market, rates=market.rates | {_SERIES: rates})
        spec = spec._replace(short_rate=_SERIES)
    return by_its_own_estimator(spec, market, base.date)


def by_its_own_estimator(spec: CalibrationSpec, market: Market, date: np.datetime64) -> Calibration:
    """Raises CalibrationError where a job would fall back on another estimator, whose answer says
    nothing about this one."""
    found = spec.calibrate(market, date)
    if found.estimator != spec.settings.estimator:
        raise CalibrationError("; ".join(found.fallbacks))
    return found


def resampled(dates: Dates, rates: Floats, generator: np.random.Generator) -> Floats:
    """The history with each change drawn from its own block's, and every block's ends kept.

    Drawing from the whole history would put an average month's volatility in place of today's.
    A date's changes at all tenors stay together, and so do their correlations.
    """
    levels = rates.reshape(len(dates), -1)
    steps = np.diff(levels, axis=0)
    # A change across a hole in the history is drawn as one period's, and stretched again.
    stretch = 1 / regular_changes(dates, np.arange(len(dates), dtype=float))[:, None]
    drawn = np.empty_like(steps)
    for block in np.array_split(np.arange(len(steps)), max(len(steps) // BLOCK, 1)):
        changes, count = steps[block] / stretch[block], len(block)
        # Keeping the ends takes one degree of freedom from the draws' variance.
        draws = (changes - changes.mean(axis=0))[generator.integers(count, size=count)]
        draws *= stretch[block] * np.sqrt(count / (count - 1))
        share = stretch[block] ** 2 / np.sum(stretch[block] ** 2)
        drawn[block] = draws + share * (steps[block] - draws).sum(axis=0)
    earlier = levels[-1] - np.cumsum(drawn[::-1], axis=0)[::-1]
    return np.vstack([earlier, levels[-1]]).reshape(rates.shape)


def _curves_again(data: CalibrationData, generator: np.random.Generator) -> CurveHistory:
    """Resampled zero rates at the estimator's tenors, and then today's own pillars."""
    moves = data.curve_moves
    assert data.quoted is not None
    today = data.quoted.since(data.date)
    past = np.exp(-moves.tenors * resampled(moves.dates, moves.rates, generator)[:-1])
    return replace(
        today,
        dates=np.append(moves.dates[:-1], today.dates),
        offsets=np.append(len(moves.tenors) * np.arange(len(past)), past.size + today.offsets),
        tenors=np.append(np.tile(moves.tenors, len(past)), today.tenors),
        discount_factors=np.append(past, today.discount_factors),
        par_yields=np.append(np.full(past.size, np.nan), today.par_yields),
    )


def _simulated_back(
    history: RateHistory, base: Calibration, generator: np.random.Generator
) -> RateHistory:
    """A past of the estimated model that ends in today's state, as in Clewlow and Strickland.

    `moments` reads the rate's level, whose error `resampled` would hide. A stationary
    square-root process has the same law backwards, so the path is simulated from today.
    """
    world = replace(base.estimate.parameters, nu=base.estimate.xi)
    intervals = np.full(len(history.dates) - 1, 1 / periods_per_year(history.dates))
    rates, _ = rate_and_variance(world, factor_paths(world, intervals, 1, generator))
    earlier = rates[::-1, 0] - world.displacement
    return RateHistory(history.dates, np.append(earlier, history.rates[-1]))


def _bonds(data: CalibrationData) -> pd.DataFrame:
    """What `cross_section` fits: the day's bonds, or else the curve's pillars as bills."""
    if data.bonds is not None and not data.bonds.empty:
        return data.bonds
    curve = data.curve()
    maturities = data.date + np.rint(365 * curve.tenors).clip(1).astype("timedelta64[D]")
    prices = 100 * curve.discount(model_time(data.date, maturities))
    return pd.DataFrame({"maturity": maturities, "price": prices}).assign(
        date=data.date,
        curve=data.name,
        bond_id=maturities.astype(str),
        coupon=0.0,
        frequency_months=12,
        is_clean=False,
    )


def _rows_again(rows: pd.DataFrame | None, generator: np.random.Generator) -> pd.DataFrame | None:
    """As many of the day's prices, drawn with replacement."""
    if rows is None or rows.empty:
        return rows
    return rows.take(_drawn(len(rows), generator))


def _drawn(count: int, generator: np.random.Generator) -> Ints:
    return np.sort(generator.integers(count, size=count))
