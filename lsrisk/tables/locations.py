"""Files, folders and fsspec URLs."""

import os
import posixpath
import re
from pathlib import Path
from typing import Any

from fsspec.core import url_to_fs

from lsrisk.errors import InputError

TABLE_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".txt", ".xlsx")

Location = str | os.PathLike[str]


def is_url(location: str) -> bool:
    return "://" in location


def absolute(location: Location, base: str | None = None) -> str:
    """A location that means the same in every process; `base` is the folder it is relative to."""
    text = os.fspath(location)
    if is_url(text):
        return text
    if base is not None and is_url(base):
        return posixpath.join(base, text)
    return os.path.abspath(Path(base or ".") / Path(text).expanduser())


def without_password(url: str) -> str:
    return re.sub(r"://[^/@]*@", "://", url)


def shown(location: str) -> str:
    """A location for a message: short if it is below this folder, and without any password."""
    if is_url(location):
        return without_password(location)
    path = Path(location)
    return str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else location


def filesystem(location: str) -> tuple[Any, str]:
    """The fsspec file system that holds a location, and the path within it."""
    if not is_url(location):
        return url_to_fs("file://")[0], Path(location).absolute().as_posix()
    try:
        system, path = url_to_fs(location)
    except (ImportError, ValueError) as error:
        raise InputError(f"{shown(location)}: {error}") from error
    return system, path


def read_bytes(location: str, largest: int) -> bytes:
    system, path = filesystem(location)
    try:
        if (system.size(path) or 0) > largest:
            raise InputError(
                f"{shown(location)}: it is larger than the limit of {largest >> 20:,} MiB"
            )
        with system.open(path, "rb") as file:
            return bytes(file.read(largest))
    except FileNotFoundError as error:
        raise InputError(f"{shown(location)}: no such file") from error
    except OSError as error:
        raise InputError(f"{shown(location)}: cannot be read: {error.strerror or error}") from error


def table_files(location: str) -> list[str]:
    """The file itself, or the tables in a folder and below it, less hidden and temporary ones."""
    system, path = filesystem(location)
    if not system.exists(path):
        raise InputError(f"{shown(location)}: no such file or folder")
    if not system.isdir(path):
        return [location]
    names = sorted(posixpath.relpath(file, path) for file in system.find(path))
    visible = [name for name in names if not re.search(r"(^|/)[._~]", name)]
    files = [
        f"{location.rstrip('/')}/{name}"
        for name in visible
        if name.lower().endswith(TABLE_SUFFIXES)
    ]
    if not files:
        raise InputError(f"{shown(location)}: the folder holds no Parquet, CSV or xlsx file")
    return files
