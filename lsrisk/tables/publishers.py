"""Publishers' downloads, recognised by their headers and turned into curve or rate rows."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from lsrisk.arrays import Floats
from lsrisk.errors import InputError
from lsrisk.market.yields import bill_yield
from lsrisk.tables import cells
from lsrisk.tables.market import curve_rows, dated_rows, rate_rows
from lsrisk.tables.raw import RawTable, Reading
from lsrisk.tables.reader import read_table

_EXPECTED = (
    "a download from the US Treasury, the Federal Reserve, FRED, the New York Fed or the ECB, "
    "or a date column beside columns of tenors"
)
_DATED = ("date", "observation_date", "time_period", "effective_date")
_MISSING = {".", "-", "nd", "na", "n/a", "#n/a", "nan", "null", "-999.99", "-999,99"}
_UNITS = {"percent": 100, "bp": 10_000, "decimal": 1}
_TREASURY_TENOR = re.compile(r"[\d.]+_?(mo|month|yr|wk|week)s?")
_TREASURY_BILL = re.compile(r"(\d+)_?weeks?_?(coupon_?equivalent|bank_?discount)")
_H15_TENOR = re.compile(r"riflgfc([my])(\d\d)_n\.(b|d)")
_GSW_TENOR = re.compile(r"sveny(\d\d)")
_ECB_TENOR = re.compile(r"(?:.*[._(])?sr_?((?:\d+y)?(?:\d+m)?)\)?")
_FRED_ID = re.compile(r"[a-z][a-z0-9_]{1,30}")
_FRED_BILL = re.compile(r"[DW]?TB(4WK|3|6|1YR)(MS)?")  # quoted on a discount basis
_BILL_DAYS = {"4WK": 28, "3": 91, "6": 182, "1YR": 364}
_NOT_FRED = {"curve", "tenor", "series", "rate", "value", "par_yield", "zero_rate"}


class ImportSettings(Reading):
    """`kind` and `unit` describe a plain table; a publisher's layout says its own."""

    name: str | None = Field(None, pattern=r"\S")
    kind: Literal["par_yield", "zero_rate", "discount_factor", "rate"] | None = None
    unit: Literal["percent", "decimal", "bp"] | None = None


class Download(NamedTuple):
    """Rows of the `curves` or the `rates` table."""

    table: str
    rows: pd.DataFrame
    notes: list[str]


def read_download(location: str, settings: ImportSettings) -> Download:
    try:
        return _read(location, settings)
    except InputError as error:
        # An import has flags where a job has keys.
        flags = partial(
            re.sub, r"set input\.(\w+)", lambda key: "give --" + key[1].replace("_", "-")
        )
        raise InputError(*map(flags, error.problems)) from None


def _read(location: str, settings: ImportSettings) -> Download:
    table = read_table(location, _is_header, _EXPECTED, settings)
    columns = set(table.frame.columns)
    if {"date", "curve", "tenor"} <= columns:
        kind, rows = "curves", curve_rows(location, settings)
    elif {"date", "series", "rate"} <= columns:
        kind, rows = "rates", rate_rows(location, settings)
    else:
        rows = _File(table, settings).rows()
        kind = "curves" if "curve" in rows else "rates"
    table.raise_faults()
    if rows.empty:
        raise InputError(f"{table.name}: the file has no values")
    label = "curve" if kind == "curves" else "series"
    if settings.name:
        if (count := rows[label].nunique()) > 1:
            raise InputError(f"{table.name}: it holds {count} series, which cannot share one name")
        rows[label] = settings.name.strip()
    return Download(kind, rows, table.notes)


def _date_column(names: list[str]) -> str | None:
    letters = {name.replace("_", ""): name for name in names}
    return next(
        (letters[key] for name in _DATED if (key := name.replace("_", "")) in letters), None
    )


def _is_header(names: list[str]) -> bool:
    filled = [name for name in names if name]
    is_title = len(filled) == 2 and bool(
        re.search(r"\d{4}|/", filled[1]) and filled[1][0].isdigit()
    )
    tenors = sum(_tenor(name) is not None for name in names[1:])
    has_date = _date_column(filled) is not None and len(filled) > 1 and not is_title
    return has_date or sum(
        _tenor(name) is not None and name[-1].isalpha() for name in names
    ) >= max(tenors, 2)


def _tenor(column: str) -> float | None:
    """The years that a plain table's header names: 3M, 10 years or 0.25."""
    written = column.replace("_", "").replace(",", ".")
    if re.fullmatch(r"\d{1,3}(\.\d+)?", written):
        return float(written)
    return cells.tenor_years(written)


class _File:
    def __init__(self, table: RawTable, settings: ImportSettings) -> None:
        self.table, self.settings = table, settings
        names = list(table.frame.columns)
        self.dated = _date_column(names) or names[0]
        self.columns = [name for name in names if name != self.dated]
        self.letters = {name.replace("_", ""): name for name in self.columns}
        table.learn_spelling([], [self.dated])
        table.require(self.dated)

    def rows(self) -> pd.DataFrame:
        layouts = (
            self._bills,
            self._new_york,
            self._ecb_long,
            self._h15,
            self._gsw,
            self._ecb_wide,
        )
        for layout in (*layouts, self._plain, self._treasury, self._fred):
            if (rows := layout()) is not None:
                return rows
        hint = "give its --kind and --unit" if self._tenors() else f"expected {_EXPECTED}"
        raise InputError(f"{self.table.name}: the layout is not recognised; {hint}")

    def _matching(self, pattern: re.Pattern[str]) -> dict[str, re.Match[str]]:
        return {name: match for name in self.columns if (match := pattern.fullmatch(name))}

    def _is(self, kind: str, what: str) -> None:
        """A publisher's layout is read as it is published, and a flag cannot say otherwise."""
        if self.settings.kind not in (None, kind) or self.settings.unit not in (None, "percent"):
            raise InputError(f"{self.table.name}: these are {what}; leave out --kind and --unit")

    def _dates(self, american: bool = False) -> pd.DataFrame:
        # An American publisher puts the month first, unless the file was plainly saved otherwise.
        spelling = self.table.spelling
        slashed = self.table.frame[self.dated].astype(str).str.contains("/").any()
        if american and slashed:
            spelling = spelling._replace(day_first=bool(spelling.day_first))
        return dated_rows(self.table, self.dated, partial(cells.date, spelling=spelling))

    def _values(self, column: str, unit: str = "percent", kind: str = "rate") -> Floats:
        meaning = partial(_value, unit=unit, is_price=kind == "discount_factor")
        values: Floats = self.table.parse(column, meaning, np.nan, np.float64)
        return values

    def _curve(
        self,
        dates: pd.DataFrame,
        name: str,
        kind: str,
        tenors: dict[str, float],
        unit: str = "percent",
    ) -> pd.DataFrame:
        if wrong := [column for column, years in tenors.items() if not 0 < years <= 150]:
            raise InputError(f"{self.table.name}: column {wrong[0]} is not a tenor up to 150 years")
        pillars = [
            dates.assign(curve=name, tenor=tenor, **{kind: self._values(column, unit, kind)})
            for column, tenor in tenors.items()
        ]
        return pd.concat(pillars).dropna(subset=[kind])

    def _series(self, dates: pd.DataFrame, rates: dict[str, Floats]) -> pd.DataFrame:
        series = [dates.assign(series=name, rate=values) for name, values in rates.items()]
        return pd.concat(series).dropna(subset=["rate"]) if series else pd.DataFrame()

    def _tenors(self) -> dict[str, float]:
        """Remarks are passed over, but not a column that may be a tenor in a new spelling."""
        tenors = {name: _tenor(name) for name in self.columns if re.search(r"\d", name)}
        return {} if None in tenors.values() else {k: v for k, v in tenors.items() if v is not None}

    def _bills(self) -> pd.DataFrame | None:
        if not (found := self._matching(_TREASURY_BILL)):
            return None
        self._is("rate", "the Treasury's bill rates in percent, not its par yield curve")
        self.table.notes.append(
            f"{self.table.name} holds the Treasury's bill rates, not its par yield curve; "
            "they go to rates"
        )
        rates = {}
        # The coupon-equivalent column, where there is one, comes last and stands.
        for column, match in sorted(found.items(), key=lambda item: item[1][2]):
            values, weeks = self._values(column), int(match[1])
            on_discount = match[2].startswith("bank")
            rates[f"UST_BILL_{weeks}W"] = bill_yield(values, 7 * weeks) if on_discount else values
        return self._series(self._dates(american=True), rates)

    def _new_york(self) -> pd.DataFrame | None:
        if not {"ratetype", "rate(%)"} <= set(self.letters):
            return None
        self._is("rate", "the New York Fed's rates in percent")
        self.table.require(self.letters["ratetype"])
        names = self.table.parse(
            self.letters["ratetype"], lambda cell: cells.text(cell).upper(), ""
        )
        rows = self._dates(american=True)
        return rows.assign(series=names, rate=self._values(self.letters["rate(%)"])).dropna()

    def _ecb_long(self) -> pd.DataFrame | None:
        if not {"datatypefm", "obsvalue"} <= set(self.letters):
            return None
        self._is("zero_rate", "the ECB's spot rates in percent")
        table = self.table
        tenors = table.parse(self.letters["datatypefm"], _ecb_tenor, np.nan, np.float64)
        # The service's other series, such as forwards and the model's parameters, are left alone.
        table.frame[self.letters["obsvalue"]] = table.frame[self.letters["obsvalue"]].mask(
            np.isnan(tenors)
        )
        names = table.parse(self.letters.get("instrumentfm", ""), _ecb_name, "ECB")
        rates = self._values(self.letters["obsvalue"])
        return self._dates().assign(curve=names, tenor=tenors, zero_rate=rates).dropna()

    def _wide(
        self,
        pattern: re.Pattern[str],
        years: Callable[[re.Match[str]], float],
        name: str,
        kind: str,
    ) -> pd.DataFrame | None:
        if not (found := self._matching(pattern)):
            return None
        self._is(kind, f"{name}'s {kind.replace('_', ' ')}s in percent")
        tenors = {column: years(match) for column, match in found.items()}
        return self._curve(self._dates(), name, kind, tenors)

    def _h15(self) -> pd.DataFrame | None:
        return self._wide(
            _H15_TENOR, lambda m: int(m[2]) / (12 if m[1] == "m" else 1), "H15", "par_yield"
        )

    def _gsw(self) -> pd.DataFrame | None:
        return self._wide(_GSW_TENOR, lambda match: int(match[1]), "GSW", "zero_rate")

    def _ecb_wide(self) -> pd.DataFrame | None:
        name = _ecb_name(" ".join(self.columns))
        return self._wide(_ECB_TENOR, lambda match: _ecb_tenor(match[0]), name, "zero_rate")

    def _plain(self) -> pd.DataFrame | None:
        kind, unit = self.settings.kind, self.settings.unit
        if kind is None and unit is None:
            return None
        unit = unit or ("decimal" if kind == "discount_factor" else None)
        if kind is None or unit is None:
            raise InputError(f"{self.table.name}: a plain table needs both --kind and --unit")
        if kind == "rate":
            return self._named_series(unit)
        if not (tenors := self._tenors()):
            raise InputError(
                f"{self.table.name}: each column must be a tenor, such as 3M, 10Y or 0.25 (years)"
            )
        stem = re.sub(r".*/|\.[^.]*$", "", self.table.name)
        return self._curve(self._dates(), stem, kind, tenors, unit)

    def _treasury(self) -> pd.DataFrame | None:
        tenors = self._tenors()
        if not tenors or self.dated != "date" or not all(map(_TREASURY_TENOR.fullmatch, tenors)):
            return None
        return self._curve(self._dates(american=True), "UST", "par_yield", tenors)

    def _fred(self) -> pd.DataFrame | None:
        fits = len(self._matching(_FRED_ID)) == len(self.columns) and not _NOT_FRED & set(
            self.columns
        )
        # A header such as y10 or zero_5y is more likely a plain curve's than one of FRED's ids.
        plain = any(re.fullmatch(r"[a-z]\d+|.*_\d+[ym]", name) for name in self.columns)
        return (
            self._named_series("percent")
            if fits and not plain and self.dated in _DATED[:2]
            else None
        )

    def _named_series(self, unit: str) -> pd.DataFrame:
        rates = {}
        for column in self.columns:
            is_remark = not self.table.frame[column].astype(str).str.contains(r"\d").any()
            if is_remark and len(self.columns) > 1:
                continue
            values, bill = self._values(column, unit), _FRED_BILL.fullmatch(column.upper())
            rates[column.upper()] = bill_yield(values, _BILL_DAYS[bill[1]]) if bill else values
        return self._series(self._dates(), rates)


def _ecb_tenor(cell: object) -> float:
    match = _ECB_TENOR.fullmatch(cells.squeezed(cell))
    return (match and cells.tenor_years(match[1])) or np.nan


def _ecb_name(key: object) -> str:
    """G_N_A is the curve of AAA issuers, and G_N_C that of all."""
    return "ECB_ALL" if "g_n_c" in str(key).lower() else "ECB"


def _value(cell: object, unit: str, is_price: bool) -> float:
    written = cells.squeezed(cell)
    if written in _MISSING:
        return np.nan
    if written.endswith(("%", "bp", "bps")):
        value = cells.rate(cell, cells.Spelling("," if "," in written else "."))
    else:
        # 5.6 / 100 would be 0.05599999999999999.
        value = float(Decimal(repr(cells.small_number(cell))) / _UNITS[unit])
    if is_price and not 0 < value <= 5:
        raise ValueError(f"{cell} is not a discount factor in {unit}")
    if not is_price and abs(value) >= 1:
        raise ValueError(f"{cell} is not an interest rate in {unit}")
    return value
