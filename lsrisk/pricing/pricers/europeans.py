"""The value of claims and all its derivatives, from one pass of an engine.

Whatever does not depend on the strike is worked out once for each pattern, as weights on what the
engine returns.
"""

from itertools import pairwise

import numpy as np

from lsrisk.arrays import Floats, owners
from lsrisk.engines.closed_form import term_moments
from lsrisk.engines.expansion import Expansion, expand, horizons
from lsrisk.engines.parity import Families, lay_out, with_several_boundaries
from lsrisk.engines.protocol import ONE, Engine, Engines, Expectations, Y
from lsrisk.model.claims import Claims, Observable, Strikes
from lsrisk.model.curve import locate
from lsrisk.model.two_factor import FittedModel, Model
from lsrisk.pricing.pricers.contribution import Pricing, log_change
from lsrisk.pricing.pricers.european_sums import Discounts, RefitMoves, ShiftExposure, add_members
from lsrisk.pricing.pricers.leg_values import LegSlots
from lsrisk.pricing.pricers.totals import MISSED, SIZE

_BLOCK = 200_000  # terms laid out at a time; more leave the cache, and fewer repeat the set-up


def claim_values(engine: Engine, model: Model, claims: Claims, trades: int) -> Floats:
    """Values alone, by trade."""
    pricing = Pricing.of_values(Engines(engine), model, Strikes.unshared(trades))
    add(pricing, claims)
    return pricing.values


def add(pricing: Pricing, claims: Claims) -> dict[int, str]:
    """Returns the reason for each member whose figures must not be used."""
    (engine, *_), fitted, strikes, tenors, totals, legs = pricing
    model, claims = fitted.model, claims.take(np.lexsort((horizons(claims), claims.expiry)))
    expansion = expand(model, claims)
    payoffs = expansion.payoffs
    first, last = strikes.offsets[claims.trade], strikes.offsets[claims.trade + 1]
    computed = (claims.expiry > 0) & (claims.optional | (engine.tolerance is None))
    moments = term_moments(model, payoffs)
    families = Families(
        payoffs, expansion.per_strike, moments, first, last, strikes.extra, computed
    )
    discount = claims.weight * np.exp(expansion.log_discount)
    x_bond, y_bond = (factor.transform(0.0, claims.expiry).loading for factor in (model.x, model.y))
    today = Discounts(discount, x_bond, y_bond, claims.flow)
    refit, shift = _refit(fitted, claims, expansion), _shift(claims, expansion, tenors)
    slots = None if legs is None else LegSlots(claims, expansion, strikes)

    errors: dict[int, str] = {}
    work = np.cumsum((last - first) * np.diff(payoffs.offsets)) // _BLOCK
    # An engine shares its set-up among payoffs with one expiry, so those stay in one block.
    cuts = np.searchsorted(claims.expiry, claims.expiry[np.flatnonzero(np.diff(work)) + 1])
    for begin, end in pairwise(np.union1d(cuts, [0, len(claims)]).tolist()):
        members = lay_out(families, begin, end)
        solve = (
            engine.expectations if len(members.member) else lambda _, none: Expectations.zeros(none)
        )
        expected = solve(model, members.payoffs)
        add_members(families, begin, end, members, expected, today, refit, shift, totals)
        if slots:
            into = slots.shift, slots.totals
            add_members(families, begin, end, members, expected, today, refit, *into)
        unsure = with_several_boundaries(model, members).tolist()
        errors |= dict.fromkeys(unsure, "the payoff may have more than one exercise boundary")
    if slots and legs is not None:
        legs.append(slots.values())
    if engine.tolerance is not None:
        (absolute, relative), missed = engine.tolerance, totals.figures[:, MISSED]
        for member in np.flatnonzero(
            missed > np.maximum(absolute, relative * totals.figures[:, SIZE])
        ):
            errors.setdefault(
                int(member),
                f"the {engine.name} engine cannot resolve this model's factors: it misses the "
                f"underlying's exact value by {missed[member]:.1e} of notional",
            )
    return errors


def _refit(fitted: FittedModel, claims: Claims, expansion: Expansion) -> RefitMoves:
    """This gives vega with no second pass of the engine.

    A refit moves the state, nu(t) and the shift. Each acts through closed forms: the discount
    factor, the terms, and y's law, whose scale stretches y and whose noncentrality acts as
    today's y does. The boundary moves too, but the payoff is zero there.
    """
    model, low, high, payoffs = fitted.model, fitted.lower, fitted.higher, expansion.payoffs
    if low is high:
        return RefitMoves(
            0.0, *np.zeros((2, len(claims))), *np.zeros((3, len(payoffs.coefficient)))
        )
    before, after = expand(low, claims, expansion), expand(high, claims, expansion)
    law_before, law_after = low.y.forward_law(claims.expiry), high.y.forward_law(claims.expiry)
    stretch = log_change(law_before.scale, law_after.scale)
    remembered = log_change(law_before.memory, law_after.memory)
    of_term = stretch[owners(payoffs.offsets)]
    times_y = of_term * (payoffs.multiplier == Y)
    return RefitMoves(
        float(high.x.state - low.x.state),
        high.y.state - low.y.state + model.y.state * (remembered - stretch),
        after.log_discount - before.log_discount,
        after.payoffs.coefficient - before.payoffs.coefficient + payoffs.coefficient * times_y,
        after.per_strike - before.per_strike,
        after.payoffs.y_loading - before.payoffs.y_loading + payoffs.y_loading * of_term,
    )


def _shift(claims: Claims, expansion: Expansion, tenors: Floats) -> ShiftExposure:
    leg, leading = expansion.leg, expansion.payoffs.multiplier == ONE  # one such term a leg
    kind, amount, maturity = claims.observable[leg], claims.amount[leg], claims.maturity[leg]
    life = maturity - claims.expiry[owners(expansion.payoffs.offsets)]
    is_rate = kind == Observable.SHORT_RATE
    size = np.divide(amount, life, amount * is_rate, where=kind == Observable.ZERO_YIELD)
    segment, elapsed, length = locate(tenors, maturity)
    upper = np.where(is_rate, 1.0, elapsed) / length
    expiry_segment, expiry_elapsed, expiry_length = locate(tenors, claims.expiry)
    by_term = 1.0 * (kind == Observable.BOND), size * leading, segment, ~is_rate - upper, upper
    return ShiftExposure(*by_term, expiry_segment, expiry_elapsed / expiry_length)
