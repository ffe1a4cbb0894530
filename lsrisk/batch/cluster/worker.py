"""A worker's side of a call. Calls and answers travel as bytes, so Dask never has to look inside
them or pickle anything of ours between workers."""

import pickle
import threading
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple

import pyarrow as pa

import lsrisk
from lsrisk.batch.analytics.context import Context
from lsrisk.batch.cluster.versions import own_versions
from lsrisk.compiled import source_digest
from lsrisk.errors import ClusterError, LsriskError
from lsrisk.tables.locations import shown
from lsrisk.tables.stores.staging import Staging

_CONTEXTS_KEPT = 2
_contexts: dict[str, Context] = {}
_lock = threading.Lock()


class Call(NamedTuple):
    """`function` takes the run's context, and then the arguments."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def build() -> str:
    return f"{lsrisk.__version__} (source {source_digest()})"


def ship(context: Context) -> bytes:
    pickled = pickle.dumps(context, pickle.HIGHEST_PROTOCOL)
    packed = pa.compress(pickled, "lz4", asbytes=True)
    return pickle.dumps((build(), context.staging.location, len(pickled), packed))


def execute(run_id: str, shipped: bytes, call: bytes) -> bytes:
    """The pickled result, with the versions that computed it."""
    with _lock:
        if run_id not in _contexts:
            expected, location, size, packed = pickle.loads(shipped)
            # A worker may join after the others were checked.
            if problem := unfitness(expected, location, run_id):
                raise ClusterError(f"a worker {problem}")
            for old in list(_contexts)[: 1 - _CONTEXTS_KEPT]:
                del _contexts[old]
            _contexts[run_id] = pickle.loads(pa.decompress(packed, size, "lz4"))
        context = _contexts[run_id]
    function, arguments = pickle.loads(call)
    result = function(context, *arguments)
    return pickle.dumps((result, own_versions()), pickle.HIGHEST_PROTOCOL)


def execute_all(run_id: str, shipped: bytes, calls: list[bytes]) -> list[bytes]:
    return [execute(run_id, shipped, call) for call in calls]


def greeting(staging: Staging) -> str:
    """A file that the client writes and every worker must see."""
    return f"{staging.folder()}/greeting"


def other_build(expected: str) -> str:
    return "" if build() == expected else f"has lsrisk {build()}, and this run has {expected}"


def unfitness(expected: str, location: str, run_id: str) -> str:
    """Why this process cannot take part in the run, if it cannot."""
    if problem := other_build(expected):
        return problem
    staging = Staging(location, run_id)
    try:
        staging.read(greeting(staging))
    except LsriskError as error:
        return f"cannot see {shown(location)}, which must be storage that all share ({error})"
    try:
        staging.write(f"{greeting(staging)}.{uuid.uuid4().hex}", b"")
    except LsriskError as error:
        return f"cannot write to {shown(location)} ({error})"
    return ""
