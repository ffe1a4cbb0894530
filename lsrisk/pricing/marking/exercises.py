"""What each exercise delivers, as a basket of the swap rates that are quoted.

A swap with a changing notional is a sum of plain swaps from the expiry to each change. One that
starts later is such a swap less one to its start.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Bools, Floats, Ints, offsets_of, owners, positions, run_offsets, sum_by
from lsrisk.market.dates import days_between
from lsrisk.model.claims import Claims
from lsrisk.model.two_factor import Model
from lsrisk.pricing.marking.options import BachelierOptions, Baskets, Legs, running_sums
from lsrisk.trades.cashflows.live import LiveBook
from lsrisk.trades.claims.resolve import ResolvedBook
from lsrisk.trades.terms.instruments import FlowKind

_SAME_DAYS = 10 / 365  # a settlement lag or a holiday's adjustment makes no other swap
_LONGEST_PERIOD = 1.6  # years, with a long stub


class _Periods(NamedTuple):
    """Each option's are in order. A rise of 1 in a period's rate gains `notional` x `annuity`."""

    option: Ints
    start: Floats
    end: Floats
    notional: Floats
    annuity: Floats


def exercises_of(live: LiveBook, book: ResolvedBook, model: Model, rows: Ints) -> BachelierOptions:
    """For these `rows` of the live book's exercise dates, which rise."""
    if not len(rows):
        return replace(BachelierOptions.none(), caplets=None)
    claims = book.exercises.take(rows)
    none = np.zeros(len(claims.amount))
    amounts = claims.amount, claims.per_strike, none, none
    own = Legs(owners(claims.offsets), claims.maturity, model.discount(claims.maturity), *amounts)
    fixed, fixed_legs, is_fixed = _fixed_periods(live, book, model, rows)
    others, other_legs = _periods_of_bonds(claims, np.flatnonzero(~is_fixed), model)
    periods = _Periods._make(map(np.concatenate, zip(fixed, others, strict=True)))
    periods = _Periods._make(it[np.argsort(periods.option, kind="stable")] for it in periods)
    gain = periods.notional * periods.annuity
    side = np.where(sum_by(periods.option, gain, len(rows)) < 0, -1.0, 1.0)
    return BachelierOptions(
        trade=claims.trade,
        flow=claims.flow,
        weight=claims.weight,
        expiry=claims.expiry,
        time=claims.expiry,
        side=side,
        baskets=_baskets(periods, claims.expiry, side, model),
        legs=Legs.merge(own, *fixed_legs, *other_legs),
    )


def whole_months(years: Floats) -> Floats:
    """A swap's tenor as it is quoted, if it is near one."""
    months = np.maximum(np.rint(12 * years / 1.00066), 1)  # model years have no leap days
    return np.where(np.abs(months * 1.00066 / 12 - years) <= _SAME_DAYS, months / 12, years)


def _annuity_legs(
    option: Ints, maturity: Floats, model: Model, late: Floats, early: Floats
) -> Legs:
    none = np.zeros(len(option))
    return Legs(option, maturity, model.discount(maturity), none, none, late, early)


def _fixed_periods(
    live: LiveBook, book: ResolvedBook, model: Model, rows: Ints
) -> tuple[_Periods, list[Legs], Bools]:
    """Of the options whose risk is that of one fixed leg; and which those are."""
    flows, time, count = live.options.flows, book.held.time, len(rows)
    place = np.full(len(live.options.dates), -1)
    place[rows] = np.arange(count)
    option = place[live.options.exercise]
    own = np.flatnonzero(flows.of(FlowKind.FIXED, FlowKind.COUPON) & (option >= 0))
    own = own[np.argsort(option[own], kind="stable")]
    start, end = time(flows.start[own]), time(flows.end[own])
    is_odd = end - start > _LONGEST_PERIOD
    is_odd[1:] |= (option[own[1:]] == option[own[:-1]]) & (start[1:] < end[:-1])
    is_fixed = np.bincount(option[own], minlength=count) > 0
    is_fixed[option[own[is_odd]]] = is_fixed[option[(flows.gearing != 1) & (option >= 0)]] = False
    own = own[is_fixed[option[own]]]

    # A bond's coupon changes hands whole, but what has accrued is paid for.
    effective = live.options.dates.effective[live.options.exercise[own]]
    begins, ends = np.maximum(flows.start[own], effective), flows.end[own]
    accrual = flows.accrual[own] * days_between(begins, ends)
    accrual /= np.maximum(days_between(flows.start[own], ends), 1)
    start, paid, option = time(begins), time(flows.payment[own]), option[own]
    notional = -flows.notional[own] * np.exp(-live.credit_spread[flows.trade[own]] * paid)
    size, none = np.abs(notional) * accrual, np.zeros(len(own))
    legs = [
        _annuity_legs(option, paid, model, size, none),
        _annuity_legs(option, start, model, none, size),
    ]
    return _Periods(option, start, time(ends), notional, accrual * legs[0].discount), legs, is_fixed


def _periods_of_bonds(claims: Claims, chosen: Ints, model: Model) -> tuple[_Periods, list[Legs]]:
    """Any sum of bonds, in periods of at most a year. A period's notional is the value of the bonds
    after its start, carried to its start."""
    bonds = claims.take(chosen)
    owner, value = owners(bonds.offsets), bonds.amount * model.discount(bonds.maturity)
    later = sum_by(owner, value, len(chosen))[owner] - running_sums(bonds.offsets, value)
    gap = np.where(np.diff(owner, append=-1) == 0, np.diff(bonds.maturity, append=0.0), 0.0)
    counts = np.where(gap > 0, np.maximum(np.ceil(gap - _SAME_DAYS), 1), 0).astype(np.int64)
    offsets = offsets_of(counts)
    bond = owners(offsets)
    length, option = gap[bond] / counts[bond], chosen[owner[bond]]
    start = bonds.maturity[bond] + length * positions(offsets)
    opening, closing = model.discount(start), model.discount(start + length)
    periods = _Periods(option, start, start + length, -later[bond] / opening, length * closing)
    # A period's annuity is |later| x length x closing / opening, and each of the three has risk.
    size = np.abs(periods.notional) * periods.annuity
    per_later = sum_by(bond, np.sign(later[bond]) * length * closing / opening, len(owner))
    amount = bonds.amount * (running_sums(bonds.offsets, per_later) - per_later)
    early = sum_by(bond, np.sign(later[bond]) * length, len(owner))
    early = bonds.amount * (running_sums(bonds.offsets, early) - early)
    none = np.zeros(len(bond))
    return periods, [
        _annuity_legs(chosen[owner], bonds.maturity, model, amount, early),
        _annuity_legs(option, periods.end, model, size / closing, none),
        _annuity_legs(option, start, model, -size / opening, none),
    ]


def _baskets(periods: _Periods, expiry: Floats, side: Floats, model: Model) -> Baskets:
    """A period is a plain swap to its end less one to its start."""
    option, count = periods.option, len(expiry)
    offsets = run_offsets(option)
    first, last, group = offsets[:-1], offsets[1:] - 1, owners(offsets)
    begins, expires = periods.start[first], expiry[option[first]]
    is_later = begins - expires > _SAME_DAYS
    origin = np.where(is_later, expires, begins)
    waiting = (begins - origin) * model.discount(begins)
    annuity = waiting[group] + running_sums(offsets, periods.annuity)
    after = np.append(periods.notional[1:], 0.0)[: len(option)]
    after[last] = 0.0
    owner = np.append(option[first], option)
    size = np.append(-periods.notional[first] * waiting, (periods.notional - after) * annuity)
    tenor = np.append(begins - origin, periods.end - origin[group])
    kept = np.flatnonzero(size)
    kept = kept[np.argsort(owner[kept], kind="stable")]
    whole = sum_by(option, np.abs(periods.notional) * periods.annuity, count)
    return Baskets(
        offsets_of(np.bincount(owner[kept], minlength=count)),
        whole_months(tenor[kept]),
        size[kept] * (side / np.maximum(whole, 1e-300))[owner[kept]],
    )
