"""A Dask client: on a local cluster that starts by itself, or on the user's scheduler."""

import logging
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from lsrisk.errors import InputError

_LOOPBACK = "127.0.0.1"
_WAIT_FOR_WORKERS = 120  # seconds
_LOCAL_CONFIG = {
    # Parallelism comes from the processes; Dask pins the other thread pools itself.
    "distributed.nanny.pre-spawn-environ.NUMBA_NUM_THREADS": 1,
    # The profiler samples the stack a hundred times a second, for a dashboard that is off.
    "distributed.worker.profile.enabled": False,
    # It would drop each worker's copy of the market whenever that is briefly idle.
    "distributed.scheduler.active-memory-manager.start": False,
    # At their usual pace these checks take a tenth of a core between them.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "1s",
}


@contextmanager
def connect(workers: int | None, scheduler: str | None, tasks: int) -> Iterator[Client]:
    """By default one local worker a core, but no more than there are `tasks`."""
    with ExitStack() as stack:
        if scheduler is None:
            cluster = stack.enter_context(_local_cluster(workers or min(CPU_COUNT, tasks)))
            yield stack.enter_context(Client(cluster, set_as_default=False))
            return
        try:
            client = stack.enter_context(Client(scheduler, set_as_default=False))
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise InputError(f"the scheduler at {scheduler} cannot be used: {error}") from error
        yield client


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    with (
        tempfile.TemporaryDirectory(prefix="lsrisk-") as scratch,
        dask.config.set({**_LOCAL_CONFIG, "temporary-directory": scratch}),
        _main_module_hidden(),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            # The scheduler and workers serve HTTP even with no dashboard.
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Stop new workers from running the caller's script again.

    A spawned process imports the main module, so a script with no `__main__` guard would start a
    cluster in every worker. Our tasks need nothing from it.
    """
    main = vars(sys.modules["__main__"])
    saved = {key: value for key, value in main.items() if key in ("__spec__", "__file__")}
    main.pop("__file__", None)
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(saved)


@contextmanager
def parallel_map(
    workers: int | None = None, scheduler: str | None = None
) -> Iterator[Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]]:
    """Yields a `map` over the cluster, with the results in order."""
    with connect(workers, scheduler, CPU_COUNT) as client:
        yield lambda function, items: client.gather(client.map(function, list(items), pure=False))
