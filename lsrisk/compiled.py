"""How kernels are compiled and where the machine code is kept."""

import contextlib
import getpass
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Division by zero gives infinities, as in NumPy; callers check results for finiteness.
    "error_model": "numpy",
    "fastmath": {"contract"},  # the fused multiply-add, and no other liberty
    # Left unset, these two would come from whichever caller happened to be compiled first.
    "forceinline": False,
    "_nrt": True,
    "no_cfunc_wrapper": True,  # C never calls a kernel
}
_LONGEST_WAIT = 120  # seconds
_COMPILED_CODE = b"@kernel|@subkernel|@inlined|@intrinsic|compiled into kernels"


@cache
def source_digest(holding: bytes = b"") -> str:
    """A hash of the package's source files, or of those that match a regular expression."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        if re.search(holding, source := path.read_bytes()):
            digest.update(source)
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """A writable folder named after the source of all kernels.

    numba checks only the file that defines a function, so its own cache would serve stale code
    after a change to a kernel that the function calls.
    """
    name = f"kernels-{source_digest(_COMPILED_CODE)}"
    wanted = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("lsrisk")) / name
    with contextlib.suppress(OSError):
        wanted.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=wanted).close()
        return wanted
    # numba will not read a cache that it cannot write, such as an image's.
    folder = _private_folder() / name
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            for file in wanted.glob("*/*.nb[ic]"):
                (folder / file.parent.name).mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, folder / file.parent.name / file.name)
            folder.mkdir(exist_ok=True)
    return folder


def _private_folder() -> Path:
    """The cache holds code, so a folder that another user could have filled is not used."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"lsrisk-kernels-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if isinstance(user, int) and (status.st_uid != user or status.st_mode & 0o077):
        return Path(tempfile.mkdtemp(prefix="lsrisk-kernels-"))
    return folder


class _SharedCache(FunctionCache):  # type: ignore[misc]
    """numba numbers a function's files by reading its index, so two processes that save at once
    can leave one signature's code under another's name."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if function.__module__.startswith("lsrisk."):
            # The folder's name vouches for the source. numba's own key, a file's path and time,
            # would compile everything again for each new environment or checkout.
            self._cache_path = str(cache_folder() / function.__module__)
            self._cache_file = IndexDataCacheFile(
                self._cache_path, self._impl.filename_base, cache_folder().name
            )

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            with _lock():
                return super().load_overload(signature, context)
        except Exception:  # a damaged entry is compiled again
            with contextlib.suppress(OSError), _lock():
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError), _lock():  # a full disk costs only time
            os.makedirs(self._cache_path, exist_ok=True)
            super().save_overload(signature, compiled)


def _lock() -> FileLock:
    return FileLock(cache_folder() / "lock")


def _in_turn(compile_for: Callable[[Any], Any], name: str) -> Callable[[Any], Any]:
    """A process that needs a kernel which another is compiling waits, and then finds it cached."""

    def compile_in_turn(signature: Any) -> Any:
        # numba's own lock comes first, or two threads could each hold what the other needs.
        with global_compiler_lock, contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):  # which includes a timeout
                stack.enter_context(FileLock(cache_folder() / f"{name}.lock", _LONGEST_WAIT))
            return compile_for(signature)

    return compile_in_turn


def kernel(function: Function) -> Function:
    """Compile on first use: serial and without the GIL, since parallelism comes from Dask."""
    options: Any = _OPTIONS | {"nogil": True}
    settings: Any = numba.config
    users_folder = settings.CACHE_DIR
    settings.CACHE_DIR = str(cache_folder())
    try:
        compiled: Any = numba.njit(**options)(function)
        compiled._cache = _SharedCache(function)
        compiled.compile = _in_turn(compiled.compile, f"{function.__module__}.{function.__name__}")
        return cast(Function, compiled)
    finally:
        settings.CACHE_DIR = users_folder


def subkernel(function: Function) -> Function:
    """A part of a kernel, which Python does not call.

    It compiles sooner than a kernel, with no code to unpack Python's arguments and no copy for
    each constant that is passed to it. Called from Python, as in a debugger, it runs uncompiled.
    """
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A subkernel that its callers take in whole, for the inside of a hot loop.

    A call returns through memory and counts references to its arrays, which costs more than a few
    multiplications. This counts none, so it must not create or return an array.
    """
    options = _OPTIONS | {"forceinline": True, "_nrt": False}
    return register_jitable(**options)(function)
