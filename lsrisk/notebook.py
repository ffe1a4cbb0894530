"""Calibration and valuation in this process, with no job file and no cluster."""

import datetime
import warnings
from typing import Any, TypeVar

import numpy as np

from lsrisk.calibration.calibrate import Calibration, calibrate_date
from lsrisk.calibration.evidence import Evidence
from lsrisk.calibration.fits import refitted
from lsrisk.calibration.settings import ModelSettings
from lsrisk.engines.settings import ValuationSettings
from lsrisk.errors import InputError, suggestion
from lsrisk.market.history import Market
from lsrisk.model.two_factor import Model
from lsrisk.risk.valuation import Valuation, value_book
from lsrisk.tables import cells
from lsrisk.tables.market import read_curves, read_rates
from lsrisk.tables.schemas import Source
from lsrisk.tables.trades import read_trades

Named = TypeVar("Named")


def calibrate(
    curves: Source | None = None,
    date: datetime.date | str | None = None,
    *,
    curve: str | None = None,
    rates: Source | None = None,
    short_rate: str | None = None,
    **model: Any,
) -> Calibration:
    """Calibrate one date, by default the curve's latest. Tables are paths or data frames, and
    `model` takes the keys of a job's [model] section. Raises CalibrationError if that fails.
    """
    settings = ModelSettings.checked(model, "calibrate")
    history = None if curves is None else _named(read_curves(curves), curve, "curve")
    series = None
    if short_rate is not None:
        series = _named({} if rates is None else read_rates(rates), short_rate, "short_rate")
    if date is not None:
        today = _day(date)
    elif history is not None:
        today = history.dates[-1]
    else:
        raise InputError("with no curves, a date is needed")
    return calibrate_date(Evidence(today, settings, history, series))


def value(
    trades: Source,
    model: Calibration | Model,
    date: datetime.date | str | None = None,
    *,
    rates: Source | None = None,
    **valuation: Any,
) -> Valuation:
    """Value trades under one model. `valuation` takes the keys of a job's [valuation] section.

    A bare Model needs a `date`. Its vega fits the shift again if it has one onto a curve.
    """
    settings = ValuationSettings.checked(valuation, "value")
    if isinstance(model, Calibration):
        today, fitted = model.date, model.fitted
        if date is not None and _day(date) != today:
            raise InputError(f"the calibration is for {today}, not {date}")
    elif date is None:
        raise InputError("a Model has no date of its own, so give one")
    else:
        today, fitted = _day(date), refitted(model)
    book, notes = read_trades(trades)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    market = Market(rates={} if rates is None else read_rates(rates))
    return value_book(book, today, market, fitted, settings.engine_for(today.astype(datetime.date)))


def _day(date: datetime.date | str) -> np.datetime64:
    try:
        return np.datetime64(cells.date(date, cells.Spelling()))
    except ValueError as error:
        raise InputError(str(error)) from None


def _named(known: dict[str, Named], name: str | None, argument: str) -> Named:
    if name is None and len(known) == 1:
        return next(iter(known.values()))
    if name not in known:
        raise InputError(
            f"{argument} = {name!r} is not in the table; {suggestion(name or '', known)}"
        )
    return known[name]
