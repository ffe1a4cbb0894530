"""The value of claims and all its derivatives, from one pass of an engine."""

from dataclasses import dataclass

import numpy as np

from lsrisk.arrays import Floats, owners, sum_by
from lsrisk.engines.exercise import expectations, has_one_boundary
from lsrisk.engines.expansion import Expansion, expand, horizons
from lsrisk.engines.protocol import ONE, Engine, Expectations, Y
from lsrisk.model.claims import Claims, Observable
from lsrisk.model.two_factor import FittedModel, Model, state_jacobian
from lsrisk.risk.key_rates import STANDARD_TENORS, ShiftExposure, key_rate_dv01

FIGURES = ("pv", "std_error", "d_r", "d_v", "d_rr", "d_rv", "d_vv", "vega", "dv01")


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Per unit of notional. `figures` are columns of the valuations table; `errors` holds the
    reason for each trade whose figures must not be used."""

    figures: dict[str, Floats]
    tenors: Floats
    key_rates: Floats
    errors: dict[int, str]


def _in_engine_order(claims: Claims) -> Claims:
    return claims.take(np.lexsort((horizons(claims), claims.expiry)))


def present_values(engine: Engine, model: Model, claims: Claims, trades: int) -> Floats:
    """Values alone, per unit of notional."""
    claims = _in_engine_order(claims)
    payoffs, _, log_discount = expand(model, claims)
    forward = expectations(engine, model, payoffs)[0].payoff[:, 0]
    return sum_by(claims.trade, np.exp(log_discount) * forward, trades)


def sensitivities(
    engine: Engine, fitted: FittedModel, claims: Claims, trades: int
) -> Sensitivities:
    model = fitted.model
    tenors = STANDARD_TENORS if fitted.curve is None else fitted.curve.tenors
    claims = _in_engine_order(claims)
    with np.errstate(all="ignore"):
        expansion = expand(model, claims)
        expected, engine_error = expectations(engine, model, expansion.payoffs)
        discount = np.exp(expansion.log_discount)
        by_claim = _state_derivatives(model, claims.expiry, expected.payoff, discount)
        by_claim["vega"] = discount * _forward_vega(fitted, claims, expansion, expected)
        figures = {name: sum_by(claims.trade, column, trades) for name, column in by_claim.items()}
        exposure = _shift_exposure(claims, expansion, expected, by_claim["pv"])
        key_rates = key_rate_dv01(exposure, tenors, trades)
        figures["dv01"] = key_rates.sum(axis=1)
        # Different expiries draw from independent streams.
        figures["std_error"] = np.sqrt(
            sum_by(claims.trade, discount**2 * expected.variance, trades)
        )
        missed = sum_by(claims.trade, discount * engine_error, trades)

    errors: dict[int, str] = {}
    if engine.tolerance is not None:
        absolute, relative = engine.tolerance
        for trade in np.flatnonzero(
            missed > np.maximum(absolute, relative * np.abs(figures["pv"]))
        ):
            errors[int(trade)] = (
                f"the {engine.name} engine cannot resolve this model's factors: it misses the "
                f"underlying's exact value by {missed[trade]:.1e} of notional"
            )
    for trade in np.flatnonzero(~np.isfinite(list(figures.values())).all(axis=0)):
        errors[int(trade)] = f"the {engine.name} engine overflowed with this model's parameters"
    for trade in claims.trade[~has_one_boundary(expansion.payoffs)]:
        errors[int(trade)] = "the payoff has more than one exercise boundary"
    return Sensitivities(figures, tenors, key_rates, errors)


def _state_derivatives(
    model: Model, expiry: Floats, forward: Floats, discount: Floats
) -> dict[str, Floats]:
    """Discount the forward expectations, and turn derivatives in (x, y) into those in (r, V)."""
    bx, by = (factor.transform(0.0, expiry).loading for factor in (model.x, model.y))
    e, ex, ey, exx, exy, eyy = discount * forward.T
    dx, dy = ex - bx * e, ey - by * e
    dxx = exx - 2 * bx * ex + bx**2 * e
    dxy = exy - bx * ey - by * ex + bx * by * e
    dyy = eyy - 2 * by * ey + by**2 * e
    (xr, xv), (yr, yv) = state_jacobian(model.x.weight, model.y.weight)
    return {
        "pv": e,
        "d_r": xr * dx + yr * dy,
        "d_v": xv * dx + yv * dy,
        "d_rr": xr**2 * dxx + 2 * xr * yr * dxy + yr**2 * dyy,
        "d_rv": xr * xv * dxx + (xr * yv + xv * yr) * dxy + yr * yv * dyy,
        "d_vv": xv**2 * dxx + 2 * xv * yv * dxy + yv**2 * dyy,
    }


def _forward_vega(
    fitted: FittedModel, claims: Claims, expansion: Expansion, expected: Expectations
) -> Floats:
    """Vega over the discount factor, with no second pass of the engine.

    A refit moves the state, nu(t) and the shift. Each acts through closed forms: the discount
    factor, the terms, and y's law, whose scale stretches y and whose noncentrality acts as
    today's y does. The boundary moves too, but the payoff is zero there.
    """
    model, low, high = fitted.model, fitted.lower, fitted.higher
    before, after = expand(low, claims), expand(high, claims)
    law_before, law_after = low.y.forward_law(claims.expiry), high.y.forward_law(claims.expiry)
    stretch = _log_change(law_before.scale, law_after.scale)
    remembered = _log_change(law_before.memory, law_after.memory)
    x_move = high.x.state - low.x.state
    y_move = high.y.state - low.y.state + model.y.state * (remembered - stretch)

    payoffs = expansion.payoffs
    claim = owners(payoffs.offsets)
    coefficient_move = after.payoffs.coefficient - before.payoffs.coefficient
    coefficient_move += payoffs.coefficient * (payoffs.multiplier == Y) * stretch[claim]
    loading_move = after.payoffs.y_loading - before.payoffs.y_loading
    loading_move += payoffs.y_loading * stretch[claim]
    by_term = coefficient_move * expected.exercised
    by_term -= payoffs.coefficient * loading_move * expected.exercised_y
    value, in_x, in_y = expected.payoff.T[:3]
    change = value * (after.log_discount - before.log_discount) + in_x * x_move + in_y * y_move
    return (change + sum_by(claim, by_term, len(claims))) / fitted.v_difference


def _log_change(before: Floats, after: Floats) -> Floats:
    """Zero where there is nothing to change: at an expiry of today, or with no memory left."""
    return np.where((before > 0) & (after > 0), np.log(after / before), 0.0)


def _shift_exposure(
    claims: Claims, expansion: Expansion, expected: Expectations, pv: Floats
) -> ShiftExposure:
    claim = owners(claims.offsets)
    leading = expansion.payoffs.multiplier == ONE  # one such term a leg
    exercised = np.exp(expansion.log_discount)[claim] * expected.exercised[leading]
    is_bond = claims.observable == Observable.BOND
    is_yield = claims.observable == Observable.ZERO_YIELD
    life = claims.maturity - claims.expiry[claim]
    at_maturity = np.where(is_bond, -expansion.payoffs.coefficient[leading] * exercised, 0.0)
    at_maturity[is_yield] = (claims.amount * exercised / life)[is_yield]
    to_rate = np.where(claims.observable == Observable.SHORT_RATE, claims.amount * exercised, 0.0)
    # A leg sees the shift between expiry and maturity, and the claim is discounted from expiry.
    at_expiry = -pv - sum_by(claim, at_maturity, len(claims))
    return ShiftExposure(
        np.concatenate([claims.trade[claim], claims.trade]),
        np.concatenate([claims.maturity, claims.expiry]),
        np.concatenate([at_maturity, at_expiry]),
        np.concatenate([to_rate, np.zeros(len(claims))]),
    )
