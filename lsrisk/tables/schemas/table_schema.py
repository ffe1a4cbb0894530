"""What describes a table, and how that description reads and writes it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import pandas as pd
import pyarrow as pa

from lsrisk.columns import arrays_of
from lsrisk.errors import InputError, nearest
from lsrisk.tables.locations import Location, absolute
from lsrisk.tables.readers.blotter import Blotter, blotter_names
from lsrisk.tables.readers.blotter_cells import meaning_of
from lsrisk.tables.readers.blotter_names import unsupported
from lsrisk.tables.readers.cells import header_key, word_key
from lsrisk.tables.readers.files import PARTIAL, WHOLE, column_name, from_frame, read_tables
from lsrisk.tables.readers.folders import TableFile, table_files
from lsrisk.tables.readers.partitions import Partition, add_partition
from lsrisk.tables.readers.raw import RawTable, Reading
from lsrisk.tables.readers.settings import IGNORE, InputSettings, how_to_ignore, input_settings
from lsrisk.tables.readers.unread_terms import refuse_unread_terms

Source = Location | pd.DataFrame

VERSION_KEY = b"lsrisk.format_version"

# Only exposure reads these, so neither a fault in one nor a name like one can stop a valuation.
NETTING_COLUMNS = ("netting_set", "counterparty")

_MAP_HINT = 'in a job, [input.columns] maps other names: "Your name" = "{}"'
_PLAIN = {"0", "0.0", "no", "false", "physical", "cash"}  # a term with such a value is no term
_CODED = pa.dictionary(pa.int32(), pa.string())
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
    refused: tuple[str, ...] = ()  # columns that would change a row's meaning, and are not read

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def required(self) -> list[str]:
        return [column.name for column in self.columns if column.required]

    @property
    def _holds_terms(self) -> bool:
        return self.name in ("trades", "quotes")

    @property
    def _heeded(self) -> list[str]:
        return [it for it in self.names if not (self._holds_terms and it in NETTING_COLUMNS)]

    def read(
        self,
        source: Source,
        reading: Reading | None,
        otherwise: Callable[[str, InputSettings], list[RawTable]] = lambda *_: [],
    ) -> Iterator[RawTable]:
        """The data frame, the file, or each file of the folder, with its columns checked.
        `otherwise` may read a file that has no header of this table."""
        settings = input_settings(reading)
        if isinstance(source, pd.DataFrame):
            yield self._checked(from_frame(self.name, source, settings), settings, (), set())
            return
        notes: list[str] = []
        files = table_files(absolute(source), settings.ignore_files, notes)
        yield from self.read_files(files, settings, notes, otherwise)

    def read_files(
        self,
        files: list[TableFile],
        settings: InputSettings,
        notes: Sequence[str] = (),
        otherwise: Callable[[str, InputSettings], list[RawTable]] = lambda *_: [],
    ) -> Iterator[RawTable]:
        """The first table gets the `notes`."""
        noted: set[str] = set()
        for file in files:
            for table in self._tables(file, settings, otherwise):
                table.notes, notes = [*notes, *table.notes], []
                yield self._checked(table, settings, file.partitions, noted)

    def _tables(
        self,
        file: TableFile,
        settings: InputSettings,
        otherwise: Callable[[str, InputSettings], list[RawTable]],
    ) -> list[RawTable]:
        given = self._meanings([column_name(each.column) for each in file.partitions], settings)
        needed = set(self.required) - set(given.values())

        def score(names: list[str]) -> int:
            known = set(self._meanings(names, settings).values()) & set(self.names)
            if known and needed <= known:
                return WHOLE
            # A title such as "Date, 2024-12-31, Book, Rates" shares a word or two with the header.
            return PARTIAL * (len(known & needed) > len(needed) / 2)

        wanted = [name for name in self.required if name in needed] or self.names
        expected = f"the columns {', '.join(wanted)}; {_MAP_HINT.format(wanted[0])}"
        try:
            location = file.copy or file.location
            return read_tables(location, score, expected, settings, settings.sheets, file.name)
        except InputError as error:
            if "no header row" in str(error) and (tables := otherwise(file.location, settings)):
                return tables
            if not file.in_folder or "no header row" not in str(error):
                raise
            raise InputError(f"{error}; if it is no table, add it to input.ignore_files") from None

    def _meanings(self, headers: list[str], settings: InputSettings) -> dict[str, str]:
        """The column that each header stands for, IGNORE, or else the header itself."""
        mapped = {
            header_key(theirs): ours
            for theirs, ours in settings.columns.items()
            if ours in (*self.names, IGNORE)
        }
        # `daycount` and `day_count` are one name.
        own = {name.replace("_", ""): name for name in self.names}
        meanings = {}
        for header in headers:
            name = own.get(header.replace("_", ""), header)
            meant = mapped.get(header_key(header), name)
            # The map serves all the tables, and one's harmless `rate` is another's subject.
            is_needed = name in self.required and name not in mapped.values()
            meanings[header] = name if meant == IGNORE and is_needed else meant
        return blotter_names(meanings, self.names) if self.name == "trades" else meanings

    def _checked(
        self,
        table: RawTable,
        settings: InputSettings,
        partitions: Sequence[Partition],
        noted: set[str],
    ) -> RawTable:
        """`noted` are the unused columns that earlier files have already drawn a note for."""
        self._add_partitions(table, settings, partitions)
        table.headers = list(table.frame.columns)
        meanings = self._meanings(table.headers, settings)
        for header, name in meanings.items():
            if name != IGNORE and table.origins.setdefault(name, header) != header:
                raise InputError(
                    f"{table.name}: more than one column is named {name}: "
                    f"{table.origins[name]} and {header}"
                )
        if list(table.origins) != table.headers or list(table.origins.values()) != table.headers:
            table.frame = table.frame[list(table.origins.values())].rename(columns=meanings)
        others = [name for name in table.frame.columns if name not in self.names]
        problems = []
        for name in (name for name in self.required if name not in table.frame):
            near = f"; is it '{other}'?" if (other := nearest(name, others)) else ";"
            problems.append(
                f"{table.name}: the {self.name} table needs a column '{name}'{near} "
                + _MAP_HINT.format(name)
            )
        if problems:
            raise InputError(*problems)
        for name in self._heeded:
            table.refuse_unreadable(name)
        if self._holds_terms:
            Blotter(table, self.names, set(map(header_key, settings.columns))).merge()
            refuse_unread_terms(table, self.names)
        for name in self.refused:
            is_plain = table.where(name, lambda cell: word_key(cell) in _PLAIN)
            table.fault(
                table.filled(name) & ~is_plain, name, f"a row of {self.name} cannot have this term"
            )
        self._drop_unused(table, noted)
        return table

    def _add_partitions(
        self, table: RawTable, settings: InputSettings, partitions: Sequence[Partition]
    ) -> None:
        for key, value, binding in partitions:
            header = column_name(key)
            held = list(table.frame.columns)
            meanings = self._meanings([*held, header], settings)
            name = meanings[header]
            same = [each for each in held if meanings[each] == name]
            is_ours = name in self.names or (self._holds_terms and meaning_of(name, self.names))
            if name != IGNORE and (binding or (is_ours and not same)):
                add_partition(table, same[0] if same else header, value)

    def _drop_unused(self, table: RawTable, noted: set[str]) -> None:
        unused = [name for name in table.frame.columns if name not in self.names]
        if not unused:
            return
        absent = [name for name in self._heeded if name not in table.frame]
        # Ignoring a misspelt column would value every trade on a default.
        misspelt = [
            f"{table.name}: column '{name}' is not known; did you mean '{meant}'? If so, rename "
            f"it; {how_to_ignore(name)}"
            for name in unused
            if not unsupported(header_key(name)) and (meant := nearest(name, absent, cutoff=0.85))
        ]
        if misspelt and self.name not in ("curves", "rates", "holidays"):
            raise InputError(*misspelt)
        table.frame = table.frame.drop(columns=unused)
        if not noted.issuperset(unused):
            table.notes.append(f"{table.name}: columns not used: {', '.join(unused)}")
            noted.update(unused)

    def to_arrow(self, frame: pd.DataFrame, shared: dict[str, Any] | None = None) -> pa.Table:
        """The frame in this schema, with the `shared` values in every row. NaN becomes null, as
        does a column that the frame lacks. A column of coded texts stays coded."""
        rows = len(frame)
        own = arrays_of(frame) if rows else {}
        arrays = []
        for name, kind in zip(self.names, self.arrow.types, strict=True):
            if shared and name in shared:
                arrays.append(_repeated(shared[name], kind, rows))
            elif name in own and (given := pa.array(own[name], from_pandas=True)).null_count < rows:
                is_ready = given.type == kind or given.type == _CODED
                arrays.append(given if is_ready else given.cast(kind))
            else:
                arrays.append(pa.nulls(rows, kind))
        if any(it.type == _CODED for it in arrays):
            return pa.Table.from_arrays(arrays, self.names, metadata=self.arrow.metadata)
        return pa.Table.from_arrays(arrays, schema=self.arrow)

    @cached_property
    def arrow(self) -> pa.Schema:
        fields = [(column.name, _ARROW[column.type]) for column in self.columns]
        return pa.schema(fields, {VERSION_KEY: str(self.format_version)})


def _repeated(value: object, kind: Any, rows: int) -> Any:
    one = pa.array([value], kind, from_pandas=True)
    return one if rows == 1 else pa.repeat(one[0], rows)
