"""Reads the commands out of deploy/, and runs them as processes on loopback."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import yaml

from tests.support import ROOT

DEPLOY = ROOT / "deploy"
LOOPBACK = "127.0.0.1"
PATIENCE = 900  # seconds; only a hang takes this long, even with cold kernels on a busy machine


class Container(NamedTuple):
    """`secrets` are the files that it is given, in the folder `mount`."""

    command: list[str]
    environment: dict[str, str]
    mount: str
    secrets: list[str]
    has_data: bool


def document(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def image_environment():
    """Without what points into the image, or would make the kernels compile again."""
    lines = (DEPLOY / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    words = [word for line in lines if line.startswith("ENV ") for word in shlex.split(line)[1:]]
    kept = [word for word in words if not word.startswith(("PATH=", "NUMBA_CACHE", "NUMBA_CPU"))]
    return dict(word.split("=", 1) for word in kept)


def compose():
    return {
        name: Container(
            shlex.split(service["command"]),
            service.get("environment", {}),
            "/run/secrets",
            service["secrets"],
            any(volume["target"] == "/data" for volume in service.get("volumes", [])),
        )
        for name, service in document("compose.yaml")["services"].items()
    }


def pods():
    cluster = document("kubernetes/cluster.yaml")["spec"]
    job = document("kubernetes/nightly.yaml")["spec"]["jobTemplate"]["spec"]["template"]
    return {name: each["spec"] for name, each in (cluster | {"job": job}).items()}


def kubernetes():
    # What the operator adds where the manifest is silent.
    injected = {"DASK_WORKER_NAME": "one", "DASK_SCHEDULER_ADDRESS": "tcp://lsrisk-scheduler:8786"}
    containers = {}
    for name, pod in pods().items():
        (container,) = pod["containers"]
        given = {each["name"]: each["value"] for each in container.get("env", [])}
        environment = (injected if name == "worker" else {}) | given
        command = container["command"]
        for variable, value in environment.items():
            command = [word.replace(f"$({variable})", value) for word in command]
        mounts = {each["name"]: each["mountPath"] for each in container["volumeMounts"]}
        (secret,) = [each for each in pod["volumes"] if "secret" in each]
        role = re.fullmatch("lsrisk-(.+)-tls", secret["secret"]["secretName"])[1]
        files = ["ca.pem", f"{role}.pem", f"{role}.key"]
        containers[name] = Container(
            command, environment, mounts[secret["name"]], files, "/data" in mounts.values()
        )
    return containers


class Processes:
    """Each leads a process group, so that whatever it starts can be found and ended with it."""

    def __init__(self, folder):
        self.folder, self._started = folder, {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name, process in self._started.items():
            if process.poll() is None or self.family(name):
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        for name in self._started:
            self.until(lambda name=name: not self.family(name))

    def start(self, name, command, environment):
        path = os.pathsep.join(map(str, [self.folder, Path(sys.executable).parent, os.defpath]))
        own = {"PATH": path, "PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with (self.folder / f"{name}.log").open("w") as log:
            self._started[name] = subprocess.Popen(
                command,
                env=os.environ | own | environment,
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
            time.sleep(0.2)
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


class Cluster:
    """An example's scheduler and one worker. Only hosts, ports and paths are replaced."""

    def __init__(self, processes, containers, certificates, data):
        self.processes, self.data = processes, data
        self._containers, self._certificates = containers, certificates
        self._port = "0"
        self.start("scheduler")
        self._port = processes.logged("scheduler", r"Scheduler at: +tls://\S+:(\d+)\n")[1]
        self.address = f"tls://{LOOPBACK}:{self._port}"
        self.start("worker")
        processes.logged("worker", "Registered to")

    def start(self, name):
        container, secrets = self._containers[name], self.processes.folder / f"{name}-secrets"
        secrets.mkdir()
        for file in container.secrets:
            shutil.copy(self._certificates / file, secrets)

        places = {container.mount: secrets} | ({"/data": self.data} if container.has_data else {})

        def local(word):
            word = re.sub(r"//[\w-]*scheduler:", f"//{LOOPBACK}:", word)
            word = re.sub(r"\b8786$", self._port, word.replace("0.0.0.0", LOOPBACK))
            return re.sub("|".join(places), lambda found: str(places[found[0]]), word)

        command = [local(word) for word in container.command]
        environment = {key: local(value) for key, value in container.environment.items()}
        if name == "scheduler":
            assert re.search(f"--host[ =]{LOOPBACK} ", " ".join(command))
        if name != "job":
            assert re.search(f"--dashboard-address[ =]{LOOPBACK}:0 ", " ".join(command))
        return self.processes.start(name, command, image_environment() | environment)
