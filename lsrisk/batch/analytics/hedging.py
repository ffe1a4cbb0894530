"""A curve's hedge ticket on a date, and the P&L of the hedge that was held."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Floats
from lsrisk.batch.analytics.context import CalibratedDate, Context, Output, reason_for
from lsrisk.batch.analytics.steps import BY_BOOK, COUNTS
from lsrisk.batch.job.analytic_settings import HedgeSettings
from lsrisk.batch.job.plan import COVARIANCE_WINDOW, CurveDate, curves_read
from lsrisk.calibration.history.spacing import Spacing
from lsrisk.errors import CalibrationError
from lsrisk.pricing.key_rates import BASIS_POINT, key_tenors
from lsrisk.pricing.position import Day
from lsrisk.risk.hedging.instruments import Quoted, are_options, quote, unit_pnl, within_curve
from lsrisk.risk.hedging.methods import (
    FEWEST_CHANGES,
    Hedger,
    generic_covariance,
    recent_covariance,
)
from lsrisk.risk.sums import Key, Sums
from lsrisk.tables.schemas.analytics import HEDGE_PNL, HEDGE_RISK, HEDGES
from lsrisk.trades.terms.book import Book


class Ticket(NamedTuple):
    """By book, `notionals` has a row a method and a column an instrument. With nothing `quoted`,
    `reason` says why."""

    date: datetime.date
    notionals: dict[Key, Floats]
    quoted: Quoted | None
    reason: str = ""


def _settings(context: Context) -> HedgeSettings:
    assert context.job.hedge is not None
    return context.job.hedge


def write_ticket(
    context: Context, calibrated: CalibratedDate, books: list[Key], risk: Sums | None
) -> tuple[Ticket, Output]:
    output, methods = Output(), _settings(context).methods
    try:
        ticket, hedges, risks = _ticket(context, calibrated, context.day(calibrated), risk)
    except Exception as error:
        ticket, hedges = Ticket(calibrated.date, {}, None, reason_for(error)), pd.DataFrame()
        rows = [(*key, method, "failed", ticket.reason) for key in books for method in methods]
        risks = pd.DataFrame(rows, columns=[*BY_BOOK, "method", "status", "message"])
        output.fail(HEDGES.name, ticket.reason)
    for reason in ticket.quoted.errors if ticket.quoted else ():
        output.fail(HEDGES.name, f"an instrument is left out: {reason}")
    output.stage(context, calibrated, HEDGES, hedges)
    output.stage(context, calibrated, HEDGE_RISK, risks)
    return ticket, output


def _ticket(
    context: Context, calibrated: CalibratedDate, day: Day, risk: Sums | None
) -> tuple[Ticket, pd.DataFrame, pd.DataFrame]:
    if risk is None:
        raise CalibrationError("the book's risk is not known")
    settings, instruments = _settings(context), context.instruments[calibrated.curve]
    every = np.ones(len(instruments), bool)
    quoted = quote(
        instruments, day, every if settings.instruments else within_curve(instruments, day)
    )
    tenors, (covariance, doubt) = key_tenors(day.fitted), _covariance(context, calibrated, day)
    options = are_options(instruments)
    hedger = Hedger(
        quoted.risk, options, day.fitted.model, tenors, covariance, settings.leverage, settings.vega
    )
    notionals, labels, before, after = {}, [], list[Floats](), list[Floats]()
    for key, values in zip(risk.keys, risk.values(), strict=True):
        (trades, failed), book = values[: len(COUNTS)], values[len(COUNTS) :]
        hedges = [hedger.hedge(method, book) for method in settings.methods]
        notionals[key] = np.array([hedge.notionals for hedge in hedges])
        for method, (amounts, limit) in zip(settings.methods, hedges, strict=True):
            notes = [limit, doubt, f"{failed:,.0f} failed trades are left out" if failed else ""]
            message = "; ".join(filter(None, [*notes, *quoted.errors])) or None
            status = "failed" if failed == trades else "fallback" if message else "ok"
            labels.append((*key, method, status, message))
            for figures, vector in ((before, book), (after, book + amounts @ quoted.risk)):
                figures.append(hedger.measured(vector))
    ticket = Ticket(calibrated.date, notionals, quoted)
    if not (labels and calibrated.published):
        return ticket, pd.DataFrame(), pd.DataFrame()

    rows = pd.DataFrame(labels, columns=[*BY_BOOK, "method", "status", "message"])
    known = np.where(rows["status"] == "failed", np.nan, 1.0)[:, None]
    measures, of_tenors = zip(*hedger.measures, strict=True)
    risks = rows.take(np.repeat(rows.index, len(measures))).assign(
        measure=list(measures) * len(rows),
        tenor=np.tile(of_tenors, len(rows)),
        before=np.ravel(known * before),
        after=np.ravel(known * after),
    )
    live = np.flatnonzero(quoted.risk.any(axis=1))
    amounts = known * np.vstack(list(notionals.values()))[:, live] + 0.0
    return ticket, _hedge_rows(rows, instruments, quoted, live.tolist(), amounts), risks


def _hedge_rows(
    labels: pd.DataFrame,
    instruments: Book,
    quoted: Quoted,
    live: list[int],
    amounts: Floats,
) -> pd.DataFrame:
    ids, kinds = (instruments.labels[name].to_numpy()[live] for name in ("trade_id", "type"))
    terms = instruments.trades
    sides = [
        (terms.instrument.at(row).sides or (None, None))[int(terms.side[row] < 0)] for row in live
    ]
    return labels.take(np.repeat(labels.index, len(live))).assign(
        instrument=np.tile(ids, len(labels)),
        type=np.tile(kinds, len(labels)),
        side=np.tile(np.array(sides, object), len(labels)),
        strike=np.tile(quoted.strike[live], len(labels)),
        notional=amounts.ravel(),
        pv=np.ravel(amounts * quoted.pv[live]),
        dv01=np.ravel(amounts * quoted.risk[live, 0]),
    )


def _covariance(context: Context, calibrated: CalibratedDate, day: Day) -> tuple[Floats, str]:
    tenors, spec = key_tenors(day.fitted), context.specs[calibrated.curve]
    checked = spec.screen(context.market, day.date, curves_read(context.job)).curves
    recent = checked.history.last(COVARIANCE_WINDOW + 1) if checked else None
    if recent and len(recent.dates) > FEWEST_CHANGES:
        changes = Spacing.of(recent.dates, checked).sound(recent.changes(tenors))
        return recent_covariance(changes), ""
    return generic_covariance(
        tenors
    ), "the curve has too little history, so its covariance is generic"


def write_hedge_pnl(
    context: Context,
    calibrated_dates: tuple[CalibratedDate, CalibratedDate],
    curve_date: CurveDate,
    tickets: tuple[Ticket, Ticket],
    pnl: pd.DataFrame,
) -> Output:
    """`calibrated_dates` are the previous date and today; `tickets` the one held, and today's.
    `pnl` is by book."""
    output, methods, reason = Output(), _settings(context).methods, ""
    keys = list(pnl[BY_BOOK].itertuples(index=False, name=None))
    try:
        total, of_curve, cost = _hedge_pnl(context, calibrated_dates, curve_date, tickets, keys)
    except Exception as error:
        total = of_curve = cost = np.full(len(keys) * len(methods), np.nan)
        output.fail(HEDGE_PNL.name, reason := reason_for(error))
    books = pnl.take(np.repeat(np.arange(len(pnl)), len(methods)))
    messages = [
        reason or (f"{n:,.0f} failed trades are left out" if n else None) for n in books["failed"]
    ]
    hedged = books["total"].to_numpy() + total - cost
    rows = books[BY_BOOK].assign(
        previous_date=pd.Timestamp(calibrated_dates[0].date),
        hedge_date=pd.Timestamp(tickets[0].date),
        method=methods * len(keys),
        status=np.select([np.isnan(hedged), books["failed"] > 0], ["failed", "fallback"], "ok"),
        message=np.array(messages, object),
        unhedged=books["total"].to_numpy(),
        hedged=hedged,
        unhedged_curve=books["curve"].to_numpy(),
        hedged_curve=books["curve"].to_numpy() + of_curve,
        cost=cost,
    )
    output.stage(context, calibrated_dates[1], HEDGE_PNL, rows)
    return output


def _hedge_pnl(
    context: Context,
    calibrated_dates: tuple[CalibratedDate, CalibratedDate],
    curve_date: CurveDate,
    tickets: tuple[Ticket, Ticket],
    keys: list[Key],
) -> tuple[Floats, Floats, Floats]:
    """For each book and method: in all, from the curve, and the cost."""
    settings, instruments = _settings(context), context.instruments[curve_date.curve]
    before, today = map(context.day, calibrated_dates)
    held, new = tickets if curve_date.rebalances else (tickets[0], tickets[0])
    if held.quoted is None or new.quoted is None:
        lost = held if held.quoted is None else new
        raise CalibrationError(f"there is no hedge on {lost.date}: {lost.reason}")
    none = np.zeros((len(settings.methods), len(instruments)))
    old, wanted = (
        np.vstack([none[:0], *(ticket.notionals.get(key, none) for key in keys)])
        for ticket in (held, new)
    )
    total, of_curve = unit_pnl(instruments, held.quoted, np.datetime64(held.date), before, today)
    spread = settings.cost / BASIS_POINT * np.abs(new.quoted.risk[:, 0])
    spread += settings.option_cost * np.abs(new.quoted.pv) * are_options(instruments)
    return old @ total, old @ of_curve, np.abs(wanted - old) @ spread
