"""The ways in which a column of a trades table is read."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsrisk.arrays import Bools, Dates, Floats
from lsrisk.columns import Coded
from lsrisk.tables.inputs import term_cells
from lsrisk.tables.readers import cells
from lsrisk.tables.readers.raw import RawTable
from lsrisk.trades.terms.book import When
from lsrisk.trades.terms.instruments import INSTRUMENTS, UNKNOWN, Instrument


class RateColumn(NamedTuple):
    """By row: a strike or coupon, or with `atm` the spread over the money."""

    rate: Floats
    atm: Bools


class TermColumns:
    """A term that a type has no use for is refused, since ignoring it would value another trade
    than the one that was meant."""

    def __init__(self, table: RawTable, kinds: NDArray[Any]) -> None:
        self.table, self.known = table, kinds != ""
        self.instrument: Coded[Instrument] = Coded.of_column(kinds).renamed(
            lambda it: INSTRUMENTS.get(it, UNKNOWN)
        )

    def are(self, trait: Callable[[Instrument], object]) -> Bools:
        return self.instrument.map(lambda it: bool(trait(it)), bool)

    def only(self, column: str, allowed: Bools, who: str, stated: Bools | None = None) -> None:
        if column in self.table.frame:
            stated = self.table.filled(column) if stated is None else stated
            self.table.fault(stated & self.known & ~allowed, column, f"only {who}")

    def parse(self, column: str, meaning: Callable[..., Any], default: Any, dtype: Any) -> Any:
        return self.table.parse(
            column, partial(meaning, spelling=self.table.spelling), default, dtype
        )

    def word(self, column: str, words: tuple[str, ...], aliases: dict[str, str]) -> NDArray[Any]:
        return self.table.parse(column, partial(cells.choice, known=words, aliases=aliases), "")

    def text(self, column: str) -> Coded[str]:
        if column not in self.table.frame:
            return Coded(np.zeros(len(self.table), np.int32), ("",))
        return Coded.of_column(self.table.parse(column, cells.text, ""))

    def dates(self, column: str) -> Dates:
        return self.parse(column, cells.date, None, "datetime64[D]")

    def when(self, column: str, blank: int = -1) -> When:
        no_date = term_cells.NO_DAY, blank, 0
        day, months, days = self.parse(column, term_cells.date_or_tenor, no_date, np.int64).T
        return When(day.astype("datetime64[D]"), months.copy(), days.copy())

    def rates(self, column: str, default: float = 0.0) -> Floats:
        meaning = partial(cells.rate, spelling=self.table.rate_spelling(column))
        return self.table.parse(column, meaning, default, np.float64)

    def strikes(self, column: str) -> RateColumn:
        """A book has about as many strikes as trades, so plain ones skip the reading of cells."""
        spelling = self.table.rate_spelling(column)
        plain = self.table.numbers_within(column, -spelling.largest_rate, spelling.largest_rate)
        if plain is not None:
            return RateColumn(np.nan_to_num(plain), np.zeros(len(plain), bool))
        meaning = partial(term_cells.strike, spelling=spelling)
        rate, atm = self.table.parse(column, meaning, (0.0, 0.0), np.float64).T
        return RateColumn(rate, atm > 0)
