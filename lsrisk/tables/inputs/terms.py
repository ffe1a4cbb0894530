"""A trades table's cells become a book of checked terms, with each bad row's reasons."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lsrisk.arrays import Ints
from lsrisk.columns import Coded, frame_of
from lsrisk.market.calendars import Calendars
from lsrisk.market.dates import NO_DATE
from lsrisk.market.indices import Rate
from lsrisk.tables.inputs import term_cells
from lsrisk.tables.inputs.convention_columns import convention_columns
from lsrisk.tables.inputs.legs import legs_of
from lsrisk.tables.inputs.option_terms import option_terms, steps_of
from lsrisk.tables.inputs.term_columns import TermColumns
from lsrisk.tables.readers import cells
from lsrisk.tables.readers.blotter_cells import AMOUNTS, DATES, RATES, is_blank
from lsrisk.tables.readers.cells import LAST_CONTRACT_YEAR
from lsrisk.tables.readers.raw import RawTable
from lsrisk.tables.schemas.table_schema import NETTING_COLUMNS
from lsrisk.tables.schemas.trades import RARE_TERMS, TRADES
from lsrisk.trades.terms.book import Book, Compounding, GivenPeriods, Settlement, Trades
from lsrisk.trades.terms.conventions import Convention
from lsrisk.trades.terms.instruments import INSTRUMENTS, OPTIONAL, FlowKind

_NUMBERS = [*RATES, *AMOUNTS, "gearing", "other_gearing", "normal_vol", "black_vol", "price"]
_TYPES = {
    "zero_coupon_bond": "zero_bond",
    "coupon_bond": "bond",
    "putable_bond": "puttable_bond",
    **dict.fromkeys(
        ("frn", "floater", "floating_rate_note", "floating_rate_bond"), "floating_bond"
    ),
    **dict.fromkeys(("callable_frn", "callable_floater"), "callable_floating_bond"),
    **dict.fromkeys(("cancelable_swap", "callable_swap"), "cancellable_swap"),
    "forward_rate_agreement": "fra",
    "binary_cap": "digital_cap",
    "binary_floor": "digital_floor",
}
# What is not modelled, and words in the names of its types.
_OUT_OF_SCOPE = {
    "inflation": ("inflation", "cpi", "yoy", "zcis", "zciis", "linker", "tips"),
    "a cross-currency swap": ("crosscurrency", "xccy", "ccs", "currencyswap"),
    "a credit derivative": ("cds", "creditdefault", "cdx", "itraxx", "totalreturn"),
}
_SIDES = {"pay": "payer", "receive": "receiver", "rec": "receiver"}
_POSITIONS = {"buy": "long", "bought": "long", "sell": "short", "sold": "short"}


def trade_terms(table: RawTable, calendars: Calendars) -> Book:
    _learn_spelling(table)
    return _checked_terms(table, calendars)


def terms_in_slices(table: RawTable, calendars: Calendars, size: int) -> Iterator[Book]:
    """The same book, in less memory. The whole file settles how it writes numbers and dates."""
    _learn_spelling(table)
    return (_checked_terms(each, calendars) for each in table.slices(size))


def _learn_spelling(table: RawTable) -> None:
    for column in (name for name in RARE_TERMS if name in table.frame and "calendar" not in name):
        table.frame[column] = table.frame[column].mask(table.where(column, is_blank))
    table.spelling = table.spelling._replace(last_year=LAST_CONTRACT_YEAR)
    table.learn_spelling(_NUMBERS, [*DATES, "exercised", "date"])


def _checked_terms(table: RawTable, calendars: Calendars) -> Book:
    for column in TRADES.required:
        table.require(column)
    kinds = table.parse("type", _type, "")
    terms, conventions = TermColumns(table, kinds), convention_columns(table, kinds, calendars)
    trades = _trades(terms, conventions)
    legs, steps = legs_of(terms, conventions, trades.side), steps_of(terms)
    book = Book(pd.DataFrame(), trades, legs, steps, GivenPeriods.none())
    _check_together(table, book)
    return Book(_labels(table, kinds, conventions), trades, legs, steps, book.periods)


def _type(cell: object) -> str:
    key = cells.header_key(cells.text(cell))
    for what, words in _OUT_OF_SCOPE.items():
        if any(word in key for word in words):
            raise ValueError(f"'{cell}' is {what}, which lsrisk does not model")
    if key.startswith("cms"):
        raise ValueError(
            f"for '{cell}', write swap, cap or floor, with an index such as EUR-CMS-10Y"
        )
    return cells.choice(cell, INSTRUMENTS, _TYPES)


def _labels(table: RawTable, kinds: NDArray[Any], conventions: Coded[Convention]) -> pd.DataFrame:
    ids = table.frame["trade_id"]
    is_text = isinstance(ids.dtype, pd.StringDtype)
    names = (
        ids.to_numpy(object, na_value="") if is_text else table.parse("trade_id", cells.text, "")
    )
    names[names == ""] = [f"({table.name}, row {row})" for row in table.rows[names == ""]]
    texts = {
        "trade_id": names,
        "book": table.parse("book", cells.text, "default"),
        "type": np.where(kinds != "", kinds, table.parse("type", cells.text, "")),
        "curve": table.parse("curve", cells.text, ""),
        "currency": conventions.map(lambda it: it.currency, object),
        "source": np.full(len(table), table.name, object),
    }
    errors, messages = np.full(len(table), None, object), table.messages()
    errors[list(messages)] = list(messages.values())
    columns: dict[str, Any] = {name: pd.array(each, "str") for name, each in texts.items()}
    labels = frame_of(columns | {"row": table.rows.copy(), "error": pd.array(errors, "string")})
    return labels.assign(**netting) if (netting := _netting(table)) else labels


def _netting(table: RawTable) -> dict[str, Any]:
    """Only the columns that the table has. A spreadsheet's error in one is a `netting_fault`."""
    columns, faults = {}, {}
    for name in (name for name in NETTING_COLUMNS if name in table.frame):
        columns[name] = pd.Series(table.parse(name, cells.text, ""), dtype="str")
        for row, reason in table.unreadable.get(table.origins.get(name, name), {}).items():
            faults[row] = f"{table.name}, row {table.rows[row]}, column {name}: {reason}"
    return columns | ({"netting_fault": pd.Series(faults, dtype="str")} if faults else {})


def _trades(terms: TermColumns, conventions: Coded[Convention]) -> Trades:
    table = terms.table
    premium = terms.parse("premium", term_cells.premium, 0.0, np.float64)
    undated = ~table.filled("premium_date") & ~table.filled("trade_date")
    table.fault((premium != 0) & undated, "premium_date", "a premium needs it, or a trade_date")
    is_short = terms.word("position", ("long", "short"), _POSITIONS) == "short"
    return Trades(
        instrument=terms.instrument,
        notional=terms.parse("notional", term_cells.notional, 1.0, np.float64),
        final_notional=terms.parse("final_notional", term_cells.remaining, np.nan, np.float64),
        position=np.where(is_short, -1, 1),
        side=_side(terms),
        trade_date=terms.dates("trade_date"),
        spot_lag=conventions.map(lambda it: it.spot_lag, np.int64),
        spot_calendar=conventions.renamed(lambda it: it.spot_calendar),
        start=terms.when("start", 0),
        end=terms.when("end", 0),
        premium=premium,
        premium_date=terms.dates("premium_date"),
        option=option_terms(terms, conventions.map(lambda it: it.notice, np.int64)),
        **_credit(terms),
        pattern=np.full(len(table), -1),
        rolled_on=np.full(len(table), NO_DATE),
    )


def _side(terms: TermColumns) -> Ints:
    table, sided, is_bond = (
        terms.table,
        terms.are(lambda it: it.sides),
        terms.are(lambda it: it.is_bond),
    )
    # To buy a FRA is to pay its fixed rate.
    table.require("side", sided & ~terms.are(lambda it: it.has(FlowKind.FRA)))
    # Payer and receiver have no agreed meaning on a cap, so a guess could reverse the position.
    terms.only("side", sided, "swaps, swaptions, FRAs and bond options have one; use position")
    side = terms.word("side", ("payer", "receiver", "call", "put"), _SIDES)
    of_bond = (side == "call") | (side == "put")
    table.fault(sided & of_bond & ~is_bond, "side", "it must be payer or receiver")
    table.fault(sided & (side != "") & ~of_bond & is_bond, "side", "it must be call or put")
    return np.where((side == "receiver") | (side == "put"), -1, 1)


def _credit(terms: TermColumns) -> dict[str, Any]:
    table, is_bond = terms.table, terms.are(lambda it: it.is_bond and it.is_held)
    spread = terms.rates("credit_spread")
    price = terms.parse("clean_price", term_cells.price, np.nan, np.float64)
    terms.only("credit_spread", is_bond, "a bond has one", spread != 0)
    terms.only("clean_price", is_bond, "a bond has one")
    priced = table.filled("clean_price")
    table.fault(
        priced & table.filled("credit_spread"), "clean_price", "give either it or credit_spread"
    )
    return {
        "credit_spread": np.where(np.isnan(price), spread, np.nan),
        "clean_price": price,
        "price_date": np.where(priced, terms.dates("price_date"), NO_DATE),
    }


def _check_together(table: RawTable, book: Book) -> None:
    """Terms that are each sound, and cannot be valued with one another."""
    legs, how = book.legs, book.legs.observation
    is_zero = book.any_leg((legs.kind == FlowKind.FIXED) & (how.compounding != Compounding.NONE))
    by_par, atm = book.trades.option.settlement == Settlement.PAR_YIELD, book.any_leg(legs.atm)
    for column, varies in (("strike_steps", table.filled("strike_steps")), ("frequency", is_zero)):
        table.fault(varies & atm, column, "with this the strike must be a number, not ATM")
        table.fault(varies & by_par, column, "par_yield settlement needs one simple fixed rate")
    for column in ("strike_steps", "notional_steps", "final_notional"):
        table.fault(is_zero & table.filled(column), column, "a zero-coupon rate has no steps")
    is_fra = legs.kind == FlowKind.FRA
    table.fault(
        book.any_leg(is_fra & (legs.observes != Rate.TERM)),
        "index",
        "a FRA is on a term rate for its own period",
    )
    optional = OPTIONAL[legs.kind] | ~(np.isnan(legs.cap) & np.isnan(legs.floor))
    reason = "a cap or floor on term rates that compound cannot be valued"
    table.fault(book.any_leg(optional & (how.reset_months > 0)), "compounding", reason)
    reason = "a period with several fixings has no first one; add it to market.rates"
    table.fault(
        book.any_leg(~np.isnan(legs.first_fixing) & (how.reset_months > 0)), "first_fixing", reason
    )
    one_period = ~book.any_leg((legs.schedule.months > 0) | (legs.schedule.days > 0))
    final, first = book.trades.final_notional, book.trades.notional
    table.fault(
        one_period & ~np.isnan(final) & (final != first),
        "final_notional",
        "the trade has a single period",
    )
