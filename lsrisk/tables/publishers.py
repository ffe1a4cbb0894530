"""Publishers' downloads, recognised by their headers and turned into curve or rate rows."""

import datetime
import re
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Floats
from lsrisk.errors import InputError
from lsrisk.market.yields import bill_yield
from lsrisk.tables import cells
from lsrisk.tables.cells import Spelling
from lsrisk.tables.market import dated_rows
from lsrisk.tables.reader import RawTable, read_table

_EXPECTED = (
    "the US Treasury's daily par yield curve (Date, 1 Mo, ... 30 Yr) "
    "or a FRED download (observation_date and the series' id)"
)
_DATED = {"date", "observation_date"}
_MISSING = {".", "nd", "na", "n/a", "#n/a"}
_TREASURY_TENOR = re.compile(r"[\d.]+_?(mo|month|yr|year|wk|week)s?")
_FRED_ID = re.compile(r"[a-z][a-z0-9_]{1,30}")
_FRED_BILL = re.compile(r"[DW]?TB(4WK|3|6|1YR)(MS)?")  # quoted on a discount basis
_BILL_DAYS = {"4WK": 28, "3": 91, "6": 182, "1YR": 364}
_NOT_FRED = {"curve", "tenor", "series", "rate", "value", "par_yield", "zero_rate"}


class Download(NamedTuple):
    """Rows of the `curves` or the `rates` table."""

    table: str
    rows: pd.DataFrame


def read_download(location: str, name: str | None) -> Download:
    """`name` replaces UST as a curve's name, or FRED's id as a series' name."""
    table = read_table(
        location, lambda names: len(names) > 1 and bool(_DATED & set(names)), _EXPECTED
    )
    dated = next((column for column in table.frame.columns if column in _DATED), "")
    columns = [column for column in table.frame.columns if column != dated]
    if any(_TREASURY_TENOR.fullmatch(column) for column in columns):
        # Remarks are passed over, but not a column that may be a tenor in a new spelling.
        columns = [column for column in columns if re.search(r"\d", column)]
    if any("bank_discount" in column for column in columns):
        raise InputError(
            f"{table.name}: these are the Treasury's bill rates, not its par yield curve; "
            "download 'Daily Treasury Par Yield Curve Rates'"
        )
    is_curve = bool(columns) and all(_TREASURY_TENOR.fullmatch(column) for column in columns)
    is_fred = bool(columns) and all(_FRED_ID.fullmatch(column) for column in columns)
    if not dated or not (is_curve or is_fred) or _NOT_FRED & set(columns):
        raise InputError(f"{table.name}: the layout is not recognised; expected {_EXPECTED}")
    if name and is_fred and len(columns) > 1:
        raise InputError(
            f"{table.name}: it holds {len(columns)} series, which cannot share one name"
        )

    table.learn_spelling([], [dated])
    table.require(dated)
    rows = (
        _treasury_curve(table, dated, columns, name or "UST")
        if is_curve
        else _fred(table, dated, columns, name)
    )
    table.raise_faults()
    if rows.empty:
        raise InputError(f"{table.name}: the file has no values")
    return Download("curves" if is_curve else "rates", rows)


def _treasury_curve(table: RawTable, dated: str, columns: list[str], name: str) -> pd.DataFrame:
    # The Treasury puts the month first, unless the file proves that it was saved otherwise.
    spelling = table.spelling._replace(day_first=bool(table.spelling.day_first))
    dates = dated_rows(table, dated, partial(_treasury_date, spelling=spelling))
    tenors = [cells.tenor_years(column.replace("_", "")) for column in columns]
    pillars = [
        dates.assign(curve=name, tenor=tenor, par_yield=_percent(table, column))
        for column, tenor in zip(columns, tenors, strict=True)
    ]
    return pd.concat(pillars).dropna(subset=["par_yield"])


def _treasury_date(cell: object, spelling: Spelling) -> datetime.date:
    """The Treasury's archives have two-digit years, and its series begin in 1962."""
    if match := re.fullmatch(r"(\d{1,2}/\d{1,2}/)(\d\d)", cells.text(cell)):
        cell = f"{match[1]}{19 if int(match[2]) >= 62 else 20}{match[2]}"
    return cells.date(cell, spelling)


def _fred(table: RawTable, dated: str, columns: list[str], name: str | None) -> pd.DataFrame:
    dates = dated_rows(table, dated, partial(cells.date, spelling=table.spelling))
    series = []
    for column in columns:
        rates = _percent(table, column)
        if bill := _FRED_BILL.fullmatch(column.upper()):
            rates = bill_yield(rates, _BILL_DAYS[bill[1]])
        series.append(dates.assign(series=name or column.upper(), rate=rates))
    return pd.concat(series).dropna(subset=["rate"])


def _percent(table: RawTable, column: str) -> Floats:
    def meaning(cell: object) -> float:
        if cells.squeezed(cell) in _MISSING:
            return np.nan
        percent = cells.small_number(cell.removesuffix("%") if isinstance(cell, str) else cell)
        if abs(percent) >= 50:
            raise ValueError(f"{cell} is not an interest rate in percent")
        return float(Decimal(repr(percent)) / 100)  # 5.6 / 100 would be 0.05599999999999999

    rates: Floats = table.parse(column, meaning, np.nan, np.float64)
    return rates
