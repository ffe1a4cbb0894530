"""The market store: one Parquet file for each curve in `curves/` and each series in `rates/`."""

import datetime
import os
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd

from lsrisk.errors import InputError, StorageError
from lsrisk.tables.disk_store import locked, remove_partial_files
from lsrisk.tables.locations import Location, absolute, failing_as, filesystem, local_path
from lsrisk.tables.market import (
    CURVE_KEYS,
    CURVE_VALUES,
    RATE_KEYS,
    curve_rows,
    distinct_rows,
    rate_rows,
    with_discount_factors,
    with_one_spelling,
)
from lsrisk.tables.parquet import write_parquet
from lsrisk.tables.publishers import Download, ImportSettings, read_download
from lsrisk.tables.schema import TableSchema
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
    notes: tuple[str, ...] = ()


def import_files(
    files: Location | Iterable[Location],
    into: Location,
    name: str | None = None,
    *,
    kind: str | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
) -> list[Imported]:
    """Merge files into the store at `into`. A new value replaces a stored one.

    Every file is read and checked first, so an InputError means that nothing was written.
    """
    options = {"name": name, "kind": kind, "unit": unit, "encoding": encoding}
    settings = ImportSettings.checked({**options, "date_order": date_order}, "import")
    downloads, problems = [], []
    for file in [files] if isinstance(files, str | os.PathLike) else files:
        try:
            downloads.append(read_download(absolute(file), settings))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    root = absolute(into)
    merged = _merged(downloads, root)  # before the lock, which would be something written
    disk = local_path(root)
    with failing_as(StorageError, root, "written"), locked(disk) if disk else nullcontext():
        if any(_stamp(summary.location) != stamp for _, _, summary, stamp in merged):
            merged = _merged(downloads, root)
        for table in (CURVES, RATES) if disk else ():
            remove_partial_files(Path(str(disk), table.name))
        for schema, rows, summary, _ in merged:
            write_parquet(schema, rows, summary.location)
    return [summary for _, _, summary, _ in merged]


def _stamp(location: str) -> object:
    """Changes when another import replaces the file."""
    system, path = filesystem(location)
    with failing_as(InputError, location, "read"):
        return system.ukey(path) if system.exists(path) else None


def _merged(
    downloads: list[Download], root: str
) -> list[tuple[TableSchema, pd.DataFrame, Imported, object]]:
    """Each file's new rows, with the stamp that it had before it was read."""
    merged = []
    for schema, keys, values in ((CURVES, CURVE_KEYS, CURVE_VALUES), (RATES, RATE_KEYS, ["rate"])):
        own = [download for download in downloads if download.table == schema.name]
        if not own:
            continue
        columns = [*schema.names, "source", "row"]
        new = pd.concat([download.rows.reindex(columns=columns) for download in own])
        for label, rows in distinct_rows(with_one_spelling(new, keys[0]), keys, values).groupby(
            keys[0]
        ):
            # Quoting keeps a name inside its folder, and the prefix keeps the file visible.
            file_name = f"{keys[0]}-{quote(str(label), safe='')}.parquet"
            location = f"{root}/{schema.name}/{file_name}"
            stamp = _stamp(location)
            whole, summary = _merge(schema.name, location, rows, keys, values)
            notes = (
                n for each in own if label in set(each.rows[keys[0]].unique()) for n in each.notes
            )
            merged.append((schema, whole, replace(summary, notes=tuple(notes)), stamp))
    return merged


def _merge(
    table: str, location: str, new: pd.DataFrame, keys: list[str], values: list[str]
) -> tuple[pd.DataFrame, Imported]:
    system, path = filesystem(location)
    read = curve_rows if table == CURVES.name else rate_rows
    stored = read(location) if system.exists(path) else new.iloc[:0]
    kept = _comparable(stored, new) if table == CURVES.name else stored
    rows = pd.concat([kept, new]).drop_duplicates(keys, keep="last")
    rows = rows.sort_values(keys, ignore_index=True)
    if table == CURVES.name:
        rows = with_discount_factors(rows)
    compared = new.merge(stored, on=keys, how="left", suffixes=("", "_stored"))
    differs = [compared[v].notna() & (compared[v] != compared[f"{v}_stored"]) for v in values]
    changed = compared.loc[np.any(differs, axis=0), "date"].drop_duplicates()
    revised = int(changed.isin(stored["date"]).sum())
    first, last = rows["date"].min().date(), rows["date"].max().date()
    name, dates = new[keys[0]].iloc[0], rows["date"].nunique()
    return rows, Imported(
        table, name, location, first, last, dates, len(changed) - revised, revised
    )


def _comparable(stored: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The stored pillars, ready to be bootstrapped again beside new par yields.

    Par yields cannot share a date with other values, and dropping either would lose data.
    """
    is_par = new["par_yield"].notna().groupby(new["date"]).all()
    was_par = stored["par_yield"].notna().groupby(stored["date"]).all()
    if clash := [day for day, par in was_par.items() if is_par.get(day, par) != par]:
        row = new[new["date"] == clash[0]].iloc[0]
        raise InputError(
            f"{row['source']}, row {row['row']}: the store has another kind of value for "
            f"{row['curve']} on {clash[0]:%Y-%m-%d}; import this under another --name"
        )
    again = stored["date"].isin(is_par.index[is_par])
    return stored.assign(discount_factor=stored["discount_factor"].mask(again))
