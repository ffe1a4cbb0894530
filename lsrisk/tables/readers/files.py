"""The one place where a Parquet, CSV or xlsx file becomes named columns of raw cells."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lsrisk.arrays import Ints
from lsrisk.columns import TEXT
from lsrisk.errors import InputError, nearest
from lsrisk.tables.locations import read_bytes, shown
from lsrisk.tables.readers.cells import Spelling, Unreadable
from lsrisk.tables.readers.compression import ZIP, unpacked
from lsrisk.tables.readers.raw import RawTable, Reading
from lsrisk.tables.readers.workbook import Sheet, sheets

_HEADER_SEARCH = 50  # rows of titles and notes that may stand above the header
_TYPED_ROWS = 10  # a longer file whose rows are all as wide was written by a program
# A small compressed file can hold far more than its size says.
LARGEST_FILE = 2**30
MOST_CELLS = 500_000_000
MOST_COLUMNS = 2000
_FEW_CELLS = 200
_INVISIBLE = "\0\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"

_Row = tuple[int, Sequence[Any]]
# Scores a row's names as the header: 0 for none, PARTIAL for one that lacks columns, or WHOLE.
HeaderTest = Callable[[list[str]], int]
PARTIAL, WHOLE = 1, 2


class _Header(NamedTuple):
    score: int
    line: int
    cells: Sequence[Any]


def column_name(header: object) -> str:
    """`Trade ID`, `trade-id` and `TradeId` are all `trade_id`."""
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", "" if header is None else str(header))
    return "_".join(re.split(r"[\s_-]+", words.strip().lower()))


def from_frame(name: str, frame: pd.DataFrame, reading: Reading) -> RawTable:
    if any(frame.index.names):
        frame = frame.reset_index()
    table = _tidy(name, list(frame.columns), frame, np.arange(1, len(frame) + 1))
    table.reading = reading
    return table


def read_table(
    location: str,
    is_header: Callable[[list[str]], bool],
    expected: str,
    reading: Reading,
    *,
    sheet: str | None = None,
) -> RawTable:
    """Read a file by its content, whatever its name. `expected` describes the header wanted, and
    `sheet` names the one sheet of a workbook to look in."""
    notes: list[str] = []
    name, content = shown(location), file_content(location, notes)

    def test(names: list[str]) -> int:
        return WHOLE * is_header(names)

    if not content.startswith(ZIP):
        if sheet is not None:
            raise InputError(f"{name}: it is not a workbook, so it has no sheet {sheet!r}")
        return _flat_table(name, content, test, expected, reading, notes)
    every = sheets(name, content, LARGEST_FILE)
    if not (chosen := [each for each in every if sheet in (None, each.title)]):
        titles = ", ".join(repr(each.title) for each in every)
        raise InputError(f"{name}: it has no sheet {sheet!r}, only {titles}")
    for each in chosen:
        if header := _header(name, each.top(_HEADER_SEARCH), test):
            return _sheet_table(name, each, header, reading)
    raise _no_header(name, expected, [each.top(_HEADER_SEARCH) for each in chosen])


def read_tables(
    location: str,
    test: HeaderTest,
    expected: str,
    reading: Reading,
    titles: Sequence[str],
    name: str = "",
) -> list[RawTable]:
    """All of a table that a file holds. Where several sheets hold it, `titles` must say which are
    meant: a second one may be the rest of the book, or last month's."""
    notes: list[str] = []
    name, content = name or shown(location), file_content(location, notes, name)
    if not content.startswith(ZIP):
        return [_flat_table(name, content, test, expected, reading, notes)]
    every = sheets(name, content, LARGEST_FILE)
    headers = {
        each: header for each in every if (header := _header(name, each.top(_HEADER_SEARCH), test))
    }
    if not headers:
        raise _no_header(name, expected, [each.top(_HEADER_SEARCH) for each in every])
    wanted = {title.casefold(): title for title in titles}
    chosen = [each for each in headers if each.title.casefold() in wanted]
    # The list serves all of a job's workbooks, so only a near miss is taken for a mistake.
    for key in wanted.keys() - {each.title.casefold() for each in every}:
        if meant := nearest(key, (each.title for each in headers if each not in chosen)):
            raise InputError(f"{name}: it has no sheet {wanted[key]!r}; did you mean {meant!r}?")
    if not chosen:
        tables = {each: _sheet_table(name, each, headers[each], reading) for each in headers}
        return [_only_table(name, tables, headers)]
    named = [
        _sheet_table(f"{name}, sheet {each.title}", each, headers[each], reading) for each in chosen
    ]
    if others := [each.title for each in headers if each not in chosen]:
        named[0].notes.append(f"{name}: sheets left out by input.sheets: {', '.join(others)}")
    return named


def _only_table(
    name: str, tables: dict[Sheet, RawTable], headers: dict[Sheet, _Header]
) -> RawTable:
    """A sheet with rows goes before an empty one, a visible one before a hidden one, and one with
    all the columns before a summary."""
    ranks = {each: (len(tables[each]) > 0, not each.hidden, headers[each].score) for each in tables}
    first, *equals = (each for each in tables if ranks[each] == max(ranks.values()))
    if equals and len(tables[first]) and headers[first].score == WHOLE:
        raise InputError(
            f"{name}: the sheets {', '.join(repr(each.title) for each in (first, *equals))} each "
            "hold this table; name those to read in the job's input.sheets"
        )
    if others := [each.title for each in tables if each is not first and len(tables[each])]:
        tables[first].notes.append(f"{name}: sheets NOT READ: {', '.join(others)}")
    return tables[first]


def layouts(
    location: str, content: bytes, reading: Reading
) -> Iterator[tuple[str | None, Iterator[_Row]]]:
    """Each way to see a file as (row number, cells): a workbook's sheets under their names, or
    text split at each possible delimiter, under None. Parquet has none."""
    name = shown(location)
    if content.startswith(ZIP):
        yield from ((each.title, each.rows()) for each in sheets(name, content, LARGEST_FILE))
    elif not content.startswith(b"PAR1"):
        text = decode(name, content, [], reading.encoding)
        yield from ((None, rows) for _, rows in _dialects(name, text))


def file_content(location: str, notes: list[str], name: str = "") -> bytes:
    name = name or shown(location)
    content = unpacked(name, read_bytes(location, LARGEST_FILE, notes), LARGEST_FILE)
    if not content.strip():
        raise InputError(f"{name}: the file is empty")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: old or protected Excel files are not read; save as xlsx or CSV")
    if content.startswith((b"ORC\n", b"ORC\x11", b"Obj\x01", b"ARROW1\0")):
        raise InputError(f"{name}: ORC, Avro and Arrow files are not read; save as Parquet")
    return content


def _flat_table(
    name: str, content: bytes, test: HeaderTest, expected: str, reading: Reading, notes: list[str]
) -> RawTable:
    if content.startswith(b"PAR1"):
        return from_frame(name, _parquet(name, content), reading)
    text = decode(name, content, notes, reading.encoding)
    for mark, rows in _dialects(name, text):
        rows, ahead = itertools.tee(rows)
        if header := _header(name, ahead, test):
            body = [row for row in rows if row[0] > header.line]
            table = _from_rows(name, header.cells, body)
            if _stops_midway(text, body) and len(table) and table.rows[-1] == body[-1][0]:
                reason = "it stops before its last columns; is the file cut short?"
                table.faults.setdefault(len(table) - 1, []).append(reason)
            table.spelling, table.reading = Spelling(mark), reading
            table.notes += notes
            return table
    raise _no_header(name, expected, [rows for _, rows in _dialects(name, text)])


def _stops_midway(text: str, rows: list[_Row]) -> bool:
    """People leave off trailing commas. A program does not, and it ends its last line."""
    if text.endswith(("\n", "\r")) or len(rows) <= _TYPED_ROWS:
        return False
    return len(rows[-1][1]) < len(rows[0][1]) and len({len(row) for _, row in rows[:-1]}) == 1


def _sheet_table(name: str, sheet: Sheet, header: _Header, reading: Reading) -> RawTable:
    rows: list[_Row] = list(sheet.rows(header.line))
    names, rows = rows[header.line - 1][1], rows[header.line :]
    for cell in names:
        if isinstance(cell, Unreadable):
            raise InputError(f"{name}, row {header.line}: in the header, {cell.reason}")
    table = _from_rows(name, names, rows)
    table.spelling, table.reading = Spelling(None), reading
    positions = {int(line): position for position, line in enumerate(table.rows)}
    for line, row in rows:
        for column, cell in zip(names, row, strict=False):
            if isinstance(cell, Unreadable) and line in positions:
                table.unreadable.setdefault(column_name(column), {})[positions[line]] = cell.reason
    return table


def _header(name: str, rows: Iterable[_Row], test: HeaderTest) -> _Header | None:
    """The first whole header, or else the first partial one."""
    partial = None
    for line, row in itertools.islice(rows, _HEADER_SEARCH):
        if len(row) > MOST_COLUMNS and any(row[MOST_COLUMNS:]):
            raise InputError(f"{name}: it has more than {MOST_COLUMNS:,} columns")
        score = test([column_name(cell) for cell in row])
        if score == WHOLE:
            return _Header(score, line, row)
        if score and partial is None:
            partial = _Header(score, line, row)
    return partial


def _no_header(name: str, expected: str, layouts: Iterable[Iterable[_Row]]) -> InputError:
    """Shows the widest of the first rows, which is most likely the header."""
    rows = [
        [str(cell) for cell in row if column_name(cell)]
        for layout in layouts
        for _, row in itertools.islice(layout, _HEADER_SEARCH)
    ]
    widest = max(rows, key=len, default=[])
    names = ", ".join(widest)[:300]
    seen = f" among {names}" if len(widest) > 1 and names.isprintable() else ""
    return InputError(f"{name}: no header row was found{seen}; expected {expected}")


def _parquet(name: str, content: bytes) -> pd.DataFrame:
    try:
        file = pq.ParquetFile(pa.BufferReader(content), coerce_int96_timestamp_unit="us")
        if file.metadata.num_rows * file.metadata.num_columns > MOST_CELLS:
            raise InputError(
                f"{name}: it has more than {MOST_CELLS:,} cells; split it into a folder"
            )
        table = file.read()
        # Spark's timestamps are instants in UTC, though the file does not say so.
        instants = {column.path for column in file.schema if column.physical_type == "INT96"}
        for position, field in enumerate(table.schema):
            column = table.column(position)
            if field.name in instants and field.type.tz is None:
                column = column.cast(pa.timestamp(field.type.unit, "UTC"))
                table = table.set_column(position, field.name, column)
            elif pa.types.is_binary(field.type):  # as Impala and Hive write text
                with suppress(pa.ArrowInvalid):
                    table = table.set_column(position, field.name, column.cast(pa.string()))
        # As floats, long ids would lose their last digits.
        frame: pd.DataFrame = table.to_pandas(date_as_object=False, integer_object_nulls=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name}: the Parquet file is damaged or cut short: {error}") from error
    return frame


def _dialects(name: str, text: str) -> Iterator[tuple[str | None, Iterator[_Row]]]:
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


def decode(name: str, content: bytes, notes: list[str], code_page: str | None = None) -> str:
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
        mended = content.decode(encoding, errors="replace")
        broken = mended.count("\N{REPLACEMENT CHARACTER}")
        if code_page is None and len(re.findall(r"[^\x00-\x7f]", mended)) > 3 * broken:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, row {line}: a byte here is not UTF-8, as the rest is; retype it"
            ) from error
    if code_page is None:
        notes.append(
            f"{name} is not UTF-8 and was read as Windows-1252; "
            "if names look wrong, set input.encoding"
        )
        return content.decode("cp1252", errors="replace")
    try:
        return content.decode(code_page)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, row {line}: this is neither UTF-8 nor {code_page}") from error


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
    if names and not names[0] and frame.iloc[:, 0].map(column_name).any():
        names[0] = "unnamed"  # as a table's dates or row numbers often are
    if repeated := sorted({column for column in names if column and names.count(column) > 1}):
        raise InputError(f"{name}: more than one column is named {', '.join(repeated)}")
    columns, notes = {}, []
    given = frame.reset_index(drop=True).items()
    for position, (column, (_, values)) in enumerate(zip(names, given, strict=False)):
        if not column:
            if values.map(column_name).any():
                notes.append(f"{name}: column {position + 1} has no header and was NOT READ")
            continue
        if values.dtype == TEXT or pd.api.types.infer_dtype(values) == "string":
            values = _trimmed(values)
        elif values.dtype.kind in "OUT":
            codes, distinct = pd.factorize(values.map(str) if _is_nested(values) else values)
            trimmed = [
                cell.strip().strip(_INVISIBLE) or None if isinstance(cell, str) else cell
                for cell in distinct
            ]
            values = pd.Series(np.array([*trimmed, None], object)[codes], dtype=object)
        columns[column] = values
    tidy = pd.DataFrame(columns)
    filled = np.zeros(len(tidy), bool)
    for values in columns.values():
        filled |= ~np.asarray(values.array.isna())
    tidy = tidy if filled.all() else tidy[filled].reset_index(drop=True)
    rows = rows[: len(filled)][filled]
    return RawTable(name, tidy, rows, notes=notes, headers=list(columns))


def _trimmed(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """Texts, with blanks as nulls. Each of pandas's own steps costs more than a small table."""
    given = values if values.dtype == TEXT else values.astype(TEXT)
    if len(given) <= _FEW_CELLS:
        cells = pa.array(given.array).to_pylist()
        if all(it is None or (it[:1].isalnum() and it[-1].isalnum()) for it in cells):
            return given
    texts = pc.utf8_trim(pc.utf8_trim_whitespace(pa.array(given.array)), _INVISIBLE)
    texts = pc.if_else(pc.binary_length(texts).cast(pa.bool_()), texts, pa.nulls(1, texts.type)[0])
    return pd.Series(pd.array(texts, dtype=TEXT))


def _is_nested(values: "pd.Series[Any]") -> bool:
    present = values.dropna()
    return len(present) > 0 and isinstance(present.iloc[0], list | dict | np.ndarray)
