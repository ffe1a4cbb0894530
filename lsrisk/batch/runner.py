"""`run` and `check`: a job from its file to its published results."""

import datetime
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lsrisk import __version__
from lsrisk.batch.chunks import Chunk, split_book
from lsrisk.batch.inputs import Inputs, read_inputs
from lsrisk.batch.job import load_job, salvage_job
from lsrisk.batch.progress import progress_bar
from lsrisk.batch.summary import FAILURES_KEPT, RunResult, add_totals
from lsrisk.batch.tasks import Context
from lsrisk.errors import InputError
from lsrisk.risk.life_cycle import past_exercises
from lsrisk.tables.locations import Location, without_password
from lsrisk.tables.results import ResultStore
from lsrisk.tables.schemas import RESULT_TABLES, TRADE_RESULTS
from lsrisk.trades.live import Contracts, live_book, traded_by
from lsrisk.trades.past import Past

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
    chunks = _chunks(inputs)
    store = ResultStore(settings.output.path)
    parts = {schema.name: len(chunks) if schema in TRADE_RESULTS else 1 for schema in RESULT_TABLES}
    manifest = {"lsrisk": __version__, "parts": parts, "job": _echo(inputs)}

    totals, calibrations, failures = [], [], pd.DataFrame()
    try:
        with (
            progress_bar(len(inputs.book) * len(dates), progress) as advance,
            connect(workers, scheduler, len(chunks) * len(dates)) as client,
        ):
            context = Context(settings, inputs.market, store, inputs.recipes)
            for outcome in compute_dates(client, context, dates, chunks, advance):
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


def _chunks(inputs: Inputs) -> list[Chunk]:
    size, calendars = inputs.job.valuation.chunk_size, inputs.market.calendars
    return split_book(inputs.book, np.datetime64(inputs.dates[0]), size, calendars)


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
    """Find every problem in a job and its inputs, without valuing anything.

    Raises InputError if there is one that would stop a run; that lists the others too.
    """
    try:
        settings = load_job(job, {}, None, None)
    except InputError as error:
        try:
            if sound := salvage_job(job):
                raise InputError(*_checked(read_inputs(sound)).problems)
        except InputError as more:
            raise InputError(*error.problems, *more.problems) from None
        raise
    return _checked(read_inputs(settings))


def _checked(inputs: Inputs) -> CheckResult:
    job, market = inputs.job, inputs.market
    options = job.market.missing_fixings, job.portfolio.past_exercise
    pasts = {name: recipe.past(market, *options) for name, recipe in inputs.recipes.items()}
    problems: dict[object, str] = {}
    for date in inputs.dates:
        for name, recipe in inputs.recipes.items():
            if recipe.settings.needs_curve and np.datetime64(date) not in market.curves[name].dates:
                problems[name, date] = f"{name} has no curve on {date}"
    for chunk in _chunks(inputs):
        whole, past = chunk.book(), pasts.get(chunk.curve, Past(market))
        for today in map(np.datetime64, inputs.dates):
            book = traded_by(whole, today)
            contracts = Contracts(book, today, past)
            live_book(contracts, past_exercises(contracts, None))
            for row, reason in sorted(contracts.errors.items()):
                place = book["source"][row], book["row"][row]
                problems.setdefault(place, f"trade {book['trade_id'][row]}: {reason}")
    return CheckResult(len(inputs.book), inputs.dates, list(problems.values()), inputs.notes)
