"""Figures by which to judge a calibration, and the reasons to doubt it."""

import contextlib
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lsrisk.calibration.data import CalibrationData, Estimate
from lsrisk.calibration.history.realised import QUARTER, TENORS
from lsrisk.columns import frame_of
from lsrisk.errors import CalibrationError
from lsrisk.model.two_factor import FittedModel, Model

_VOLATILITY_FACTOR = 2.0
_JUDGED_TENORS = (2.0, 5.0, 10.0)
_NEGLIGIBLE_VOLATILITY = 5e-4  # rounding yields to a basis point gives this much by itself
_NEAR_LIMIT = 0.001
_QUOTE_ERROR = 0.1  # of the quotes' mean volatility
_LONG_RUN_RATES = -0.1, 0.3


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """`figures` are columns of the calibration table; the frames are tables of their own."""

    figures: dict[str, object]
    volatilities: pd.DataFrame
    quote_fits: pd.DataFrame
    doubts: tuple[str, ...]


def diagnose(
    data: CalibrationData, estimator: str, estimate: Estimate, fitted: FittedModel
) -> Diagnostics:
    p, model = estimate.parameters, fitted.model
    y_share = model.y.weight * model.y.state / p.r
    figures: dict[str, float] = {
        "feller_x": 2 * p.gamma,
        "feller_y": 2 * p.eta,
        "limit_distance": min(y_share, 1 - y_share),
        **_long_run(estimate),
    }
    if fitted.curve is not None:
        tenors = fitted.curve.tenors
        figures["largest_shift"] = float(
            np.abs(model.shift.integral(tenors) / tenors + p.displacement).max()
        )
    volatilities, quote_fits = _volatilities(data, model), _quote_fits(data, model, estimate)
    options = quote_fits.dropna(subset=["market_normal_vol"]) if len(quote_fits) else quote_fits
    if len(options):
        figures["quote_error"] = float(
            np.sqrt(np.mean((options["model_normal_vol"] - options["market_normal_vol"]) ** 2))
        )

    doubts = []
    if not estimate.converged:
        doubts.append("the estimator's search did not converge")
    if estimate.at_bounds:
        doubts.append(f"at a bound: {', '.join(estimate.at_bounds)}")
    # Given parameters are the user's to judge, and quotes may rightly differ from history.
    if estimator != "fixed" and figures["limit_distance"] < _NEAR_LIMIT:
        doubts.append("V / r is on its limit, so d_r, d_v and vega hold in one direction only")
    if estimate.marked:
        doubts += estimate.marked.doubts
    elif estimator == "quotes":
        if not figures["quote_error"] < _QUOTE_ERROR * options["market_normal_vol"].mean():
            doubts.append(
                f"the quotes are missed by {1e4 * figures['quote_error']:.1f} bp of volatility"
            )
    elif estimator != "fixed":
        low, high = _LONG_RUN_RATES
        if "long_run_r_mean" not in figures:
            doubts.append("a speed is not positive, so rates have no long-run law")
        elif not low < figures["long_run_r_mean"] < high:
            doubts.append(f"the short rate's long-run mean is {figures['long_run_r_mean']:.0%}")
        if data.settings.variance == "garch":
            doubts += _volatility_doubts(volatilities)
    bounds = {"converged": estimate.converged, "at_bounds": ", ".join(estimate.at_bounds) or None}
    return Diagnostics({**bounds, **figures}, volatilities, quote_fits, tuple(doubts))


def _long_run(estimate: Estimate) -> dict[str, float]:
    """The real-world stationary law, if there is one. r is net of the displacement."""
    p = estimate.parameters
    if min(p.delta, estimate.xi) <= 0 or estimate.marked:
        return {}
    weights, speeds = np.array([p.alpha, p.beta]), np.array([p.delta, estimate.xi])
    means = np.array([p.gamma, p.eta]) / speeds
    variances = means / (2 * speeds)
    return {
        "long_run_r_mean": float(weights @ means - p.displacement),
        "long_run_r_std": math.sqrt(weights**2 @ variances),
        "long_run_v_mean": float(weights**2 @ means),
        "long_run_v_std": math.sqrt(weights**4 @ variances),
    }


def _volatilities(data: CalibrationData, model: Model) -> pd.DataFrame:
    try:
        moves = data.curve_moves
    except CalibrationError:  # with no history there is only the model's side to show
        tenors, year, quarter = TENORS, np.full(len(TENORS), np.nan), np.full(len(TENORS), np.nan)
    else:
        tenors, year, quarter = (
            moves.tenors,
            moves.trailing_volatility(1.0),
            moves.trailing_volatility(QUARTER),
        )
    return frame_of(
        {
            "tenor": tenors.copy(),
            "model": model.yield_volatility(QUARTER, tenors),
            "realised_year": year,
            "realised_quarter": quarter,
        }
    )


def _volatility_doubts(table: pd.DataFrame) -> list[str]:
    """After a change of regime the year and the quarter differ, and the model may follow either."""
    tenors, model, year, quarter = table.to_numpy().T
    low = np.minimum(year, quarter) / _VOLATILITY_FACTOR - _NEGLIGIBLE_VOLATILITY
    high = np.maximum(year, quarter) * _VOLATILITY_FACTOR + _NEGLIGIBLE_VOLATILITY
    return [
        f"the {tenors[i]:g}-year yield's volatility is {1e4 * model[i]:.0f} bp "
        f"against {1e4 * year[i]:.0f} realised"
        for i in np.flatnonzero(np.isin(tenors, _JUDGED_TENORS) & ((model < low) | (model > high)))
    ]


def _quote_fits(data: CalibrationData, model: Model, estimate: Estimate) -> pd.DataFrame:
    """Every quote and bond price of the day against the model, whichever estimator ran."""
    tables = [frame_of({"market_normal_vol": np.empty(0)})]
    # An estimator that needed unusable quotes has already said why; the others do not need them.
    with contextlib.suppress(CalibrationError):
        marked = estimate.marked
        tables.append(marked.quote_fits if marked else data.quote_set().table(model))
    if data.bonds is not None and (bonds := data.bond_prices()):
        prices = {"market": bonds.prices, "model": bonds.values(model.discount)}
        tables.append(
            pd.DataFrame(
                {
                    "quote_id": data.bonds["bond_id"],
                    "type": "bond",
                    "quoted_as": "price",
                    **prices,
                }
            )
        )
    return pd.concat(tables, ignore_index=True) if len(tables) > 1 else tables[0]
