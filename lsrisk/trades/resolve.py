"""A live book becomes claims under one model."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Bools, Floats, Ints, offsets_of, owners, run_offsets, sum_by
from lsrisk.model.claims import Claims, CompoundedOptions, Observable, ParYieldOption, Rights
from lsrisk.model.two_factor import Model
from lsrisk.trades import optionlets
from lsrisk.trades.flows import Flows
from lsrisk.trades.forecast import Bonds, Forecast
from lsrisk.trades.instruments import Leg
from lsrisk.trades.live import LiveBook


class Optionlets(NamedTuple):
    """Each European option on a rate as Bachelier's formula sees it, in order of trade: its value
    without the floor, that value's slope in the strike, and the time that volatility has."""

    trade: Ints
    underlying: Floats
    strike_slope: Floats
    time: Floats


@dataclass(frozen=True, eq=False)
class ResolvedBook:
    """All per unit of notional.

    `held.flows` include one row for each open option. An engine values those that are `optional`,
    and the others accrue at `paid_rate`. `strike` is by trade, and NaN for an ATM one with nothing
    left. `exercise_value` is today's value of taking each of the live book's chances. `forward`
    is each trade's at-the-money strike.
    """

    held: Forecast
    paid_rate: Floats
    optional: Bools
    strike: Floats
    claims: Claims
    compounded: CompoundedOptions
    rights: Rights
    par_yield: list[ParYieldOption]
    optionlets: Optionlets
    exercise_value: Floats
    forward: Floats

    def amounts(self, flow: Ints, extra: Floats) -> Floats:
        """What these flows pay at their known or forward rates, with `extra` on the strike."""
        flows = self.held.flows
        rate = self.paid_rate[flow] + self.held.rate_slope[flow] * extra
        least = np.where(flows.of(Leg.CAPLET, Leg.FLOORLET), 0.0, -np.inf)
        return (flows.notional * flows.accrual)[flow] * np.maximum(rate, least[flow])


def resolve(live: LiveBook, model: Model, forward: Floats | None = None) -> ResolvedBook:
    """Given a `forward`, ATM means that and not this model's: the contracts stay the same."""
    contracts, options = live.contracts, live.options
    book, today = contracts.book, contracts.today
    opened, first = np.unique(options.chances.trade, return_index=True)
    due = options.chances.effective[first]
    marks = Flows.cash(Leg.OPTION, opened, due, due, np.ones(len(due)))
    flows = Flows.join([live.flows, replace(marks, fixing_date=options.chances.date[first])])
    held, offered = Forecast(live, flows, model), Forecast(live, options.flows, model)
    if forward is None:
        first_chance = np.isin(options.chance, first)
        forward = _at_the_money(len(book), [(held, flows.payment > today), (offered, first_chance)])
    strike = book["strike"].to_numpy() + np.where(book["atm"], forward, 0.0)
    floor = book["floor_strike"].to_numpy() + np.where(book["floor_atm"], forward, 0.0)
    of_flow = np.where(flows.of(Leg.FLOORLET), floor[flows.trade], strike[flows.trade])

    is_optionlet, unpaid = flows.of(Leg.CAPLET, Leg.FLOORLET), flows.payment > today
    is_open = is_optionlet & unpaid & (held.grows | held.of_state)
    rate = held.paid_rate(of_flow)
    valued = (is_optionlet & unpaid) | flows.of(Leg.OPTION)
    daily = is_open & held.grows & book["overnight"].to_numpy()[flows.trade]
    compounds = np.flatnonzero(daily & (flows.fixing_date > today))
    on_term = np.flatnonzero(is_open & held.grows & ~(daily & (flows.fixing_date > today)))

    offered_rate = offered.paid_rate(strike[offered.flows.trade])
    chances, mark = _chances(live, offered, offered_rate), np.flatnonzero(flows.of(Leg.OPTION))
    chances = replace(chances, flow=mark[np.searchsorted(opened, chances.trade)])
    counts = np.diff(run_offsets(options.right))
    alone = np.repeat(counts == 1, counts)
    claims = [
        _linear(held, np.flatnonzero(unpaid & ~valued), rate),
        optionlets.on_known_rates(held, np.flatnonzero(is_optionlet & unpaid & ~is_open), of_flow),
        optionlets.on_term_rates(held, on_term, of_flow),
        *optionlets.on_the_state(held, np.flatnonzero(is_open & held.of_state), of_flow),
        chances.take(np.flatnonzero(alone)),
    ]

    exercise_value = sum_by(options.chance, offered.annuity * offered_rate, len(chances))
    slope = sum_by(options.chance, offered.annuity * offered.flows.of(Leg.FIXED), len(chances))
    by_par = alone & (book["settlement"] == "par_yield").to_numpy()[chances.trade]
    par_yield, scale = [], np.ones(len(chances))
    for chance in np.flatnonzero(by_par & (slope != 0)).tolist():
        option, scale[chance] = _par_yield(live, offered, chances, chance, strike, model)
        par_yield.append(option)
    rows, european = np.flatnonzero(is_optionlet & unpaid), alone & (slope != 0)
    quoted = [
        np.append(flows.trade[rows], chances.trade[european]),
        np.append((held.annuity * rate)[rows], (scale * exercise_value)[european]),
        np.append(-held.annuity[rows] * optionlets.sides(held, rows), (scale * slope)[european]),
        np.append(optionlets.variance_time(held, rows, compounds), chances.expiry[european]),
    ]
    order = np.argsort(quoted[0], kind="stable")
    return ResolvedBook(
        held,
        rate,
        valued,
        strike,
        Claims.join(claims),
        optionlets.on_compounded_rates(held, compounds, of_flow, contracts),
        Rights(chances.take(np.flatnonzero(~alone)), offsets_of(counts[counts > 1])),
        par_yield,
        Optionlets(*(column[order] for column in quoted)),
        scale * exercise_value,
        forward,
    )


def _at_the_money(trades: int, parts: list[tuple[Forecast, Bools]]) -> Floats:
    """The strike at which each trade's underlying is worth nothing."""
    floating, annuity = np.zeros((2, trades))
    for forecast, rows in parts:
        flows, size = forecast.flows, np.abs(forecast.annuity)
        pays, struck = rows & flows.floats, rows & flows.of(Leg.FIXED, Leg.CAPLET, Leg.FLOORLET)
        value = size * (forecast.rate + forecast.spread)
        floating += sum_by(flows.trade[pays], value[pays], trades)
        annuity += sum_by(flows.trade[struck], size[struck], trades)
    return np.divide(floating, annuity, out=np.full(trades, np.nan), where=annuity > 0)


def _of_bonds(trade: Ints, weight: Floats, expiry: Floats, optional: bool, bonds: Bonds) -> Claims:
    return Claims(
        trade=trade,
        flow=np.full(len(trade), -1),
        weight=weight,
        expiry=expiry,
        payment=expiry,
        optional=np.full(len(trade), optional),
        offsets=bonds.offsets,
        observable=np.full(len(bonds.amount), int(Observable.BOND)),
        # A rate that is observed from just before the exercise counts from the exercise.
        maturity=np.maximum(bonds.maturity, expiry[owners(bonds.offsets)]),
        amount=bonds.amount,
        per_strike=bonds.per_strike,
    )


def _linear(held: Forecast, rows: Ints, paid_rate: Floats) -> Claims:
    """One claim a trade, for all its flows that hold no option."""
    trades, group = np.unique(held.flows.trade[rows], return_inverse=True)
    bonds = held.as_bonds(rows, group, len(trades), paid_rate)
    return _of_bonds(trades, np.ones(len(trades)), bonds.maturity[bonds.offsets[:-1]], False, bonds)


def _chances(live: LiveBook, offered: Forecast, paid_rate: Floats) -> Claims:
    chances, weight = live.options.chances, live.options.weight
    rows = np.arange(len(paid_rate))
    bonds = offered.as_bonds(rows, live.options.chance, len(weight), paid_rate)
    return _of_bonds(chances.trade, weight, offered.time(chances.date), True, bonds)


def _par_yield(
    live: LiveBook, offered: Forecast, chances: Claims, chance: int, strike: Floats, model: Model
) -> tuple[ParYieldOption, float]:
    """The option, and its cash annuity over the curve's at today's forwards."""
    flows, rows = offered.flows, np.flatnonzero(live.options.chance == chance)
    fixed, trade = flows.leg[rows] == Leg.FIXED, chances.trade[chance]
    side = float(live.contracts.book["side"].iloc[trade])
    legs = offered.as_bonds(rows, fixed.astype(np.int64), 2, np.ones(len(flows)))
    settlement = offered.time(live.options.chances.effective[chance : chance + 1])
    signs = np.repeat([side, -side], np.diff(legs.offsets))
    bonds = Bonds(
        np.append(legs.offsets, legs.offsets[-1] + 1),
        np.append(legs.maturity, settlement),
        np.append(signs * legs.amount, 1.0),
        np.zeros(len(legs.amount) + 1),
    )
    own = chances.take(np.full(3, chance))
    parts = replace(_of_bonds(own.trade, own.weight, own.expiry, True, bonds), flow=own.flow)
    option = ParYieldOption(
        parts, side, strike[trade], flows.accrual[rows[fixed]], -side * flows.notional[rows[fixed]]
    )
    values = sum_by(owners(parts.offsets), parts.amount * model.discount(parts.maturity), 3)
    return option, float(option.annuity(values[:1] / values[1])[0] * values[2] / values[1])
