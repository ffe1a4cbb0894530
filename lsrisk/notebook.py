"""Calibration, valuation and exposure in this process, with no job file and no cluster."""

import datetime
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, cast, get_args

import numpy as np
import pandas as pd

from lsrisk.calibration.calibrate import Calibration, CalibrationSpec
from lsrisk.calibration.fits import refitted
from lsrisk.calibration.settings import ModelSettings
from lsrisk.engines.settings import ValuationSettings
from lsrisk.errors import InputError, InputNote, suggestion
from lsrisk.market.calendars import Calendars
from lsrisk.market.checks.settings import CheckSettings
from lsrisk.market.history import Market
from lsrisk.model.curve import Interpolation
from lsrisk.model.two_factor import Model
from lsrisk.pricing.position import Day
from lsrisk.pricing.valuation import Valuation, value_book
from lsrisk.risk.exposure.in_memory import Exposure
from lsrisk.risk.exposure.netting import netting_notes
from lsrisk.risk.exposure.netting_set import Scene
from lsrisk.tables.inputs.accepted import readable_checks, unmatched_acceptances
from lsrisk.tables.inputs.exposure.credit import read_credit
from lsrisk.tables.inputs.exposure.netting_sets import read_netting_sets
from lsrisk.tables.inputs.exposure.settings import ExposureSettings
from lsrisk.tables.inputs.market import read_curves, read_holidays, read_rates
from lsrisk.tables.inputs.names import curve_names, unknown_names
from lsrisk.tables.inputs.projections import curve_currencies, with_projections
from lsrisk.tables.inputs.quotes import on_curves, quotes_on_curves, read_bonds, read_quotes
from lsrisk.tables.inputs.trades import book_on_curves, read_trades
from lsrisk.tables.readers import cells
from lsrisk.tables.schemas.catalogue import RESULTS_BY_NAME
from lsrisk.tables.schemas.table_schema import Source
from lsrisk.trades.cashflows.past import MissingFixings, Past, PastExercise
from lsrisk.trades.terms.book import Book


def calibrate(
    curves: Source | None = None,
    date: datetime.date | str | None = None,
    *,
    curve: str | None = None,
    rates: Source | None = None,
    short_rate: str | None = None,
    quotes: Source | None = None,
    bonds: Source | None = None,
    holidays: Source | None = None,
    interpolation: Interpolation = "log_linear",
    checks: Mapping[str, Any] | None = None,
    **model: Any,
) -> Calibration:
    """Calibrate one date, by default the curve's latest. Tables are paths or data frames, and
    `model` takes the keys of a job's [model] section, and `checks` those of its [checks].
    Raises CalibrationError if that fails.
    """
    settings = ModelSettings.checked(model, "calibrate")
    try:
        checking = CheckSettings.checked(cast(Any, readable_checks(checks or {})), "checks")
    except ValueError as error:
        raise InputError(f"checks: {error}") from None
    market = _market(curves, rates, holidays, interpolation)
    for note in unmatched_acceptances(checking, market):
        warnings.warn(note, InputNote, stacklevel=2)
    names, curve = curve_names(market.curves, curve)
    if problems := unknown_names(("curve", curve, names), ("short_rate", short_rate, market.rates)):
        raise InputError(*problems)
    if date is None and not market.curves:
        raise InputError("with no curves, a date is needed")
    if quotes is not None:
        given = read_quotes(quotes, None, market.calendars, checking.enabled)
        history = quotes_on_curves(given, names, curve, curve_currencies(market), market)
        market = replace(market, quotes=history)
    if bonds is not None:
        market = replace(market, bonds=on_curves(read_bonds(bonds, None), names, curve, {}))
    today = market.curves[curve].dates[-1] if date is None else _day(date)
    return CalibrationSpec(curve, short_rate, settings, checking).calibrate(market, today)


def value(
    trades: Source,
    model: Calibration | Model,
    date: datetime.date | str | None = None,
    *,
    curves: Source | None = None,
    rates: Source | None = None,
    holidays: Source | None = None,
    periods: Source | None = None,
    missing_fixings: MissingFixings = "fail",
    past_exercise: PastExercise = "model",
    **valuation: Any,
) -> Valuation:
    """Value trades under one model. `valuation` takes the keys of a job's [valuation] section.

    `curves` are for projection curves and for past exercises. A bare Model needs a `date`, and
    cannot be calibrated on past dates. Its vega fits the shift again if it has one onto a curve.
    """
    tables, choices = (curves, rates, holidays), (missing_fixings, past_exercise)
    day, read = _day_of(model, date, tables, choices, ValuationSettings.checked(valuation, "value"))
    return value_book(read(trades, periods), day.date, day.past, day.fitted, day.engines)


def exposure(
    trades: Source,
    model: Calibration | Model,
    date: datetime.date | str | None = None,
    *,
    netting_sets: Source | None = None,
    credit: Source | None = None,
    curves: Source | None = None,
    rates: Source | None = None,
    holidays: Source | None = None,
    periods: Source | None = None,
    missing_fixings: MissingFixings = "fail",
    past_exercise: PastExercise = "model",
    **keys: Any,
) -> Exposure:
    """Exposure and the valuation adjustments under one model. `keys` are those of a job's
    [exposure] section, and the rest is as for `value`. The result's `incremental` gives the effect
    of a new trade.
    """
    named = {} if credit is None else {"credit": "credit"}
    settings = ExposureSettings.checked(keys | named, "exposure")
    if settings.real_world and not isinstance(model, Calibration):
        raise InputError("real_world needs a Calibration: a Model has no real-world speed")
    tables, choices = (curves, rates, holidays), (missing_fixings, past_exercise)
    day, read = _day_of(model, date, tables, choices, ValuationSettings())
    terms = settings.terms(
        day.date,
        None if netting_sets is None else read_netting_sets(netting_sets),
        None if credit is None else read_credit(credit),
    )
    book, shared = read(trades, periods), {"date": day.date.item(), "curve": day.past.curve}
    for note in netting_notes(book, terms.agreements):
        warnings.warn(note, InputNote, stacklevel=2)

    def stored(name: str, rows: pd.DataFrame) -> pd.DataFrame:
        table = RESULTS_BY_NAME[name].to_arrow(rows, shared)
        return pd.DataFrame(table.to_pandas(date_as_object=False))

    faster = model.estimate.faster if isinstance(model, Calibration) else np.nan
    return Exposure(Scene(day, faster, terms), book, read, stored)


def _day_of(
    model: Calibration | Model,
    date: datetime.date | str | None,
    tables: tuple[Source | None, Source | None, Source | None],
    choices: tuple[MissingFixings, PastExercise],
    settings: ValuationSettings,
) -> tuple[Day, Callable[[Source, Source | None], Book]]:
    """The model's day, and what reads trades and their periods onto its curve. The `tables` are
    the curves, rates and holidays."""
    if isinstance(model, Calibration):
        today, fitted = model.date, model.fitted
        if date is not None and _day(date) != today:
            raise InputError(f"the calibration is for {today}, not {date}")
    elif date is None:
        raise InputError("a Model has no date of its own, so give one")
    else:
        today, fitted = _day(date), refitted(model)
    _check_choice("missing_fixings", choices[0], MissingFixings)
    _check_choice("past_exercise", choices[1], PastExercise)
    market = _market(*tables, fitted.curve.interpolation if fitted.curve else "log_linear")
    if isinstance(model, Calibration):
        past = model.spec.past(market, *choices)
    else:
        only = next(iter(market.curves)) if len(market.curves) == 1 else ""
        past = Past(market, only, None, *choices)

    def read(trades: Source, periods: Source | None) -> Book:
        book, notes = read_trades(trades, None, market.calendars, periods)
        for note in notes:
            warnings.warn(note, InputNote, stacklevel=3)
        if not isinstance(model, Calibration):
            return book
        return with_projections(_on_one_curve(book, past.curve, list(market.curves)), market, {})

    return Day(today, fitted, past, settings.engines_for(today.astype(datetime.date))), read


def _on_one_curve(book: Book, curve: str, others: list[str]) -> Book:
    book = book_on_curves(book, [curve, *others], curve)
    own = book.labels["curve"]
    if own.unique().tolist() == [curve]:
        return book
    elsewhere = "it is on curve " + own + f", and the calibration is of {curve}"
    return book.with_labels(error=book.labels["error"].fillna(elsewhere[own != curve]))


def _market(
    curves: Source | None,
    rates: Source | None,
    holidays: Source | None,
    interpolation: Interpolation,
) -> Market:
    _check_choice("interpolation", interpolation, Interpolation)
    market = Market(
        rates={} if rates is None else read_rates(rates),
        calendars=Calendars() if holidays is None else read_holidays(holidays),
    )
    if curves is None:
        return market
    return replace(market, curves=read_curves(curves, None, interpolation, market))


def _check_choice(argument: str, given: str, choices: object) -> None:
    if given not in (known := get_args(choices)):
        raise InputError(f"{argument} = {given!r} is not known; {suggestion(str(given), known)}")


def _day(date: datetime.date | str) -> np.datetime64:
    try:
        return np.datetime64(cells.date(date, cells.Spelling()))
    except ValueError as error:
        raise InputError(str(error)) from None
