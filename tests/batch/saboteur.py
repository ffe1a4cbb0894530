"""A Dask worker's preload. Files in the folder SABOTAGE say what is to go wrong."""

import errno
import os
import signal
import time
from pathlib import Path

FOLDER = Path(os.environ.get("SABOTAGE", "."))


def dask_setup(worker):
    import holidays
    from fsspec.implementations.local import LocalFileOpener

    import lsrisk
    from lsrisk.batch.analytics import steps
    from lsrisk.batch.cluster import worker as calls

    def value(position, *rest, real=steps.value_position, **keys):
        names = set(position.book.labels["trade_id"])
        if "CRASH" in names:
            os.kill(os.getpid(), signal.SIGKILL)
        if _taken("kill"):
            os.kill(os.getpid(), signal.SIGKILL)
        if _taken("memory"):
            hoard = b"x" * worker.memory_manager.memory_limit
            time.sleep(len(hoard))  # until the nanny steps in
        return real(position, *rest, **keys)

    def write(file, data, real=LocalFileOpener.write):
        if (FOLDER / "full").exists() and (FOLDER / "full").read_text() in file.path:
            real(file, data[:10])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real(file, data)

    def unfitness(*arguments, real=calls.unfitness):
        if _taken("check"):
            os.kill(os.getpid(), signal.SIGKILL)
        return real(*arguments)

    calls.unfitness, holidays.__version__ = unfitness, "0.0.saboteur"
    steps.value_position, LocalFileOpener.write = value, write
    lsrisk.__version__ = os.environ.get("SABOTAGE_VERSION", lsrisk.__version__)


def _taken(name):
    try:
        (FOLDER / name).unlink()
    except FileNotFoundError:
        return False
    return True
