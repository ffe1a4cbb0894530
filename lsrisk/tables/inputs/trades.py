"""The trades table becomes a book: checked terms, with each bad row's reason."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools
from lsrisk.columns import Coded, number_rows
from lsrisk.errors import InputError, suggestion
from lsrisk.market.calendars import Calendars
from lsrisk.tables.inputs.periods import with_periods
from lsrisk.tables.inputs.terms import trade_terms
from lsrisk.tables.ore.beside import imported_periods
from lsrisk.tables.readers import cells
from lsrisk.tables.readers.raw import RawTable, Reading
from lsrisk.tables.schemas.table_schema import Source
from lsrisk.tables.schemas.trades import TRADES
from lsrisk.trades.terms.book import Book
from lsrisk.trades.terms.patterns import number_patterns

# Of the curves that `lsrisk import` names.
_CURRENCIES = {
    **dict.fromkeys(("UST", "H15", "GSW"), "USD"),
    **dict.fromkeys(("ECB", "ECB_ALL", "BUND", "BUND_PAR"), "EUR"),
    **dict.fromkeys(("BOE", "BOE_OIS"), "GBP"),
    **dict.fromkeys(("RBA", "RBA_BONDS"), "AUD"),
    "BOC": "CAD",
    "JGB": "JPY",
}


def read_trades(
    source: Source,
    reading: Reading | None = None,
    calendars: Calendars | None = None,
    periods: Source | None = None,
) -> tuple[Book, list[str]]:
    """The book, and remarks on the files that do not stop a run."""
    books, notes, listed = [], [], []
    for table in TRADES.read(source, reading):
        listed.append(lists_periods(table))
        books.append(trade_terms(table, calendars or Calendars()))
        notes += table.notes
    book = Book.concat(books)
    if not len(book):
        raise InputError(f"{table.name}: there are no trades")
    book = with_errors(book, repeated_ids(book.labels))
    periods = imported_periods(source) if periods is None else periods
    if periods is not None:
        book, more = with_periods(book, periods, reading)
        notes += more
    return completed(book, np.concatenate(listed)), notes


def lists_periods(table: RawTable) -> Bools:
    listed: Bools = table.parse("has_periods", cells.flag, False, bool)
    return listed


def repeated_ids(labels: pd.DataFrame) -> "pd.Series[str]":
    """An error for each row whose trade_id another has."""
    if labels["trade_id"].is_unique:
        return pd.Series([], labels.index[:0], dtype="str")
    repeated = labels[labels["trade_id"].duplicated(keep=False)]
    place = repeated["source"] + ", row " + repeated["row"].astype(str)
    by_id = place.groupby(repeated["trade_id"])
    other = by_id.shift().fillna(by_id.transform("last"))
    return place + ", column trade_id: ids must be unique, so change it here or in " + other


def with_errors(book: Book, errors: "pd.Series[str]") -> Book:
    """A trade keeps its first."""
    return book.with_labels(error=book.labels["error"].fillna(errors)) if len(errors) else book


def completed(book: Book, listed: Bools) -> Book:
    """With its patterns, and an error for a trade that is `listed` with periods and has none."""
    listed[book.periods.trade] = False
    reason = "its periods are not in the periods table; name that in portfolio.periods"
    _fail(book.labels, listed, "has_periods", reason)
    return book.with_trades(pattern=number_patterns(book))


def book_on_curves(
    book: Book, known: list[str], default: str, declared: dict[str, str] | None = None
) -> Book:
    """The book with each trade's curves and currency, or an error."""
    labels, spelt = assign_curves(book.labels, known, default, declared), _spellings(known)
    projection = book.legs.observation.projection_curve.renamed(
        lambda it: spelt.get(cells.word_key(it), it)
    )
    for name, legs in projection.groups():
        if name and name not in known:
            _fail(labels, book.any_leg(legs), "projection_curve", _no_curve(name, known))
    observation = replace(book.legs.observation, projection_curve=projection)
    return replace(book, labels=labels).with_legs(observation=observation)


def _spellings(known: list[str]) -> dict[str, str]:
    return {cells.word_key(name): name for name in known}


def _no_curve(name: str, known: list[str]) -> str:
    return f"there is no curve '{name}'; {suggestion(name, known)}"


def currency_of(curve: str, declared: dict[str, str]) -> str:
    return declared.get(curve) or _CURRENCIES.get(curve, "")


def assign_curves(
    rows: pd.DataFrame, known: list[str], default: str, declared: dict[str, str] | None = None
) -> pd.DataFrame:
    """Give each row its curve and its currency, or an error. `declared` are curves' currencies.

    A row that names no curve takes the default, unless its currency has just one other, or
    has SOFR or ESTR among several.
    """
    currencies = {name: _CURRENCIES.get(name, "") for name in known} | (declared or {})
    spelt = _spellings(known)
    # The few distinct pairs of a curve and a currency are settled, and not each row.
    of_curve, of_currency = (Coded.of_column(rows[name].array) for name in ("curve", "currency"))
    pair = number_rows([of_curve.codes, of_currency.codes], len(rows))
    first = np.unique(pair, return_index=True)[1]
    stated = [of_currency.at(row) for row in first]
    curves = [
        spelt.get(cells.word_key(name), name) or _curve_for(currency, known, default, currencies)
        for name, currency in zip(map(of_curve.at, first), stated, strict=True)
    ]
    settled, reasons = _settle_currencies(curves, stated, known, currencies)
    rows = rows.assign(
        curve=pd.array(curves, "str").take(pair), currency=pd.array(settled, "str").take(pair)
    )
    for n, (column, reason) in reasons.items():
        _fail(rows, pair == n, column, reason)
    return rows


def _settle_currencies(
    curves: list[str], stated: list[str], known: list[str], currencies: dict[str, str]
) -> tuple[list[str], dict[int, tuple[str, str]]]:
    """The currency of each pair of a curve and a `stated` currency, and the column and the reason
    of each pair that is at fault."""
    settled, reasons = list(stated), {}
    for n, name in enumerate(curves):
        if name not in known:
            reason = _no_curve(name, known) if name else "a value is needed, or market.curve"
            reasons[n] = "curve", reason
            continue
        own = sorted({it for it, curve in zip(stated, curves, strict=True) if it and curve == name})
        currency = currencies[name] or (own[0] if len(own) == 1 else "")
        settled[n] = stated[n] or currency
        if settled[n] != currency:
            reason = (
                f"curve {name} is in {currency}; name a curve in the trade's currency"
                if currency
                else f"curve {name} has trades in {' and '.join(own)}; set curves.{name}.currency"
            )
            reasons[n] = "currency", reason
    return settled, reasons


def _curve_for(currency: str, known: list[str], default: str, currencies: dict[str, str]) -> str:
    if currency in ("", currencies.get(default)):
        return default
    own = [name for name in known if currencies[name] == currency]
    own = [name for name in own if name in ("SOFR", "ESTR")] or own
    return own[0] if len(own) == 1 else default


def _fail(rows: pd.DataFrame, chosen: Bools, column: str, reason: str) -> None:
    if chosen.any():
        place = rows["source"][chosen] + ", row " + rows["row"][chosen].astype(str)
        rows["error"] = rows["error"].fillna(place + f", column {column}: {reason}")
