"""Full revaluation of a position under many scenarios."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lsrisk.arrays import Bools, Floats, offsets_of, owners, positions
from lsrisk.model.claims import Claims, Observable, Strikes
from lsrisk.model.scenario import Scenario
from lsrisk.model.two_factor import FittedModel, Model
from lsrisk.risk.europeans import add_europeans
from lsrisk.risk.key_rates import STANDARD_TENORS
from lsrisk.risk.position import Position
from lsrisk.risk.totals import Totals
from lsrisk.trades.resolve import ResolvedBook

_MOST_LEGS, _MOST_MEMBERS = 300_000, 100_000  # in one call of an engine


def revalue(position: Position, scenarios: Sequence[Scenario]) -> tuple[Floats, dict[int, str]]:
    """Each trade's value under each scenario, a row a trade; and the trades' errors.

    Raises CalibrationError if the model cannot take a scenario.
    """
    values, errors = np.zeros((len(position.book), len(scenarios))), position.errors({})
    alone = _needs_resolving(position)
    for chosen, method in ((~alone, _together), (alone, _one_by_one)):
        if chosen.any():
            part = position if chosen.all() else position.part(chosen)
            values[chosen], own = method(part, scenarios)
            trades = np.flatnonzero(chosen)
            errors = {int(trades[trade]): reason for trade, reason in own.items()} | errors
    overflowed = np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist()
    return values, dict.fromkeys(overflowed, "the engine overflowed") | errors


def _needs_resolving(position: Position) -> Bools:
    """The trades that are more than European claims whose amounts ignore the curve."""
    book, held = position.resolved, position.resolved.held
    patterns = [
        book.rights.claims.trade,
        book.compounded.trade,
        held.flows.trade[held.due != held.flows.payment],
        *(option.parts.trade for option in book.par_yield),
    ]
    is_forward = position.day.fitted.model.payoff_shift is not None
    return position.has(np.concatenate(patterns)) | is_forward


def _one_by_one(position: Position, scenarios: Sequence[Scenario]) -> tuple[Floats, dict[int, str]]:
    values = np.empty((len(position.book), len(scenarios)))
    errors: dict[int, str] = {}
    for column, scenario in enumerate(scenarios):
        model = scenario.apply(position.day.fitted.model)
        worth = position.worth(position.under(model), model)
        values[:, column] = worth.pv
        errors |= worth.errors
    return values, errors


def _together(position: Position, scenarios: Sequence[Scenario]) -> tuple[Floats, dict[int, str]]:
    """A curve move changes only the claims' amounts. So the scenarios that share dynamics are one
    large book to the engine, which tabulates each expiry's law once."""
    groups: dict[tuple[float, float, float, int], list[int]] = {}
    for column, each in enumerate(scenarios):
        groups.setdefault((each.variance, each.r, each.v, id(each.dynamics)), []).append(column)
    members = len(position.book)
    errors: dict[int, str] = {}
    values = np.empty((len(scenarios), members))
    for (_, r, v, _), columns in groups.items():
        model = replace(scenarios[columns[0]], curve=None, less=None).apply(
            position.day.fitted.model
        )
        resolved = position.under(model) if r or v else position.resolved
        legs = max(len(resolved.claims.amount), 1)
        block = max(min(_MOST_LEGS // legs, _MOST_MEMBERS // members), 1)
        for first in range(0, len(columns), block):
            chosen = columns[first : first + block]
            moves = [scenarios[column] for column in chosen]
            values[chosen], own = _values(position, resolved, model, moves)
            errors |= own
    return values.T[position.member] * position.size[:, None], position.errors(errors)


def _values(
    position: Position, resolved: ResolvedBook, model: Model, moves: list[Scenario]
) -> tuple[Floats, dict[int, str]]:
    """By scenario and member, per unit of notional."""
    offsets, extra = position.strikes
    strikes = Strikes(offsets_of(np.tile(np.diff(offsets), len(moves))), np.tile(extra, len(moves)))
    claims = _moved(resolved.claims, moves, len(offsets) - 1)
    totals, engine = Totals.zeros(strikes, STANDARD_TENORS), position.day.engines.european
    with np.errstate(all="ignore"):
        held = FittedModel.held(model)
        errors = add_europeans(engine, held, claims, strikes, STANDARD_TENORS, totals)
    values = totals.figures[:, 0].reshape(len(moves), len(extra))
    return values, {member % len(extra): reason for member, reason in errors.items()}


def _moved(claims: Claims, moves: list[Scenario], patterns: int) -> Claims:
    """Each claim once for each move, as it is worth under the unmoved model."""
    times, place = np.unique(np.append(claims.expiry, claims.maturity), return_inverse=True)
    logs, rates = np.zeros((2, len(moves), len(times)))
    on_short_rate = (claims.observable == Observable.SHORT_RATE).any()
    for row, move in enumerate(moves):
        for sign, curve in move.curves:
            logs[row] += sign * curve.log_discount(times)
            if on_short_rate:
                rates[row] += sign * curve.forward_rate(times)

    claim = np.repeat(np.arange(len(claims)), len(moves))
    copies, move_of = claims.take(claim), np.tile(np.arange(len(moves)), len(claims))
    owner, kind = owners(copies.offsets), copies.observable
    leg = claims.offsets[claim][owner] + positions(copies.offsets)
    at_expiry, at_maturity = (move_of, place[claim]), (move_of[owner], place[len(claims) + leg])
    forward = logs[at_maturity] - logs[at_expiry][owner]
    growth = np.where(kind == Observable.BOND, np.exp(forward), 1.0)
    amount = copies.amount * growth
    # A rate's rise is cash, which is its claim's first leg.
    life = copies.maturity - copies.expiry[owner]
    rise = np.divide(-forward, life, np.zeros(len(life)), where=kind == Observable.ZERO_YIELD)
    rise += rates[at_maturity] * (kind == Observable.SHORT_RATE)
    amount[copies.offsets[:-1]] += np.bincount(owner, rise * amount, len(copies))
    return replace(
        copies,
        trade=copies.trade + patterns * move_of,
        weight=copies.weight * np.exp(logs[at_expiry]),
        amount=amount,
        per_strike=copies.per_strike * growth,
    )
