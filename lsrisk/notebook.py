"""Calibration and valuation in this process, with no job file and no cluster."""

import datetime
import warnings
from typing import Any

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
from lsrisk.tables.quotes import on_curves, read_bonds, read_quotes
from lsrisk.tables.schema import Source
from lsrisk.tables.trades import read_trades


def calibrate(
    curves: Source | None = None,
    date: datetime.date | str | None = None,
    *,
    curve: str | None = None,
    rates: Source | None = None,
    short_rate: str | None = None,
    quotes: Source | None = None,
    bonds: Source | None = None,
    **model: Any,
) -> Calibration:
    """Calibrate one date, by default the curve's latest. Tables are paths or data frames, and
    `model` takes the keys of a job's [model] section. Raises CalibrationError if that fails.
    """
    settings = ModelSettings.checked(model, "calibrate")
    histories = {} if curves is None else read_curves(curves)
    series = {} if rates is None else read_rates(rates)
    names = list(histories) or [curve or "model"]
    curve = curve or (names[0] if len(names) == 1 else "")
    for argument, name, known in (
        ("curve", curve, names),
        ("short_rate", short_rate, list(series)),
    ):
        if name is not None and name not in known:
            raise InputError(
                f"{argument} = {name!r} is not in the table; {suggestion(name, known)}"
            )
    if date is None and not histories:
        raise InputError("with no curves, a date is needed")
    market = Market(
        histories,
        series,
        on_curves(None if quotes is None else read_quotes(quotes), names, curve),
        on_curves(None if bonds is None else read_bonds(bonds), names, curve),
    )
    today = histories[curve].dates[-1] if date is None else _day(date)
    return calibrate_date(Evidence(market, today, curve, short_rate, settings))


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
