"""The curves and rates tables become histories."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from lsrisk.arrays import Dates, floats, run_offsets
from lsrisk.errors import InputError, InputNote
from lsrisk.market.calendars import CALENDAR_ALIASES, CALENDARS, Calendars
from lsrisk.market.history import CurveHistory, Market, RateHistory, name_key
from lsrisk.market.indices import known_index
from lsrisk.market.yields import bootstrap_par_yields
from lsrisk.model.curve import Interpolation
from lsrisk.tables.inputs.curve_quotes import built_curves, quote_rows
from lsrisk.tables.readers import cells
from lsrisk.tables.readers.cells import LAST_CONTRACT_YEAR, Spelling
from lsrisk.tables.readers.raw import RawTable, Reading, abridged
from lsrisk.tables.schemas.curve_quotes import CURVES_OR_QUOTES
from lsrisk.tables.schemas.table_schema import Source, TableSchema
from lsrisk.tables.schemas.valuation import CURVES, HOLIDAYS, RATES

CURVE_KEYS = ["curve", "date", "tenor"]
RATE_KEYS = ["series", "date"]
CURVE_VALUES = ["discount_factor", "zero_rate", "par_yield"]
LONGEST_TENOR = 150
LARGEST_DISCOUNT_FACTOR = 5
# Numbers strictly between these need no reading cell by cell.
_BOUNDS = {"tenor": (0, LONGEST_TENOR), "discount_factor": (0, LARGEST_DISCOUNT_FACTOR)}
STORE_FILE = re.compile(r"(?:^|[/\\])(?:curve|series|pair)-([^/\\]*)\.parquet$")
_CLASHES_SHOWN = 1000
_SWAP_CURVE = re.compile(
    "swap|sofr|ibor|sonia|eonia|saron|corra|aonia|fed.?funds|€str|"
    "(?<![a-z])(ois|irs|estr|ester|tonar?|effr|bbsw|cdor)(?![a-z])",
    re.IGNORECASE,
)


def read_curves(
    source: Source,
    reading: Reading | None = None,
    interpolation: Interpolation = "log_linear",
    market: Market | None = None,
    meetings: Mapping[str, Dates] | None = None,
) -> dict[str, CurveHistory]:
    """Curves that are quoted are built, with the `market`'s fixings and calendars."""
    pillars, quotes = [], []
    for table in CURVES_OR_QUOTES.read(source, reading):
        given, quoted = _pillars_and_quotes(table)
        pillars += [] if given is None else [given]
        quotes += [] if quoted is None else [quote_rows(quoted)]
    histories = _given_curves(curve_rows(pillars), interpolation) if pillars else {}
    if not any(map(len, quotes)):
        if not histories:
            raise InputError(f"{table.name}: the curves table has no values")
        return histories
    rows = with_one_spelling(pd.concat(quotes), "curve")
    for row in rows.drop_duplicates("curve").index:
        if name_key(name := rows["curve"][row]) in map(name_key, histories):
            raise InputError(
                f"{place(rows, row)}: {name} has both quotes and pillars; give them two names"
            )
    market = replace(market or Market(), curves=histories)
    return built_curves(rows, market, interpolation, meetings or {})


def _pillars_and_quotes(table: RawTable) -> tuple[RawTable | None, RawTable | None]:
    if "quote" not in table.frame:
        if unused := [name for name in table.frame.columns if name not in CURVES.names]:
            table.notes.append(f"{table.name}: columns not used: {', '.join(unused)}")
        return table, None
    is_pillar = np.any([table.filled(name) for name in CURVE_VALUES], axis=0)
    if not is_pillar.any():
        return None, table
    is_quote = table.filled("quote") & table.filled("instrument")
    table.fault(is_pillar & is_quote, "quote", "give a quote or a pillar's value, not both")
    table.raise_faults()
    pillars, quotes = (
        replace(table, frame=table.frame[it].reset_index(drop=True), rows=table.rows[it], faults={})
        for it in (is_pillar, ~is_pillar)
    )
    return pillars, quotes if quotes.filled("quote").any() else None


def swap_rate_warning(rows: pd.DataFrame) -> list[str]:
    """Swap rates that are typed in as par yields misprice those very swaps."""
    names = rows["curve"][rows["par_yield"].notna()].unique()
    return [
        f"{name} is named like a swap curve and is given by par_yield, which is a semiannual "
        "bond's yield. Swap rates read that way are mispriced by several basis points: give them "
        "as instrument, tenor, quote and convention, or import them with --kind swap_rate"
        for name in names
        if known_index(name) or _SWAP_CURVE.search(name)
    ]


def _given_curves(given: pd.DataFrame, interpolation: Interpolation) -> dict[str, CurveHistory]:
    if interpolation == "monotone_convex" and (par := given["par_yield"].notna()).any():
        raise InputError(
            f"{place(given, int(par.argmax()))}: par yields cannot be built into a monotone_convex "
            "curve; choose log_linear or log_cubic"
        )
    for note in swap_rate_warning(given):
        warnings.warn(note, InputNote, stacklevel=2)
    histories = {}
    for name, rows in with_discount_factors(given).groupby("curve"):
        dates = rows["date"].to_numpy().astype("datetime64[D]")
        offsets = run_offsets(dates)
        pillars = floats(rows["tenor"]), floats(rows["discount_factor"]), floats(rows["par_yield"])
        histories[str(name)] = CurveHistory(dates[offsets[:-1]], offsets, *pillars, interpolation)
    return histories


def read_rates(source: Source, reading: Reading | None = None) -> dict[str, RateHistory]:
    return {
        str(name): RateHistory(
            rows["date"].to_numpy().astype("datetime64[D]"), floats(rows["rate"])
        )
        for name, rows in rate_rows(source, reading).groupby("series")
    }


def read_holidays(source: Source, reading: Reading | None = None) -> Calendars:
    added = set()
    problems: list[str] = []
    for table in HOLIDAYS.read(source, reading):
        table.learn_spelling([], ["date"])
        for column in HOLIDAYS.required:
            table.require(column)
        spelling = table.spelling._replace(last_year=LAST_CONTRACT_YEAR)
        dates = table.parse("date", partial(cells.date, spelling=spelling), None)
        added |= set(zip(table.parse("calendar", _holidays_calendar, ""), dates, strict=True))
        problems += table.problems()
    if problems:
        raise InputError(*abridged(problems))
    return Calendars(frozenset(added))


def _holidays_calendar(cell: object) -> str:
    """A built-in calendar however it is spelt, or else a new name."""
    try:
        name = cells.choice(cell, CALENDARS, CALENDAR_ALIASES)
    except ValueError:
        name = cells.text(cell)
    if name == "none" or "+" in name:
        raise ValueError(f"'{cell}' cannot be given holidays; name one calendar")
    return name


def curve_rows(
    source: Source | RawTable | list[RawTable], reading: Reading | None = None
) -> pd.DataFrame:
    numbers: dict[str, Callable[..., float]] = {
        "tenor": _tenor,
        "discount_factor": _discount_factor,
        "zero_rate": cells.rate,
        "par_yield": cells.rate,
    }
    return _rows(CURVES, source, reading, CURVE_KEYS, numbers)


def rate_rows(source: Source | RawTable, reading: Reading | None = None) -> pd.DataFrame:
    return _rows(RATES, source, reading, RATE_KEYS, {"rate": cells.rate})


def _rows(
    schema: TableSchema,
    source: Source | RawTable | list[RawTable],
    reading: Reading | None,
    keys: list[str],
    numbers: Mapping[str, Callable[..., float]],
) -> pd.DataFrame:
    """The parsed rows of all files, sorted by `keys`. A row with no value is a missing quote."""
    values = [name for name in numbers if name not in keys]
    frames = []
    problems: list[str] = []
    left_out: list[str] = []
    source = [source] if isinstance(source, RawTable) else source
    for table in source if isinstance(source, list) else schema.read(source, reading):
        if not any(name in table.frame for name in values):
            raise InputError(f"{table.name}: the table needs a column {' or '.join(values)}")
        if STORE_FILE.search(table.name):
            left_out += _leave_out_impossible(table, keys[0])
        table.learn_spelling(list(numbers), ["date"])
        for key in keys:
            table.require(key)
        frame = dated_rows(table, "date", partial(cells.date, spelling=table.spelling))
        frame[keys[0]] = table.parse(keys[0], cells.text, "")
        for name, meaning in numbers.items():
            plain = table.numbers_within(name, *_BOUNDS.get(name, (-1, 1)))
            parse = partial(meaning, spelling=table.spelling)
            frame[name] = table.parse(name, parse, np.nan, np.float64) if plain is None else plain
        frames.append(frame.dropna(subset=values, how="all"))
        problems += table.problems()
    if problems:
        raise InputError(*abridged(problems))
    rows = pd.concat(frames, ignore_index=True)
    if rows.empty:
        raise InputError(f"{table.name}: the {schema.name} table has no values", *left_out)
    return distinct_rows(with_one_spelling(rows, keys[0]), keys, values)


def impossible(rows: pd.DataFrame) -> "pd.Series[bool]":
    """The rows with a number that the tables' readers refuse."""
    numbers = rows.reindex(columns=[*CURVE_VALUES, "rate"]).astype(float)
    factors = numbers.pop("discount_factor")
    return (numbers.abs() >= 1).any(axis=1) | (factors <= 0) | (factors > LARGEST_DISCOUNT_FACTOR)


def _leave_out_impossible(table: RawTable, label: str) -> list[str]:
    """Version 0.1.0 could store such numbers. They cost their own dates, not the whole store."""
    frame = table.frame
    numeric = frame.select_dtypes("number")
    if not (wrong := frame["date"].isin(frame["date"][impossible(numeric)])).any():
        return []
    days = pd.DatetimeIndex(frame["date"][wrong].unique())
    more = f" and {len(days) - 1:,} more dates" if len(days) > 1 else ""
    note = (
        f"{table.name}: {frame[label][wrong].iloc[0]} has an impossible value on "
        f"{days[0]:%Y-%m-%d}{more} and is left out there; import the right values to correct it"
    )
    table.frame, table.rows = frame[~wrong].reset_index(drop=True), table.rows[~wrong.to_numpy()]
    table.notes.append(note)
    return [note]


def with_one_spelling(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """A name typed two ways would split one history into two that each lack rows.

    Case and spacing give way to the first spelling. Other punctuation may be meant, and is refused.
    """
    rows = rows.reset_index(drop=True)
    seen: dict[str, int] = {}
    spellings = {}
    names = rows[column].drop_duplicates()
    for row, name in zip(names.index, names, strict=True):
        first = seen.setdefault(name_key(name), row)
        spellings[name] = rows[column][first]
        if cells.word_key(name) != cells.word_key(spellings[name]):
            raise InputError(
                f"{place(rows, row)}: {column} '{name}' differs only in case or punctuation "
                f"from '{spellings[name]}' in {place(rows, first)}; use one spelling"
            )
    if len(seen) == len(spellings):
        return rows
    return rows.assign(**{column: rows[column].map(spellings)})


def dated_rows(table: RawTable, column: str, meaning: Callable[[object], object]) -> pd.DataFrame:
    """A frame of the table's dates, and of where each row came from."""
    dates = table.parse(column, meaning, None, "datetime64[D]")
    return pd.DataFrame({"date": dates, "source": table.name, "row": table.rows})


def distinct_rows(rows: pd.DataFrame, keys: list[str], values: list[str]) -> pd.DataFrame:
    """Sorted, with exact repeats dropped. Two different values for one key are an error."""
    rows = rows.sort_values(keys, kind="stable", ignore_index=True)
    if not rows.duplicated(keys).any():
        return rows
    rows = rows.drop_duplicates(keys + values, ignore_index=True)
    problems = [
        f"{place(rows, row)}, column {rows.loc[row, values].first_valid_index()}: "
        f"{rows[keys[0]][row]} already has a different value on "
        f"{rows['date'][row]:%Y-%m-%d}, in {place(rows, row - 1)}; remove one of them"
        for row in rows.index[rows.duplicated(keys)][:_CLASHES_SHOWN]
    ]
    if problems:
        raise InputError(*abridged(problems))
    return rows


def with_discount_factors(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill in each pillar's discount factor from its zero rate, or by bootstrapping par yields."""
    factors = rows["discount_factor"].fillna(np.exp(-rows["zero_rate"] * rows["tenor"]))
    if not factors.hasnans:
        return rows.assign(discount_factor=factors)
    open_ = factors.isna().groupby([rows["curve"], rows["date"]]).transform("any")
    par = rows[open_]
    if (mixed := par.index[par["par_yield"].isna()]).size:
        raise InputError(
            f"{place(rows, mixed[0])}: a date's curve cannot mix par yields with other values"
        )
    offsets = run_offsets(pd.factorize(par["curve"])[0], par["date"].to_numpy())
    factors[open_] = bootstrap_par_yields(offsets, floats(par["tenor"]), floats(par["par_yield"]))
    unsolved = rows[factors.isna()].drop_duplicates(["curve", "date"])
    problems = [
        f"{place(rows, row)}: no positive discount factor gives a par yield of "
        f"{rows['par_yield'][row]:.4%} at {rows['tenor'][row]:g} years after the shorter yields"
        for row in unsolved.index
    ]
    if problems:
        raise InputError(*abridged(problems))
    return rows.assign(discount_factor=factors)


def place(rows: pd.DataFrame, row: int) -> str:
    return f"{rows['source'][row]}, row {rows['row'][row]}"


def _tenor(cell: object, **_: Spelling) -> float:
    years = cells.tenor_years(cell)
    if years is None:
        years = cells.small_number(cell)
    if not 0 < years <= LONGEST_TENOR:
        raise ValueError(f"{cell} must be in years, above 0 and at most {LONGEST_TENOR}")
    return years


def _discount_factor(cell: object, **_: Spelling) -> float:
    factor = cells.small_number(cell)
    if not 0 < factor <= LARGEST_DISCOUNT_FACTOR:
        raise ValueError(f"{cell} must be the price of 1: above 0, and not per 100")
    return factor
