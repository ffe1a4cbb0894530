"""Commands run as real processes, and ended with all that they start."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support import ROOT

LOOPBACK = "127.0.0.1"
PATIENCE = 400  # seconds; only a hang takes this long, even with cold kernels on a busy machine


class Processes:
    """Each leads a process group, so that whatever it starts can be found and ended with it."""

    def __init__(self, folder):
        self.folder, self._started = folder, {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        for name, process in self._started.items():
            if process.poll() is None or self.family(name):
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        for name in self._started:
            self.until(lambda name=name: not self.family(name))

    def start(self, name, command, environment=None):
        path = os.pathsep.join(map(str, [self.folder, Path(sys.executable).parent, os.defpath]))
        own = {"PATH": path, "PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with (self.folder / f"{name}.log").open("w") as log:
            self._started[name] = subprocess.Popen(
                list(map(str, command)),
                env=os.environ | own | (environment or {}),
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return self._started[name]

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (answer := condition()):
            assert time.monotonic() < deadline, {name: self.log(name) for name in self._started}
            time.sleep(0.05)
        return answer

    def logged(self, name, pattern):
        def search():
            ended = self._started[name].poll() is not None
            found = re.search(pattern, self.log(name))
            assert found or not ended, self.log(name)
            return found

        return self.until(search)

    def family(self, name):
        living = []
        for pid in psutil.pids():
            with suppress(OSError, psutil.Error):
                if os.getpgid(pid) == self._started[name].pid:
                    process = psutil.Process(pid)
                    living += [process] if process.status() != psutil.STATUS_ZOMBIE else []
        return living

    def listening(self, name):
        sockets = [each for process in self.family(name) for each in process.net_connections()]
        return {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}
