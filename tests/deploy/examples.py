"""Reads the commands out of deploy/, and runs them as processes on loopback."""

import re
import shlex
import shutil
from typing import NamedTuple

import yaml

from tests.processes import LOOPBACK
from tests.support import ROOT

DEPLOY = ROOT / "deploy"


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
        if name == "worker":  # with no host it would take every interface
            command += ["--host", LOOPBACK]
        if name == "scheduler":
            assert re.search(f"--host[ =]{LOOPBACK} ", " ".join(command))
        if name != "job":
            assert re.search(f"--dashboard-address[ =]{LOOPBACK}:0 ", " ".join(command))
        return self.processes.start(name, command, image_environment() | environment)
