"""The ways in which a model meets today's curve, through nu(t) or the shift."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, least_squares

from lsrisk.arrays import Floats
from lsrisk.calibration.search import least_squares_point
from lsrisk.compiled import kernel
from lsrisk.errors import CalibrationError
from lsrisk.model.curve import DiscountCurve
from lsrisk.model.factor import LEVEL, LOADING, transforms
from lsrisk.model.pieces import also_cut_at
from lsrisk.model.two_factor import ConstantShift, CurveShift, FittedModel, Model

_LOWEST_NU, _HIGHEST_NU = -50.0, 10_000.0
_SMOOTH_TENORS = np.array([1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0])
_VOLATILITY_BUDGET = 0.1
_CLOSE_ENOUGH = 0.0075  # a yield error that is not worth distorting volatilities for
_TIGHT = {"xtol": 1e-14, "ftol": 1e-15, "gtol": 1e-15}
_RATE_MOVE = 1e-6  # how far vega's step in V moves each factor's share of r


def _wanted_of_y(model: Model, curve: DiscountCurve, tenors: Floats) -> Floats:
    """The log bond prices that y must supply for the model to match the curve."""
    return curve.log_discount(tenors) - model.x.log_bond(tenors) + model.shift.integral(tenors)


def fit_exact(model: Model, curve: DiscountCurve) -> Model:
    """One nu a pillar, each solved for in turn. A bond's price rises with the last one."""
    tenors = curve.tenors
    speeds = np.zeros(len(tenors))
    trial = model.with_nu(speeds, tenors[:-1].copy()).y
    # A clock's knots may cut a pillar's piece into several.
    pieces = [0, *(trial.knots.searchsorted(tenors[:-1]) + 1).tolist(), len(trial.speeds)]
    for pillar, wanted in enumerate(_wanted_of_y(model, curve, tenors)):

        def error(nu: float, pillar: int = pillar, wanted: float = wanted) -> float:
            trial.speeds[pieces[pillar] : pieces[pillar + 1]] = nu
            return float(trial.log_bond(tenors[pillar])[0] - wanted)

        if not error(_LOWEST_NU) < 0 < error(_HIGHEST_NU):
            raise CalibrationError(
                f"no nu from {_LOWEST_NU:g} to {_HIGHEST_NU:g} reprices the "
                f"{tenors[pillar]:.4g}-year pillar"
            )
        speeds[pillar] = brentq(error, _LOWEST_NU, _HIGHEST_NU, xtol=1e-15, rtol=1e-15, maxiter=500)
        trial.speeds[pieces[pillar] : pieces[pillar + 1]] = speeds[pillar]
    return model.with_nu(speeds, tenors[:-1])


def fit_constant(model: Model, curve: DiscountCurve) -> Model:
    """The one nu with the least squared error in the pillars' prices."""
    wanted = _wanted_of_y(model, curve, curve.tenors)

    def errors(point: Floats) -> Floats:
        logs = model.with_nu(np.sinh(point)).y.log_bond(curve.tenors)
        return curve.discount_factors * np.expm1(logs - wanted)

    # The error is flat far from its minimum, so a scan comes first.
    scan = np.linspace(np.arcsinh(_LOWEST_NU), np.arcsinh(_HIGHEST_NU), 100)[:, None]
    best = int(np.argmin([np.sum(errors(point) ** 2) for point in scan]))
    if best in (0, len(scan) - 1):
        raise CalibrationError(
            f"the best constant nu is not between {_LOWEST_NU:g} and {_HIGHEST_NU:g}"
        )
    bounds = scan[best - 1], scan[best + 1]
    return model.with_nu(np.sinh(least_squares(errors, scan[best], "3-point", bounds, **_TIGHT).x))


def fit_smooth(model: Model, curve: DiscountCurve) -> Model:
    """nu(t) that trades yield errors against changes in yield volatilities; then the shift.

    Yield errors are measured against their size before the fit, so that even a curve far from
    the model's can spend only about the budget of each yield's loading on y.
    """
    tenors = _SMOOTH_TENORS[: max(np.searchsorted(_SMOOTH_TENORS, curve.tenors[-1], "right"), 1)]
    y, cut = model.y, also_cut_at(model.y, tenors[:-1])
    prior, knots = cut.speeds, cut.knots
    wanted = _wanted_of_y(model, curve, tenors)
    initial = (y.log_bond(tenors) - wanted) / tenors
    problem = _SmoothProblem(
        (float(y.weight), float(y.drift), float(y.state)),
        prior,
        0.1 * np.hypot(1.0, prior),
        knots,
        cut.clocks,
        tenors.copy(),
        wanted,
        y.transform(0.0, tenors).loading,
        float(np.sqrt(_CLOSE_ENOUGH**2 + np.mean(initial**2))),
    )
    start = np.zeros(len(prior))
    if not np.isfinite(_smooth_residuals(start, problem)).all():
        raise CalibrationError("the model's bond prices overflow")
    moves = least_squares_point(_smooth_residuals, _smooth_jacobian, start, problem, **_TIGHT)
    if moves is None:
        raise CalibrationError("the search for a smooth nu(t) did not converge")
    return model.with_nu(prior + problem.stiffness * moves, knots).shifted_onto(curve)


class _SmoothProblem(NamedTuple):
    """y's weight, drift and state; nu(t) is `prior` + `stiffness` x the moves that are sought."""

    factor: tuple[float, float, float]
    prior: Floats
    stiffness: Floats
    knots: Floats
    clocks: Floats
    tenors: Floats
    wanted: Floats
    loadings: Floats
    yield_unit: float


@kernel
def _smooth_residuals(moves: Floats, problem: _SmoothProblem) -> Floats:
    """What `fit_smooth` squares and sums: two residuals for each tenor, then two for each piece.

    A tenor has its yield error over `yield_unit`, and ln(B / B before the fit) over the budget,
    where B is its bond's loading on y. A piece of nu(t) has half its move, and its move less the
    last piece's, which keep the solution unique and smooth.
    """
    (weight, drift, state), tenors = problem.factor, problem.tenors
    speeds = problem.prior + problem.stiffness * moves
    bond = transforms(
        weight, drift, speeds, problem.knots, np.zeros(len(tenors)), tenors, problem.clocks
    )
    residuals = np.empty(2 * (len(tenors) + len(moves)))
    for i in range(len(tenors)):
        error = -bond[LEVEL, i] - bond[LOADING, i] * state - problem.wanted[i]
        residuals[2 * i] = error / (tenors[i] * problem.yield_unit)
        residuals[2 * i + 1] = math.log(bond[LOADING, i] / problem.loadings[i]) / _VOLATILITY_BUDGET
    for piece in range(len(moves)):
        row = 2 * (len(tenors) + piece)
        residuals[row] = 0.5 * moves[piece]
        residuals[row + 1] = moves[piece] - moves[max(piece - 1, 0)]
    return residuals


@kernel
def _smooth_jacobian(moves: Floats, problem: _SmoothProblem) -> Floats:
    """Central differences: (f(m + h) - f(m - h)) / 2h in each move."""
    jacobian = np.empty((2 * (len(problem.tenors) + len(moves)), len(moves)))
    for piece in range(len(moves)):
        up, down = moves.copy(), moves.copy()
        up[piece], down[piece] = moves[piece] + 1e-5, moves[piece] - 1e-5
        higher, lower = _smooth_residuals(up, problem), _smooth_residuals(down, problem)
        for row in range(len(jacobian)):
            jacobian[row, piece] = (higher[row] - lower[row]) / 2e-5
    return jacobian


def fit_forward(model: Model, curve: DiscountCurve) -> Model:
    own = ConstantShift(float(model.shift.rate(np.zeros(1))[0]))
    return replace(model.shifted_onto(curve), payoff_shift=own)


FITS: dict[str, Callable[[Model, DiscountCurve], Model]] = {
    "smooth": fit_smooth,
    "exact": fit_exact,
    "constant": fit_constant,
    "shift": Model.shifted_onto,
    "forward": fit_forward,
}
FIT_FALLBACKS = {"exact": "smooth", "constant": "smooth", "smooth": "shift"}


def fitter(curve: DiscountCurve | None, fit: str) -> Callable[[Model], Model]:
    if fit == "none":
        return lambda model: model
    if curve is None:
        raise CalibrationError(f'fit = "{fit}" needs a curve')
    return lambda model: FITS[fit](model, curve)


def fit_curve(model: Model, curve: DiscountCurve | None, fit: str) -> FittedModel:
    with np.errstate(over="ignore"):
        return _with_neighbours(model, curve, fitter(curve, fit))


def refitted(model: Model) -> FittedModel:
    """A model as it stands, whose vega holds the curve that it is shifted onto, if any."""
    if not isinstance(model.shift, CurveShift):
        return fit_curve(model, None, "none")
    # A model that was moved off its curve keeps its distance from it.
    shift = model.shift

    def follow(each: Model) -> Model:
        x, y = (
            replace(anchor, state=anchor.state + new.state - old.state)
            for anchor, new, old in zip(
                shift.factors, (each.x, each.y), (model.x, model.y), strict=True
            )
        )
        return replace(each, shift=CurveShift(shift.curve, (x, y)))

    return _with_neighbours(model, shift.curve, follow)


def _with_neighbours(
    model: Model, curve: DiscountCurve | None, fit: Callable[[Model], Model]
) -> FittedModel:
    step = _RATE_MOVE * abs(model.y.weight - model.x.weight)
    return FittedModel(
        fit(model), curve, fit(model.moved(v=-step)), fit(model.moved(v=step)), 2 * step
    )
