"""What holding on to a right is worth, and whether exercising it today is better."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints, offsets_of, owners, sum_by
from lsrisk.engines.analytic import AnalyticEngine
from lsrisk.engines.expansion import Expansion, expand
from lsrisk.engines.protocol import D_X, D_Y, VALUE, EarlyEngine, Exercised
from lsrisk.model.claims import Claims, Rights
from lsrisk.model.two_factor import FittedModel, Model, state_jacobian
from lsrisk.pricing.key_rates import Holdings
from lsrisk.pricing.pricers import europeans
from lsrisk.pricing.pricers.contribution import Contribution, LegValues

_LEAST_DURATION = 0.02  # years; a smaller d_r counts as near zero


class Choice(NamedTuple):
    """The value of the rights that are held on to, and the claims that are better taken today."""

    holding: Contribution
    taken: Claims
    legs: LegValues | None = None  # with trades in place of members


def weighted(rights: Rights, weight: Floats) -> Rights:
    """Those of the rights that have a weight, with it."""
    claims = replace(rights.claims, weight=weight).take(np.flatnonzero(weight))
    return Rights(claims, offsets_of(np.diff(rights.offsets)[weight[rights.offsets[:-1]] != 0]))


def held_on(
    engine: EarlyEngine, fitted: FittedModel, rights: Rights
) -> tuple[Claims, Ints, Expansion, Exercised, Floats]:
    """The claims after today, with the right of each and their expansion; what holding each right
    is worth; and what exercising it today is."""
    model, (claims, offsets) = fitted.model, rights
    first, count = offsets[:-1], len(offsets) - 1
    later = np.flatnonzero(claims.expiry > 0)
    ahead, right = claims.take(later), owners(offsets)[later]
    expansion = _unshifted(model, ahead)
    dates = offsets_of(np.bincount(right, minlength=count))
    result = engine.exercise(fitted, expansion.payoffs, dates)
    result.value[:, VALUE] = np.maximum(result.value[:, VALUE], 0.0)

    now = claims.take(first)
    numbered = replace(now, trade=np.arange(count), weight=np.ones(count))
    today = np.flatnonzero(now.expiry == 0)
    at_once = np.zeros(count)
    if len(today):
        at_once = europeans.claim_values(AnalyticEngine(), model, numbered.take(today), count)
    return ahead, right, expansion, result, at_once


def hold_or_exercise(engine: EarlyEngine, fitted: FittedModel, rights: Rights) -> Choice:
    ahead, right, expansion, result, at_once = held_on(engine, fitted, rights)
    payoffs = expansion.payoffs
    lower, higher = (
        _unshifted(model, ahead, expansion).payoffs for model in (fitted.lower, fitted.higher)
    )
    now, taken = rights.claims.take(rights.offsets[:-1]), at_once > result.value[:, VALUE]
    count = len(taken)
    weight = now.weight * ~taken

    of_term = right[owners(payoffs.offsets)]
    by_term = (higher.coefficient - lower.coefficient) * result.exercised
    by_term -= payoffs.coefficient * (higher.y_loading - lower.y_loading) * result.exercised_y
    change = result.law_change + sum_by(of_term, by_term, count)
    change += result.value[:, D_X] * (fitted.higher.x.state - fitted.lower.x.state)
    change += result.value[:, D_Y] * (fitted.higher.y.state - fitted.lower.y.state)
    bonds = weight[of_term] * payoffs.coefficient * result.exercised
    reason = f"the {engine.name} engine's grid would be too large for these dates and this model"
    holding = Contribution(
        now.trade,
        now.flow,
        weight[:, None] * result.value,
        weight**2 * result.variance,
        weight * change,
        Holdings(now.trade[of_term], ahead.maturity, bonds),
        dict.fromkeys(now.trade[~result.resolved].tolist(), reason),
    )
    claim = owners(payoffs.offsets)
    value = weight[of_term] * expansion.unit * result.exercised
    legs = LegValues(
        ahead.trade[claim], ahead.flow[claim], ahead.expiry[claim], ahead.maturity, value
    )
    return Choice(holding, now.take(np.flatnonzero(taken)), legs)


def _unshifted(model: Model, claims: Claims, unrefitted: Expansion | None = None) -> Expansion:
    """With the shift's discounting up to each expiry taken into the coefficients and `unit`."""
    expansion = expand(model, claims, unrefitted)
    payoffs = expansion.payoffs
    shift = np.exp(-model.shift.integral(claims.expiry))[owners(payoffs.offsets)]
    payoffs = payoffs._replace(coefficient=payoffs.coefficient * shift)
    return expansion._replace(payoffs=payoffs, unit=expansion.unit * shift)


def in_r_and_v(model: Model, value: Floats) -> Floats:
    """The columns VALUE to D_Y, as pv, d_r and d_v."""
    (xr, xv), (yr, yv) = state_jacobian(model.x.weight, model.y.weight)
    dx, dy = value[:, D_X], value[:, D_Y]
    return np.column_stack([value[:, VALUE], xr * dx + yr * dy, xv * dx + yv * dy])


def least_sizes(model: Model) -> Floats:
    """What pv, d_r, d_v and dv01 are each judged against, when near zero."""
    apart = abs(model.x.weight - model.y.weight)
    return _LEAST_DURATION * np.array([0.0, 1.0, 1 / apart, 1e-3])
