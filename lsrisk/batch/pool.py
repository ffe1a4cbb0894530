"""Calls on a cluster's workers, made from many threads, that outlive a worker's death."""

import asyncio
import pickle
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client, KilledWorker

from lsrisk.batch import worker
from lsrisk.batch.context import Context
from lsrisk.batch.worker import Call
from lsrisk.errors import ClusterError, InputError, LsriskError

_PAUSE = 0.2  # seconds between looks at whether the run has stopped


class Crash:
    """In place of the result of a call whose worker died."""


class Pool:
    """`wait` is how many seconds the cluster may be without a scheduler's answer or a worker."""

    def __init__(self, client: Client, context: Context, wait: float) -> None:
        self._client, self._wait, self._staging = client, wait, context.staging
        self._staging.write(worker.greeting(self._staging), b"")
        self._shipped = worker.ship(context)
        # Not scattered: the scheduler can make this again when its worker dies.
        self._shared = client.submit(bytes, self._shipped, pure=False)
        self._gate = threading.Condition()
        self._busy = self._queued_alone = 0
        self._is_alone = self._stopped = False
        self._had_workers = time.monotonic()

    def require_fit_workers(self) -> None:
        # Defined here so that it travels whole, to workers that may have no lsrisk at all.
        def inspect(*arguments: str) -> str:
            try:
                from lsrisk.batch.worker import unfitness

                return unfitness(*arguments)
            except Exception as error:
                return f"cannot take part: {type(error).__name__}: {error}"

        arguments = worker.build(), self._staging.location, self._staging.run_id
        answers = self._client.run(inspect, *arguments, on_error="ignore")
        if problems := [f"worker {name} {why}" for name, why in sorted(answers.items()) if why]:
            raise InputError(*problems)

    def threads(self) -> dict[str, int]:
        """By worker."""
        try:
            if self._client.status == "running" and self._client.scheduler:
                ask = self._client.scheduler.ncores
                return dict(self._client.sync(ask, callback_timeout=self._wait))
        except (OSError, RuntimeError):
            pass
        raise ClusterError("the scheduler was lost")

    def watch(self) -> None:
        """Raises ClusterError once the cluster cannot go on. Dask itself would wait for ever."""
        if self.threads():
            self._had_workers = time.monotonic()
        elif time.monotonic() - self._had_workers > self._wait:
            raise ClusterError(f"the cluster has had no worker for {self._wait:g} seconds")

    def stop(self) -> None:
        with self._gate:
            self._stopped = True
            self._gate.notify_all()

    def _go_on(self) -> None:
        if self._stopped:
            raise ClusterError("the run was stopped")

    def map(self, calls: list[Call], priority: int) -> list[Any]:
        """The results in order. Dask retries a dead worker's calls; a Crash is when it gave up."""
        with self._gate:
            self._gate.wait_for(lambda: self._stopped or not self._queued_alone)
            self._go_on()
            self._busy += 1
        try:
            futures = [
                self._client.submit(
                    worker.execute,
                    self._staging.run_id,
                    self._shared,
                    pickle.dumps(call, pickle.HIGHEST_PROTOCOL),
                    pure=False,
                    priority=priority,
                )
                for call in calls
            ]
            return [self._result(future) for future in futures]
        except LsriskError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            self.threads()
            raise ClusterError(f"a task failed: {type(error).__name__}: {error}") from error
        finally:
            with self._gate:
                self._busy -= 1
                self._gate.notify_all()

    def _result(self, future: Any) -> Any:
        try:
            return pickle.loads(future.result())
        except KilledWorker:
            return Crash()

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
        address, pickled = self._live_worker(), pickle.dumps(call, pickle.HIGHEST_PROTOCOL)
        arguments = self._staging.run_id, self._shipped, pickled
        answer = self._client.run(_in_a_thread, *arguments, workers=[address], on_error="return")
        if isinstance(answer[address], bytes):
            return pickle.loads(answer[address])
        if isinstance(answer[address], OSError):
            return Crash()
        raise answer[address]

    def _live_worker(self) -> str:
        """The scheduler lists a dead worker for a moment."""
        while True:
            self._go_on()
            for address in self.threads():
                if self._client.run(int, workers=[address], on_error="ignore"):
                    return address
            time.sleep(_PAUSE)


async def _in_a_thread(run_id: str, shipped: bytes, call: bytes) -> bytes:
    return await asyncio.to_thread(worker.execute, run_id, shipped, call)
