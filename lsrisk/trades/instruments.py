"""What each type of trade pays, as claims. A new instrument is one entry in INSTRUMENTS."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Bools, Floats, Ints, offsets_of, run_offsets
from lsrisk.model.claims import Claims, Observable


class LivePeriods(NamedTuple):
    """Periods that have yet to pay, in model time. `fixing` is the rate of one that has begun,
    and `side` is 1 for a payer of fixed and -1 for a receiver."""

    trade: Ints
    start: Floats
    end: Floats
    accrual: Floats
    fixing: Floats
    side: Floats


class Payoff(NamedTuple):
    """Claims at a strike of zero, and what each leg's amount gains per unit of strike."""

    claims: Claims
    per_strike: Floats


def _exchanges(periods: LivePeriods, groups: Ints, side: Floats, optional: bool) -> Payoff:
    """Floating for fixed over each group of periods. The floating payments add up to a bond at
    the start less one at the end; a first rate that has fixed is a known payment."""
    first, last = groups[:-1], groups[1:] - 1
    begun = periods.start[first] < 0
    opening = np.where(begun, 1 + periods.accrual[first] * periods.fixing[first], 1.0)
    repayment = np.zeros(len(side))
    repayment[last] = -side[last]
    maturity = np.insert(
        periods.end, first, np.where(begun, periods.end[first], periods.start[first])
    )
    expiry = np.maximum(periods.start[first], 0.0)
    claims = Claims(
        trade=periods.trade[first],
        expiry=expiry,
        payment=expiry,
        optional=np.full(len(first), optional),
        offsets=offsets_of(np.diff(groups) + 1),
        observable=np.full(len(maturity), int(Observable.BOND)),
        maturity=maturity,
        amount=np.insert(repayment, first, side[first] * opening),
    )
    return Payoff(claims, np.insert(-side * periods.accrual, first, 0.0))


def _swap(periods: LivePeriods, optional: bool) -> Payoff:
    return _exchanges(periods, run_offsets(periods.trade), periods.side, optional)


def _caplets(periods: LivePeriods, side: float) -> Payoff:
    """A caplet is the right to a payer swap of one period, and a floorlet to a receiver."""
    count = len(periods.trade)
    claims, per_strike = _exchanges(periods, np.arange(count + 1), np.full(count, side), True)
    return Payoff(replace(claims, payment=periods.end), per_strike)


def _calls(trade: Ints, expiry: Floats, legs: list[tuple[Observable, float, Floats]]) -> Payoff:
    """Calls on a sum of rates, each given with its weight and maturity, paid at expiry."""
    observables, amounts, maturities = zip((Observable.BOND, 0.0, expiry), *legs, strict=True)
    count = len(trade)
    claims = Claims(
        trade=trade,
        expiry=expiry,
        payment=expiry,
        optional=np.full(count, True),
        offsets=np.arange(count + 1) * len(amounts),
        observable=np.tile(np.array(observables, np.int64), count),
        maturity=np.column_stack(maturities).ravel(),
        amount=np.tile(amounts, count),
    )
    return Payoff(claims, np.where(claims.observable == Observable.BOND, -1.0, 0.0))


def _cap_on(periods: LivePeriods, observable: Observable) -> Payoff:
    return _calls(periods.trade, periods.end, [(observable, 1.0, periods.end)])


def _yield_spread(periods: LivePeriods) -> Payoff:
    legs = [(Observable.SHORT_RATE, -1.0, periods.start), (Observable.ZERO_YIELD, 1.0, periods.end)]
    return _calls(periods.trade, periods.start, legs)


def _until_paid(first_start: Floats, end: Floats) -> Bools:
    return end > 0


@dataclass(frozen=True)
class Instrument:
    """`is_live` takes the trade's first start and each period's end. `months` is the default
    frequency, and 0 for a type that has a single period."""

    payoff: Callable[[LivePeriods], Payoff]
    months: int
    is_live: Callable[[Floats, Floats], Bools] = _until_paid
    has_side: bool = False
    has_exercise: bool = False
    floats: bool = False
    has_normal_vol: bool = False


INSTRUMENTS = {
    "cap": Instrument(partial(_caplets, side=1.0), 3, floats=True, has_normal_vol=True),
    "floor": Instrument(partial(_caplets, side=-1.0), 3, floats=True, has_normal_vol=True),
    "swap": Instrument(partial(_swap, optional=False), 12, has_side=True, floats=True),
    "swaption": Instrument(
        partial(_swap, optional=True),
        12,
        is_live=lambda first_start, _end: first_start >= 0,
        has_side=True,
        has_exercise=True,
        floats=True,
        has_normal_vol=True,
    ),
    "short_rate_cap": Instrument(partial(_cap_on, observable=Observable.SHORT_RATE), 3),
    "volatility_cap": Instrument(partial(_cap_on, observable=Observable.VARIANCE), 3),
    "yield_spread_option": Instrument(
        _yield_spread, 0, is_live=lambda first_start, _end: first_start > 0
    ),
}
