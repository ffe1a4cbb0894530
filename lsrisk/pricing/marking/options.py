"""European options as Bachelier's formula sees them: a forward value, an annuity and a rate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Bools, Floats, Ints, gather, offsets_of, owners, sum_by
from lsrisk.compiled import kernel
from lsrisk.model.claims import Strikes
from lsrisk.model.curve import locate

NO_ANNUITY = 1e-12  # of notional


class Legs(NamedTuple):
    """Discount bonds, each of one `option`. `discount` is today's price of a unit, and the rest are
    amounts: in the underlying, in its slope in the strike, in the annuity, and in the annuity with
    each payment a period early."""

    option: Ints
    maturity: Floats
    discount: Floats
    amount: Floats
    per_strike: Floats
    annuity: Floats
    early_annuity: Floats

    @staticmethod
    def merge(*parts: "Legs") -> "Legs":
        legs = Legs._make(map(np.concatenate, zip(*parts, strict=True)))
        order = np.argsort(legs.option, kind="stable")
        return Legs._make(column[order] for column in legs)


class Baskets(NamedTuple):
    """Rate i moves as `share` times each of swap rates `offsets[i]` to `offsets[i + 1]`, which all
    start at its expiry."""

    offsets: Ints
    tenor: Floats
    share: Floats

    @classmethod
    def single(cls, tenor: Floats) -> "Baskets":
        return cls(np.arange(len(tenor) + 1), tenor, np.ones(len(tenor)))

    def take(self, chosen: Ints) -> "Baskets":
        offsets, terms = gather(self.offsets, chosen)
        return Baskets(offsets, self.tenor[terms], self.share[terms])


class CapletTerms(NamedTuple):
    """The strike on the index, and what it gains for a unit of the trade's."""

    strike: Floats
    per_strike: Floats
    is_overnight: Bools


class Rows(NamedTuple):
    """Each member's copy of each option of its pattern. `offset` is strike less forward."""

    member: Ints
    option: Ints
    extra: Floats
    underlying: Floats
    annuity: Floats
    offset: Floats


@dataclass(frozen=True, eq=False)
class BachelierOptions:
    """Options on a rise (`side` 1) or a fall (-1) in a rate, whose volatility acts for `time`.
    `trade` holds `weight` of one, for its `flow`."""

    trade: Ints
    flow: Ints
    weight: Floats
    expiry: Floats
    time: Floats
    side: Floats
    baskets: Baskets
    legs: Legs
    caplets: CapletTerms | None = None

    @classmethod
    def none(cls) -> "BachelierOptions":
        """Working out an empty set costs nearly as much as a small one."""
        rows, figures = np.empty(0, np.int64), np.empty(0)
        legs = Legs(rows, *[figures] * (len(Legs._fields) - 1))
        caplets = CapletTerms(figures, figures, np.empty(0, bool))
        return cls(
            rows, rows, figures, figures, figures, figures, Baskets.single(figures), legs, caplets
        )

    def __len__(self) -> int:
        return len(self.trade)

    @cached_property
    def leg_offsets(self) -> Ints:
        return offsets_of(np.bincount(self.legs.option, minlength=len(self)))

    def value_of(self, amounts: Floats) -> Floats:
        return sum_by(self.legs.option, amounts * self.legs.discount, len(self))

    def rows(self, strikes: Strikes, chosen: Ints | None = None) -> Rows:
        """In order of member."""
        chosen = np.arange(len(self)) if chosen is None else chosen
        offsets, member = gather(strikes.offsets, self.trade[chosen])
        order = np.argsort(member, kind="stable")
        member, option, legs = member[order], chosen[owners(offsets)[order]], self.legs
        extra, annuity = strikes.extra[member], self.value_of(legs.annuity)[option]
        underlying = self.value_of(legs.amount)[option]
        underlying += extra * self.value_of(legs.per_strike)[option]
        offset = -self.side[option] * underlying / np.maximum(annuity, NO_ANNUITY)
        return Rows(member, option, extra, underlying, annuity, offset)

    def of_model(self) -> "BachelierOptions":
        """With the annuity in which the model's volatilities are kept."""
        return replace(self, legs=self.legs._replace(annuity=self.legs.early_annuity))

    def risen(self, rise: float) -> "BachelierOptions":
        """After a parallel rise in zero rates."""
        discount = self.legs.discount * np.exp(-rise * self.legs.maturity)
        return replace(self, legs=self.legs._replace(discount=discount))

    def add_edges(
        self, edges: Floats, tenors: Floats, rows: Rows, by_underlying: Floats, by_annuity: Floats
    ) -> None:
        """Add the exposures to the shift of values with these derivatives."""
        segment, elapsed, length = locate(tenors, self.legs.maturity)
        where = self.leg_offsets, segment, elapsed / length
        _add_edges(edges, rows, by_underlying, by_annuity, self.legs, *where)


@kernel
def _add_edges(
    edges: Floats,
    rows: Rows,
    by_underlying: Floats,
    by_annuity: Floats,
    legs: Legs,
    offsets: Ints,
    segment: Ints,
    upper: Floats,
) -> None:
    """A leg is held in the amount ∂/∂underlying x its own + ∂/∂annuity x its annuity's. Its value
    is taken off the two edges of its segment, the `upper` share from the later."""
    for row in range(len(rows.member)):
        member, option = rows.member[row], rows.option[row]
        for leg in range(offsets[option], offsets[option + 1]):
            amount = legs.amount[leg] + rows.extra[row] * legs.per_strike[leg]
            value = by_underlying[row] * amount + by_annuity[row] * legs.annuity[leg]
            value *= legs.discount[leg]
            edges[member, segment[leg]] -= value * (1 - upper[leg])
            edges[member, segment[leg] + 1] -= value * upper[leg]


@kernel
def running_sums(offsets: Ints, values: Floats) -> Floats:
    """Σ of each value and those before it in its group, with no rounding from other groups."""
    sums = values.copy()
    for group in range(len(offsets) - 1):
        for i in range(offsets[group] + 1, offsets[group + 1]):
            sums[i] += sums[i - 1]
    return sums
