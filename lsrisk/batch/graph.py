"""The order of a run's work. Each curve's date is a thread that calls on the cluster in turn:
calibrate; value the chunks, with whatever needs that date alone; then look back. The last
of a date's threads adds its curves up in one currency."""

import datetime
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from lsrisk.batch.analytics import curve_tasks as tasks
from lsrisk.batch.analytics import hedging as hedge_tasks
from lsrisk.batch.analytics import var as var_tasks
from lsrisk.batch.analytics.consolidation.tables import Period, Share, consolidate
from lsrisk.batch.analytics.context import CalibratedDate, Context, Output
from lsrisk.batch.analytics.exposure import measure
from lsrisk.batch.analytics.pnl import Attribute
from lsrisk.batch.analytics.steps import (
    Finished,
    Step,
    Tables,
    Value,
    book_rows,
    halves,
    isolated_rows,
    joined,
    marks_folder,
    run_step,
)
from lsrisk.batch.analytics.stress import Shock
from lsrisk.batch.cluster.pool import Crash, Pool
from lsrisk.batch.cluster.versions import Versions
from lsrisk.batch.cluster.worker import Call
from lsrisk.batch.job.chunks import Chunk
from lsrisk.batch.job.plan import CurveDate
from lsrisk.errors import ClusterError
from lsrisk.risk.pnl import PNL_FIGURES
from lsrisk.risk.sums import Sums
from lsrisk.tables.schemas.analytics import BOOK_PNL, TOTALLED, TOTALS, VAR
from lsrisk.tables.stores.kept import Kept
from lsrisk.tables.stores.staging import Staged
from lsrisk.trades.terms.book import Book

CRASHED = "it killed the worker, by a crash or by its use of memory"


@dataclass(frozen=True, eq=False)
class Close:
    """What later dates need of a curve's date. `marks` are by part, and may be `Kept`."""

    calibrated: CalibratedDate
    marks: dict[int, Any]
    tails: var_tasks.Tails | None
    ticket: hedge_tasks.Ticket | None
    crashed: bool = False
    versions: frozenset[Versions] = frozenset()
    share: Share | None = None


class Graph:
    """`curve_dates` must be started in order, so that none waits for one that has no thread."""

    def __init__(
        self,
        pool: Pool,
        context: Context,
        chunks: list[Chunk],
        curve_dates: list[CurveDate],
        netting: list[Chunk],
    ) -> None:
        self._netting = netting
        self._pool, self._context, self._chunks = pool, context, chunks
        self._published = {(curve_date.date, curve_date.curve) for curve_date in curve_dates}
        self._uses = Counter(
            (date, curve_date.curve) for curve_date in curve_dates for date in curve_date.needs
        )
        self._readers = self._uses.copy()
        self._closes: dict[tuple[datetime.date, str], Future[Close]] = {}
        self._periods: dict[CurveDate, Period] = {}
        self._lock = threading.Lock()

    def compute(self, curve_date: CurveDate) -> tuple[Output, set[Versions]]:
        """Stage all the date's tables. The versions are those of the workers that had a part in
        them, on this date or on one that it looks back at."""
        output = Output()
        with self._pool.noting_versions() as versions:
            closes = {
                date: self._close(curve_date, date, output) for date in reversed(curve_date.needs)
            }
            output.crashed = any(close.crashed for close in closes.values())
            pnl = None
            if curve_date.previous and closes[curve_date.date].marks:
                pnl = self._look_back(curve_date, closes, output)
            if share := closes[curve_date.date].share:
                self._periods[curve_date] = self._period(curve_date, share, closes, pnl, output)
        for date, close in closes.items():
            self._release(date, curve_date.curve, close)
        return output, versions.union(*(close.versions for close in closes.values()))

    def _release(self, date: datetime.date, curve: str, close: Close) -> None:
        with self._lock:
            self._readers[date, curve] -= 1
            is_last = not self._readers[date, curve]
        if is_last and any(isinstance(marks, Kept) for marks in close.marks.values()):
            staging = self._context.staging
            staging.remove(f"{staging.folder()}/{marks_folder(date, curve)}")

    def consolidate(self, curve_dates: list[CurveDate]) -> Output:
        """Once all of one date's are computed."""
        if not self._context.job.output.currency:
            return Output()
        plan = next(each for each in curve_dates if each.curve in self._context.specs)
        periods = [self._periods.pop(each) for each in curve_dates if each in self._periods]
        output: Output = self._calls(plan.date, [Call(consolidate, (plan, periods))])[0]
        return output

    def assemble(self, date: datetime.date, files: list[Staged]) -> list[Staged]:
        """One file a table."""
        tables: dict[str, list[Staged]] = {}
        for file in files:
            tables.setdefault(file.table, []).append(file)
        several = [parts for parts in tables.values() if len(parts) > 1]
        whole = self._calls(date, [Call(tasks.join_parts, (date, parts)) for parts in several])
        return [parts[0] for parts in tables.values() if len(parts) == 1] + whole

    def _close(self, curve_date: CurveDate, date: datetime.date, output: Output) -> Close:
        """Computed once: by its own thread, or if it has none by the first that needs it."""
        key = date, curve_date.curve
        with self._lock:
            is_ours = date == curve_date.date or not (key in self._published or key in self._closes)
            future = self._closes.setdefault(key, Future())
            self._uses[key] -= 1
            if not self._uses[key]:
                del self._closes[key]
        if is_ours:
            try:
                own = date == curve_date.date
                with self._pool.noting_versions() as versions:
                    close = self._value(date, curve_date.curve, own, output if own else Output())
                future.set_result(replace(close, versions=frozenset(versions)))
            except BaseException as error:
                future.set_exception(error)
        return future.result()

    def _value(self, date: datetime.date, curve: str, published: bool, output: Output) -> Close:
        context, job = self._context, self._context.job
        outcome = self._calibrate(date, curve, published)
        calibrated, known = outcome.calibrated, curve in context.specs
        output.add(outcome.output)
        if not self._each(Value(calibrated, False)):
            return Close(calibrated, {}, None, None)
        value = Value(calibrated, known and (job.looks_back or job.hedge is not None))
        shock, simulate = (
            Shock(calibrated, outcome.stresses),
            var_tasks.Simulate(calibrated, outcome.replay),
        )
        steps: list[Step] = [value]
        steps += [shock] if known and job.stress and published else []
        steps += [simulate] if known and job.var else []
        steps += [outcome.challenge] if outcome.challenge else []
        done = dict(
            zip(steps, self._steps([self._each(step) for step in steps], output), strict=True)
        )

        totals = _added(done[value])
        output.stage(
            context,
            calibrated,
            TOTALS,
            book_rows(totals, [*TOTALLED, "noted"]).fillna({"noted": 0}),
        )
        if shock in done:
            output.add(shock.total(context, _added(done[shock])))
        run = partial(self._calls, date)
        output.add(measure(context, run, calibrated, outcome.faster, self._netting, output.files))
        tails = ticket = None
        if simulate in done:
            tails = simulate.tails(context, _added(done[simulate]))
            output.stage(context, calibrated, VAR, tails.rows)
            parts = done[simulate] if published else ()
            calls = [Call(var_tasks.contribute, (simulate, part, tails)) for part in parts]
            for each in self._calls(date, calls):
                output.add(each)
        if known and job.hedge:
            risks = [each.risk for each in done[value].values() if each.risk]
            arguments = calibrated, totals.keys, Sums.add(risks) if risks else None
            [(ticket, written)] = self._calls(date, [Call(hedge_tasks.write_ticket, arguments)])
            output.add(written)
        marks = {part: each.marks for part, each in done[value].items() if each.marks is not None}
        share = None
        if job.output.currency:
            stressed = _added(done[shock]) if shock in done else None
            share = Share(calibrated, totals, outcome.stresses, stressed)
            if simulate in done:
                share = share.with_var(outcome.replay, _joint(done[simulate]))
        return Close(calibrated, marks, tails, ticket, output.crashed, share=share)

    def _calibrate(
        self, date: datetime.date, curve: str, published: bool
    ) -> tasks.CalibrationOutcome:
        def failed(reason: str) -> tasks.CalibrationOutcome:
            return tasks.uncalibrated(
                self._context, CalibratedDate(date, curve, None, reason, published)
            )

        if curve not in self._context.specs:
            return failed("there is no such curve")
        call = Call(tasks.calibrate_curve, (date, curve, published))
        [outcome] = self._calls(date, [call], lambda: failed(CRASHED))
        outcome.output.crashed = outcome.calibrated.reason == CRASHED
        return outcome

    def _look_back(
        self, curve_date: CurveDate, closes: dict[datetime.date, Close], output: Output
    ) -> Sums | None:
        """Returns the P&L as the consolidated tables need it."""
        context, today, before = (
            self._context,
            closes[curve_date.date],
            closes[curve_date.previous or curve_date.date],
        )
        done = self._attribute(before, today, True, output)
        pnl = book_rows(_added(done), PNL_FIGURES)
        if context.job.pnl:
            previous = before.calibrated.date
            output.stage(context, today.calibrated, BOOK_PNL, pnl, previous_date=previous)
        if before.tails:
            output.add(var_tasks.backtest(context, today.calibrated, curve_date, before.tails, pnl))
        if curve_date.hedged:
            tickets = closes[curve_date.hedged].ticket, today.ticket
            arguments = (before.calibrated, today.calibrated), curve_date, tickets, pnl
            [written] = self._calls(curve_date.date, [Call(hedge_tasks.write_hedge_pnl, arguments)])
            output.add(written)
        return _joint(done)

    def _attribute(
        self, before: Close, today: Close, stored: bool, output: Output
    ) -> dict[int, Finished]:
        steps: dict[int, Step] = {
            part: Attribute(today.calibrated, before.calibrated, before.marks[part], marks, stored)
            for part, marks in today.marks.items()
        }
        return self._steps([steps], output)[0]

    def _period(
        self,
        curve_date: CurveDate,
        share: Share,
        closes: dict[datetime.date, Close],
        pnl: Sums | None,
        output: Output,
    ) -> Period:
        """After another curve's holiday, all books together look further back than this curve."""
        if curve_date.shared_previous is None:
            return Period(share)
        before = closes[curve_date.shared_previous]
        if curve_date.shared_previous != curve_date.previous:
            pnl = _joint(self._attribute(before, closes[curve_date.date], False, output))
        return Period(share, before.share, pnl)

    def _each(self, step: Step) -> dict[int, Step]:
        curve = step.calibrated.curve
        return {part: step for part, chunk in enumerate(self._chunks) if chunk.curve == curve}

    def _steps(self, kinds: list[dict[int, Step]], output: Output) -> list[dict[int, Finished]]:
        """For each kind of step, each part's."""
        work = [(step, part, self._chunks[part]) for kind in kinds for part, step in kind.items()]
        results = self._pool.map(
            [Call(run_step, each) for each in work], _priority(work[0][0].calibrated.date)
        )
        finished = [
            self._isolate(*each) if isinstance(result, Crash) else result
            for each, result in zip(work, results, strict=True)
        ]
        for each in finished:
            output.add(each.output)
        ordered = iter(finished)
        return [{part: next(ordered) for part in kind} for kind in kinds]

    def _isolate(self, step: Step, part: int, chunk: Chunk) -> Finished:
        """Halve a chunk that kills its workers, until its pieces pass or one trade is left."""
        guilty, step = [], step.loaded()
        with self._pool.alone() as run:

            def rows(book: Book) -> Tables:
                # A worker may also die by chance, so a trade gets a second try.
                for _ in range(1 + (len(book) <= 1)):
                    if not isinstance(tables := run(Call(isolated_rows, (step, book))), Crash):
                        return tables
                if len(book) <= 1:
                    guilty.append(book)
                    return step.failed(self._context, book, CRASHED)
                return joined([rows(half) for half in halves(book)])

            finished = step.finish(self._context, part, rows(step.traded(chunk)))
        finished.output.crashed = bool(guilty)
        return finished

    def _calls(
        self, date: datetime.date, calls: list[Call], instead: Callable[[], Any] | None = None
    ) -> list[Any]:
        results = self._pool.map(calls, _priority(date)) if calls else []
        for place, call in enumerate(calls):
            if isinstance(results[place], Crash):
                with self._pool.alone() as run:
                    results[place] = run(call)
            if isinstance(results[place], Crash):
                if instead is None:
                    raise ClusterError(f"{call.function.__name__} on {date}: {CRASHED}")
                results[place] = instead()
        return results


def _priority(date: datetime.date) -> int:
    """Earlier dates go first, so that they are published while later ones are computed."""
    return -date.toordinal()


def _added(done: dict[int, Finished]) -> Sums:
    return Sums.add([each.sums for each in done.values()])


def _joint(done: dict[int, Finished]) -> Sums | None:
    parts = [each.joint for each in done.values() if each.joint]
    return Sums.add(parts) if parts else None
