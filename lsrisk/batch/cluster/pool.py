"""Calls on a cluster's workers, made from many threads, that outlive a worker's death."""

import asyncio
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from distributed import Client, KilledWorker

from lsrisk.batch.analytics.context import Context
from lsrisk.batch.cluster import worker
from lsrisk.batch.cluster.batches import Batches
from lsrisk.batch.cluster.supervisor import Supervisor, Task
from lsrisk.batch.cluster.versions import Versions
from lsrisk.batch.cluster.worker import Call
from lsrisk.errors import ClusterError, LsriskError

_PAUSE = 0.2  # seconds between looks at whether the run has stopped


class Crash:
    """In place of the result of a call whose worker died."""


class Pool:
    """`wait` is how many seconds the cluster may be without a scheduler's answer or a worker."""

    def __init__(self, client: Client, context: Context, wait: float) -> None:
        self._client, self._wait, self._staging = client, wait, context.staging
        self._staging.write(worker.greeting(self._staging), b"")
        self._shipped = worker.ship(context)
        self._supervisor = Supervisor(client, wait)
        # Not scattered: the scheduler can make this again when its worker dies.
        self._shared = self._supervisor.submit(bytes, self._shipped)
        self._check = worker.unfitness, worker.build(), self._staging.location, self._staging.run_id
        self._started: list[Task] = []
        self._gate = threading.Condition()
        self._busy = self._queued_alone = 0
        self._is_alone = self._is_calling = self._stopped = False
        self._thread = threading.local()
        self._batches = Batches(self._send)

    def require_fit_workers(self) -> None:
        self._supervisor.require_fit(*self._check)

    def watch(self) -> int:
        """The number of threads that take tasks. Raises ClusterError once the cluster cannot go
        on."""
        threads = self._supervisor.watch(self._is_calling)
        self._batches.threads = max(threads, 1)
        return threads

    def stop(self) -> None:
        with self._gate:
            self._stopped = True
            self._gate.notify_all()
        self._supervisor.stop()

    def _go_on(self) -> None:
        if self._stopped:
            raise ClusterError("the run was stopped")

    @contextmanager
    def noting_versions(self) -> Iterator[set[Versions]]:
        """Yields a set that gains the versions of each worker that answers this thread."""
        outer: set[Versions] = getattr(self._thread, "versions", set())
        self._thread.versions = inner = set[Versions]()
        try:
            yield inner
        finally:
            self._thread.versions = outer
            outer |= inner

    def map(self, calls: list[Call], priority: int) -> list[Any]:
        """The results in order. Dask retries a dead worker's calls; a Crash is when it gave up.

        A single call may share its task with other threads' calls, and then their Crash.
        """
        with self._gate:
            self._gate.wait_for(lambda: self._stopped or not self._queued_alone)
            self._go_on()
            self._busy += 1
        try:
            pickled = [pickle.dumps(call, pickle.HIGHEST_PROTOCOL) for call in calls]
            if len(calls) == 1:
                return [self._result(partial(self._batches.answer, pickled[0], priority))]
            tasks = [self._submit(worker.execute, call, priority) for call in pickled]
            return [self._result(task.result) for task in tasks]
        except LsriskError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            self._go_on()
            self._supervisor.threads()
            raise ClusterError(f"a task failed: {type(error).__name__}: {error}") from error
        finally:
            with self._gate:
                self._busy -= 1
                self._gate.notify_all()

    def start(self, call: Call) -> None:
        """For an idle worker. Nobody waits for it, and `stop` cancels it."""
        arguments = self._staging.run_id, self._shipped, pickle.dumps(call, pickle.HIGHEST_PROTOCOL)
        self._started.append(self._supervisor.submit(worker.execute, *arguments))

    def _submit(self, execute: Callable[..., Any], work: object, priority: int) -> Task:
        arguments = self._staging.run_id, self._shared, work
        return self._supervisor.submit(execute, *arguments, priority=priority)

    def _send(self, calls: list[bytes], priority: int) -> list[bytes]:
        return list(self._submit(worker.execute_all, calls, priority).result())

    def _result(self, answer: Callable[[], bytes]) -> Any:
        try:
            return self._opened(answer())
        except KilledWorker:
            return Crash()

    def _opened(self, answer: bytes) -> Any:
        result, versions = pickle.loads(answer)
        getattr(self._thread, "versions", set()).add(versions)
        return result

    @contextmanager
    def alone(self) -> Iterator[Callable[[Call], Any]]:
        """Yields a way to make calls while nothing else runs, so that a Crash is that call's own.

        Dask blames every task that a dead worker held.
        """
        with self._gate:
            self._queued_alone += 1
            self._gate.wait_for(lambda: self._stopped or not (self._busy or self._is_alone))
            self._go_on()
            self._is_alone = True
        try:
            yield self._call_once
        finally:
            with self._gate:
                self._is_alone, self._queued_alone = False, self._queued_alone - 1
                self._gate.notify_all()

    def _call_once(self, call: Call) -> Any:
        arguments = self._staging.run_id, self._shipped, pickle.dumps(call, pickle.HIGHEST_PROTOCOL)
        while True:
            address = self._fit_worker()
            answer = self._run_on(address, _in_a_thread, *arguments)
            if isinstance(answer, bytes):
                return self._opened(answer)
            if not isinstance(answer, OSError):
                raise answer
            if not self._supervisor.was_retired(address):
                return Crash()

    def _fit_worker(self) -> str:
        """The scheduler lists a dead worker for a moment. And one that joined late may die of the
        check, which must not be blamed on a trade."""
        first_death = None
        while True:
            self._go_on()
            for address in self._supervisor.threads():
                answer = self._run_on(address, *self._check)
                if answer == "":
                    return address
                if not isinstance(answer, OSError):
                    raise ClusterError(f"worker {address} cannot take part: {answer}")
                first_death = first_death or time.monotonic()
                if time.monotonic() - first_death > self._wait:
                    raise ClusterError(f"worker {address} died while it was checked; see its log")
            time.sleep(_PAUSE)

    def _run_on(self, address: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """The result or the exception, which is an OSError if the worker died."""
        self._is_calling = True
        try:
            answers = self._client.run(function, *arguments, workers=[address], on_error="return")
            return answers[address]
        finally:
            self._is_calling = False


async def _in_a_thread(run_id: str, shipped: bytes, call: bytes) -> bytes:
    return await asyncio.to_thread(worker.execute, run_id, shipped, call)
