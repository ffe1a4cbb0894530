"""What describes a table, and how that description reads and writes it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import pandas as pd
import pyarrow as pa

from lsrisk.errors import InputError, nearest
from lsrisk.tables.locations import Location, absolute, table_files
from lsrisk.tables.raw import RawTable, Reading
from lsrisk.tables.reader import from_frame, read_table

Source = Location | pd.DataFrame

VERSION_KEY = b"lsrisk.format_version"

_ARROW = {
    "date": pa.date32(),
    "text": pa.string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "boolean": pa.bool_(),
}


class Column(NamedTuple):
    name: str
    type: Literal["date", "text", "number", "integer", "boolean"]
    unit: str
    description: str
    required: bool = True


@dataclass(frozen=True)
class TableSchema:
    name: str
    format_version: int
    description: str
    columns: tuple[Column, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def required(self) -> list[str]:
        return [column.name for column in self.columns if column.required]

    def read(self, source: Source, reading: Reading | None) -> Iterator[RawTable]:
        """The data frame, the file, or each file of the folder, with its columns checked."""
        reading = reading or Reading()
        if isinstance(source, pd.DataFrame):
            yield self._checked(from_frame(self.name, source, reading))
            return
        for file in table_files(absolute(source)):
            expected = f"the columns {', '.join(self.required)}"
            yield self._checked(read_table(file, self._is_header, expected, reading))

    def _own_name(self, header: str) -> str:
        """`daycount` and `day_count` are one name."""
        letters = header.replace("_", "")
        return next((name for name in self.names if name.replace("_", "") == letters), header)

    def _is_header(self, names: list[str]) -> bool:
        # A title such as "Date, 2024-12-31, Book, Rates" shares a word or two with the header.
        known = set(map(self._own_name, names))
        return len(known & set(self.required)) > len(self.required) / 2

    def _checked(self, table: RawTable) -> RawTable:
        table.frame = table.frame.rename(columns=self._own_name)
        if repeated := table.frame.columns[table.frame.columns.duplicated()].tolist():
            raise InputError(f"{table.name}: more than one column is named {repeated[0]}")
        missing = [name for name in self.required if name not in table.frame]
        others = [name for name in table.frame.columns if name not in self.names]
        problems = []
        for name in missing:
            near = f"; is it '{other}'?" if (other := nearest(name, others)) else ""
            problems.append(f"{table.name}: the {self.name} table needs a column '{name}'{near}")
        if problems:
            raise InputError(*problems)
        return table

    def to_arrow(self, frame: pd.DataFrame, shared: dict[str, Any] | None = None) -> pa.Table:
        """The frame in this schema, with the `shared` values in every row. NaN becomes null, as
        does a column that the frame lacks."""
        arrays = {}
        for name, kind in ((column.name, _ARROW[column.type]) for column in self.columns):
            arrays[name] = pa.nulls(len(frame), kind)
            if shared and name in shared:
                arrays[name] = pa.repeat(pa.scalar(shared[name], kind), len(frame))
            elif name in frame and len(frame):
                given = pa.array(frame[name], from_pandas=True)
                arrays[name] = given.cast(kind) if given.null_count < len(given) else arrays[name]
        return pa.table(arrays, metadata={VERSION_KEY: str(self.format_version)})
