"""Keeps the cluster busy with the dates that are to do, and publishes each as it is finished."""

import datetime
import logging
import math
import threading
import time
from collections.abc import Callable
from multiprocessing import TimeoutError as Waiting
from multiprocessing.pool import ThreadPool
from typing import Any

from lsrisk.batch.chunks import Chunk
from lsrisk.batch.context import Context, Output
from lsrisk.batch.graph import Graph
from lsrisk.batch.plan import Turn
from lsrisk.batch.pool import Pool
from lsrisk.tables.publisher import Publisher

_AHEAD = 3  # tasks for each worker thread; keeps the graph small however many dates there are
_MOST_THREADS = 512
_WATCH = 1.0  # seconds

log = logging.getLogger("lsrisk")


def dispatch(
    pool: Pool,
    publisher: Publisher,
    context: Context,
    chunks: list[Chunk],
    work: dict[datetime.date, tuple[list[Turn], dict[str, Any]]],
    advance: Callable[[int], None],
) -> None:
    """`work` has each date's turns, and its record for the manifest."""
    turns = [turn for own, _ in work.values() for turn in own]
    graph, lock = Graph(pool, context, chunks, turns), threading.Lock()
    outputs: dict[datetime.date, dict[Turn, Output]] = {}
    started: dict[datetime.date, float] = {}

    def take(turn: Turn) -> int:
        date, (own, record) = turn.date, work[turn.date]
        began = started.setdefault(date, time.time())
        output = graph.compute(turn)
        with lock:
            outputs.setdefault(date, {})[turn] = output
            done = outputs.pop(date) if len(outputs[date]) == len(own) else {}
        if done:
            whole = Output()
            for each in own:
                whole.add(done[each])
            files = graph.assemble(date, whole.files)
            publisher.publish(date, files, record | _outcome(whole, began))
            log.info("%s is published", date, extra={"event": "published", "date": str(date)})
        return sum(chunk.trades for chunk in chunks if chunk.curve == turn.curve)

    curves = len(turns) // len(work)
    wanted = _AHEAD * max(sum(pool.threads().values()), 1) * curves / len(chunks)
    # These threads are daemons, so one that waits on a lost cluster cannot keep the process alive.
    with ThreadPool(min(math.ceil(wanted) + curves, len(turns), _MOST_THREADS)) as threads:
        try:
            finished, left, watched = threads.imap_unordered(take, turns), len(turns), time.time()
            while left:
                try:
                    advance(finished.next(_WATCH))
                    left -= 1
                except Waiting:
                    pass
                if left and time.time() - watched >= _WATCH:
                    pool.watch()
                    watched = time.time()
        finally:
            pool.stop()


def _outcome(output: Output, began: float) -> dict[str, Any]:
    started = datetime.datetime.fromtimestamp(began, datetime.UTC).isoformat(timespec="seconds")
    return {
        "timings": {"started": started, "seconds": round(time.time() - began, 3)},
        "failed": output.failed,
        "failures": [failure._asdict() for failure in output.failures],
        # That may not happen again, so the next run tries.
        "crashed": output.crashed,
    }
