"""What runs on the workers. Each task writes its own files and returns only a summary."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.batch.chunks import Chunk
from lsrisk.batch.job import Job
from lsrisk.batch.summary import FAILURES_KEPT, book_totals
from lsrisk.calibration.calibrate import Calibration, Recipe
from lsrisk.errors import CalibrationError
from lsrisk.market.history import Market
from lsrisk.risk.valuation import Valuation, fail_book, value_book
from lsrisk.tables.results import ResultStore
from lsrisk.tables.schema import TableSchema
from lsrisk.tables.schemas import (
    CALIBRATION,
    CASHFLOWS,
    CURVE_RESULTS,
    KEY_RATES,
    NU,
    QUOTE_FITS,
    VALUATIONS,
    VOLATILITIES,
)
from lsrisk.trades.past import Past


@dataclass(frozen=True, eq=False)
class Context:
    """What every task of a run needs. It is sent to each worker once."""

    job: Job
    market: Market
    store: ResultStore
    recipes: dict[str, Recipe]

    @cached_property
    def pasts(self) -> dict[str, Past]:
        """Made on each worker, where they remember past dates' models and exercises."""
        options = self.job.market.missing_fixings, self.job.portfolio.past_exercise
        return {name: recipe.past(self.market, *options) for name, recipe in self.recipes.items()}

    def __getstate__(self) -> dict[str, object]:
        """Workers pass the context to each other, and Dask waits for ever if that fails."""
        return {name: value for name, value in vars(self).items() if name != "pasts"}


class ChunkSummary(NamedTuple):
    totals: pd.DataFrame
    failures: pd.DataFrame


def calibrate_curve(context: Context, date: datetime.date, curve: str) -> Calibration | str:
    """The calibration, or the reason why there is none."""
    try:
        return context.recipes[curve].calibrate(context.market, np.datetime64(date))
    except CalibrationError as error:
        return str(error)
    except Exception as error:  # one date's surprise must not end a run of thousands
        return f"unexpected {type(error).__name__}: {error}"


def write_calibrations(
    context: Context, date: datetime.date, curves: list[str], calibrations: list[Calibration | str]
) -> pd.DataFrame:
    tables: dict[TableSchema, list[pd.DataFrame]] = {schema: [] for schema in CURVE_RESULTS}
    for curve, calibration in zip(curves, calibrations, strict=True):
        if isinstance(calibration, str):
            frames = {CALIBRATION: pd.DataFrame([{"status": "failed", "message": calibration}])}
        else:
            frames = {
                CALIBRATION: pd.DataFrame([calibration.row()]),
                NU: calibration.nu(),
                VOLATILITIES: calibration.volatilities(),
                QUOTE_FITS: calibration.quote_fits(),
            }
        for schema, frame in frames.items():
            tables[schema].append(frame.assign(date=pd.Timestamp(date), curve=curve))
    for schema, parts in tables.items():
        context.store.stage(schema, date, 0, pd.concat(parts) if parts else pd.DataFrame())
    return pd.concat(tables[CALIBRATION]).reindex(columns=CALIBRATION.names)


def value_chunk(
    context: Context,
    date: datetime.date,
    part: int,
    chunk: Chunk,
    calibration: Calibration | str,
) -> ChunkSummary:
    book = chunk.book()
    if isinstance(calibration, str):
        tables = fail_book(book, np.datetime64(date), f"the calibration failed: {calibration}")
    else:
        tables = _value_isolating(context, date, book, calibration)
    return write_chunk(context, date, part, tables)


def write_chunk(
    context: Context, date: datetime.date, part: int, tables: Valuation
) -> ChunkSummary:
    store = context.store
    store.stage(VALUATIONS, date, part, tables.valuations)
    store.stage(KEY_RATES, date, part, tables.key_rates)
    store.stage(CASHFLOWS, date, part, tables.cashflows)
    failed = tables.valuations[tables.valuations["status"] == "failed"]
    return ChunkSummary(
        book_totals(tables.valuations), failed[["date", "trade_id", "error"]].head(FAILURES_KEPT)
    )


def _value_isolating(
    context: Context, date: datetime.date, book: pd.DataFrame, calibration: Calibration
) -> Valuation:
    """Value the book, halving it around any trade that raises until that one fails alone."""
    engines, past = context.job.valuation.engines_for(date), context.pasts[calibration.recipe.curve]
    try:
        return value_book(
            book, calibration.date, past, calibration.fitted, engines, context.job.output.cashflows
        )
    except Exception as error:
        if len(book) == 1:
            return fail_book(book, calibration.date, f"unexpected {type(error).__name__}: {error}")
    middle = len(book) // 2
    halves = [
        _value_isolating(context, date, half, calibration)
        for half in (book[:middle], book[middle:])
    ]
    return Valuation.join(halves)
