"""Marked options under many moves of the curve and the quotes, laid out once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lsrisk.arrays import Bools, Floats, sum_by
from lsrisk.model.claims import Claims, CompoundedOptions
from lsrisk.model.scenario import Scenario
from lsrisk.model.volatility.surface import Marks
from lsrisk.pricing.marking import europeans
from lsrisk.pricing.marking.marked_book import MarkedBook, by_treatment
from lsrisk.pricing.marking.state_options import on_the_state, through_the_fit
from lsrisk.pricing.position import Position
from lsrisk.pricing.pricers.contribution import Pricing

_LONGEST_LAG = np.timedelta64(7, "D")


def are_plain(position: Position) -> Bools:
    """The trades that hold only bonds, caplets and European options on plain swaps, and whose
    amounts hold nothing of today's curve but the discounting over a few days' payment lag."""
    book, held = position.resolved, position.resolved.held
    short_lag = held.lagged & (np.abs(held.flows.payment - held.due) <= _LONGEST_LAG)
    swaptions = MarkedBook(book, position.day.fitted.model).swaptions
    others = [
        held.flows.trade[held.follows_curve & ~short_lag],
        held.legs.trade[held.legs.has_resets],
        swaptions.trade[np.diff(swaptions.baskets.offsets) > 1],
        *(it.trade for it in book.claims if not isinstance(it, Claims | CompoundedOptions)),
    ]
    return ~position.has(np.concatenate(others))


def option_values(position: Position, marks: Marks, scenarios: Sequence[Scenario]) -> Floats:
    """Of a position that is all plain: by scenario and member, per unit of notional."""
    book = MarkedBook(position.resolved, position.day.fitted.model)
    values = np.zeros((len(scenarios), len(position.book)))
    layouts = [
        (it, *np.unique(it.legs.maturity, return_inverse=True))
        for it in (book.caplets, book.swaptions)
        if len(it)
    ]
    for row, scenario in enumerate(scenarios if layouts else ()):
        moved = scenario.of_marks(marks)
        for options, times, place in layouts:
            logs = sum((sign * it.log_discount(times) for sign, it in scenario.curves), 0 * times)
            legs = options.legs._replace(discount=options.legs.discount * np.exp(logs)[place])
            risen = replace(options, legs=legs)
            rows = risen.rows(position.strikes)
            value = europeans.marked(moved, risen, rows).value
            values[row] += sum_by(rows.member, options.weight[rows.option] * value, values.shape[1])
    return values


def are_on_the_state(position: Position) -> Bools:
    """The options that no quote marks, and which feel the quotes only through the model's fit."""
    claims = on_the_state(by_treatment(position.resolved)[0])
    return position.has(claims.trade if claims else np.empty(0, np.int64))


def refit_values(position: Position, marks: Marks, scenarios: Sequence[Scenario]) -> Floats | float:
    """What those options gain from each scenario's `vols`, to first order. A row a trade."""
    if all(it.vols is None for it in scenarios) or not are_on_the_state(position).any():
        return 0.0
    pricing = Pricing.of_values(position.day.engines, position.day.fitted.model, position.strikes)
    vegas = np.asarray(through_the_fit(pricing, by_treatment(position.resolved)[0], marks))
    gains = np.zeros((len(position.book), len(scenarios)))
    for column, scenario in enumerate(scenarios):
        if scenario.vols is not None:
            gains[:, column] = (vegas[:, : len(marks.buckets)] * scenario.vols).sum(axis=1)
    return gains[position.member] * position.size[:, None]
