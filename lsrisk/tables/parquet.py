"""Writing files so that a reader never sees half of one."""

import contextlib
import posixpath
import uuid

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lsrisk.errors import StorageError
from lsrisk.tables.locations import filesystem, shown
from lsrisk.tables.schema import TableSchema


def write_parquet(schema: TableSchema, frame: pd.DataFrame, location: str) -> None:
    buffer = pa.BufferOutputStream()
    pq.write_table(schema.to_arrow(frame), buffer, compression="zstd")
    write_bytes(buffer.getvalue().to_pybytes(), location)


def write_bytes(content: bytes, location: str) -> None:
    system, path = filesystem(location)
    folder = posixpath.dirname(path)
    # Readers of a folder pass over names that start with a dot.
    partial = f"{folder}/.{uuid.uuid4().hex}.partial"
    try:
        system.makedirs(folder, exist_ok=True)
        system.pipe_file(partial, content)
        system.mv(partial, path)
    except OSError as error:
        with contextlib.suppress(OSError):
            system.rm_file(partial)
        raise StorageError(
            f"{shown(location)}: cannot be written: {error.strerror or error}"
        ) from error
