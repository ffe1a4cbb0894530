"""The default estimator: the dynamics from the history of the whole curve."""

import numpy as np
from scipy.optimize import least_squares

from lsrisk.arrays import Floats
from lsrisk.calibration.evidence import SHORT_TENOR, Estimate, Evidence
from lsrisk.calibration.moments import DISPLACEMENT
from lsrisk.errors import CalibrationError
from lsrisk.market.history import RateHistory
from lsrisk.model.two_factor import Parameters

_TENORS = np.array([1.0, 2.0, 3.0, 5.0, 7.0, 10.0])
_ANCHOR = 3  # the five-year yield


def estimate_from_curves(evidence: Evidence) -> Estimate:
    curves = evidence.curves
    if curves is None:
        raise CalibrationError("there are no curves")
    chosen = evidence.sample(curves.dates)
    yields = np.column_stack([curves.zero_rates(tenor).rates[chosen] for tenor in _TENORS])
    garch = evidence.garch(RateHistory(curves.dates[chosen], yields[:, _ANCHOR]))
    changes = np.diff(yields, axis=0)
    weights = 0.5 ** (np.arange(len(changes))[::-1] / (garch.periods_per_year / 2))
    covariance = (changes.T * weights) @ changes
    covariance /= covariance[_ANCHOR, _ANCHOR]

    def implied(point: Floats) -> Floats:
        spans = np.outer(point[:2], _TENORS)
        loadings = np.sinh(spans / 2) / (spans / 2) * np.exp(-spans / 2)
        return (loadings.T * [1.0, point[2]]) @ loadings

    def errors(point: Floats) -> Floats:
        model = implied(point)
        return (model / model[_ANCHOR, _ANCHOR] - covariance).ravel()

    point = least_squares(errors, [0.02, 0.5, 1.0], bounds=([0.001, 0.2, 0.2], [0.15, 3.0, 5.0])).x
    delta, nu, ratio = map(float, point)
    x_variance = float(garch.variance[-1] / implied(point)[_ANCHOR, _ANCHOR])
    short_rate = float(curves.zero_rates(SHORT_TENOR).rates[-1])
    displacement = DISPLACEMENT - min(short_rate, 0.0)
    r, y_variance = short_rate + displacement, ratio * x_variance
    alpha = (x_variance + y_variance / 4) / r
    beta = 4 * alpha
    gamma, eta = delta * x_variance / alpha**2, nu * y_variance / beta**2
    parameters = Parameters(
        alpha, beta, gamma, delta, eta, nu, r, x_variance + y_variance, displacement
    )
    return Estimate(parameters, nu, garch)
