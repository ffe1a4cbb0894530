"""A book on one date under one model: its rows of the result tables."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lsrisk.arrays import Floats, gather, offsets_of, sum_by
from lsrisk.columns import frame_of
from lsrisk.engines.protocol import Engines
from lsrisk.model.claims import Rights
from lsrisk.model.two_factor import FittedModel
from lsrisk.model.volatility.surface import Marks
from lsrisk.pricing import bond_prices
from lsrisk.pricing.key_rates import BASIS_POINT, in_par_terms
from lsrisk.pricing.labels import Labels, remarks, words
from lsrisk.pricing.market_figures import MONEY, market_figures
from lsrisk.pricing.position import Day, Position
from lsrisk.pricing.quote_deltas import has_quotes, projections_of, quote_deltas
from lsrisk.pricing.sensitivities import FIGURES, FlowValues, Sensitivities, sensitivities
from lsrisk.trades.cashflows.flows import FixingSource
from lsrisk.trades.cashflows.past import Past
from lsrisk.trades.claims.forecast import Forecast
from lsrisk.trades.terms.book import Book
from lsrisk.trades.terms.instruments import ACCRUES, FlowKind

_ROUNDING = 1e-15  # of notional: a smaller delta is no exposure
_LEAST_VEGA = 1e-3  # of a trade's largest; the fit gives a Bermudan a trace at every point


@dataclass(frozen=True, eq=False)
class Valuation:
    """The `valuations`, `key_rates`, `cashflows`, `bond_prices`, `quote_deltas` and `vegas`."""

    valuations: pd.DataFrame
    key_rates: pd.DataFrame
    cashflows: pd.DataFrame
    bond_prices: pd.DataFrame = field(default_factory=pd.DataFrame)
    quote_deltas: pd.DataFrame = field(default_factory=pd.DataFrame)
    vegas: pd.DataFrame = field(default_factory=pd.DataFrame)


def value_book(
    book: Book,
    today: np.datetime64,
    past: Past,
    fitted: FittedModel,
    engines: Engines,
    cashflows: bool = True,
) -> Valuation:
    """A trade that was done after `today` has no rows."""
    position = Position(book.traded_by(today).renumbered(), Day(today, fitted, past, engines))
    return value_position(position, cashflows)[0]


def value_position(
    position: Position,
    cashflows: bool,
    deltas: bool = True,
    vegas: bool = True,
    stored: bool = False,
) -> tuple[Valuation, Sensitivities]:
    """Tables that are only to be `stored` may hold codes in place of texts."""
    book, contracts, resolved = position.book, position.contracts, position.resolved
    today, fitted, _, engines = position.day
    strikes, rows, member = position.strikes, position.rows, position.member
    pattern, flows, has = position.pattern, resolved.held.flows, position.has
    deltas = deltas and has_quotes(position)
    by_leg = deltas and bool(projections_of(position))
    risk = sensitivities(engines, fitted, resolved, strikes, cashflows, by_leg)

    errors = position.errors(risk.errors)
    failed = np.zeros(len(book), bool)
    failed[list(errors)] = True
    valued = ~failed & has(flows.trade[(flows.payment > today) | flows.of(FlowKind.OPTION)])
    notes = position.of_trades(
        {trade: "; ".join(notes) for trade, notes in contracts.notes.items()}
    )
    names = [None, engines.european.name, (engines.early or engines.european).name]
    size = np.where(failed, np.nan, book.size)
    traded = market_figures(position, risk)
    early = [claims.trade for claims in resolved.claims if isinstance(claims, Rights)]
    table = _rows(
        book,
        today,
        errors,
        status=words(["failed", "expired", "ok"], ~failed * 1 + valued),
        note=remarks(
            {trade: note for trade, note in notes.items() if not failed[trade]}, len(book)
        ),
        engine=words(names, valued * (1 + np.any([*map(has, early)], axis=0))),
        # Adding zero turns a short trade's -0.0 into 0.0.
        **{
            name: risk.figures[name][member] * (np.abs(size) if name == "std_error" else size) + 0.0
            for name in FIGURES
        },
        normal_vol=np.where(valued, traded["normal_vol"][member], np.nan),
        strike=np.where(failed, np.nan, resolved.strike[pattern] + strikes.extra[member]),
        model_normal_vol=np.where(valued, traded["model_normal_vol"][member], np.nan),
        **{name: traded[name][member] * size + 0.0 for name in MONEY},
    )

    labels, ladders = Labels(table, stored), risk.key_rates[member]
    par = in_par_terms(ladders, fitted)
    shown = (ladders != 0) | (par != 0)
    shown[:, 0] |= ~shown.any(axis=1)
    trade, tenor = np.nonzero(shown & ~failed[:, None])
    dv01, par_dv01 = (each[trade, tenor] * size[trade] + 0.0 for each in (ladders, par))
    key_rates = labels.rows(trade, tenor=risk.tenors[tenor], dv01=dv01, par_dv01=par_dv01)
    bonds = _bond_prices(position, table, labels, risk)
    by_quote = _quote_deltas(position, labels, risk, size) if deltas else pd.DataFrame()
    by_point = pd.DataFrame()
    if vegas and risk.market and fitted.model.marks:
        by_point = _vegas(fitted.model.marks, labels, risk.market.vegas[member], size)
    if not cashflows or risk.flows is None:
        return Valuation(table, key_rates, labels.rows(trade[:0]), bonds, by_quote, by_point), risk
    offsets = offsets_of(np.bincount(risk.flows.member, minlength=len(book)))
    kept = gather(offsets, member[~failed])[1]
    owner, flow, amount, value = risk.flows
    own = FlowValues(rows[owner[kept]], flow[kept], amount[kept], value[kept])
    fixed = resolved.paid_rate[own.flow] + strikes.extra[owner[kept]]
    return Valuation(
        table,
        key_rates,
        _cashflows(labels, resolved.held, own, size, fixed),
        bonds,
        by_quote,
        by_point,
    ), risk


def _quote_deltas(
    position: Position, labels: Labels, risk: Sensitivities, size: Floats
) -> pd.DataFrame:
    """`size` is NaN for a trade that failed."""
    with np.errstate(all="ignore"):
        quotes, dv01 = quote_deltas(position, risk)
    trade, quote = np.nonzero((np.abs(dv01) > _ROUNDING) & ~np.isnan(size[:, None]))
    described = [(name, it.kind, it.start or None, it.tenor) for name, it in quotes]
    columns = {
        name: labels.words([each[place] for each in described], quote)
        for place, name in enumerate(("curve", "instrument", "start", "tenor"))
    }
    return labels.rows(trade, **columns, dv01=dv01[trade, quote] * size[trade])


def _vegas(marks: Marks, labels: Labels, vegas: Floats, size: Floats) -> pd.DataFrame:
    """`size` is NaN for a trade that failed. The points that are left out are shared among the
    rest, so that a trade's rows add up to its `market_vega`."""
    sizes = np.abs(vegas)
    least = np.maximum(_LEAST_VEGA * sizes.max(axis=1, initial=0.0), _ROUNDING * BASIS_POINT)
    trade, point = np.nonzero((sizes > least[:, None]) & ~np.isnan(size[:, None]))
    shown, count = vegas[trade, point], len(size)
    rest, gross = (
        vegas.sum(axis=1) - sum_by(trade, shown, count),
        sum_by(trade, np.abs(shown), count),
    )
    shown += rest[trade] * np.abs(shown) / gross[trade]
    names = {
        name: labels.words([getattr(each, name) for each in marks.buckets], point)
        for name in ("type", "expiry", "tenor")
    }
    return labels.rows(trade, **names, vega=shown * size[trade])


def _bond_prices(
    position: Position, table: pd.DataFrame, labels: Labels, risk: Sensitivities
) -> pd.DataFrame:
    contracts, resolved = position.contracts, position.resolved
    rows = np.flatnonzero(bond_prices.are_bonds(contracts)[position.pattern])
    rows = rows[(table["status"] == "ok").to_numpy()[rows]] if len(rows) else rows
    if not len(rows):
        return pd.DataFrame()
    accrued, outstanding = bond_prices.accrued_and_outstanding(contracts, resolved)
    dirty = risk.figures["pv"][position.strikes.offsets[:-1]] - bond_prices.premiums(resolved)
    dirty[outstanding == 0] = np.nan
    own = position.pattern[rows]
    return labels.rows(
        rows,
        outstanding=outstanding[own] * position.size[rows],
        accrued=accrued[own] * position.size[rows] + 0.0,
        dirty_price=(100 * dirty / outstanding)[own],
        clean_price=(100 * (dirty - accrued) / outstanding)[own],
        yield_to_maturity=bond_prices.yields(contracts, resolved, dirty)[own],
        credit_spread=position.book.trades.credit_spread[rows],
    )


def fail_book(book: Book, today: np.datetime64, reason: str) -> Valuation:
    """Every trade as failed, keeping the reason of one that has its own."""
    book = book.traded_by(today).renumbered()
    table = _rows(book, today, dict(enumerate(book.labels["error"].fillna(reason))))
    none = Labels(table).rows(np.empty(0, np.int64))
    return Valuation(table, none, none, none, none, none)


def _rows(book: Book, today: np.datetime64, errors: dict[int, str], **known: Any) -> pd.DataFrame:
    """Every trade as failed, with no figures, but for the `known` columns."""
    count = len(book)
    columns = {
        "date": np.full(count, today, "datetime64[s]"),
        **{
            it: book.labels[it].array.copy()
            for it in ("trade_id", "book", "type", "curve", "currency")
        },
        "status": words(["failed"], np.zeros(count, np.int64)),
        "error": remarks(errors, count),
        "note": remarks({}, count),
        "engine": remarks({}, count),
        **{
            name: np.full(count, np.nan)
            for name in (*FIGURES, "normal_vol", "strike", "model_normal_vol", *MONEY)
        },
    }
    return frame_of(columns | known)


def _cashflows(
    labels: Labels, held: Forecast, own: FlowValues, size: Floats, fixed: Floats
) -> pd.DataFrame:
    """`own` has trades in place of members. `fixed` is the rate of a fixed flow."""
    flows, (trade, flow, amount, value) = held.flows, own
    accrues = ACCRUES[flows.kind]
    share, accrual, rate = (
        np.where(accrues, each, np.nan)[flow] for each in (flows.notional, flows.accrual, held.rate)
    )
    dates = {
        "start": flows.start,
        "end": flows.end,
        "fixing_date": flows.fixing_date,
        "payment_date": flows.payment,
    }
    columns: dict[str, Any] = {
        "leg": labels.words([kind.name.lower() for kind in FlowKind], flows.kind[flow]),
        **{name: days.astype("datetime64[s]")[flow] for name, days in dates.items()},
        "paid": ((flows.payment <= held.today) & ~flows.of(FlowKind.OPTION))[flow],
        "notional": np.abs(share * size[trade]),
        "accrual": accrual,
        "fixing": np.where(flows.of(FlowKind.FIXED)[flow], fixed, rate),
        "fixing_source": labels.words(
            [each.name.lower() for each in FixingSource], flows.source[flow]
        ),
        "amount": amount * size[trade] + 0.0,
        "discount_factor": held.discount[flow],
        "pv": value * size[trade] + 0.0,
    }
    return labels.rows(trade, **columns)
