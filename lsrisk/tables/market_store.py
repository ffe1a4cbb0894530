"""The market store: one Parquet file for each curve in `curves/` and each series in `rates/`."""

import datetime
import os
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import quote

import numpy as np
import pandas as pd

from lsrisk.errors import InputError
from lsrisk.tables.locations import Location, absolute, filesystem
from lsrisk.tables.market import (
    CURVE_KEYS,
    RATE_KEYS,
    curve_rows,
    distinct_rows,
    rate_rows,
    with_discount_factors,
)
from lsrisk.tables.parquet import write_parquet
from lsrisk.tables.publishers import read_download
from lsrisk.tables.schemas import CURVES, RATES


@dataclass(frozen=True)
class Imported:
    """What an import did to one curve or series. The counts are of dates."""

    table: str
    name: str
    location: str
    first: datetime.date
    last: datetime.date
    dates: int
    added: int
    revised: int


def import_files(
    files: Location | Iterable[Location], into: Location, name: str | None = None
) -> list[Imported]:
    """Merge publishers' files into the store at `into`. A new value replaces a stored one.

    Every file is read and checked first, so an InputError means that nothing was written.
    """
    if name is not None and not (name := name.strip()):
        raise InputError("the name must not be blank")
    downloads, problems = [], []
    for file in [files] if isinstance(files, str | os.PathLike) else files:
        try:
            downloads.append(read_download(absolute(file), name))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)

    merged = []
    for schema, keys, quoted in ((CURVES, CURVE_KEYS, "par_yield"), (RATES, RATE_KEYS, "rate")):
        if frames := [download.rows for download in downloads if download.table == schema.name]:
            for label, rows in distinct_rows(pd.concat(frames), keys, [quoted]).groupby(keys[0]):
                # Quoting keeps a name inside its folder, and the prefix keeps the file visible.
                file_name = f"{keys[0]}-{quote(str(label), safe='')}.parquet"
                location = f"{absolute(into)}/{schema.name}/{file_name}"
                merged.append((schema, *_merge(schema.name, location, rows, keys, quoted)))
    for schema, rows, summary in merged:
        write_parquet(schema, rows, summary.location)
    return [summary for _, _, summary in merged]


def _merge(
    table: str, location: str, new: pd.DataFrame, keys: list[str], quoted: str
) -> tuple[pd.DataFrame, Imported]:
    system, path = filesystem(location)
    read = curve_rows if table == CURVES.name else rate_rows
    stored = read(location) if system.exists(path) else new.iloc[:0]
    rows = (
        pd.concat([stored, new])
        .drop_duplicates(keys, keep="last")
        .sort_values(keys, ignore_index=True)
    )
    if table == CURVES.name:
        rows = rows.reindex(columns=[*CURVES.names, "source", "row"])
        rows.loc[rows["date"].isin(new["date"]), "discount_factor"] = np.nan
        rows = with_discount_factors(rows)
    compared = new.merge(stored, on=keys, how="left", suffixes=("", "_stored"))
    changed = compared.loc[
        compared[quoted] != compared[f"{quoted}_stored"], "date"
    ].drop_duplicates()
    revised = int(changed.isin(stored["date"]).sum())
    first, last = rows["date"].min().date(), rows["date"].max().date()
    name, dates = new[keys[0]].iloc[0], rows["date"].nunique()
    return rows, Imported(
        table, name, location, first, last, dates, len(changed) - revised, revised
    )
