"""A book's terms become claims on one date.

A book is a data frame with one row a trade, as `tables.trades` builds it. Its `error` column holds
the reason for a row that could not be read; that row's other terms mean nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools, Floats, Ints, owners, run_offsets, sum_by
from lsrisk.market.dates import model_time
from lsrisk.market.history import Market
from lsrisk.model.claims import Claims
from lsrisk.model.forwards import leg_values
from lsrisk.model.two_factor import Model
from lsrisk.trades.instruments import INSTRUMENTS, LivePeriods
from lsrisk.trades.schedule import Periods, build_periods, period_counts, unadjusted_span

LONGEST_MATURITY = 100.0
MOST_PERIODS = 10_000


@dataclass(frozen=True, eq=False)
class LiveBook:
    """The periods that are left on a date, with their fixings, and why a trade cannot be valued."""

    periods: LivePeriods
    errors: dict[int, str]


@dataclass(frozen=True, eq=False)
class ResolvedBook:
    """`underlying` is each claim's value without its floor, and `strike_slope` that value's slope
    in the strike, both per unit notional. `strike` is by trade, and NaN for an ATM one with no
    claims left."""

    claims: Claims
    underlying: Floats
    strike_slope: Floats
    strike: Floats


def live_book(book: pd.DataFrame, today: np.datetime64, market: Market) -> LiveBook:
    errors = {
        int(row): str(book["error"].iloc[row]) for row in np.flatnonzero(book["error"].notna())
    }

    def fail(trades: Ints, reason: str) -> None:
        for trade in trades:
            errors.setdefault(
                int(trade), f"{book['source'].iloc[trade]}, row {book['row'].iloc[trade]}: {reason}"
            )

    start, end = unadjusted_span(book, today)
    counts = period_counts(book, start, end)
    # A trade that starts afresh each day and has a fixed end has simply run out.
    run_out = (
        book["start_date"].isna().to_numpy() & (end <= today) & book["end_date"].notna().to_numpy()
    )
    fail(np.flatnonzero((end <= start) & ~run_out), "end must be after start")
    fail(
        np.flatnonzero(model_time(today, end) > LONGEST_MATURITY + 0.1),
        f"it ends more than {LONGEST_MATURITY:.0f} years after the valuation date",
    )
    fail(np.flatnonzero(counts > MOST_PERIODS), f"it has more than {MOST_PERIODS:,} periods")
    periods = build_periods(book, today, counts * (_usable(len(book), errors) & ~run_out))
    scheduled = np.bincount(periods.trade, minlength=len(book)) > 0
    fail(np.flatnonzero(~scheduled & ~run_out), "start and end move to the same business day")

    groups = run_offsets(periods.trade)
    first_start = np.repeat(model_time(today, periods.start[groups[:-1]]), np.diff(groups))
    live, floating = np.zeros((2, len(periods.trade)), bool)
    for name, instrument in INSTRUMENTS.items():
        chosen = (book["type"] == name).to_numpy()[periods.trade]
        live[chosen] = instrument.is_live(
            first_start[chosen], model_time(today, periods.end[chosen])
        )
        floating[chosen] = instrument.floats
    seasoned_atm = live & (first_start < 0) & book["atm"].to_numpy()[periods.trade]
    fail(
        np.unique(periods.trade[seasoned_atm]),
        "it has started, so its strike must be a number, not ATM",
    )

    periods = periods.where(live)
    fixing, missing = _fixings(book, periods, floating[live] & (periods.start < today), market)
    for trade, reason in missing.items():
        fail(np.array([trade]), reason)
    keep = _usable(len(book), errors)[periods.trade]
    periods = periods.where(keep)
    return LiveBook(
        LivePeriods(
            periods.trade,
            model_time(today, periods.start),
            model_time(today, periods.end),
            periods.accrual,
            fixing[keep],
            book["side"].to_numpy(np.float64)[periods.trade],
        ),
        errors,
    )


def _usable(size: int, errors: dict[int, str]) -> Bools:
    usable = np.ones(size, bool)
    usable[list(errors)] = False
    return usable


def _fixings(
    book: pd.DataFrame, periods: Periods, fixed: Bools, market: Market
) -> tuple[Floats, dict[int, str]]:
    """The rate of each period that has fixed, and a reason for each trade that lacks one."""
    fixing = np.zeros(len(periods.trade))
    missing = {}
    codes, indices = pd.factorize(book["index"])
    for code, index in enumerate(indices):
        chosen = np.flatnonzero(fixed & (codes[periods.trade] == code))
        fixing[chosen] = market.fixings(index, periods.start[chosen])
        for period in chosen[np.isnan(fixing[chosen])]:
            date = periods.start[period]
            missing[int(periods.trade[period])] = (
                f"market.rates has no fixing of {index} on {date}"
                if index
                else f"it needs a fixing on {date}; name a series of market.rates in column index"
            )
    return fixing, missing


def resolve(book: pd.DataFrame, periods: LivePeriods, model: Model) -> ResolvedBook:
    """Claims for the live periods. ATM is the strike at which the underlying is worth nothing."""
    payoffs = []
    for name, instrument in INSTRUMENTS.items():
        chosen = (book["type"] == name).to_numpy()[periods.trade]
        payoffs.append(instrument.payoff(LivePeriods._make(column[chosen] for column in periods)))
    claims = Claims.join([payoff.claims for payoff in payoffs])
    per_strike = np.concatenate([payoff.per_strike for payoff in payoffs])

    claim, values = owners(claims.offsets), leg_values(model, claims)
    unstruck = sum_by(claim, claims.amount * values, len(claims))
    slope = sum_by(claim, per_strike * values, len(claims))
    with np.errstate(all="ignore"):
        forward = -sum_by(claims.trade, unstruck, len(book)) / sum_by(
            claims.trade, slope, len(book)
        )
    strike = book["strike"].to_numpy() + np.where(book["atm"], forward, 0.0)
    struck = replace(claims, amount=claims.amount + per_strike * strike[claims.trade][claim])
    return ResolvedBook(struck, unstruck + slope * strike[claims.trade], slope, strike)
