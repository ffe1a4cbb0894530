"""A model turns claims into payoffs: functions of the two factors at expiry."""

from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints, distinct_times, offsets_of, owners, positions
from lsrisk.engines.protocol import ONE, Payoffs, X, Y
from lsrisk.model.claims import Claims, Observable
from lsrisk.model.factor import Transform
from lsrisk.model.forwards import variance_weight
from lsrisk.model.two_factor import Model


class _Unmoved(NamedTuple):
    """What a refit leaves as it was: the distinct `times`, the place among them of each expiry,
    payment and maturity, and x's transform over each leg."""

    times: Floats
    places: list[Ints]
    x: Transform


class Expansion(NamedTuple):
    """Claims as `payoffs`, with the factor that takes each forward expectation to today.

    `leg` is the leg behind each term: a bond is one term, and a rate is three (1, x and y).
    """

    payoffs: Payoffs
    per_strike: Floats
    leg: Ints
    log_discount: Floats
    unit: Floats  # each term's coefficient for an amount of 1
    unmoved: _Unmoved


def expand(model: Model, claims: Claims, unrefitted: Expansion | None = None) -> Expansion:
    """If the model is a refit, the same claims' `unrefitted` expansion saves half the work."""
    claim = owners(claims.offsets)
    expiry, maturity = claims.expiry[claim], claims.maturity
    if unrefitted is None:
        times, place = distinct_times(np.concatenate([claims.expiry, claims.payment, maturity]))
        places = np.split(place, [len(claims), 2 * len(claims)])
        unmoved = _Unmoved(times, places, model.x.transform(expiry, maturity))
    else:
        unmoved = unrefitted.unmoved
    times, (at_expiry, at_payment, at_maturity), x = unmoved
    log_discount, shift = model.discounting(times)
    log_discount = log_discount[at_expiry]
    leg_shift = shift[at_maturity] - shift[at_expiry][claim]
    rate = claims.observable == Observable.SHORT_RATE
    shift_rate = model.shift.rate(expiry[rate]) if rate.any() else np.empty(0)
    if model.payoff_shift is not None:
        own, optional = model.payoff_shift, claims.optional
        to_market = shift - own.integral(times)
        log_discount -= optional * (to_market[at_payment] - to_market[at_expiry])
        own_shift = own.integral(maturity) - own.integral(expiry)
        leg_shift = np.where(optional[claim], own_shift, leg_shift)
        shift_rate = np.where(optional[claim][rate], own.rate(expiry[rate]), shift_rate)

    y = model.y.transform(expiry, maturity)
    level = x.level + y.level + leg_shift
    is_bond = claims.observable == Observable.BOND
    if is_bond.all():
        unit, leg = np.exp(-level), np.arange(len(level))
        terms = claims.amount * unit, np.full(len(leg), ONE), x.loading, y.loading
        payoffs = Payoffs(claims.expiry, horizons(claims), claims.optional, claims.offsets, *terms)
        return Expansion(payoffs, claims.per_strike * unit, leg, log_discount, unit, unmoved)
    per_unit = np.zeros((len(maturity), 3))
    per_unit[is_bond, ONE] = np.exp(-level[is_bond])
    alpha, beta = model.x.weight, model.y.weight
    if (variance := claims.observable == Observable.VARIANCE).any():
        per_unit[variance, X] = variance_weight(model.x, expiry[variance])
        per_unit[variance, Y] = variance_weight(model.y, expiry[variance])
    per_unit[rate] = 0.0, alpha, beta
    per_unit[rate, ONE] = shift_rate
    yields = claims.observable == Observable.ZERO_YIELD
    exponents = np.column_stack([level[yields], x.loading[yields], y.loading[yields]])
    per_unit[yields] = exponents / (maturity - expiry)[yields, None]

    term_offsets = offsets_of(np.where(is_bond, 1, len((ONE, X, Y))))
    leg, multiplier = owners(term_offsets), positions(term_offsets)
    unit = per_unit[leg, multiplier]
    payoffs = Payoffs(
        claims.expiry,
        horizons(claims),
        claims.optional,
        term_offsets[claims.offsets],
        claims.amount[leg] * unit,
        multiplier,
        (x.loading * is_bond)[leg],
        (y.loading * is_bond)[leg],
    )
    return Expansion(payoffs, claims.per_strike[leg] * unit, leg, log_discount, unit, unmoved)


def horizons(claims: Claims) -> Floats:
    """The time from each claim's expiry to its last bond's maturity; zero if it holds rates."""
    last = claims.offsets[1:] - 1
    return (claims.maturity[last] - claims.expiry) * (claims.observable[last] == Observable.BOND)
