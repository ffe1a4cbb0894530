"""The task graph: for each date one calibration a curve, then one task a chunk of trades."""

import datetime
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client, Future, KilledWorker, as_completed

from lsrisk.batch import tasks
from lsrisk.batch.chunks import Chunk
from lsrisk.batch.tasks import ChunkSummary, Context
from lsrisk.errors import ClusterError
from lsrisk.risk.valuation import fail_book

_TASKS_AHEAD = 8  # for each worker thread; keeps the graph small however many dates there are


@dataclass(eq=False)
class DateOutcome:
    """A date's staged work. `summaries` are by part."""

    date: datetime.date
    calibration: pd.DataFrame | None = None
    summaries: dict[int, ChunkSummary] = field(default_factory=dict)


def compute_dates(
    client: Client,
    context: Context,
    dates: list[datetime.date],
    chunks: list[Chunk],
    advance: Callable[[int], None],
) -> Iterator[DateOutcome]:
    """Yield each date once all its parts are staged. `advance` is told of each finished chunk."""
    curves = list(context.recipes)
    [shared] = client.scatter([context], broadcast=True, hash=False)
    books = client.scatter(chunks, hash=False)
    running = as_completed(loop=client.loop)
    owner: dict[Future[Any], tuple[DateOutcome, int | None]] = {}

    def submit(order: int, date: datetime.date) -> None:
        # Earlier dates go first, so that they are published while later ones are computed.
        options: dict[str, Any] = {"pure": False, "priority": -order}
        models = {
            curve: client.submit(tasks.calibrate_curve, shared, date, curve, **options)
            for curve in curves
        }
        outcome = DateOutcome(date)
        futures: dict[int | None, Future[Any]] = {
            None: client.submit(
                tasks.write_calibrations, shared, date, curves, list(models.values()), **options
            )
        }
        for part, (chunk, book) in enumerate(zip(chunks, books, strict=True)):
            model = models.get(chunk.curve, "there is no such curve")
            futures[part] = client.submit(
                tasks.value_chunk, shared, date, part, book, model, **options
            )
        owner.update({future: (outcome, part) for part, future in futures.items()})
        running.update(futures.values())

    waiting = enumerate(dates)
    limit = _TASKS_AHEAD * max(sum(client.nthreads().values()), 1) + len(chunks)
    while True:
        while len(owner) < limit and (upcoming := next(waiting, None)):
            submit(*upcoming)
        if not owner:
            return
        future = next(running)
        outcome, part = owner.pop(future)
        try:
            if part is None:
                outcome.calibration = future.result()
            else:
                outcome.summaries[part] = _chunk_summary(
                    future, context, outcome.date, part, chunks[part]
                )
                advance(chunks[part].trades)
        except (CancelledError, KilledWorker, OSError) as error:
            raise ClusterError(f"the cluster lost the work for {outcome.date}: {error}") from error
        if outcome.calibration is not None and len(outcome.summaries) == len(chunks):
            yield outcome


def _chunk_summary(
    future: "Future[ChunkSummary]", context: Context, date: datetime.date, part: int, chunk: Chunk
) -> ChunkSummary:
    try:
        return future.result()
    except KilledWorker:
        reason = (
            "every worker that took this trade's chunk died; try a smaller valuation.chunk_size"
        )
        return tasks.write_chunk(
            context, date, part, fail_book(chunk.book(), np.datetime64(date), reason)
        )
