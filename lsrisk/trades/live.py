"""What is left of a book on a date, before any model is applied.

A book is a data frame with one row a trade, as `tables.terms` builds it. Its `error` column holds
the reason for a row that could not be read; that row's other terms mean nothing.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools, Dates, Floats, Ints
from lsrisk.market.dates import NO_DATE, model_time
from lsrisk.model.curve import DiscountCurve, Discounting
from lsrisk.trades.business_days import BusinessDays
from lsrisk.trades.exercise_dates import Chances, ExerciseDates
from lsrisk.trades.fixings import Fixer
from lsrisk.trades.flows import Flows, cut, leg_flows, observed
from lsrisk.trades.instruments import Leg, Right, Traits
from lsrisk.trades.past import Past
from lsrisk.trades.schedule import FLOATING, Schedules, dates_of
from lsrisk.trades.steps import outstanding, stepped
from lsrisk.trades.underlying import Underlyings, underlyings

LONGEST_MATURITY = 100.0
MOST_PERIODS = 10_000
ROLLED_ON = "rolled_on"  # a column of `struck` books
SEASONED_ATM = "it was struck before today, so its strike must be a number, not ATM"


class Exercises(NamedTuple):
    """By trade: when an exercise took effect (NaT if none has), and any cash left to pay. A `late`
    one was still valued as open on its own day. `by_model` marks those that today's model decided.
    """

    effective: Dates
    cash: Floats
    late: Bools
    by_model: Bools

    @classmethod
    def none(cls, trades: int) -> "Exercises":
        return cls(np.full(trades, NO_DATE), np.zeros(trades), *np.zeros((2, trades), bool))


def traded_by(book: pd.DataFrame, today: np.datetime64) -> pd.DataFrame:
    later = book["trade_date"] > today
    return (book[~later] if later.any() else book).reset_index(drop=True)


def is_restruck(book: pd.DataFrame) -> Bools:
    """Whether a trade is another contract on every date: its dates or its strike follow the day."""
    return (_dates_follow(book) | book["atm"] | book["floor_atm"]).to_numpy()


def _dates_follow(book: pd.DataFrame) -> "pd.Series[bool]":
    by_tenor = book["expiry_date"].isna() & (book["expiry_months"] >= 0)
    return book["trade_date"].isna() & (book["start_date"].isna() | by_tenor)


def struck(book: pd.DataFrame, date: np.datetime64, forward: Floats) -> pd.DataFrame:
    """The contracts that the book stood for on `date`, when ATM was `forward`."""
    done = book["trade_date"].mask(_dates_follow(book), pd.Timestamp(date))
    return book.assign(
        trade_date=done,
        strike=book["strike"] + np.where(book["atm"], forward, 0.0),
        floor_strike=book["floor_strike"] + np.where(book["floor_atm"], forward, 0.0),
        atm=False,
        floor_atm=False,
        **{ROLLED_ON: done.where(book["trade_date"].isna() & book["start_date"].isna())},
    )


class _FixedBook(pd.DataFrame):
    """A book that is only read. pandas builds a column afresh on each access, and for a small
    book that costs more than valuing it."""

    _metadata = ["_columns_read"]  # noqa: RUF012

    def __init__(self, book: pd.DataFrame) -> None:
        super().__init__(book)  # type: ignore[call-arg]
        self._columns_read: dict[str, Any] = {}

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in self._columns_read:
            self._columns_read[key] = super().__getitem__(key)
        return self._columns_read[key]


class Contracts:
    """A book's whole schedules, and by trade why it cannot be valued or what must be said.

    Payments `after` a date must be known: by default today, and for a P&L the previous date.
    """

    def __init__(
        self,
        book: pd.DataFrame,
        today: np.datetime64,
        past: Past,
        after: np.datetime64 | None = None,
    ) -> None:
        self.book = book = _FixedBook(book)
        self.today, self.past = today, past
        self.after = today if after is None else after
        self.reasons = dict.fromkeys(_rows(book["error"].notna()).tolist(), "")
        self.notes: dict[int, list[str]] = {}
        self.traits = Traits(book["type"])
        self.schedules = schedules = Schedules(book, today, past.market.calendars)

        # A trade that starts afresh each day and has a fixed end has simply run out.
        self.rolls = (book["start_date"].isna() & book["trade_date"].isna()).to_numpy()
        run_out = (
            self.rolls & (schedules.end <= schedules.start) & (schedules.end <= schedules.spot)
        )
        run_out &= book["end_date"].notna().to_numpy()
        self.fail((schedules.end <= schedules.start) & ~run_out, "end must be after start")
        self.fail(
            model_time(today, schedules.end) > LONGEST_MATURITY + 0.1,
            f"it ends more than {LONGEST_MATURITY:.0f} years after the valuation date",
        )
        self.fail(
            np.maximum(schedules.counts(), schedules.counts(FLOATING)) > MOST_PERIODS,
            f"it has more than {MOST_PERIODS:,} periods",
        )
        self.periods = schedules.periods(self.usable & ~run_out)
        scheduled = np.bincount(self.periods.trade, minlength=len(book)) > 0
        self.fail(~scheduled & ~run_out, "start and end move to the same business day")
        self.shares = outstanding(schedules, self.periods)
        self.exercise_dates = ExerciseDates(schedules, self.traits, self.periods)
        for reason, trades in self.exercise_dates.problems.items():
            self.fail(trades, reason)
        self.in_cash = (self.traits.right == Right.TRADE) | (
            (self.traits.right == Right.ENTER) & (book["settlement"] != "physical").to_numpy()
        )

    @property
    def usable(self) -> Bools:
        usable = np.ones(len(self.book), bool)
        usable[list(self.reasons)] = False
        return usable

    def fail(self, trades: Bools | list[int], reason: str) -> None:
        for trade in trades if isinstance(trades, list) else _rows(trades).tolist():
            self.reasons.setdefault(trade, reason)

    @property
    def errors(self) -> dict[int, str]:
        return placed(self.book, self.reasons)

    def note(self, trade: int, remark: str) -> None:
        self.notes.setdefault(trade, []).append(remark)

    def redemption(self, trade: Ints, effective: Dates) -> tuple[Floats, Dates]:
        """A bond's clean exercise price on the notional then outstanding, and when it is paid."""
        initial = self.book["exercise_price"].to_numpy()
        price = stepped(self.schedules, "price_steps", initial, trade, effective)
        share = self.shares[self.periods.holding(trade, effective)]
        return price / 100 * share, self.schedules.days.later(trade, effective)


def placed(book: pd.DataFrame, reasons: dict[int, str]) -> dict[int, str]:
    """Each reason with its trade's file and row. An empty one stands for the row's own error."""
    if not reasons:
        return {}
    rows = book[["source", "row", "error"]].take(list(reasons)).itertuples(index=False)
    return {
        trade: f"{source}, row {row}: {reason}" if reason else error
        for (trade, reason), (source, row, error) in zip(reasons.items(), rows, strict=True)
    }


def _rows(mask: "Bools | pd.Series[bool]") -> Ints:
    return np.flatnonzero(mask)


@dataclass(frozen=True, eq=False)
class LiveBook:
    """`flows` are held and paid today or later, or since an earlier date if the contracts say so.
    `options` are the rights that are still open. `projections` are today's curves of the trades
    that project their rates on another."""

    contracts: Contracts
    flows: Flows
    options: Underlyings
    projections: Mapping[str, Discounting]


def live_book(
    contracts: Contracts, exercises: Exercises | None = None, refinement: float = 1.0
) -> LiveBook:
    book, today, traits, past = contracts.book, contracts.today, contracts.traits, contracts.past
    exercises = exercises or Exercises.none(len(book))
    projections = _projections(contracts)
    fixing_days = BusinessDays(book, past.market.calendars, "fixing_calendar")
    whole = leg_flows(contracts.schedules, traits, contracts.periods, contracts.shares)
    whole = whole.take((whole.payment >= contracts.after) & contracts.usable[whole.trade])
    flows = Flows.join([*_held(contracts, whole, exercises), _premiums(contracts)])
    flows = observed(flows.take(flows.payment >= contracts.after), book, traits, fixing_days)

    is_open = contracts.usable & np.isnat(exercises.effective)
    ahead = contracts.exercise_dates.ahead(today, is_open, refinement)
    _refuse_seasoned_atm(contracts, flows, ahead[0][0])
    flows = flows.take(contracts.usable[flows.trade])
    fixer = Fixer(flows, book, traits, today, past, contracts.after)
    for trade, reason in fixer.errors.items():
        contracts.fail([trade], reason)
    for trade, remark in fixer.notes.items():
        contracts.note(trade, remark)
    usable = contracts.usable
    sets = [(chances.where(usable[chances.trade]), weight) for chances, weight in ahead]
    options = underlyings(book, traits, whole, sets, contracts.redemption)
    options = replace(options, flows=observed(options.flows, book, traits, fixing_days))
    return LiveBook(contracts, fixer.flows.take(usable[fixer.flows.trade]), options, projections)


def _held(contracts: Contracts, flows: Flows, exercises: Exercises) -> list[Flows]:
    """The flows that the holder has, given which options were exercised."""
    right, days = contracts.traits.right, contracts.schedules.days
    exercised = ~np.isnat(exercises.effective) & contracts.usable
    entered = exercised & (right == Right.ENTER) & ~contracts.in_cash
    redeemed = exercised & (right == Right.REDEEM)
    untouched = (right == Right.NONE) | ((right == Right.REDEEM) & ~exercised)
    parts = [flows.take(untouched[flows.trade])]
    if not exercised.any():
        return parts

    def settled(trade: Ints, due: Dates) -> Dates:
        """What was part of the previous date's value is cash of the next."""
        payment = days.later(trade, due)
        return payment + (exercises.late[trade] & (payment == contracts.after))

    swaps = flows.take(entered[flows.trade] & (flows.end > exercises.effective[flows.trade]))
    begins = np.maximum(swaps.start, exercises.effective[swaps.trade])
    parts.append(cut(swaps, contracts.book, begins, swaps.end))

    until = exercises.effective[flows.trade]
    bonds = flows.take(redeemed[flows.trade] & ((flows.start < until) | (flows.end <= until)))
    ends = np.minimum(bonds.end, exercises.effective[bonds.trade])
    payment = np.where(ends < bonds.end, settled(bonds.trade, ends), bonds.payment)
    parts.append(replace(cut(bonds, contracts.book, bonds.start, ends), payment=payment))
    trade = _rows(redeemed)
    due = exercises.effective[trade]
    price = contracts.redemption(trade, due)[0]
    parts.append(Flows.cash(Leg.PRINCIPAL, trade, due, settled(trade, due), price))

    trade = _rows(exercised & contracts.in_cash)
    due = exercises.effective[trade]
    parts.append(Flows.cash(Leg.SETTLEMENT, trade, due, settled(trade, due), exercises.cash[trade]))
    return parts


def _premiums(contracts: Contracts) -> Flows:
    book = contracts.book
    trade = _rows((book["premium"] != 0).to_numpy() & contracts.usable)
    given = dates_of(book, "premium_date")[trade]
    due = np.where(np.isnat(given), contracts.schedules.spot[trade], given)
    amount = -book["premium"].to_numpy()[trade] / book["notional"].to_numpy()[trade]
    return Flows.cash(Leg.PREMIUM, trade, due, contracts.schedules.days.later(trade, due), amount)


def _projections(contracts: Contracts) -> dict[str, DiscountCurve]:
    curves, names = {}, contracts.book["projection_curve"]
    for name in set(names.unique()) - {""}:
        history = contracts.past.market.curves.get(name)
        if curve := history and history.on(contracts.today):
            curves[name] = curve
        else:
            live = (names == name).to_numpy() & (contracts.schedules.end > contracts.today)
            contracts.fail(live, f"there is no projection curve {name} on {contracts.today}")
    return curves


def _refuse_seasoned_atm(contracts: Contracts, flows: Flows, chances: Chances) -> None:
    """Struck afresh each day, such a trade would not be the one that was done."""
    book, periods = contracts.book, contracts.periods
    live, begun = np.zeros((2, len(book)), bool)
    live[flows.trade[flows.payment > contracts.after]] = live[chances.trade] = True
    begun[periods.trade[periods.start < contracts.today]] = True
    begun |= (book["trade_date"] < contracts.today).to_numpy()
    contracts.fail(
        live & begun & (book["atm"] | book["floor_atm"]).to_numpy(),
        SEASONED_ATM,
    )
