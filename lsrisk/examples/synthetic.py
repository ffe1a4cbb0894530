"""A synthetic history of par curves. It looks like a market of the 2020s and is not one."""

import numpy as np
import pandas as pd

from lsrisk.market.calendars import Calendars

_TENORS = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
# Nelson-Siegel level, slope and curvature: their last values, annual volatilities and speeds.
_LAST = np.array([0.049, -0.005, -0.026])
_VOLATILITY = np.array([0.008, 0.009, 0.024])
_SPEED = np.array([0.2, 0.4, 1.0])
_CORRELATION = np.array([[1.0, -0.85, 0.25], [-0.85, 1.0, -0.2], [0.25, -0.2, 1.0]])
_DECAY = 0.55
_DAYS_A_YEAR = 252


def synthetic_curves(
    last_date: str = "2025-06-30", days: int = 1500, seed: int = 1992
) -> pd.DataFrame:
    """A curve named SYNTHETIC, quoted to a basis point, with clustered volatility."""
    generator = np.random.default_rng(seed)
    shocks = generator.standard_normal((days, 3)) @ np.linalg.cholesky(_CORRELATION).T
    factors, variance = np.empty((days, 3)), 1.0
    factor = _LAST
    for day, shock in enumerate(shocks):
        reversion = _SPEED * (_LAST - factor) / _DAYS_A_YEAR
        factor = factors[day] = (
            factor + reversion + _VOLATILITY * np.sqrt(variance / _DAYS_A_YEAR) * shock
        )
        variance = 0.01 + variance * (0.89 + 0.1 * np.mean(shock**2))
    factors += np.outer(np.linspace(0, 1, days), _LAST - factor)

    slope = -np.expm1(-_DECAY * _TENORS) / (_DECAY * _TENORS)
    yields = factors @ np.array([np.ones_like(slope), slope, slope - np.exp(-_DECAY * _TENORS)])
    dates = np.busday_offset(
        last_date, np.arange(1 - days, 1), "preceding", busdaycal=Calendars().business_days("US")
    )
    return pd.DataFrame(
        {
            "date": np.repeat(dates, len(_TENORS)),
            "curve": "SYNTHETIC",
            "tenor": np.tile(_TENORS, days),
            "par_yield": yields.round(4).ravel(),
        }
    )
