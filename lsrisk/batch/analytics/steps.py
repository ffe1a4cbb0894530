"""Work on a chunk of trades: the valuation, and the form that every analytic of trades takes."""

import datetime
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from lsrisk.arrays import Floats
from lsrisk.batch.analytics.context import CalibratedDate, Context, Output, reason_for
from lsrisk.batch.job.chunks import Chunk
from lsrisk.columns import arrays_of
from lsrisk.pricing.key_rates import key_tenors
from lsrisk.pricing.marks import failed_marks, ladder_columns, marks_of, vega_columns
from lsrisk.pricing.position import Position
from lsrisk.pricing.valuation import fail_book, value_position
from lsrisk.risk.hedging.methods import MEASURES
from lsrisk.risk.sums import Sums
from lsrisk.tables.schemas.analytics import TOTALLED
from lsrisk.tables.schemas.curve_quotes import QUOTE_DELTAS
from lsrisk.tables.schemas.marks import VEGAS
from lsrisk.tables.schemas.valuation import BOND_PRICES, CASHFLOWS, KEY_RATES, VALUATIONS
from lsrisk.tables.stores.kept import Kept
from lsrisk.trades.terms.book import Book

Tables = dict[str, pd.DataFrame]
BY_BOOK = ["book", "currency"]
COUNTS = ["trades", "failed"]


class Finished(NamedTuple):
    """`sums` are by book, and start with the `COUNTS`. The valuation may add the `marks`, and the
    books' `risk` vectors. `joint` is what the books in one currency need beyond the `sums`."""

    output: Output
    sums: Sums
    marks: pd.DataFrame | Kept | None = None
    risk: Sums | None = None
    joint: Sums | None = None


@dataclass(frozen=True, eq=False)
class Step(ABC):
    """A book's labels keep their chunk's row numbers, whichever piece of the chunk it is. The
    pieces' tables, one after another, are those of the whole."""

    calibrated: CalibratedDate

    @abstractmethod
    def rows(self, context: Context, book: Book) -> Tables: ...

    @abstractmethod
    def failed(self, context: Context, book: Book, reason: str) -> Tables: ...

    @abstractmethod
    def finish(self, context: Context, part: int, tables: Tables) -> Finished:
        """Stage the chunk's files and add it up."""

    def loaded(self) -> Self:
        """With whatever it was given as `Kept`."""
        kept = {name: it.load() for name, it in vars(self).items() if isinstance(it, Kept)}
        return replace(self, **kept) if kept else self

    def traded(self, chunk: Chunk) -> Book:
        return chunk.book().traded_by(np.datetime64(self.calibrated.date))


def run_step(context: Context, step: Step, part: int, chunk: Chunk) -> Finished:
    step = step.loaded()
    finished = step.finish(context, part, isolated_rows(context, step, step.traded(chunk)))
    if finished.marks is None or not isinstance(chunk.packed, Kept):
        return finished
    name = marks_folder(step.calibrated.date, step.calibrated.curve)
    return finished._replace(marks=Kept.of(context.staging, f"{name}/{part}", finished.marks))


def marks_folder(date: datetime.date, curve: str) -> str:
    """Where a large book's marks wait for the dates that look back at them."""
    return f"marks/{date}.{sha256(curve.encode()).hexdigest()[:16]}"


def isolated_rows(context: Context, step: Step, book: Book) -> Tables:
    """Halves the book around any trade that raises, until that one fails alone."""
    if step.calibrated.fitted is None or not len(book):
        return step.failed(context, book, f"the calibration failed: {step.calibrated.reason}")
    try:
        return step.rows(context, book)
    except Exception as error:
        if len(book) == 1:
            return step.failed(context, book, reason_for(error))
    return joined([isolated_rows(context, step, half) for half in halves(book)])


def halves(book: Book) -> list[Book]:
    return [book[: len(book) // 2], book[len(book) // 2 :]]


def joined(pieces: list[Tables]) -> Tables:
    return {name: pd.concat([piece[name] for piece in pieces]) for name in pieces[0]}


def labels_of(book: Book, errors: "dict[int, str] | pd.Series[str]") -> pd.DataFrame:
    """`errors` are by place in the book."""
    rows = book.labels[["trade_id", "book", "type", "currency"]].reset_index(drop=True)
    error = pd.Series(errors, dtype="str").reindex(rows.index)
    return rows.assign(status=np.where(error.isna(), "ok", "failed"), error=error)


def counted(rows: pd.DataFrame, figures: pd.DataFrame | Floats, by: list[str] = BY_BOOK) -> Sums:
    columns = arrays_of(rows)
    labels = [columns[name] for name in by]
    counts = np.ones(len(rows)), pd.notna(columns["error"])
    return Sums.of(labels, np.column_stack([*counts, np.asarray(figures, np.float64)]))


def book_rows(sums: Sums, figures: list[str], by: list[str] = BY_BOOK) -> pd.DataFrame:
    """A book whose every trade failed has no figures."""
    values = sums.values()
    values[values[:, 0] == values[:, 1], len(COUNTS) :] = np.nan
    labels = {name: [key[i] for key in sums.keys] for i, name in enumerate(by)}
    return pd.DataFrame(labels | dict(zip([*COUNTS, *figures], values.T, strict=True)))


@dataclass(frozen=True, eq=False)
class Value(Step):
    marked: bool

    def rows(self, context: Context, book: Book) -> Tables:
        position = Position(book, context.day(self.calibrated))
        output, published = context.job.output, self.calibrated.published
        wanted = output.cashflows, output.quote_deltas, output.vegas
        cashflows, deltas, vegas = (it and published for it in wanted)
        tables, risk = value_position(position, cashflows, deltas, vegas, stored=True)
        if not self.marked:
            return vars(tables)
        marks = marks_of(position, tables.valuations, risk)
        return vars(tables) | {"marks": marks.set_axis(book.labels.index)}

    def failed(self, context: Context, book: Book, reason: str) -> Tables:
        tables = fail_book(book, np.datetime64(self.calibrated.date), reason)
        marks = {"marks": failed_marks(tables.valuations).set_axis(book.labels.index)}
        return vars(tables) | (marks if self.marked else {})

    def finish(self, context: Context, part: int, tables: Tables) -> Finished:
        output, rows, marks = Output(), tables["valuations"], tables.get("marks")
        for schema in (VALUATIONS, KEY_RATES, CASHFLOWS, BOND_PRICES):
            output.stage(context, self.calibrated, schema, tables[schema.name], part)
        if any(curve.quoted for curve in context.market.curves.values()):
            output.stage(context, self.calibrated, QUOTE_DELTAS, tables[QUOTE_DELTAS.name], part)
        if any(spec.settings.estimator == "market" for spec in context.specs.values()):
            output.stage(context, self.calibrated, VEGAS, tables[VEGAS.name], part)
        output.fail_trades(VALUATIONS.name, rows)
        columns = arrays_of(rows)
        figures = [*(columns[name] for name in TOTALLED), pd.notna(columns["note"])]
        sums = counted(rows, np.column_stack(figures))
        if marks is None or self.calibrated.fitted is None or context.job.hedge is None:
            return Finished(output, sums, marks)
        risks = [*MEASURES, *ladder_columns(key_tenors(self.calibrated.fitted))]
        if quoted := self.calibrated.fitted.model.marks:
            risks += vega_columns(len(quoted.buckets))
        return Finished(output, sums, marks, counted(rows, marks.reindex(columns=risks)))
