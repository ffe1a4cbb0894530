"""`run` and `check`: a job from its file to its published results."""

import datetime
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lsrisk import __version__
from lsrisk.batch.chunks import split_book
from lsrisk.batch.inputs import Inputs, read_inputs
from lsrisk.batch.job import load_job
from lsrisk.batch.progress import progress_bar
from lsrisk.batch.summary import FAILURES_KEPT, RunResult, add_totals
from lsrisk.batch.tasks import Context
from lsrisk.errors import InputError
from lsrisk.tables.locations import Location, without_password
from lsrisk.tables.results import ResultStore
from lsrisk.tables.schemas import RESULT_TABLES, TRADE_RESULTS
from lsrisk.trades.resolve import live_book

Day = datetime.date | str


def run(
    job: Location,
    *,
    date: Day | Sequence[Day] | None = None,
    from_date: Day | None = None,
    to_date: Day | None = None,
    output: Location | None = None,
    engine: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> RunResult:
    """Run a job file. The keywords replace the file's settings, as the command's flags do.

    Each date is computed afresh and replaces its earlier results, with or without `force`.
    Raises InputError, with nothing written, if the job or an input is unusable. Failed trades and
    dates do not raise: see the result's `ok`.
    """
    from lsrisk.batch.cluster import connect  # Dask is slow to import, and `check` needs none
    from lsrisk.batch.graph import compute_dates

    began = time.perf_counter()
    if workers is not None and scheduler is not None:
        raise InputError("give either a number of workers or a scheduler, not both")
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be at least 1, not {workers}")
    inputs = read_inputs(
        load_job(job, {"date": date, "from": from_date, "to": to_date}, output, engine)
    )
    settings, dates = inputs.job, inputs.dates
    chunks = split_book(inputs.book, np.datetime64(dates[0]), settings.valuation.chunk_size)
    store = ResultStore(settings.output.path)
    parts = {schema.name: len(chunks) if schema in TRADE_RESULTS else 1 for schema in RESULT_TABLES}
    manifest = {"lsrisk": __version__, "parts": parts, "job": _echo(inputs)}

    totals, calibrations, failures = [], [], pd.DataFrame()
    try:
        with (
            progress_bar(len(inputs.book) * len(dates), progress) as advance,
            connect(workers, scheduler, len(chunks) * len(dates)) as client,
        ):
            context = Context(settings, inputs.market, store)
            for outcome in compute_dates(client, context, dates, inputs.curves, chunks, advance):
                store.publish(outcome.date, parts, manifest)
                summaries = [summary for _, summary in sorted(outcome.summaries.items())]
                totals.append(add_totals([summary.totals for summary in summaries]))
                calibrations.append(outcome.calibration)
                failures = pd.concat([failures, *(summary.failures for summary in summaries)])
                failures = _by_date([failures]).head(FAILURES_KEPT)
    finally:
        store.discard_staging()
    seconds = time.perf_counter() - began
    return RunResult(
        store.location,
        dates,
        _by_date(totals),
        _by_date(calibrations),
        failures,
        inputs.notes,
        seconds,
    )


def _by_date(frames: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
    return pd.concat(frames).sort_values("date", kind="stable", ignore_index=True)


def _echo(inputs: Inputs) -> object:
    """The job as it was resolved, for the record."""

    def scrubbed(value: object) -> object:
        if isinstance(value, dict):
            return {key: scrubbed(item) for key, item in value.items()}
        return without_password(value) if isinstance(value, str) else value

    return scrubbed(inputs.job.model_dump(mode="json", exclude={"date", "first", "last"}))


@dataclass(frozen=True)
class CheckResult:
    """`problems` are the trades and dates that would fail; `notes` would not stop anything."""

    trades: int
    dates: list[datetime.date]
    problems: list[str]
    notes: list[str]

    @property
    def ok(self) -> bool:
        return not self.problems


def check(job: Location) -> CheckResult:
    """Find every problem in a job and its inputs, without calibrating or valuing.

    Raises InputError for those that would stop a run.
    """
    inputs = read_inputs(load_job(job, {}, None, None))
    problems: dict[object, str] = {}
    chunks = split_book(
        inputs.book, np.datetime64(inputs.dates[0]), inputs.job.valuation.chunk_size
    )
    for date in inputs.dates:
        today = np.datetime64(date)
        for name in inputs.curves:
            if inputs.job.model.needs_curve and inputs.market.curves[name].on(today) is None:
                problems[name, date] = f"{name} has no curve on {date}"
        for part, (_, book) in enumerate(chunks):
            for row, reason in sorted(live_book(book, today, inputs.market).errors.items()):
                problems.setdefault((part, row), f"trade {book['trade_id'][row]}: {reason}")
    return CheckResult(len(inputs.book), inputs.dates, list(problems.values()), inputs.notes)
