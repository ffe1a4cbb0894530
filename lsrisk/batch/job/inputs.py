"""Reads everything that a job names, and finds every problem before any work starts."""

import datetime
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from lsrisk.batch.analytics.context import Context
from lsrisk.batch.job.arguments import folder_problems
from lsrisk.batch.job.chunks import Chunk, split_book
from lsrisk.batch.job.exchange_rates import exchange_rates
from lsrisk.batch.job.limits import limits_of
from lsrisk.batch.job.plan import valuation_dates
from lsrisk.batch.job.quoted_curves import failed_dates, meetings_of, with_histories
from lsrisk.batch.job.settings import CurveSettings, Job
from lsrisk.calibration.calibrate import CalibrationSpec
from lsrisk.errors import InputError, InputNote
from lsrisk.market.calendars import Calendars
from lsrisk.market.checks.far_dates import far_dates
from lsrisk.market.fx import FxHistory
from lsrisk.market.history import Market, RateHistory
from lsrisk.reports.limits import Limit
from lsrisk.risk.exposure.netting import netting_notes
from lsrisk.risk.exposure.terms import ExposureTerms
from lsrisk.risk.hedging.instruments import are_options, own_ladder, swap_ladder
from lsrisk.risk.hedging.quoted_options import quoted_options
from lsrisk.tables.inputs.accepted import unmatched_acceptances
from lsrisk.tables.inputs.exposure.credit import read_credit
from lsrisk.tables.inputs.exposure.netting_sets import read_netting_sets
from lsrisk.tables.inputs.exposure.settings import ExposureSettings
from lsrisk.tables.inputs.fx import read_fx
from lsrisk.tables.inputs.market import read_curves, read_holidays, read_rates
from lsrisk.tables.inputs.names import curve_names, unknown_names
from lsrisk.tables.inputs.projections import curve_currencies, with_projections
from lsrisk.tables.inputs.quotes import on_curves, quotes_on_curves, read_bonds, read_quotes
from lsrisk.tables.inputs.trades import book_on_curves, read_trades
from lsrisk.tables.readers.column_map import check_names
from lsrisk.tables.readers.raw import abridged
from lsrisk.tables.stores.staging import Staging
from lsrisk.trades.terms.book import Book

Table = TypeVar("Table")


@dataclass(frozen=True, eq=False)
class Inputs:
    """`specs` are the curves to calibrate; every trade without an error has one of them."""

    job: Job
    market: Market
    book: Book
    specs: dict[str, CalibrationSpec]
    dates: list[datetime.date]
    notes: list[str]
    instruments: dict[str, Book]
    fx: dict[str, FxHistory] = field(default_factory=dict)
    exposure: ExposureTerms | None = None

    def limits(self) -> list[Limit]:
        return limits_of(self.job, self.book.labels, list(self.specs))

    def chunks(self) -> list[Chunk]:
        size, calendars = self.job.valuation.chunk_size, self.market.calendars
        return split_book(self.book, np.datetime64(self.dates[0]), size, calendars)

    def context(self, staging: Staging | None = None) -> Context:
        staging = staging or Staging(self.job.output.path)
        shared = self.specs, self.instruments, self.fx, self.exposure
        return Context(self.job, self.market, staging, *shared)


def read_inputs(job: Job, read_book: Callable[..., tuple[Book, list[str]]] = read_trades) -> Inputs:
    problems: list[str] = []
    notes: list[str] = []

    def read(reader: Callable[..., Table], location: str | None, *more: object) -> Table | None:
        try:
            with _noting(notes):
                return None if location is None else reader(location, *more)
        except InputError as error:
            problems.extend(error.problems)
            return None

    calendars = read(read_holidays, job.market.holidays, job.input) or Calendars()
    rates = read(read_rates, job.market.rates, job.input)
    building = job.market.interpolation, Market({}, rates or {}, calendars=calendars)
    curves = read(read_curves, job.market.curves, job.input, *building, meetings_of(job))
    quotes = read(read_quotes, job.market.quotes, job.input, calendars, job.checks.enabled)
    bonds = read(read_bonds, job.market.bonds, job.input)
    trades = read(read_book, job.portfolio.trades, job.input, calendars, job.portfolio.periods)
    pairs = read(read_fx, job.market.fx, job.input) or {}
    hedges = read(read_trades, job.hedge.instruments if job.hedge else None, job.input, calendars)
    exposure = job.exposure or ExposureSettings()
    agreements = read(read_netting_sets, exposure.netting_sets, job.input)
    credit = read(read_credit, exposure.credit, job.input)
    read(_check_output, job.output.path)
    named = [
        ("market.curve", job.market.curve, curves),
        ("market.short_rate", job.market.short_rate, rates),
    ]
    for name, own in job.curves.items():
        named += [("curves", name, curves), (f"curves.{name}.short_rate", own.short_rate, rates)]
        named += [(f"curves.{name}.history", own.history, curves)]
    named += [(f"market.projections.{k}", it, curves) for k, it in job.market.projections.items()]
    problems += unknown_names(*(each for each in named if all(each)))
    try:
        if problems or trades is None:
            raise InputError(*problems)
        locations = [*job.market, *job.portfolio, ("trades", job.hedge and job.hedge.instruments)]
        check_names(job.input, [*locations, *exposure])
        market = with_histories(job, Market(curves or {}, rates or {}, quotes, bonds, calendars))
        notes += trades[1] + (hedges[1] if hedges else [])
        inputs = _assembled(job, market, trades[0], hedges[0] if hedges else None, notes, pairs)
        if job.exposure is None:
            return inputs
        terms = job.exposure.terms(np.datetime64(inputs.dates[0]), agreements, credit)
        notes = inputs.notes + netting_notes(inputs.book, terms.agreements)
        return replace(inputs, exposure=terms, notes=notes)
    except InputError as error:
        # Bad rows would not stop a run, but whoever mends the files should see them now.
        rows = [] if trades is None else abridged(trades[0].labels["error"].dropna().tolist())
        raise InputError(*error.problems, *rows) from None


@contextmanager
def _noting(notes: list[str]) -> Iterator[None]:
    with warnings.catch_warnings(record=True, action="always", category=InputNote) as heard:
        yield
    notes.extend(str(each.message) for each in heard or () if each.category is InputNote)


def _assembled(
    job: Job,
    market: Market,
    book: Book,
    hedges: Book | None,
    notes: list[str],
    pairs: dict[str, RateHistory],
) -> Inputs:
    names, default = curve_names(market.curves, job.market.curve)
    currencies, stated = _currencies(job, market), job.market.projections
    book = with_curves(job, market, book)
    if (book.labels["curve"] == "").all():
        raise InputError(f"the curves table holds {', '.join(names)}; choose one with market.curve")
    with _noting(notes):
        quotes = quotes_on_curves(market.quotes, names, default, currencies, market, stated)
    bonds = on_curves(market.bonds, names, default, currencies)
    used = sorted(set(book.labels["curve"].unique()) & set(names)) or [default or names[0]]
    main = default or (used[0] if len(used) == 1 else None)
    if job.market.short_rate and main is None:
        raise InputError(
            "market.short_rate is for one curve, and the book has several; "
            "name it in market.curve, or use curves.NAME.short_rate"
        )
    specs = {}
    for name in used:
        own = job.curves.get(name, CurveSettings())
        short_rate = own.short_rate or (job.market.short_rate if name == main else None)
        on_curve = (book.labels["curve"] == name).to_numpy()
        projecting = {
            it
            for it, _ in book.legs.observation.projection_curve[on_curve[book.legs.trade]].groups()
        }
        projections = tuple(sorted(projecting & set(market.curves) - {name}))
        specs[name] = CalibrationSpec(
            name, short_rate, own.model or job.model, job.checks, projections
        )
    market = replace(market, quotes=quotes, bonds=bonds)
    _check_replays(job, market, used)
    marked = [name for name, spec in specs.items() if spec.settings.estimator == "market"]
    _check_moved_quotes(job, sorted({*used} - {*marked}))
    limits_of(job, book.labels, used)
    dates = valuation_dates(job, market, used)
    instruments = _instruments(job, market, hedges, used, marked, dates)
    notes += failed_dates(market, {*used, *book.legs.observation.projection_curve.values})
    fx = exchange_rates(job, book, pairs)
    series = market.rates | {it.pair: RateHistory(it.dates, it.rates) for it in fx.values()}
    notes += unmatched_acceptances(job.checks, replace(market, rates=series))
    notes += _far_default(job, market, used, dates[-1])
    return Inputs(job, market, book, specs, dates, notes, instruments, fx)


def with_curves(job: Job, market: Market, book: Book) -> Book:
    names, default = curve_names(market.curves, job.market.curve)
    book = book_on_curves(book, names, default, _currencies(job, market))
    return with_projections(book, market, job.market.projections)


def _currencies(job: Job, market: Market) -> dict[str, str]:
    declared = {name: own.currency for name, own in job.curves.items() if own.currency}
    return curve_currencies(market) | declared


def _far_default(job: Job, market: Market, used: list[str], date: datetime.date) -> list[str]:
    """The latest date is the default even so: to value an old one instead would hide a new one."""
    if job.date or job.last or not job.checks.enabled:
        return []
    histories = {name: market.curves[name].dates for name in used if name in market.curves}
    return [
        f"the job names no last date, so it runs to {date}, which is far past the rest of {name}; "
        f"those end on {dates[run.first - 1]}"
        for name, dates in histories.items()
        for run in far_dates(dates)
        if len(dates) and dates[-1] == np.datetime64(date)
    ]


def _check_output(location: str) -> None:
    if problems := folder_problems(location, "output.path"):
        raise InputError(*problems)


def _instruments(
    job: Job,
    market: Market,
    given: Book | None,
    used: list[str],
    marked: list[str],
    dates: list[datetime.date],
) -> dict[str, Book]:
    """Each curve's hedge instruments. A bad one stops the run: it would change every hedge."""
    if job.hedge is None:
        return {}
    if given is None:
        ladders = {name: own_ladder(market, name, dates[0], dates[-1]) for name in used}
        rows = {name: it or read_trades(swap_ladder())[0] for name, it in ladders.items()}
        for name in marked if job.hedge.vega else ():
            if options := quoted_options(market, name, dates[0], dates[-1]):
                rows[name] = Book.concat([rows[name], options])
    else:
        names, default = curve_names(market.curves, job.market.curve)
        default, currencies = default or used[0] * (len(used) == 1), _currencies(job, market)
        given = book_on_curves(given, names, default, currencies)
        given = with_projections(given, market, job.market.projections)
        if problems := given.labels["error"].dropna().tolist():
            raise InputError(*abridged(problems))
        rows = {
            name: given[(given.labels["curve"] == name).to_numpy()].renumbered() for name in used
        }
    for name, own in rows.items():
        if not len(own):
            raise InputError(f"hedge.instruments: none is on curve {name}, which the book uses")
        if job.hedge.vega and not are_options(own).any():
            raise InputError(f"hedge.vega needs an option on curve {name} in hedge.instruments")
    return rows


def _check_moved_quotes(job: Job, unmarked: list[str]) -> None:
    problems = [
        f"stress '{each.title}' moves the option quotes, and curve {name} is not marked to them; "
        'set model.estimator = "market", or give a relative move in volatility'
        for each in job.stress
        for name in unmarked
        if each.moves_quotes
    ]
    if problems:
        raise InputError(*problems)


def _check_replays(job: Job, market: Market, used: list[str]) -> None:
    problems = [
        f"stress '{each.title}': {name} has no curve on {day} or in the week before"
        for each in job.stress
        for day in filter(None, (each.first, each.last))
        for name in used
        if name not in market.curves or market.curves[name].standing_on(np.datetime64(day)) is None
    ]
    if problems:
        raise InputError(*problems)
