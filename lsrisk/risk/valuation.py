"""A book on one date under one model: its rows of the result tables."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from lsrisk.arrays import Bools, Floats, Ints, sum_by
from lsrisk.engines.protocol import Engines
from lsrisk.model.two_factor import FittedModel
from lsrisk.risk.life_cycle import past_exercises
from lsrisk.risk.normal_vol import normal_vols
from lsrisk.risk.sensitivities import FIGURES, sensitivities
from lsrisk.trades.flows import Source
from lsrisk.trades.instruments import Leg
from lsrisk.trades.live import Contracts, live_book, traded_by
from lsrisk.trades.past import Past
from lsrisk.trades.resolve import ResolvedBook, resolve

_LABELS = ["date", "trade_id", "book", "curve", "currency"]


@dataclass(frozen=True, eq=False)
class Valuation:
    """The `valuations`, `key_rates` and `cashflows` tables."""

    valuations: pd.DataFrame
    key_rates: pd.DataFrame
    cashflows: pd.DataFrame

    @staticmethod
    def join(parts: Sequence["Valuation"]) -> "Valuation":
        tables = ([getattr(part, table.name) for part in parts] for table in fields(Valuation))
        return Valuation(*(pd.concat(frames, ignore_index=True) for frames in tables))


def value_book(
    book: pd.DataFrame, today: np.datetime64, past: Past, fitted: FittedModel, engines: Engines
) -> Valuation:
    """A trade that was done after `today` has no rows."""
    book = traded_by(book, today)
    contracts = Contracts(book, today, past)
    live = live_book(contracts, past_exercises(contracts, fitted.model), engines.refinement)
    resolved = resolve(live, fitted.model)
    risk = sensitivities(engines, fitted, resolved)
    table = _rows(book, today, risk.errors | contracts.errors)
    failed, flows = (table["status"] == "failed").to_numpy(), resolved.held.flows
    unpaid = (flows.payment > today) | flows.of(Leg.OPTION)
    valued = ~failed & (np.bincount(flows.trade[unpaid], minlength=len(book)) > 0)
    table.loc[~failed & ~valued, "status"] = "expired"
    table.loc[valued, "engine"] = engines.european.name
    if engines.early is not None:
        early = np.bincount(resolved.rights.claims.trade, minlength=len(book)) > 0
        table.loc[valued & early, "engine"] = engines.early.name
    notes = {trade: "; ".join(notes) for trade, notes in contracts.notes.items()}
    table["note"] = pd.Series(notes, dtype="string").reindex(table.index).mask(failed)

    size = np.where(failed, np.nan, book["notional"] * book["position"])
    for name in FIGURES:
        # Adding zero turns a short trade's -0.0 into 0.0.
        table[name] = risk.figures[name] * (np.abs(size) if name == "std_error" else size) + 0.0
    options = resolved.optionlets
    vols = normal_vols(options, sum_by(options.trade, risk.flow_values[options.flow], len(book)))
    quoted = contracts.traits.of(lambda it: it.has_normal_vol)
    european = (book["exercise"] == "european").to_numpy()
    table["normal_vol"] = np.where(valued & quoted & european, vols, np.nan)
    table["strike"] = np.where(failed, np.nan, resolved.strike)

    shown = risk.key_rates != 0
    shown[:, 0] |= ~shown.any(axis=1)
    trade, tenor = np.nonzero(shown & ~failed[:, None])
    dv01 = risk.key_rates[trade, tenor] * size[trade] + 0.0
    key_rates = _labels(table, trade).assign(tenor=risk.tenors[tenor], dv01=dv01)
    return Valuation(table, key_rates, _cashflows(table, resolved, risk.flow_values, size, failed))


def fail_book(book: pd.DataFrame, today: np.datetime64, reason: str) -> Valuation:
    """Every trade as failed, keeping the reason of one that has its own."""
    book = traded_by(book, today)
    table = _rows(book, today, dict(enumerate(book["error"].fillna(reason))))
    none = _labels(table, np.empty(0, np.int64))
    return Valuation(table, none, none)


def _rows(book: pd.DataFrame, today: np.datetime64, errors: dict[int, str]) -> pd.DataFrame:
    table = book[["trade_id", "book", "type", "curve", "currency"]]
    table.insert(0, "date", today)
    error, blank = (pd.Series(each, dtype="string").reindex(table.index) for each in (errors, {}))
    return table.assign(
        status=np.where(error.isna(), "ok", "failed"),
        error=error,
        note=blank,
        engine=blank,
        **dict.fromkeys((*FIGURES, "normal_vol", "strike"), np.nan),
    )


def _labels(table: pd.DataFrame, trade: Ints) -> pd.DataFrame:
    return table[_LABELS].take(trade).reset_index(drop=True)


def _cashflows(
    table: pd.DataFrame, book: ResolvedBook, values: Floats, size: Floats, failed: Bools
) -> pd.DataFrame:
    held, flows = book.held, book.held.flows
    paid = (flows.payment <= held.today) & ~flows.of(Leg.OPTION)
    accrues = flows.of(Leg.FIXED, Leg.FLOATING, Leg.CAPLET, Leg.FLOORLET, Leg.COUPON)
    amount = np.where(np.isnan(book.amount) & ~paid, values / held.discount, book.amount)
    columns: dict[str, Any] = {
        "leg": _names(Leg).take(flows.leg),
        "start": flows.start,
        "end": flows.end,
        "fixing_date": flows.fixing_date,
        "payment_date": flows.payment,
        "paid": paid,
        "notional": np.where(accrues, np.abs(flows.notional * size[flows.trade]), np.nan),
        "accrual": np.where(accrues, flows.accrual, np.nan),
        "fixing": np.select(
            [flows.of(Leg.FIXED), accrues], [book.strike[flows.trade], held.rate], np.nan
        ),
        "fixing_source": _names(Source).take(flows.source),
        "amount": amount * size[flows.trade] + 0.0,
        "discount_factor": held.discount,
        "pv": values * size[flows.trade] + 0.0,
    }
    rows = np.flatnonzero(~failed[flows.trade])
    return _labels(table, flows.trade[rows]).assign(**{k: v[rows] for k, v in columns.items()})


def _names(kinds: type[Leg] | type[Source]) -> "pd.api.extensions.ExtensionArray":
    return pd.array([kind.name.lower() for kind in kinds], dtype="str")
