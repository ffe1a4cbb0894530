"""The one place where a Parquet, CSV or xlsx file becomes named columns of raw cells."""

import codecs
import csv
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lsrisk.arrays import Bools, Ints
from lsrisk.errors import InputError
from lsrisk.tables import cells
from lsrisk.tables.cells import Spelling
from lsrisk.tables.locations import read_bytes, shown

_HEADER_SEARCH = 50  # rows of titles and notes that may stand above the header
_PROBLEMS_SHOWN = 50

Value = TypeVar("Value")
_Row = tuple[int, Sequence[Any]]


@dataclass(eq=False)
class RawTable:
    """Cells as the file holds them, with blanks as nulls. `rows` are the file's own row numbers.

    `faults` collects what is wrong with each row, by position, as its cells are parsed.
    """

    name: str
    frame: pd.DataFrame
    rows: Ints
    spelling: Spelling = field(default_factory=Spelling)
    faults: dict[int, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.frame)

    def filled(self, column: str) -> Bools:
        if column not in self.frame:
            return np.zeros(len(self), bool)
        return self.frame[column].notna().to_numpy()

    def fault(self, rows: Bools, column: str, reason: str) -> None:
        for row in np.flatnonzero(rows):
            self.faults.setdefault(int(row), []).append(f"column {column}: {reason}")

    def require(self, column: str, rows: Bools | bool = True) -> None:
        self.fault(~self.filled(column) & rows, column, "a value is needed")

    def parse(
        self, column: str, meaning: Callable[[Any], Value], default: Value, dtype: Any = object
    ) -> Any:
        """Parse each distinct cell of a column once. Blank and faulty cells get `default`."""
        blank = pd.Series(None, index=self.frame.index, dtype=object)
        codes, distinct = pd.factorize(self.frame.get(column, blank))
        values, reasons = [], {}
        for code, cell in enumerate(distinct.tolist()):
            try:
                values.append(meaning(cell))
            except ValueError as error:
                values.append(default)
                reasons[code] = f"column {column}: {error}"
        for row in np.flatnonzero(np.isin(codes, list(reasons))):
            self.faults.setdefault(int(row), []).append(reasons[codes[row]])
        return np.array([*values, default], dtype)[codes]

    def learn_spelling(self, numbers: Sequence[str], dates: Sequence[str]) -> None:
        """Settle the decimal mark and the order of day and month from the cells that prove them."""
        marks = {cells.decimal_mark_of(cell) for cell in self._texts(numbers)} - {None}
        orders = {cells.day_first_of(cell) for cell in self._texts(dates)} - {None}
        mark = self.spelling.decimal_mark if not marks else marks.pop() if len(marks) == 1 else None
        self.spelling = Spelling(mark, orders.pop() if len(orders) == 1 else None)

    def _texts(self, columns: Sequence[str]) -> Iterator[str]:
        for column in columns:
            if column in self.frame and self.frame[column].dtype.kind in "OUT":
                yield from (cell for cell in self.frame[column].unique() if isinstance(cell, str))

    def messages(self) -> dict[int, str]:
        return {
            row: f"{self.name}, row {self.rows[row]}, {'; '.join(self.faults[row])}"
            for row in sorted(self.faults)
        }

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(*abridged(list(self.messages().values())))


def abridged(problems: list[str]) -> list[str]:
    more = len(problems) - _PROBLEMS_SHOWN
    return problems if more <= 0 else [*problems[:_PROBLEMS_SHOWN], f"and {more:,} more like these"]


def column_name(header: object) -> str:
    """`Trade ID`, `trade-id` and `TradeId` are all `trade_id`."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", "" if header is None else str(header))
    return "_".join(re.split(r"[\s_-]+", words.strip().lower()))


def from_frame(name: str, frame: pd.DataFrame) -> RawTable:
    if any(frame.index.names):
        frame = frame.reset_index()
    return _tidy(name, list(frame.columns), frame, np.arange(1, len(frame) + 1))


def read_table(location: str, is_header: Callable[[list[str]], bool], expected: str) -> RawTable:
    """Read a file by its content, whatever its name. `expected` describes the header wanted."""
    name, content = shown(location), read_bytes(location)
    if not content.strip():
        raise InputError(f"{name}: the file is empty")
    if content.startswith(b"PAR1"):
        try:
            return from_frame(name, pq.ParquetFile(pa.BufferReader(content)).read().to_pandas())
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{name}: the Parquet file is damaged or cut short: {error}"
            ) from error
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: old or protected Excel files are not read; save as xlsx or CSV")
    notes: list[str] = []
    layouts = (
        _sheets(name, content)
        if content.startswith(b"PK\x03\x04")
        else _dialects(name, content, notes)
    )
    for mark, rows in layouts:
        for _, header in itertools.islice(rows, _HEADER_SEARCH):
            if is_header([column_name(cell) for cell in header]):
                table = _from_rows(name, header, list(rows))
                table.spelling, table.notes = Spelling(mark), notes
                return table
    raise InputError(f"{name}: no header row was found; expected {expected}")


def _sheets(name: str, content: bytes) -> Iterator[tuple[str | None, Iterator[_Row]]]:
    import openpyxl

    try:
        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # some writers record the wrong size
            yield None, enumerate(list(sheet.iter_rows(values_only=True)), start=1)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{name}: not a readable xlsx workbook: {error}") from error


def _dialects(
    name: str, content: bytes, notes: list[str]
) -> Iterator[tuple[str | None, Iterator[_Row]]]:
    text = decode(name, content, notes)
    for delimiter in ",;\t|":
        yield "." if delimiter == "," else None, _csv_rows(name, text, delimiter)


def _csv_rows(name: str, text: str, delimiter: str) -> Iterator[_Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: {error}; is a quotation mark left open?") from error


def decode(name: str, content: bytes, notes: list[str]) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"{name}: the UTF-16 text is damaged or cut short") from error
    notes.append(f"{name} is not UTF-8 and was read as Windows-1252; check any accented names")
    return content.decode("cp1252", errors="replace")


def _from_rows(name: str, header: Sequence[Any], rows: list[_Row]) -> RawTable:
    width = len(header)
    while width and not column_name(header[width - 1]):
        width -= 1
    padded = [[*row[:width], *[None] * (width - len(row))] for _, row in rows]
    frame = pd.DataFrame(padded, columns=range(width), dtype=object)
    table = _tidy(name, header[:width], frame, np.array([line for line, _ in rows], np.int64))
    overlong = [line for line, row in rows if any(column_name(cell) for cell in row[width:])]
    for i in np.flatnonzero(np.isin(table.rows, overlong)):
        table.faults[int(i)] = ["it has more cells than the header; quote any that hold a comma"]
    # An open quotation mark swallows the rows after it, which would vanish without a word.
    for line, row in rows:
        if (
            row
            and isinstance(row[-1], str)
            and "\n" in row[-1]
            and (len(row) < width or row[-1].count(",") >= width)
        ):
            raise InputError(f"{name}, row {line}: a quotation mark is left open")
    return table


def _tidy(name: str, header: Sequence[Any], frame: pd.DataFrame, rows: Ints) -> RawTable:
    names = [column_name(cell) for cell in header]
    if repeated := sorted({column for column in names if column and names.count(column) > 1}):
        raise InputError(f"{name}: more than one column is named {', '.join(repeated)}")
    columns = {}
    for position, column in enumerate(names):
        values = frame.iloc[:, position].reset_index(drop=True)
        if not column:
            continue
        if values.dtype.kind in "OUT":
            codes, distinct = pd.factorize(values.map(str) if _is_nested(values) else values)
            trimmed = [cell.strip() or None if isinstance(cell, str) else cell for cell in distinct]
            values = pd.Series(np.array([*trimmed, None], object)[codes], dtype=object)
        columns[column] = values
    tidy = pd.DataFrame(columns)
    filled = tidy.notna().any(axis=1).to_numpy()
    return RawTable(name, tidy[filled].reset_index(drop=True), rows[: len(filled)][filled])


def _is_nested(values: "pd.Series[Any]") -> bool:
    present = values.dropna()
    return len(present) > 0 and isinstance(present.iloc[0], list | dict | np.ndarray)
