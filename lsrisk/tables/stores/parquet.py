"""Writing files so that a reader never sees half of one."""

import contextlib
import os
import posixpath
import re
import uuid
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from fsspec.implementations.local import LocalFileSystem

from lsrisk.errors import StorageError
from lsrisk.tables.locations import failing_as, filesystem, is_object_store
from lsrisk.tables.schemas.table_schema import TableSchema

# Readers of a folder pass over names that start with a dot.
PARTIAL = re.compile(r"\.lsrisk-[0-9a-f]{32}\.partial")
# Other numbers seldom repeat, so a dictionary would make them slower to write, and larger.
_REPEATED = {"tenor", "accrual", "discount_factor"}
_SEARCHED = {"date", "curve", "series", "status"}
_FEW_ROWS = 2000  # for these, starting zstd and the dictionaries takes as long as writing


def parquet_bytes(
    schema: TableSchema, frame: pd.DataFrame, shared: dict[str, Any] | None = None
) -> bytes:
    return _encoded(schema, frame, shared) if len(frame) else _empty(schema)


@cache
def _empty(schema: TableSchema) -> bytes:
    return _encoded(schema, pd.DataFrame(), None)


def _encoded(schema: TableSchema, frame: pd.DataFrame, shared: dict[str, Any] | None) -> bytes:
    table, buffer = schema.to_arrow(frame, shared), pa.BufferOutputStream()
    labels = [it.name for it in schema.columns if it.type != "number" or it.name in _REPEATED]
    is_long = table.num_rows > _FEW_ROWS
    with pq.ParquetWriter(
        buffer,
        table.schema,
        compression="zstd" if is_long else "snappy",
        use_dictionary=labels if is_long else False,
        # Readers skip files and row groups by these. For all columns they cost a fifth of the time.
        write_statistics=[name for name in schema.names if name in _SEARCHED],
        write_page_index=False,  # it holds offsets, which `splice` does not move
        store_schema=False,  # or readers would get a coded column as categories
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(schema.arrow.metadata)
    return bytes(buffer.getvalue().to_pybytes())


def write_parquet(schema: TableSchema, frame: pd.DataFrame, location: str) -> None:
    write_bytes(parquet_bytes(schema, frame), location)


def write_bytes(content: bytes | Iterable[bytes], location: str, durable: bool = True) -> None:
    """A `durable` file is on the disk before it takes its name."""
    system, path = filesystem(location)
    blocks = [content] if isinstance(content, bytes) else content
    with failing_as(StorageError, location, "written"):
        if is_object_store(location):
            file = system.open(path, "wb")
            try:
                for block in blocks:
                    file.write(block)
            except BaseException:
                file.discard()  # closing would publish what there is
                file.closed = True
                raise
            file.close()
            return
        folder = posixpath.dirname(path)
        partial = f"{folder}/.lsrisk-{uuid.uuid4().hex}.partial"
        try:
            system.makedirs(folder, exist_ok=True)
            with system.open(partial, "wb") as file:
                for block in blocks:
                    file.write(block)
            if not isinstance(system, LocalFileSystem):
                system.mv(partial, path)
                return
            if durable:
                flush(Path(partial))
            os.replace(partial, path)
        except BaseException:
            with contextlib.suppress(OSError):
                system.rm_file(partial)
            raise


def flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
