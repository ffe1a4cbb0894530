"""Finds the trades that differ only in strike and size, so that their schedule is built once."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools, Ints, run_offsets
from lsrisk.model.claims import Strikes
from lsrisk.trades.instruments import Leg, Right, Traits
from lsrisk.trades.schedule import dates_of

_OWN = [
    "trade_id",
    "book",
    "source",
    "row",
    "error",
    "notional",
    "position",
    "strike",
    "floor_strike",
]


class Patterns(NamedTuple):
    """`book` has a row for each pattern. Member m of `strikes` is row `rows[m]` of the trades."""

    book: pd.DataFrame
    strikes: Strikes
    rows: Ints


def number_patterns(book: pd.DataFrame) -> Ints:
    """A number that trades with the same other terms share; -1 where a strike or a size affects
    more than the amounts, or where the engine takes one trade at a time."""
    traits = Traits(book["type"])
    is_cap, is_floor = (traits.sign(leg) != 0 for leg in (Leg.CAPLET, Leg.FLOORLET))
    alone = (is_cap & is_floor) | ((is_cap | is_floor) & book["overnight"].to_numpy())
    alone |= ~np.isin(traits.right, [Right.NONE, Right.ENTER])
    alone |= (
        (book["exercise"] != "european")
        | (book["settlement"] == "par_yield")
        | (book["exercised"] != "")
    )
    alone |= (book["premium"] != 0) | book[
        ["final_notional", "notional_steps", "error"]
    ].notna().any(axis=1)
    number, size = np.zeros(len(book), np.int64), 1
    for column in book.columns.difference(_OWN):
        codes, values = pd.factorize(book[column])
        if size * (len(values) + 1) > 2**62:
            number, size = pd.factorize(number)[0], len(book)
        number, size = number * (len(values) + 1) + codes + 1, size * (len(values) + 1)
    return np.where(alone, -1, pd.factorize(number)[0])


def patterns_of(book: pd.DataFrame, today: np.datetime64) -> Patterns:
    shares = (book["pattern"] >= 0).to_numpy() & book["error"].isna().to_numpy()
    shares &= ~_may_have_expired(book, today)
    key = np.where(shares, book["pattern"], -1 - np.arange(len(book)))
    rows = np.argsort(key, kind="stable")
    offsets = run_offsets(key[rows])
    first = rows[offsets[:-1]]
    patterns = book.take(first).reset_index(drop=True)
    # From zero and not from a member's strike, or a trade's rounding would depend on its company.
    for column in ("strike", "floor_strike"):
        strike = patterns[column].to_numpy()
        patterns[column] = np.where(shares[first] & ~np.isnan(strike), 0.0, strike)
    extra = np.where(shares, np.nan_to_num(book["strike"]), 0.0)
    return Patterns(patterns, Strikes(offsets, extra[rows]), rows)


def _may_have_expired(book: pd.DataFrame, today: np.datetime64) -> Bools:
    """Whether a swaption was exercised depends on its strike. This errs on the safe side."""
    done, given = dates_of(book, "trade_date"), dates_of(book, "start_date")
    tenor = (28 * book["start_months"] + book["start_days"]).to_numpy()
    start = np.where(np.isnat(given), np.where(np.isnat(done), today, done) + tenor, given)
    soon = start <= today + 14 + 2 * book["notice"].to_numpy()
    return (book["type"] == "swaption").to_numpy() & (
        soon | (book["expiry_months"] >= 0).to_numpy()
    )
