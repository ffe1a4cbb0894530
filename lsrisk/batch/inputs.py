"""Reads everything that a job names, and finds every problem before any work starts."""

import datetime
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from lsrisk.batch.job import Job
from lsrisk.errors import InputError, suggestion
from lsrisk.market.history import Market
from lsrisk.tables.locations import filesystem, is_url, shown
from lsrisk.tables.market import read_curves, read_rates
from lsrisk.tables.quotes import on_curves, read_bonds, read_quotes
from lsrisk.tables.trades import assign_curves, read_trades

NO_CURVE = "model"  # the name under which a model's own curve is reported

Table = TypeVar("Table")


@dataclass(frozen=True, eq=False)
class Inputs:
    """`curves` are the names to calibrate; every trade without an error has one of them."""

    job: Job
    market: Market
    book: pd.DataFrame
    curves: list[str]
    dates: list[datetime.date]
    notes: list[str]


def read_inputs(job: Job) -> Inputs:
    problems: list[str] = []

    def read(reader: Callable[[str], Table], location: str | None) -> Table | None:
        try:
            return None if location is None else reader(location)
        except InputError as error:
            problems.extend(error.problems)
            return None

    curves, rates = read(read_curves, job.market.curves), read(read_rates, job.market.rates)
    quotes, bonds = read(read_quotes, job.market.quotes), read(read_bonds, job.market.bonds)
    trades = read(read_trades, job.portfolio.trades)
    read(_check_output, job.output.path)
    for key, name, known in (
        ("curve", job.market.curve, curves),
        ("short_rate", job.market.short_rate, rates),
    ):
        if name and known and name not in known:
            problems.append(f"market.{key}: the table has no '{name}'; {suggestion(name, known)}")
    if problems or trades is None:
        raise InputError(*problems)

    names = list(curves or [job.market.curve or NO_CURVE])
    default = job.market.curve or (names[0] if len(names) == 1 else "")
    book = assign_curves(trades[0], names, default)
    if (book["curve"] == "").all():
        raise InputError(f"the curves table holds {', '.join(names)}; choose one with market.curve")
    market = Market(
        curves or {}, rates or {}, *(on_curves(rows, names, default) for rows in (quotes, bonds))
    )
    used = sorted(set(book["curve"].unique()) & set(names)) or [default or names[0]]
    return Inputs(job, market, book, used, _dates(job, market, used), trades[1])


def _check_output(location: str) -> None:
    if is_url(location):
        filesystem(location)
        return
    existing = next(
        path for path in (Path(location), *Path(location).parents) if os.path.exists(path)
    )
    if not existing.is_dir():
        raise InputError(f"output.path: {shown(str(existing))} is a file, not a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"output.path: {shown(str(existing))} cannot be written")


def _dates(job: Job, market: Market, names: list[str]) -> list[datetime.date]:
    histories = [market.curves[name].dates for name in names if name in market.curves]
    available: list[datetime.date] = (
        np.unique(np.concatenate(histories)).tolist() if histories else []
    )
    span = f"{', '.join(names)} runs from {available[0]} to {available[-1]}" if available else ""
    if job.date:
        dates = sorted(set(job.date))
        if job.model.needs_curve and not set(dates) & set(available):
            earlier = [day for day in available[:-1] if day < dates[0] < available[-1]]
            hint = f"the last before it is {earlier[-1]}" if earlier else span
            raise InputError(f"there is no curve on {', '.join(map(str, dates))}; {hint}")
        return dates
    if job.first or job.last:
        first, last = job.first or available[0], job.last or available[-1]
        if dates := [day for day in available if first <= day <= last]:
            return dates
        raise InputError(f"there is no curve from {first} to {last}; {span}")
    return available[-1:]
