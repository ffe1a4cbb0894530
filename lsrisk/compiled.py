"""How kernels are compiled and where the machine code is kept."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def cache_folder() -> Path:
    """A folder named after the source of all kernels.

    numba checks only the file that defines a function, so its own cache would serve stale code
    after a change to a kernel that the function calls.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source:
            digest.update(source)
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("lsrisk")
    return Path(root) / f"kernels-{digest.hexdigest()[:16]}"


def kernel(function: Function) -> Function:
    """Compile on first use: serial and without the GIL, since parallelism comes from Dask.

    Division by zero gives infinities, as in NumPy; callers check results for finiteness.
    """
    settings: Any = numba.config
    users_folder = settings.CACHE_DIR
    settings.CACHE_DIR = str(cache_folder())
    try:
        compile_ = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
        return cast(Function, compile_(function))
    finally:
        settings.CACHE_DIR = users_folder


def inlined(function: Function) -> Function:
    """A helper that kernels take in whole. A call returns through memory and counts references
    to its arrays, which costs more than a few multiplications."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
