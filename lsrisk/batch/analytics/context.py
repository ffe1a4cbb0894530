"""What every task is given, and what it hands back."""

import datetime
from dataclasses import dataclass, field
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.batch.job.settings import Job
from lsrisk.calibration.calibrate import CalibrationSpec
from lsrisk.errors import CalibrationError, LsriskError
from lsrisk.market.fx import FxHistory
from lsrisk.market.history import Market
from lsrisk.model.two_factor import FittedModel
from lsrisk.pricing.position import Day
from lsrisk.risk.exposure.terms import ExposureTerms
from lsrisk.tables.schemas.table_schema import TableSchema
from lsrisk.tables.stores.staging import Staged, Staging
from lsrisk.trades.cashflows.past import Past
from lsrisk.trades.terms.book import Book

FAILURES_KEPT = 100


class CalibratedDate(NamedTuple):
    """One curve's date. With no `fitted` model, `reason` says why. An earlier date that another
    only looks back at is not `published`."""

    date: datetime.date
    curve: str
    fitted: FittedModel | None
    reason: str = ""
    published: bool = True


@dataclass(frozen=True, eq=False)
class Context:
    """It is sent to each worker once. `fx` has each foreign currency's price in the output's."""

    job: Job
    market: Market
    staging: Staging
    specs: dict[str, CalibrationSpec]
    instruments: dict[str, Book]
    fx: dict[str, FxHistory] = field(default_factory=dict)
    exposure: ExposureTerms | None = None

    @cached_property
    def pasts(self) -> dict[str, Past]:
        """Made on each worker, where they remember past dates' models and exercises."""
        options = self.job.market.missing_fixings, self.job.portfolio.past_exercise
        return {name: spec.past(self.market, *options) for name, spec in self.specs.items()}

    def day(self, calibrated: CalibratedDate) -> Day:
        """Raises CalibrationError if the date has no model."""
        if calibrated.fitted is None:
            raise CalibrationError(
                f"the calibration of {calibrated.date} failed: {calibrated.reason}"
            )
        engines = self.job.valuation.engines_for(calibrated.date)
        return Day(
            np.datetime64(calibrated.date), calibrated.fitted, self.pasts[calibrated.curve], engines
        )


class Failure(NamedTuple):
    table: str
    trade_id: str | None
    error: str


@dataclass
class Output:
    """The files that a task staged, and its failures: their number, and the first hundred."""

    files: list[Staged] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    failed: int = 0
    crashed: bool = False

    def stage(
        self,
        context: Context,
        calibrated: CalibratedDate,
        schema: TableSchema,
        rows: pd.DataFrame,
        part: int | None = None,
        **shared: object,
    ) -> None:
        """Add the date, the curve and the `shared` values to every row. `part` is a chunk's
        number, or by default the curve's."""
        if not calibrated.published:
            return
        curve = "curve_name" if "curve_name" in schema.names else "curve"
        shared["date"] = calibrated.date
        shared |= {} if curve in rows else {curve: calibrated.curve}
        name = sha256(calibrated.curve.encode()).hexdigest()[:16] if part is None else f"{part:06d}"
        self.files.append(context.staging.stage(schema, calibrated.date, name, rows, shared))

    def fail(self, table: str, error: str) -> None:
        self.add(Output([], [Failure(table, None, error)], 1))

    def fail_trades(self, table: str, rows: pd.DataFrame) -> None:
        if not rows["error"].notna().any():
            return
        failed = rows.loc[rows["error"].notna(), ["trade_id", "error"]]
        listed = failed.head(FAILURES_KEPT).itertuples(index=False)
        self.add(Output([], [Failure(table, *each) for each in listed], len(failed)))

    def add(self, other: "Output") -> None:
        self.files += other.files
        self.failures = (self.failures + other.failures)[:FAILURES_KEPT]
        self.failed += other.failed
        self.crashed |= other.crashed


def reason_for(error: Exception) -> str:
    """One trade's or date's surprise must not end a run of thousands, so it becomes a reason."""
    if isinstance(error, LsriskError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error}"
