"""Tables whose columns are typed arrays: how a book travels with no Python object for a trade."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.internals import create_dataframe_from_blocks

from lsrisk.arrays import Bools, Ints

Value = TypeVar("Value", bound=Hashable)
Other = TypeVar("Other", bound=Hashable)
Rows = Ints | Bools | slice

TEXT = pd.StringDtype(na_value=np.nan)


@dataclass(frozen=True, eq=False)
class Coded(Generic[Value]):
    """A column with few distinct values, such as calendars: row i holds `values[codes[i]]`."""

    codes: NDArray[np.int32]
    values: tuple[Value, ...]

    @classmethod
    def of(cls, cells: Iterable[Value]) -> "Coded[Value]":
        known: dict[Value, int] = {}
        codes = [known.setdefault(cell, len(known)) for cell in cells]
        return cls(np.array(codes, np.int32), tuple(known))

    @classmethod
    def of_column(cls, column: Any) -> "Coded[Any]":
        """Of NumPy's array or pandas's."""
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        return Coded(codes.astype(np.int32), tuple(distinct.tolist()))

    @classmethod
    def concat(cls, parts: Sequence["Coded[Value]"]) -> "Coded[Value]":
        merged = cls.of(value for part in parts for value in part.values)
        recoded = np.split(merged.codes, np.cumsum([len(part.values) for part in parts]))
        codes = [new[part.codes] for new, part in zip(recoded, parts, strict=False)]
        return cls(np.concatenate(codes), merged.values)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Rows) -> "Coded[Value]":
        return Coded(self.codes[rows], self.values)

    def at(self, row: int) -> Value:
        return self.values[self.codes[row]]

    def map(self, trait: Callable[[Value], Any], dtype: Any = None) -> NDArray[Any]:
        return np.array([trait(value) for value in self.values], dtype)[self.codes]

    def among(self, *wanted: Value) -> Bools:
        return self.map(wanted.__contains__, bool)

    def renamed(self, rename: Callable[[Value], Other]) -> "Coded[Other]":
        return Coded.of(map(rename, self.values))[self.codes.astype(np.int64)]

    def groups(self) -> Iterator[tuple[Value, Bools]]:
        """Each value that occurs, and the rows that hold it."""
        for code, value in enumerate(self.values):
            if (rows := self.codes == code).any():
                yield value, rows


@dataclass(frozen=True, eq=False)
class Columns:
    """A table. Each field is an array, a `Coded` or another table, and all have one length."""

    __match_args__: ClassVar[tuple[str, ...]]  # the fields' names, as each dataclass sets them

    def __len__(self) -> int:
        return len(getattr(self, self.__match_args__[0]))

    def __getitem__(self, rows: Rows) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)  # once, and not for each column
        return type(self)(*(getattr(self, name)[rows] for name in self.__match_args__))

    @classmethod
    def concat(cls, parts: Sequence[Self]) -> Self:
        columns = ([getattr(part, name) for part in parts] for name in cls.__match_args__)
        return cls(*(getattr(type(each[0]), "concat", np.concatenate)(each) for each in columns))

    def arrays(self, but: tuple[str, ...] = ()) -> Iterator[NDArray[Any]]:
        """Every column as a plain array. Two rows are equal if they are equal in all of these."""
        for name in self.__match_args__:
            column = getattr(self, name)
            if name in but:
                continue
            if isinstance(column, Columns):
                yield from column.arrays()
            else:
                yield column.codes if isinstance(column, Coded) else column


def number_rows(columns: Iterable[NDArray[Any]], rows: int) -> Ints:
    """Equal rows get equal numbers, which count up from zero as they first occur."""
    number, size = np.zeros(rows, np.int64), 1
    for column in columns:
        bits = column.view(f"i{column.itemsize}")  # so that NaN equals NaN
        if (bits == bits[:1]).all():
            continue
        codes, values = pd.factorize(bits)
        if size * len(values) > 2**62:
            number, size = pd.factorize(number)[0], rows
        number, size = number * len(values) + codes, size * len(values)
    return pd.factorize(number)[0]


def frame_of(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Of NumPy's or pandas's arrays as they are, with no copy and no guess at their types. For a
    small table pandas's own constructor costs more than the figures in it."""
    [rows] = {len(column) for column in columns.values()}
    blocks = [
        (column[None] if isinstance(column, np.ndarray) else column, np.full(1, place))
        for place, column in enumerate(columns.values())
    ]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(rows), _names(tuple(columns)).view())


def arrays_of(frame: pd.DataFrame) -> dict[str, Any]:
    """The reverse. pandas's public ways make a series of each column, which is slower."""
    arrays = frame._iter_column_arrays()  # type: ignore[operator]
    return dict(zip(frame.columns.tolist(), arrays, strict=True))


@lru_cache(maxsize=64)
def _names(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(names)
