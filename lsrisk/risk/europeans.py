"""The value of claims and all its derivatives, from one pass of an engine."""

import numpy as np

from lsrisk.arrays import Floats, owners, sum_by
from lsrisk.engines.exercise import expectations, has_one_boundary
from lsrisk.engines.expansion import Expansion, expand, horizons
from lsrisk.engines.protocol import ONE, Engine, Expectations, Y
from lsrisk.model.claims import Claims, Observable
from lsrisk.model.two_factor import FittedModel, Model
from lsrisk.risk.key_rates import ShiftExposure
from lsrisk.risk.part import Part, discounted


def _in_engine_order(claims: Claims) -> Claims:
    return claims.take(np.lexsort((horizons(claims), claims.expiry)))


def claim_values(engine: Engine, model: Model, claims: Claims, trades: int) -> Floats:
    """Values alone, by trade."""
    claims = _in_engine_order(claims)
    payoffs, _, log_discount = expand(model, claims)
    forward = expectations(engine, model, payoffs)[0].payoff[:, 0]
    return sum_by(claims.trade, claims.weight * np.exp(log_discount) * forward, trades)


def european_part(engine: Engine, fitted: FittedModel, claims: Claims) -> Part:
    model, claims = fitted.model, _in_engine_order(claims)
    expansion = expand(model, claims)
    expected, engine_error = expectations(engine, model, expansion.payoffs)
    discount = claims.weight * np.exp(expansion.log_discount)
    value = discounted(model, claims.expiry, expected.payoff, discount)

    errors: dict[int, str] = {}
    if engine.tolerance is not None:
        absolute, relative = engine.tolerance
        missed = np.bincount(claims.trade, np.abs(discount) * engine_error)
        allowed = np.maximum(absolute, relative * np.bincount(claims.trade, np.abs(value[:, 0])))
        for trade in np.flatnonzero(missed > allowed):
            errors[int(trade)] = (
                f"the {engine.name} engine cannot resolve this model's factors: it misses the "
                f"underlying's exact value by {missed[trade]:.1e} of notional"
            )
    for trade in claims.trade[~has_one_boundary(model, expansion.payoffs)]:
        errors[int(trade)] = "the payoff may have more than one exercise boundary"
    return Part(
        claims.trade,
        claims.flow,
        value,
        discount**2 * expected.variance,
        discount * _forward_change(fitted, claims, expansion, expected),
        _shift_exposure(claims, expansion, expected, discount),
        errors,
    )


def _forward_change(
    fitted: FittedModel, claims: Claims, expansion: Expansion, expected: Expectations
) -> Floats:
    """The gain on a refit over the discount factor, with no second pass of the engine.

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
    return change + sum_by(claim, by_term, len(claims))


def _log_change(before: Floats, after: Floats) -> Floats:
    """Zero where there is nothing to change: at an expiry of today, or with no memory left."""
    return np.log(np.divide(after, before, np.ones_like(after), where=(before > 0) & (after > 0)))


def _shift_exposure(
    claims: Claims, expansion: Expansion, expected: Expectations, discount: Floats
) -> ShiftExposure:
    claim = owners(claims.offsets)
    leading = expansion.payoffs.multiplier == ONE  # one such term a leg
    exercised = discount[claim] * expected.exercised[leading]
    is_bond = claims.observable == Observable.BOND
    is_yield = claims.observable == Observable.ZERO_YIELD
    life = claims.maturity - claims.expiry[claim]
    at_maturity = np.where(is_bond, -expansion.payoffs.coefficient[leading] * exercised, 0.0)
    at_maturity[is_yield] = (claims.amount * exercised)[is_yield] / life[is_yield]
    to_rate = np.where(claims.observable == Observable.SHORT_RATE, claims.amount * exercised, 0.0)
    # A leg sees the shift between expiry and maturity, and the claim is discounted from expiry.
    at_expiry = -discount * expected.payoff[:, 0] - sum_by(claim, at_maturity, len(claims))
    return ShiftExposure(
        np.concatenate([claims.trade[claim], claims.trade]),
        np.concatenate([claims.maturity, claims.expiry]),
        np.concatenate([at_maturity, at_expiry]),
        np.concatenate([to_rate, np.zeros(len(claims))]),
    )
