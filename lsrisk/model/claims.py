"""Claims: the one form in which engines see every instrument."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import IntEnum

import numpy as np

from lsrisk.arrays import Bools, Floats, Ints, gather, offsets_of


class Observable(IntEnum):
    """What a leg is worth at its claim's expiry, per unit of amount."""

    BOND = 0  # a discount bond to the leg's maturity; cash if that is the expiry
    SHORT_RATE = 1  # including the shift
    VARIANCE = 2
    ZERO_YIELD = 3  # continuously compounded, to the leg's maturity


@dataclass(frozen=True, eq=False)
class Claims:
    """Claim i is worth the sum of its legs at `expiry[i]`, floored at zero if it is `optional`.

    Its legs are `offsets[i]` to `offsets[i + 1]`: either bonds in order of maturity, or cash
    and then rates. `trade` numbers the owner, and `payment` is when the payoff changes hands.
    """

    trade: Ints
    expiry: Floats
    payment: Floats
    optional: Bools
    offsets: Ints
    observable: Ints
    maturity: Floats
    amount: Floats

    def __len__(self) -> int:
        return len(self.trade)

    def take(self, claims: Ints) -> "Claims":
        offsets, legs = gather(self.offsets, claims)
        return Claims(
            self.trade[claims],
            self.expiry[claims],
            self.payment[claims],
            self.optional[claims],
            offsets,
            self.observable[legs],
            self.maturity[legs],
            self.amount[legs],
        )

    @staticmethod
    def join(parts: Sequence["Claims"]) -> "Claims":
        columns = {
            column.name: np.concatenate([getattr(part, column.name) for part in parts])
            for column in fields(Claims)
        }
        columns["offsets"] = offsets_of(np.concatenate([np.diff(part.offsets) for part in parts]))
        return Claims(**columns)
