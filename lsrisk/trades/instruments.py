"""What each type of trade pays. A new instrument is one entry in INSTRUMENTS."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


class Leg(IntEnum):
    """A kind of cash flow."""

    FIXED = 0
    FLOATING = 1
    CAPLET = 2
    FLOORLET = 3
    COUPON = 4
    PRINCIPAL = 5
    PREMIUM = 6
    SETTLEMENT = 7  # the cash for an option that was exercised
    OPTION = 8  # stands for a right that is still open


class Rate(IntEnum):
    """What a floating payment, caplet or floorlet is fixed on."""

    NONE = 0
    PERIOD = 1  # the period's term rate or compounded overnight rate; it accrues
    SHORT_RATE = 2  # at the period's end
    VARIANCE = 3  # at the period's end
    YIELD_SPREAD = 4  # at the period's start: the zero yield to its end, less the short rate


class Right(IntEnum):
    """What an exercise does with the legs."""

    NONE = 0
    ENTER = 1  # they begin
    TRADE = 2  # they are bought or sold at a price, and the gain is paid in cash
    REDEEM = 3  # they are held, and end for a price


@dataclass(frozen=True)
class Instrument:
    """`legs` have their signs for a long position on the first of `sides`. `months` is the default
    frequency, and 0 for a single period. `issuers` says that the right is the other party's."""

    legs: dict[Leg, int]
    months: int
    rate: Rate = Rate.NONE
    sides: tuple[str, ...] = ()
    right: Right = Right.NONE
    issuers: bool = False
    has_normal_vol: bool = False

    @property
    def is_bond(self) -> bool:
        return Leg.PRINCIPAL in self.legs


_SWAP = {Leg.FIXED: -1, Leg.FLOATING: 1}
_BOND = {Leg.COUPON: 1, Leg.PRINCIPAL: 1}
_CAP, _FLOOR = {Leg.CAPLET: 1}, {Leg.FLOORLET: 1}
_PAYER = ("payer", "receiver")

INSTRUMENTS = {
    "cap": Instrument(_CAP, 3, Rate.PERIOD, has_normal_vol=True),
    "floor": Instrument(_FLOOR, 3, Rate.PERIOD, has_normal_vol=True),
    "collar": Instrument({Leg.CAPLET: 1, Leg.FLOORLET: -1}, 3, Rate.PERIOD),
    "swap": Instrument(_SWAP, 12, Rate.PERIOD, _PAYER),
    "swaption": Instrument(_SWAP, 12, Rate.PERIOD, _PAYER, Right.ENTER, has_normal_vol=True),
    "zero_bond": Instrument({Leg.PRINCIPAL: 1}, 0),
    "bond": Instrument(_BOND, 6),
    "bond_option": Instrument(_BOND, 6, sides=("call", "put"), right=Right.TRADE),
    "callable_bond": Instrument(_BOND, 6, right=Right.REDEEM, issuers=True),
    "puttable_bond": Instrument(_BOND, 6, right=Right.REDEEM),
    "short_rate_cap": Instrument(_CAP, 3, Rate.SHORT_RATE),
    "short_rate_floor": Instrument(_FLOOR, 3, Rate.SHORT_RATE),
    "volatility_cap": Instrument(_CAP, 3, Rate.VARIANCE),
    "volatility_floor": Instrument(_FLOOR, 3, Rate.VARIANCE),
    "yield_spread_option": Instrument(_CAP, 0, Rate.YIELD_SPREAD),
}
UNKNOWN = Instrument({}, 0)


class Traits:
    """Looks up a trait of each trade's instrument."""

    def __init__(self, types: "pd.Series[str] | NDArray[Any]") -> None:
        self._codes, names = pd.factorize(types)
        self._instruments = [INSTRUMENTS.get(name, UNKNOWN) for name in names]
        self.rate = self.of(lambda it: it.rate)
        self.right = self.of(lambda it: it.right)

    def of(self, trait: Callable[[Instrument], Any]) -> NDArray[Any]:
        return np.array([trait(it) for it in (*self._instruments, UNKNOWN)])[self._codes]

    def sign(self, leg: Leg) -> NDArray[Any]:
        """Zero for a trade that has no such leg."""
        return self.of(lambda it: it.legs.get(leg, 0))
