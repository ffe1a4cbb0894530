"""What each chance to exercise would deliver, as flows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lsrisk.arrays import Dates, Floats, Ints, gather, owners
from lsrisk.market.dates import ordered_key
from lsrisk.trades.exercise_dates import Chances
from lsrisk.trades.flows import Flows, cut
from lsrisk.trades.instruments import Leg, Right, Traits


@dataclass(frozen=True, eq=False)
class Underlyings:
    """Exercising chance `chance[i]` gains `flows` row i. One of the chances that share a `right`
    may be taken, and the trade holds `weight` of that right."""

    chances: Chances
    right: Ints
    weight: Floats
    chance: Ints
    flows: Flows

    def none(self) -> "Underlyings":
        no = np.empty(0, np.int64)
        return Underlyings(self.chances.where(no), no, np.empty(0), no, self.flows.take(no))


def underlyings(
    book: pd.DataFrame,
    traits: Traits,
    legs: Flows,
    sets: list[tuple[Chances, Floats]],
    redemption: Callable[[Ints, Dates], tuple[Floats, Dates]],
) -> Underlyings:
    chances = Chances(*map(np.concatenate, zip(*(each for each, _ in sets), strict=True)))
    trade = chances.trade
    right = np.concatenate([each.trade + i * len(book) for i, (each, _) in enumerate(sets)])
    issuers = traits.of(lambda it: it.issuers)
    weight = np.concatenate([weights[each.trade] for each, weights in sets])
    weight *= np.where(issuers[trade], -1, 1)

    legs = legs.take(traits.right[legs.trade] != Right.NONE)
    keys = ordered_key(legs.trade, legs.end)
    order = np.argsort(keys, kind="stable")
    first = np.searchsorted(keys[order], ordered_key(trade, chances.effective), "right")
    bounds = np.column_stack([first, np.searchsorted(legs.trade, trade, "right")]).ravel()
    offsets, rows = gather(bounds, 2 * np.arange(len(trade)))
    chance, remaining = owners(offsets), legs.take(order[rows])
    # A swap begins part-way through a period.
    begins = np.maximum(remaining.start, chances.effective[chance])
    of_bond = traits.right[remaining.trade] != Right.ENTER
    flows = cut(remaining, book, np.where(of_bond, remaining.start, begins), remaining.end)
    if not of_bond.any():
        return Underlyings(chances, right, weight, chance, flows)

    # A bond changes hands whole, for its price and the interest accrued.
    bought = np.flatnonzero(traits.right[trade] != Right.ENTER)
    price, payment = np.zeros(len(trade)), chances.effective.copy()
    price[bought], payment[bought] = redemption(trade[bought], chances.effective[bought])
    accruing = np.flatnonzero(of_bond & flows.of(Leg.COUPON) & (begins > flows.start))
    accrued = cut(flows.take(accruing), book, flows.start[accruing], begins[accruing])
    price[chance[accruing]] += accrued.notional * accrued.accrual * accrued.rate
    paid = Flows.cash(Leg.PRINCIPAL, trade, chances.effective, payment, -price).take(bought)
    chance = np.append(chance, bought)
    order = np.argsort(np.append(flows.trade, paid.trade), kind="stable")
    flows = Flows.join([flows, paid])
    buys = np.where(traits.right == Right.TRADE, book["side"], np.where(issuers, 1, -1))
    facing = np.where(traits.right == Right.ENTER, 1, buys)[flows.trade]
    flows = replace(flows, notional=flows.notional * facing)
    return Underlyings(chances, right, weight, chance[order], flows)
