"""Models that reprice option quotes: all the parameters, or V alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, least_squares

from lsrisk.arrays import Floats, floats
from lsrisk.calibration.evidence import Estimate, Evidence
from lsrisk.calibration.fits import FIT_FALLBACKS, fitter
from lsrisk.calibration.quote_set import QuoteSet
from lsrisk.calibration.whole_curve import NU_KNOTS
from lsrisk.errors import CalibrationError
from lsrisk.model.factor import Factor
from lsrisk.model.two_factor import ConstantShift, Model

# The variables: each factor's log volatility and the log of y's level, over the quotes' typical
# volatility; ln(beta / alpha - 1); for each factor the asinh of its speed and the log of its
# drift over its state; then nu's departure from its speed up to each knot.
_NAMES = np.array(
    [
        "x's volatility",
        "y's volatility",
        "y's level",
        "beta / alpha",
        "delta",
        "gamma",
        "nu",
        "eta",
        *["nu(t)"] * len(NU_KNOTS),
    ]
)
_PATH = np.zeros(len(NU_KNOTS))
_LOWER = np.array([-5.0, -5.0, -4.0, -1.0, -0.5, -8.0, -0.3, -8.0, *(_PATH - 3)])
_UPPER = np.array([3.0, 3.0, 4.0, 7.0, 4.0, 5.0, 4.0, 5.0, *(_PATH + 3)])
_PRIOR_SPREAD = np.array([0.7, 0.7, 0.5, 0.7, 0.3, 0.7, 0.05, 1.0, *(_PATH + 0.3)])
# y as the level factor, as the default estimator has it; and x, as in the 1993 paper.
_STARTS = np.array(
    [
        [-0.7, -0.1, 1.6, 2.2, 0.3, -1.2, 0.02, -2.5, *_PATH],
        [-0.2, 0.0, 0.3, 1.8, 0.05, -2.5, 0.6, -0.3, *_PATH],
    ]
)
_EXACT = 1e-6  # a fit to within a hundredth of a basis point needs no more work
_STEP = 1e-5
_UNUSABLE = 1.0  # the volatility error of a trial that the curve fit or the engine rejects


def estimate_from_quotes(evidence: Evidence) -> Estimate:
    """Least squares in normal volatility, with the job's fit to the curve made at every trial."""
    quotes, curve = evidence.quote_set(), evidence.curve()
    short_rate = float(curve.forward_rate(0.0)[0])
    on_curve = _model(_STARTS[0], 0.01, short_rate).shifted_onto(curve)
    typical = float(np.median(quotes.market_volatilities(on_curve)))
    while True:
        fit = fitter(curve, evidence.fit)

        def errors(point: Floats, fit: Callable[[Model], Model] = fit) -> Floats:
            return np.nan_to_num(
                _errors(quotes, fit, _model(point, typical, short_rate)), nan=_UNUSABLE
            )

        if starts := [start for start in _STARTS if np.abs(errors(start)).max() < _UNUSABLE]:
            break
        evidence.weaken_fit(f"the {evidence.fit} fit fails where the search for parameters starts")

    point, miss, converged = _regularised_fit(errors, starts[0], typical)
    for start in starts[1:] * (miss > _EXACT):
        other = _regularised_fit(errors, start, typical)
        # Changing which factor is which upsets hedges, so it has to be clearly better.
        if other[1] < miss / 2:
            point, miss, converged = other
    model = _model(point, typical, short_rate)
    estimate = Estimate.of_factors(model.x, model.y, model.r - short_rate, model.y.speeds[-1], None)
    at_bounds = np.minimum(point - _LOWER, _UPPER - point) < 1e-2
    return replace(
        estimate, converged=converged, at_bounds=tuple(dict.fromkeys(_NAMES[at_bounds].tolist()))
    )


def _model(point: Floats, typical: float, short_rate: float) -> Model:
    x_volatility, y_volatility, y_level = typical * np.exp(point[:3])
    beta = y_volatility**2 / y_level
    alpha = beta / (1 + np.exp(point[3]))
    x, y = (x_volatility / alpha) ** 2, y_level / beta
    delta, nu = np.sinh(point[[4, 6]])
    return Model(
        Factor(alpha, x * np.exp(point[5]), x, floats(delta)),
        Factor(beta, y * np.exp(point[7]), y, nu + np.append(point[8:], 0.0), NU_KNOTS),
        ConstantShift(short_rate - alpha * x - beta * y),
    )


def _errors(quotes: QuoteSet, fit: Callable[[Model], Model], model: Model) -> Floats:
    """Model less market in normal volatility; NaN where that cannot be had."""
    try:
        with np.errstate(all="ignore"):
            market, modelled = quotes.volatilities(fit(model))
    except CalibrationError:
        return np.full(len(quotes.book), np.nan)
    return modelled - market


def _regularised_fit(
    errors: Callable[[Floats], Floats], start: Floats, typical: float
) -> tuple[Floats, float, bool]:
    """The point, its root-mean-square error, and whether the last search converged.

    Quotes seldom determine every parameter, so a prior holds them near the start. It is weighed
    against the error that remains, and so fades away only if the model can match the quotes.
    """
    point, noise = start, 0.05 * typical
    while True:

        def residuals(trial: Floats, noise: float = noise) -> Floats:
            moves = trial - start
            return np.concatenate(
                [errors(trial) / noise, moves / _PRIOR_SPREAD, np.diff(moves[8:]) / 0.2]
            )

        def jacobian(trial: Floats, residuals: Callable[[Floats], Floats] = residuals) -> Floats:
            base = residuals(trial)
            return (
                np.column_stack(
                    [residuals(trial + step) - base for step in _STEP * np.eye(len(trial))]
                )
                / _STEP
            )

        solution = least_squares(
            residuals,
            point,
            jacobian,
            (_LOWER, _UPPER),
            x_scale=_PRIOR_SPREAD,
            ftol=2e-3,
            max_nfev=60,
        )
        point, miss = solution.x, float(np.sqrt(np.mean(errors(solution.x) ** 2)))
        if miss < _EXACT or miss > 0.8 * noise:
            return point, miss, bool(solution.success or miss < _EXACT)
        noise = miss


def with_implied_variance(evidence: Evidence, estimate: Estimate) -> Estimate:
    """The 1993 paper's implied V: the one at which the quotes' volatility errors average zero,
    with r and the parameters held and the curve fitted again at each trial."""
    quotes, p = evidence.quote_set(), estimate.parameters
    curve = None if evidence.fit == "none" else evidence.curve()
    base = estimate.model()
    quotes.market_volatilities(base if curve is None else base.shifted_onto(curve))
    low, high = sorted((p.alpha * p.r, p.beta * p.r))
    trials = np.geomspace(low, high, 41)

    def error(v: float) -> float:
        return float(np.mean(_errors(quotes, fitter(curve, evidence.fit), base.moved(v=v - p.v))))

    while True:
        errors = np.array([error(v) for v in trials])
        if np.isfinite(errors).any() or evidence.fit not in FIT_FALLBACKS:
            break
        evidence.weaken_fit(f"the {evidence.fit} fit fails at every V")
    brackets = np.flatnonzero(errors[:-1] * errors[1:] <= 0)
    if not len(brackets):
        raise CalibrationError(f"no V from {low:.3g} to {high:.3g} reprices the quotes")
    # A value need not be monotonic in V; take the root nearest to the estimator's own V.
    nearest = brackets[np.argmin(np.abs(np.log(trials[brackets] / p.v)))]
    try:
        v = brentq(error, trials[nearest], trials[nearest + 1], xtol=1e-11 * low)
    except ValueError as failure:
        raise CalibrationError("the fit to the curve fails near the implied V") from failure
    return replace(estimate, parameters=replace(p, v=v))
