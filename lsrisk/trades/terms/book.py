"""A book: its trades, their legs and their steps, each as a table of typed columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools, Dates, Floats, Ints, gather, owners
from lsrisk.columns import Coded, Columns, Rows
from lsrisk.market.dates import NO_DATE, add_tenor
from lsrisk.market.indices import Index, Rate
from lsrisk.trades.terms.instruments import ON_STRIKE, Instrument


@dataclass(frozen=True, eq=False)
class When(Columns):
    """A date, or else a tenor in months and days. A blank has no date and -1 months."""

    date: Dates
    months: Ints
    days: Ints

    @property
    def is_tenor(self) -> Bools:
        return np.isnat(self.date) & (self.months >= 0)

    def counted_from(self, base: Dates) -> Dates:
        """NaT where it is blank."""
        dates, rows = self.date.copy(), np.flatnonzero(self.is_tenor)
        dates[rows] = add_tenor(base[rows], self.months[rows], self.days[rows])
        return dates


class Style(IntEnum):
    EUROPEAN = 0
    BERMUDAN = 1
    AMERICAN = 2


class Settlement(IntEnum):
    PHYSICAL = 0
    CASH = 1
    PAR_YIELD = 2


class Booked(IntEnum):
    """What the `exercised` column holds."""

    BLANK = 0
    NO = 1
    YES = 2
    DATE = 3


@dataclass(frozen=True, eq=False)
class OptionTerms(Columns):
    """`notice` is in business days, or with `calendar_notice` in all days. A bond's exercise
    `price` is clean and per 100."""

    style: Ints
    settlement: Ints
    notice: Ints
    calendar_notice: Bools
    expiry: When
    first_exercise: When
    price: Floats
    booked: Ints
    exercised_on: Dates


@dataclass(frozen=True, eq=False)
class Trades(Columns):
    """`position` is 1 for long, and `side` 1 for the instrument's first. Trades with one `pattern`
    differ only in strike and size; -1 shares with none. A contract that a trade by tenors stood
    for on some date was `rolled_on` that date. A bond with a `clean_price` has a `credit_spread` of
    NaN until that is solved."""

    instrument: Coded[Instrument]
    notional: Floats
    final_notional: Floats
    position: Ints
    side: Ints
    trade_date: Dates
    spot_lag: Ints
    spot_calendar: Coded[str]
    start: When
    end: When
    premium: Floats
    premium_date: Dates
    option: OptionTerms
    credit_spread: Floats
    clean_price: Floats
    price_date: Dates
    pattern: Ints
    rolled_on: Dates

    @cached_property
    def right(self) -> Ints:
        return self.instrument.map(lambda it: int(it.right), np.int64)

    @property
    def rolls(self) -> Bools:
        """Whether it starts afresh on each valuation date."""
        return np.isnat(self.start.date) & np.isnat(self.trade_date)


class MonthEnd(IntEnum):
    """Whether dates that roll from a month's last business day stay at month ends."""

    NO = 0
    YES = 1
    USUALLY = 2  # unless the trade's own dates say otherwise


IMM = -1  # as a `roll`: the third Wednesday


@dataclass(frozen=True, eq=False)
class ScheduleRule(Columns):
    """How a leg's periods are laid out. With no `months` and no `days` there is one period.
    `roll` is a day of the month, IMM, or 0 to follow the trade's dates."""

    months: Ints
    days: Ints
    day_count: Coded[str]
    calendar: Coded[str]
    business_day: Coded[str]
    stub: Coded[str]
    end_of_month: Ints
    roll: Ints
    first_regular: Dates
    last_regular: Dates


class Compounding(IntEnum):
    """How several rates within one period make its rate."""

    NONE = 0  # a single fixing, or simple interest on a fixed rate
    COMPOUNDED = 1  # any spread is added afterwards; a fixed rate compounds yearly
    AVERAGED = 2
    STRAIGHT = 3  # the spread compounds with the rate
    FLAT = 4  # interest on the spread earns the rate alone


@dataclass(frozen=True, eq=False)
class Observation(Columns):
    """How a leg's index is read. Lags are in its business days. `series` names its fixings, and
    `less` is an index that is taken off it. A term rate that compounds fixes every `reset_months`.
    """

    index: Coded[Index]
    series: Coded[str]
    less: Coded[Index]
    less_series: Coded[str]
    projection_curve: Coded[str]
    fixing_lag: Ints
    lookback: Ints
    lockout: Ints
    in_arrears: Bools
    compounding: Ints
    reset_months: Ints


@dataclass(frozen=True, eq=False)
class Legs(Columns):
    """In order of trade. `weight` is the sign for a long position, times a digital's payout.
    `rate` is the strike or the coupon; with
    `atm` it is the spread over the money. A floating rate is `gearing` x its index + `spread`, held
    between `floor` and `cap`. The index's `first_fixing` may be agreed. Those three may be NaN."""

    trade: Ints
    kind: Ints
    weight: Floats
    schedule: ScheduleRule
    payment_lag: Ints
    observation: Observation
    rate: Floats
    atm: Bools
    spread: Floats
    gearing: Floats
    cap: Floats
    floor: Floats
    first_fixing: Floats

    @cached_property
    def observes(self) -> Ints:
        """Each leg's `Rate`."""
        return self.observation.index.map(lambda index: int(index.rate), np.int64)

    @cached_property
    def has_resets(self) -> Bools:
        """Whether a period's rate must be put together from its days or parts, one by one."""
        how = self.observation
        daily = (how.lookback > 0) | (how.lockout > 0) | (how.compounding == Compounding.AVERAGED)
        return np.where(self.observes == Rate.OVERNIGHT, daily, how.reset_months > 0)

    @property
    def has_strike(self) -> Bools:
        return ON_STRIKE[self.kind] != 0


class Stepped(IntEnum):
    """The terms that may change over a trade's life."""

    NOTIONAL = 0
    PRICE = 1
    STRIKE = 2
    COUPON = 3
    SPREAD = 4
    OTHER_SPREAD = 5
    EXERCISE = 6  # no term, but a date on which the option may be exercised


@dataclass(frozen=True, eq=False)
class Steps(Columns):
    """In order of trade: `term` has `value` from a date, or from a tenor after the start."""

    trade: Ints
    term: Ints
    when: When
    value: Floats


@dataclass(frozen=True, eq=False)
class GivenPeriods(Columns):
    """Rows of the periods table, in order of trade, leg and date. They stand in for the rule of
    the leg at `place` within its trade. A blank is NaN or NaT, and takes the leg's own term."""

    trade: Ints
    place: Ints
    start: Dates
    end: Dates
    payment: Dates
    notional: Floats
    rate: Floats
    spread: Floats
    gearing: Floats
    cap: Floats
    floor: Floats
    fixing: Floats

    @classmethod
    def none(cls) -> "GivenPeriods":
        numbers, days = np.empty(0, np.int64), np.empty(0, "datetime64[D]")
        return cls(numbers, numbers, days, days, days, *np.empty((7, 0)))


_OfTrades = TypeVar("_OfTrades", Legs, Steps, GivenPeriods)


@dataclass(frozen=True, eq=False)
class Book:
    """`labels` are the text that results carry: trade_id, book, type, curve, currency, and the
    source and row of each trade. Where `error` is filled, the trade's terms mean nothing.

    A selection keeps its labels' index, and numbers its trades from zero in the other tables.
    """

    labels: pd.DataFrame
    trades: Trades
    legs: Legs
    steps: Steps
    periods: GivenPeriods

    def __len__(self) -> int:
        return len(self.trades)

    def __getitem__(self, chosen: Rows) -> "Book":
        rows = np.arange(len(self))[chosen]
        legs, steps = _of_trades(self.legs, rows), _of_trades(self.steps, rows)
        periods = _of_trades(self.periods, rows)
        return Book(self.labels.take(rows), self.trades[rows], legs, steps, periods)

    @staticmethod
    def concat(books: Sequence["Book"]) -> "Book":
        if len(books) == 1:
            return books[0]
        firsts = np.cumsum([0, *map(len, books)])

        def joined(tables: list[_OfTrades]) -> _OfTrades:
            pairs = zip(tables, firsts, strict=False)
            return tables[0].concat([replace(it, trade=it.trade + first) for it, first in pairs])

        return Book(
            pd.concat([book.labels for book in books], ignore_index=True),
            Trades.concat([book.trades for book in books]),
            joined([book.legs for book in books]),
            joined([book.steps for book in books]),
            joined([book.periods for book in books]),
        )

    def renumbered(self) -> "Book":
        index = self.labels.index
        if isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1):
            return self
        return replace(self, labels=self.labels.reset_index(drop=True))

    def with_labels(self, **columns: Any) -> "Book":
        return replace(self, labels=self.labels.assign(**columns))

    def with_trades(self, **columns: Any) -> "Book":
        return replace(self, trades=replace(self.trades, **columns))

    def with_legs(self, **columns: Any) -> "Book":
        return replace(self, legs=replace(self.legs, **columns))

    @cached_property
    def first_leg(self) -> Ints:
        """Its calendar and periods are also those of the trade's exercises and steps."""
        return np.searchsorted(self.legs.trade, np.arange(len(self)))

    @cached_property
    def has_error(self) -> Bools:
        return ~np.asarray(self.labels["error"].array.isna())

    @property
    def size(self) -> Floats:
        return self.trades.notional * self.trades.position

    def any_leg(self, chosen: Bools) -> Bools:
        return np.bincount(self.legs.trade[chosen], minlength=len(self)) > 0

    def traded_by(self, today: np.datetime64) -> "Book":
        later = self.trades.trade_date > today
        return self[~later] if later.any() else self

    @property
    def is_restruck(self) -> Bools:
        """Whether a trade is another contract on every date: its dates or strike follow the day."""
        return self._dates_follow | self.any_leg(self.legs.atm)

    @property
    def _dates_follow(self) -> Bools:
        trades = self.trades
        return trades.rolls | (np.isnat(trades.trade_date) & trades.option.expiry.is_tenor)

    def struck(self, date: np.datetime64, forward: Floats) -> "Book":
        """The contracts that the book stood for on `date`, when ATM was `forward`."""
        return self.with_strikes_set(forward).with_trades(
            trade_date=np.where(self._dates_follow, date, self.trades.trade_date),
            rolled_on=np.where(self.trades.rolls, date, NO_DATE),
        )

    def with_strikes_set(self, forward: Floats) -> "Book":
        """ATM becomes each trade's `forward`, where that is known."""
        legs = self.legs
        known = legs.atm & ~np.isnan(forward[legs.trade])
        rate = legs.rate + np.where(known, forward[legs.trade], 0.0)
        return self.with_legs(rate=rate, atm=legs.atm & ~known)

    @property
    def first_strikes(self) -> Floats:
        """By trade: that of its first leg with one, or its spread over the money."""
        strike, rows = np.full(len(self), np.nan), np.flatnonzero(self.legs.has_strike)[::-1]
        strike[self.legs.trade[rows]] = self.legs.rate[rows]
        return strike

    def placed(self, reasons: dict[int, str]) -> dict[int, str]:
        """Each reason with its trade's file and row. An empty one stands for the row's error."""
        if not reasons:
            return {}
        rows = self.labels[["source", "row", "error"]].take(list(reasons)).itertuples(index=False)
        return {
            trade: f"{source}, row {row}: {reason}" if reason else error
            for (trade, reason), (source, row, error) in zip(reasons.items(), rows, strict=True)
        }


def _of_trades(table: _OfTrades, trades: Ints) -> _OfTrades:
    if not len(table):
        return table
    # A search for each trade, and not a pass over the table: a large book is cut many times.
    bounds = np.searchsorted(table.trade, np.column_stack([trades, trades + 1]).ravel())
    offsets, rows = gather(bounds, 2 * np.arange(len(trades)))
    return replace(table[rows], trade=owners(offsets))
