"""Keeps the cluster busy with the dates that are to do, and publishes each as it is finished."""

import datetime
import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from lsrisk.batch.analytics.context import Context, Output
from lsrisk.batch.cluster.batches import MOST_CALLS
from lsrisk.batch.cluster.pool import Crash, Pool
from lsrisk.batch.cluster.versions import Versions, manifest_versions
from lsrisk.batch.cluster.worker import Call
from lsrisk.batch.graph import CRASHED, Graph
from lsrisk.batch.job.chunks import Chunk
from lsrisk.batch.job.plan import CurveDate
from lsrisk.errors import ClusterError
from lsrisk.tables.stores.publishing import Publisher

_AHEAD = 3  # tasks for each worker thread; keeps the graph small however many dates there are
_MOST_THREADS = 512
_TRADES_A_TASK = 2000  # the dates of a smaller book share tasks
_WATCH = 1.0  # seconds
_UNWINDING = 3.0  # seconds for the threads to end once the run has stopped

Item = TypeVar("Item")

log = logging.getLogger("lsrisk")


def dispatch(
    pool: Pool,
    publisher: Publisher,
    context: Context,
    chunks: list[Chunk],
    work: dict[datetime.date, tuple[list[CurveDate], dict[str, Any]]],
    advance: Callable[[int], None],
    netting: list[Chunk],
) -> None:
    """`work` has each date's curves, and its record for the manifest. `netting` has the trades
    again by counterparty, if exposure is wanted."""
    curve_dates = [curve_date for own, _ in work.values() for curve_date in own]
    graph, lock = Graph(pool, context, chunks, curve_dates, netting), threading.Lock()
    outputs: dict[datetime.date, dict[CurveDate, Output]] = {}
    versions: dict[datetime.date, set[Versions]] = {}
    started: dict[datetime.date, float] = {}
    published: list[datetime.date] = []

    def take(curve_date: CurveDate) -> int:
        date, (own, record) = curve_date.date, work[curve_date.date]
        began = started.setdefault(date, time.time())
        output, used = graph.compute(curve_date)
        with lock:
            versions.setdefault(date, set()).update(used)
            outputs.setdefault(date, {})[curve_date] = output
            done = outputs.pop(date) if len(outputs[date]) == len(own) else {}
        if done:
            whole = Output()
            for each in own:
                whole.add(done[each])
            whole.add(graph.consolidate(own))
            files = graph.assemble(date, whole.files)
            record = record | manifest_versions(versions.pop(date)) | _outcome(whole, began)
            publisher.publish(date, files, record)
            published.append(date)
            log.info("%s is published", date, extra={"event": "published", "date": str(date)})
        return sum(chunk.trades for chunk in chunks if chunk.curve == curve_date.curve)

    curves = len(curve_dates) // len(work)
    largest = max(chunk.trades for chunk in chunks)
    most_sharing = min(math.ceil(_TRADES_A_TASK / max(largest, 1)), MOST_CALLS)

    def at_once(threads: int) -> int:
        # It grows as dates are published, so a run that breaks off early has some to keep.
        sharing = min(1 + len(published) // _AHEAD, most_sharing)
        wanted = math.ceil(_AHEAD * sharing * max(threads, 1) * curves / len(chunks)) + curves
        return min(wanted, _MOST_THREADS)

    _take_all(pool, curve_dates, take, at_once, advance)


def call_all(pool: Pool, calls: list[Call], work: str) -> list[Any]:
    """The results, while the cluster is watched. The pool is stopped afterwards."""
    results: list[Any] = []

    def take(_: None) -> int:
        results.extend(pool.map(calls, 0))
        return 0

    _take_all(pool, [None], take, lambda _: 1, lambda _: None)
    if any(isinstance(each, Crash) for each in results):
        raise ClusterError(f"{work}: {CRASHED}; split the largest files")
    return results


def _take_all(
    pool: Pool,
    curve_dates: list[Item],
    take: Callable[[Item], int],
    at_once: Callable[[int], int],
    advance: Callable[[int], None],
) -> None:
    """A thread a curve and date, in order. How many run at once follows the cluster's size,
    so that workers which join later are used."""
    waiting = deque(curve_dates)
    running: dict[Item, threading.Thread] = {}
    ended: queue.SimpleQueue[tuple[Item, int | BaseException]] = queue.SimpleQueue()

    def attempt(curve_date: Item) -> None:
        try:
            ended.put((curve_date, take(curve_date)))
        except BaseException as error:
            ended.put((curve_date, error))

    try:
        watched = -math.inf
        while waiting or running:
            if time.monotonic() - watched >= _WATCH:
                limit, watched = at_once(pool.watch()), time.monotonic()
            while waiting and len(running) < limit:
                curve_date = waiting.popleft()
                # A daemon, so one that waits on a lost cluster cannot keep the process alive.
                thread = threading.Thread(
                    target=attempt, args=(curve_date,), name="curve-date", daemon=True
                )
                thread.start()
                running[curve_date] = thread
            with suppress(queue.Empty):
                curve_date, outcome = ended.get(timeout=_WATCH)
                running.pop(curve_date).join()
                if isinstance(outcome, BaseException):
                    raise outcome
                advance(outcome)
    finally:
        pool.stop()
        # A daemon that is in compiled code when Python exits can crash the process.
        deadline = time.monotonic() + _UNWINDING
        for thread in running.values():
            thread.join(max(deadline - time.monotonic(), 0))


def _outcome(output: Output, began: float) -> dict[str, Any]:
    started = datetime.datetime.fromtimestamp(began, datetime.UTC).isoformat(timespec="seconds")
    return {
        "timings": {"started": started, "seconds": round(time.time() - began, 3)},
        "failed": output.failed,
        "failures": [failure._asdict() for failure in output.failures],
        # That may not happen again, so the next run tries.
        "crashed": output.crashed,
    }
