"""The quotes and bonds tables: the prices that some estimators are fitted to."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lsrisk.curves.quoted_curve import quoted_curve
from lsrisk.errors import InputError, InputNote
from lsrisk.market.calendars import Calendars
from lsrisk.market.dates import NO_DATE
from lsrisk.market.history import Market, QuotedTrades
from lsrisk.market.indices import Rate
from lsrisk.tables.importing.matrices import LARGEST_VOL, matrix_tables
from lsrisk.tables.importing.matrix_facts import shift_of
from lsrisk.tables.importing.ore_market import is_ore_market, ore_options
from lsrisk.tables.importing.pages import read_pages
from lsrisk.tables.importing.quoted_options import when_texts
from lsrisk.tables.importing.settings import ImportSettings
from lsrisk.tables.inputs.convention_columns import frequency_of
from lsrisk.tables.inputs.market import dated_rows
from lsrisk.tables.inputs.projections import with_projections
from lsrisk.tables.inputs.quote_checks import repeats, unit_problems
from lsrisk.tables.inputs.terms import trade_terms
from lsrisk.tables.inputs.trades import assign_curves, book_on_curves, currency_of
from lsrisk.tables.readers import cells
from lsrisk.tables.readers.cells import Spelling
from lsrisk.tables.readers.files import file_content
from lsrisk.tables.readers.raw import RawTable, Reading, abridged
from lsrisk.tables.readers.settings import InputSettings
from lsrisk.tables.schemas.table_schema import Source, TableSchema
from lsrisk.tables.schemas.trades import QUOTES
from lsrisk.tables.schemas.valuation import BONDS
from lsrisk.trades.terms.book import Book, Style, When
from lsrisk.trades.terms.instruments import INSTRUMENTS
from lsrisk.trades.terms.quote_history import QuoteHistory

_Parsed = TypeVar("_Parsed")


VALUES = ("normal_vol", "black_vol", "price")


def read_quotes(
    source: Source, reading: Reading | None, calendars: Calendars, strict: bool = True
) -> QuoteHistory:
    """A book of the quoted trades, from long tables, matrices and ORE market files.

    Its labels add `date`, `quoted_as`, `quote` and `shift`; `expiry` and `tenor` as the market
    names them, which for a cap are its maturity and period; and `terms`, a hash of the trade's
    cells. Unless `strict`, a volatility that looks to be in the wrong unit draws only a note.
    """
    return checked_history(QUOTES.read(source, reading, _other_layouts), calendars, strict)


def _other_layouts(location: str, settings: InputSettings) -> list[RawTable]:
    reading = ImportSettings(**{name: getattr(settings, name) for name in Reading.model_fields})
    pages = read_pages(location, file_content(location, []), reading)
    if ore := [page for page in pages if is_ore_market(page)]:
        return [ore_options(page, reading) for page in ore]
    wanted = set(map(str.casefold, settings.sheets))
    chosen = [page for page in pages if (page.sheet or "").casefold() in wanted]
    return matrix_tables(chosen or pages, settings.matrix, settings)


def checked_history(tables: Iterable[RawTable], calendars: Calendars, strict: bool) -> QuoteHistory:
    parts, problems, matrices = [], [], set()
    for table in tables:
        parts.append(_quotes(table, calendars))
        problems += table.problems()
        matrices |= {table.name} if table.is_matrix else set()
    if problems:
        raise InputError(*abridged(problems))
    history = QuoteHistory.joined(parts)
    problems, notes = unit_problems(history)
    if not strict:
        problems, notes = [], problems + notes
    elif problems:
        problems.append("if these volatilities are right, set checks.enabled = false")
    for source, repeat in repeats(history):
        if source in matrices:
            problems.append(f"{repeat}; does each matrix say its own date and strike?")
        else:
            notes.append(repeat)
    if problems:
        raise InputError(*problems)
    for note in notes:
        warnings.warn(note, InputNote, stacklevel=2)
    return history


def read_bonds(source: Source, reading: Reading | None = None) -> pd.DataFrame:
    return pd.concat(_parsed(BONDS, source, reading, _bonds), ignore_index=True)


def on_curves(
    rows: pd.DataFrame | None, known: list[str], default: str, currencies: dict[str, str]
) -> pd.DataFrame | None:
    """The rows, each with its curve. One without is an error: it might be meant for any curve."""
    if rows is None:
        return None
    rows = assign_curves(rows.assign(error=pd.Series(dtype="string")), known, default, currencies)
    if problems := rows["error"].dropna().tolist():
        raise InputError(*abridged(problems))
    return rows


def quotes_on_curves(
    quotes: QuotedTrades | None,
    known: list[str],
    default: str,
    currencies: dict[str, str],
    market: Market | None = None,
    projections: dict[str, str] | None = None,
) -> QuoteHistory | None:
    """Quotes in a currency that has no curve are left out, unless there are no others.
    `projections` are the job's, among the `market`'s curves."""
    if not isinstance(quotes, QuoteHistory):
        return None
    market, labels = market or Market(), quotes.points.labels
    projecting = {name for name in known if (it := quoted_curve(market, name)) and it.is_projection}
    held = {currency_of(name, currencies) for name in set(known) - projecting}
    wanted = (labels["currency"].isin([*held, ""]) | ("" in held)).to_numpy()
    if wanted.any() and not wanted.all():
        others = " and ".join(sorted(set(labels["currency"][~wanted])))
        count = np.count_nonzero(~wanted[quotes.point])
        note = (
            f"option quotes in {others} are not used, as there is no such curve ({count:,} in all)"
        )
        warnings.warn(note, InputNote, stacklevel=2)
        rows = quotes.quotes[wanted[quotes.point]].reset_index(drop=True)
        rows["point"] = (np.cumsum(wanted) - 1)[rows["point"]]
        quotes = QuoteHistory(quotes.points[wanted].renumbered(), rows)
    points = book_on_curves(quotes.points, known, default, currencies)
    points = with_projections(points, market, projections or {})
    if problems := points.labels["error"].dropna().tolist():
        raise InputError(*abridged(problems))
    return QuoteHistory(points, quotes.quotes)


def _parsed(
    schema: TableSchema,
    source: Source,
    reading: Reading | None,
    parse: Callable[[RawTable], _Parsed],
) -> list[_Parsed]:
    frames = []
    problems: list[str] = []
    for table in schema.read(source, reading):
        frames.append(parse(table))
        problems += table.problems()
    if problems:
        raise InputError(*abridged(problems))
    return frames


def _one_of(
    table: RawTable, meanings: dict[str, Callable[[object], float]]
) -> tuple[pd.Series, pd.Series]:
    """Which of the columns each row fills, and its value."""
    filled = np.array([table.filled(column) for column in meanings])
    table.fault(filled.sum(axis=0) != 1, " or ".join(meanings), "exactly one of these is needed")
    values = sum(
        table.parse(column, meaning, 0.0, np.float64) for column, meaning in meanings.items()
    )
    kinds = pd.Series(list(meanings)).take(filled.argmax(axis=0))
    return kinds.reset_index(drop=True), pd.Series(values)


def _quotes(table: RawTable, calendars: Calendars) -> QuoteHistory:
    """Each distinct trade is read once, however many dates quote it."""
    table.frame = table.frame.drop(
        columns=[
            it
            for it in table.frame
            if it not in QUOTES.required and not table.filled(str(it)).any()
        ]
    )
    table.spelling = table.spelling._replace(last_year=cells.LAST_CONTRACT_YEAR)
    table.learn_spelling(
        ["strike", "notional", "shift", *VALUES], ["start", "end", "expiry", "date"]
    )
    terms = table.frame.drop(columns=["date", "shift", *VALUES], errors="ignore")
    point = terms.groupby(list(terms.columns), sort=False, dropna=False).ngroup().to_numpy()
    first, spelling = np.unique(point, return_index=True)[1], table.spelling
    order = {True: "day_first", False: "month_first", None: None}[spelling.day_first]
    distinct = replace(
        table,
        frame=terms.iloc[first].reset_index(drop=True),
        rows=table.rows[first],
        faults={},
        reading=table.reading.model_copy(update={"date_order": order}),
    )
    points = _points(distinct, calendars)
    for row in np.flatnonzero(np.isin(point, list(distinct.faults))).tolist():
        table.faults.setdefault(row, []).extend(distinct.faults[point[row]])
    table.require("date")
    for kind, most in LARGEST_VOL.items():
        _to_decimals(table, kind, most)
    meanings: dict[str, Callable[[Any], float]] = dict.fromkeys(LARGEST_VOL, float)
    quoted_as, quote = _one_of(table, meanings | {"price": partial(_positive, spelling=spelling)})
    shift = table.parse("shift", shift_of, 0.0, np.float64)
    table.fault((shift > 0) & ~table.filled("black_vol"), "shift", "only a black_vol has one")
    quotes = dated_rows(table, "date", partial(cells.date, spelling=spelling))
    is_late = quotes["date"].to_numpy() > points.trades.start.date[point]
    table.fault(is_late, "start", "it is before the quote's date")
    return QuoteHistory(
        points, quotes.assign(point=point, quoted_as=quoted_as, quote=quote, shift=shift)
    )


def _points(table: RawTable, calendars: Calendars) -> Book:
    frame = table.frame
    is_swaption = frame["type"].map(cells.word_key) == "swaption"
    words = frame[["type", "start", "end"]].map(cells.text).to_numpy()
    described = pd.Series([" ".join(row) for row in words], dtype=object)
    defaults: dict[str, Any] = {
        "trade_id": described,
        "notional": 1.0,
        "strike": "ATM",
        "side": is_swaption.map({True: "payer"}),
    }
    for column, default in defaults.items():
        frame[column] = frame[column].astype(object).fillna(default) if column in frame else default
    book = trade_terms(table, calendars)
    options = [name for name, instrument in INSTRUMENTS.items() if instrument.has_normal_vol]
    table.fault(
        (book.labels["type"].isin(INSTRUMENTS) & ~book.labels["type"].isin(options)).to_numpy(),
        "type",
        f"a quote is for one of {', '.join(options)}",
    )
    table.fault(book.trades.option.style != Style.EUROPEAN, "exercise", "a quote is European")
    table.fault(
        book.any_leg(book.legs.observes == Rate.SWAP),
        "index",
        "a quote is on a rate for its own period",
    )
    terms = pd.util.hash_pandas_object(frame[sorted(frame.columns)].astype(str), index=False)
    return book.with_labels(terms=terms.to_numpy(), **_names(book))


def _names(book: Book) -> dict[str, pd.Series]:
    """The expiry and tenor as the market names them."""
    start, end, rule = book.trades.start, book.trades.end, book.legs.schedule[book.first_leg]
    dated = ~np.isnat(start.date)
    maturity = When(end.date.copy(), end.months + start.months, end.days + start.days)
    maturity.date[dated] = end[dated].counted_from(start.date[dated])
    period = When(np.full(len(book), NO_DATE), rule.months, rule.days)
    is_swaption = book.labels["type"] == "swaption"
    start_, end_, maturity_, period_, expiry = (
        pd.Series(when_texts(it), dtype="str")
        for it in (start, end, maturity, period, book.trades.option.expiry)
    )
    return {
        "expiry": expiry.fillna(start_).where(is_swaption, maturity_),
        "tenor": end_.where(is_swaption, period_),
    }


def _to_decimals(table: RawTable, column: str, most: float) -> None:
    """A cell that is refused becomes 1, so that it still counts as filled."""
    if column in table.frame and table.numbers_within(column, 0, most) is None:
        meaning = partial(_volatility, spelling=table.spelling, most=most)
        values = table.parse(column, meaning, 1.0, np.float64)
        table.frame[column] = np.where(table.filled(column), values, np.nan)


def _volatility(cell: object, spelling: Spelling, most: float) -> float:
    has_unit = cells.squeezed(cell).endswith(("%", "bp", "bps"))
    value = cells.rate(cell, spelling) if has_unit else cells.small_number(cell)
    if not 0 < value <= most:
        black = "; a lognormal one is a black_vol" * (most < value < 2)
        raise ValueError(
            f"{cell} is not between 0 and {most:.0%}; write a decimal or add % or bp{black}"
        )
    return value


def _positive(cell: object, spelling: Spelling) -> float:
    if (value := cells.amount(cell, spelling)) <= 0:
        raise ValueError(f"{cell} must be positive")
    return value


def _bonds(table: RawTable) -> pd.DataFrame:
    table.learn_spelling(["coupon"], ["date", "maturity"])
    table.spelling = table.spelling._replace(last_year=cells.LAST_CONTRACT_YEAR)
    day = partial(cells.date, spelling=table.spelling)
    for column in BONDS.required:
        table.require(column)
    rows = dated_rows(table, "date", day)
    rows["maturity"] = table.parse("maturity", day, None, "datetime64[D]")
    table.fault(
        (rows["maturity"] <= rows["date"]).to_numpy(), "maturity", "it must be after the date"
    )
    kind, price = _one_of(table, {"price": _per_100, "dirty_price": _per_100})
    ids = pd.Series(table.parse("bond_id", cells.text, None))
    return rows.assign(
        bond_id=ids.fillna(rows["maturity"].astype(str)),
        curve=table.parse("curve", cells.text, ""),
        currency="",
        coupon=table.parse("coupon", partial(cells.rate, spelling=table.spelling), 0.0, np.float64),
        frequency_months=table.parse("frequency", _months, 6, np.int64),
        is_clean=kind == "price",
        price=price,
    )


def _per_100(cell: object) -> float:
    if not 2 < (price := cells.small_number(cell)) < 1000:
        raise ValueError(f"{cell} is not a price per 100")
    return price


def _months(cell: object) -> int:
    if (months := frequency_of(cell)) < 0:
        raise ValueError(f"'{cell}' must be in months or years")
    return months
