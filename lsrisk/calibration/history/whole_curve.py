"""The default estimator: the dynamics from the history of the whole curve.

y moves the level of the curve and x its short end. The model is fitted to the volatilities and
correlations of zero rates over the coming quarter, and to the long-run volatility five years out.
A GARCH on the curve's level sets the size of today's moves.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Floats, floats
from lsrisk.calibration.data import CalibrationData, Estimate
from lsrisk.calibration.history.realised import QUARTER
from lsrisk.calibration.search import least_squares_point
from lsrisk.compiled import kernel, subkernel
from lsrisk.errors import CalibrationError
from lsrisk.market.history import RateHistory
from lsrisk.model.curve import DiscountCurve
from lsrisk.model.factor import LOADING, MEMORY, SCALE, Factor, transforms

_HALF_LIFE = 0.35  # years, of the weights on past changes
# Today's variance is this geometric blend of the GARCH's and the weighted history's.
_GARCH_WEIGHT = 0.6
LEVEL_TENORS = (2.0, 5.0, 10.0)
_LEAST_VOLATILITY = 1e-4  # a yield that a central bank has pinned can still move
_FAR = 5.0  # the expiry and the tenor of the long-run target
_WEIGHT_OF_TODAY = 0.3  # in the variance out to then

# How closely each target is to be met: in log volatility, and in correlation.
_VOLATILITY_ERROR, _FIRST_YEAR_ERROR, _FAR_ERROR, _CORRELATION_ERROR = 0.04, 0.15, 0.1, 0.4

# A shift frees the factors' levels, which then set only the skew and the limits of V / r.
_Y_DEVIATIONS = 5.0  # y's level at the long-run volatility, in annual standard deviations
_X_OVER_Y = 3.0  # x's level over y's, which puts V / r a quarter of the way from alpha to beta
_ROOM = 2.0  # how far below zero the short rate can go at least, in annual standard deviations
# x's variance over y's. With the levels it keeps beta at least six times alpha, so that V moves
# mostly y and r mostly x.
_LEAST_RATIO, _MOST_RATIO = 0.1, 0.5

NU_KNOTS = np.array([1.0, 2.0, 3.0, 5.0, 7.0, 10.0])
_USUAL_DELTA, _USUAL_LAST_NU = 0.3, 0.015
_NU_STEP, _NU_SIZE = 0.3, 0.7
_LEAST_ETA = 0.5  # Feller's condition
# The optimiser's variables: y's log volatility, the variance ratio, delta, the last nu and eta,
# each through a map that keeps it sound, and then nu up to each knot.
_LOG_VOLATILITY, _RATIO, _DELTA, _LAST_NU, _ETA, _NU = range(6)
_PRIOR_WEIGHTS = np.array([0.0, 0.5, 2.0, 2.0, 0.3])
# Where volatility falls steeply with the tenor the search can take thousands of small steps.
_SEARCH = {"xtol": 1e-7, "ftol": 1e-10, "gtol": 1e-8, "maxfev": 50_000}
_STEP = math.sqrt(np.finfo(np.float64).eps)


class _Targets(NamedTuple):
    """Annual volatilities of the zero yields of `tenors`, from today to each of `expiries`. The
    last is the far one; `correlations` are among the others."""

    expiries: Floats
    tenors: Floats
    volatilities: Floats
    errors: Floats
    correlations: Floats
    short_rate: float


def estimate_from_curves(data: CalibrationData) -> Estimate:
    return estimator_at(data)(1.0)


def blended_log_variance(changes: Floats, garch: Floats, periods_per_year: float) -> Floats:
    """The log of the level's target variance after each of its changes, up to a constant."""
    weighted = pd.Series(changes**2).ewm(halflife=_HALF_LIFE * periods_per_year).mean().to_numpy()
    recent = weighted + _LEAST_VOLATILITY**2 / periods_per_year
    return _GARCH_WEIGHT * np.log(garch) + (1 - _GARCH_WEIGHT) * np.log(recent)


def estimator_at(data: CalibrationData) -> Callable[[float], Estimate]:
    """The estimate if today's covariance were some multiple of what it is."""
    moves, curve = data.curve_moves, data.curve()
    tenors, short_rates = moves.tenors, data.short_rates().rates
    level = np.isin(tenors, LEVEL_TENORS) / np.isin(tenors, LEVEL_TENORS).sum()
    garch = data.garch(RateHistory(moves.dates, moves.rates @ level), moves.spacing)
    floor = _LEAST_VOLATILITY**2 * np.eye(len(level))
    recent, long_run = moves.covariance(_HALF_LIFE) + floor, moves.covariance() + floor
    today = recent * (garch.variance[-1] / (level @ recent @ level)) ** _GARCH_WEIGHT + floor

    def estimate(multiple: float) -> Estimate:
        targets = _targets(tenors, multiple * today, long_run, float(short_rates[-1]))
        x, y = _fit(targets)
        displacement = x.weight * x.state + y.weight * y.state - targets.short_rate
        x = _leaning_to(curve, x, y, displacement)
        # In the real world y reverts so that the short rate's mean is the window's, if y can.
        y_mean = short_rates.mean() + displacement - x.weight * x.drift / x.speeds[0]
        xi = y.weight * y.drift / max(y_mean, 0.2 * y.weight * y.state)
        return Estimate.of_factors(x, y, displacement, xi, garch)

    return estimate


def _targets(tenors: Floats, today: Floats, long_run: Floats, short_rate: float) -> _Targets:
    near = np.sqrt(np.diag(today))
    long = np.searchsorted(tenors, 2 * _FAR, "right") - 1
    far = _WEIGHT_OF_TODAY * today[long, long] + (1 - _WEIGHT_OF_TODAY) * long_run[long, long]
    return _Targets(
        np.append(np.full(len(tenors), QUARTER), _FAR),
        np.append(tenors, _FAR),
        np.append(near, math.sqrt(far)),
        np.append(np.where(tenors > 1, _VOLATILITY_ERROR, _FIRST_YEAR_ERROR), _FAR_ERROR),
        floats(today / np.outer(near, near)),
        short_rate,
    )


def _fit(targets: _Targets) -> tuple[Factor, Factor]:
    start = np.zeros(_NU + len(NU_KNOTS))
    start[_LOG_VOLATILITY] = math.log(0.85 * targets.volatilities[1])
    point = least_squares_point(
        _residuals, _jacobian, start, targets, diag=np.ones(len(start)), **_SEARCH
    )
    if point is None:
        raise CalibrationError("the fit to the curve's covariance did not converge")
    x, y = _factors(point, targets)
    return Factor(*x), Factor(*y)


_Fields = tuple[float, float, float, Floats, Floats]


@kernel
def _factors(point: Floats, targets: _Targets) -> tuple[_Fields, _Fields]:
    """The fields of both factors at the optimiser's `point`, with x at its own mean.

    A factor adds a level, weight x state, to r and a variance, weight² x state, to V. So its
    weight is its variance over its level. beta follows the long-run volatility, so a quiet short
    end, as near zero rates, means a low y.
    """
    y_variance = math.exp(2 * point[_LOG_VOLATILITY])
    ratio = _LEAST_RATIO + (_MOST_RATIO - _LEAST_RATIO) / (1 + math.exp(-point[_RATIO]))
    least_r = max(targets.short_rate, 0.0) + _ROOM * targets.volatilities[-1]
    y_level = math.hypot(_Y_DEVIATIONS * y_variance / targets.volatilities[-1], 0.1 * least_r)
    x_level = math.hypot(_X_OVER_Y * y_level, least_r)
    alpha, beta = ratio * y_variance / x_level, y_variance / y_level
    delta, eta = _USUAL_DELTA * math.exp(point[_DELTA]), _LEAST_ETA + math.exp(point[_ETA])
    speeds = np.empty(len(NU_KNOTS) + 1)
    for piece in range(len(NU_KNOTS)):
        speeds[piece] = point[_NU + piece]
    speeds[-1] = _USUAL_LAST_NU * math.exp(point[_LAST_NU])
    return (
        (alpha, delta * x_level / alpha, x_level / alpha, np.full(1, delta), np.empty(0)),
        (beta, eta, y_level / beta, speeds, NU_KNOTS.copy()),
    )


@subkernel
def _volatilities(factor: _Fields, targets: _Targets) -> Floats:
    """One factor's part of `Model.yield_volatility` for each target: B √(Var z / expiry) / tenor,
    with B the bond's loading at the expiry. It is compiled because the fit calls it so often.
    """
    weight, drift, state, speeds, knots = factor
    expiries, tenors = targets.expiries, targets.tenors
    law = transforms(weight, drift, speeds, knots, np.zeros(len(expiries)), expiries, np.empty(0))
    bond = transforms(weight, drift, speeds, knots, expiries, expiries + tenors, np.empty(0))
    result = np.empty(len(tenors))
    for i in range(len(tenors)):
        variance = 2 * law[SCALE, i] * (law[SCALE, i] * drift + law[MEMORY, i] * state)
        result[i] = bond[LOADING, i] / tenors[i] * math.sqrt(variance / expiries[i])
    return result


@kernel
def _residuals(point: Floats, targets: _Targets) -> Floats:
    """Misses of the targets, then mild priors that keep the solution unique and steady.

    A yield with volatilities (a, b) from the two factors has √(a² + b²) in all, and two yields'
    correlation is the cosine of the angle between those vectors. The priors are on the steps in nu,
    on its size, and on the other variables. nu varies with time because one speed cannot make
    volatility rise with the tenor, as it does near zero rates, without exploding at thirty years.
    """
    x, y = _factors(point, targets)
    of_x, of_y = _volatilities(x, targets), _volatilities(y, targets)
    near, (_, _, _, speeds, _) = len(targets.correlations), y
    # Filled in place: numba miscompiles np.array of a list that several loops append to.
    residuals = np.empty(len(of_x) + near * (near - 1) // 2 + 2 * len(NU_KNOTS) + _NU)
    for i in range(len(of_x)):
        miss = math.log(math.hypot(of_x[i], of_y[i]) / targets.volatilities[i])
        residuals[i] = miss / targets.errors[i]
    row = len(of_x)
    for i in range(near):
        for k in range(i):
            correlation = math.cos(math.atan2(of_x[i], of_y[i]) - math.atan2(of_x[k], of_y[k]))
            residuals[row] = (correlation - targets.correlations[i, k]) / _CORRELATION_ERROR
            row += 1
    for piece in range(len(NU_KNOTS)):
        length = NU_KNOTS[piece] - (NU_KNOTS[piece - 1] if piece else 0.0)
        residuals[row] = (speeds[piece + 1] - speeds[piece]) * length / _NU_STEP
        residuals[row + 1] = speeds[piece] * math.sqrt(length) / _NU_SIZE
        row += 2
    for i in range(_NU):
        residuals[row + i] = point[i] * _PRIOR_WEIGHTS[i]
    return residuals


@kernel
def _jacobian(point: Floats, targets: _Targets) -> Floats:
    """(r(point + h) - r(point)) / h for each variable, with SciPy's own step h. From Python each of
    those calls would cost more than the residuals do."""
    residuals, moved = _residuals(point, targets), point.copy()
    jacobian = np.empty((len(residuals), len(point)))
    for k in range(len(point)):
        moved[k] += _STEP * max(abs(point[k]), 1.0) * (1.0 if point[k] >= 0 else -1.0)
        for row, residual in enumerate(_residuals(moved, targets)):
            jacobian[row, k] = (residual - residuals[row]) / (moved[k] - point[k])
        moved[k] = point[k]
    return jacobian


def _leaning_to(curve: DiscountCurve, x: Factor, y: Factor, displacement: float) -> Factor:
    """x with the drift that brings the model's own yields nearest to the curve, within a factor
    of two of the one that holds x still. That leaves less for the shift."""
    tenors = np.append(NU_KNOTS, 20.0)
    gaps = (x.log_bond(tenors) + y.log_bond(tenors) - curve.log_discount(tenors)) / tenors
    per_drift = x.transform(0.0, tenors).level / tenors
    multiple = 1 + per_drift @ (gaps + displacement) / (per_drift @ per_drift)
    return replace(x, drift=x.drift * float(np.clip(multiple, 0.5, 2.0)))
