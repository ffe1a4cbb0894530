"""A book on one date under each challenger: its rows of the `model_risk` table."""

import numpy as np
import pandas as pd

from lsrisk.challengers.matching import Challenger, Matched, draws
from lsrisk.challengers.pricing import price
from lsrisk.challengers.settings import ModelRiskSettings
from lsrisk.challengers.simulation import Simulation
from lsrisk.model.two_factor import FittedModel
from lsrisk.risk.life_cycle import past_exercises
from lsrisk.trades.live import Contracts, live_book, traded_by
from lsrisk.trades.past import Past
from lsrisk.trades.resolve import resolve

_LABELS = ["date", "trade_id", "book", "type", "curve", "currency"]
_ON_VARIANCE = "it pays on V, which a one-factor model does not have as a factor of its own"


def value_challengers(
    book: pd.DataFrame,
    today: np.datetime64,
    past: Past,
    fitted: FittedModel,
    valuations: pd.DataFrame,
    matched: Matched,
    settings: ModelRiskSettings,
) -> pd.DataFrame:
    """`valuations` are the main model's rows for this book. Strikes, fixings and past exercises
    are the main model's too, so that each challenger values the same contracts."""
    book, valuations = traded_by(book, today), valuations.reset_index(drop=True)
    if not book["trade_id"].equals(valuations["trade_id"]):
        raise ValueError("the valuations are not those of this book")
    live = np.flatnonzero(valuations["status"] == "ok")
    models = [each.model for each in matched.challengers if each.model]
    if matched.control is None or not models or not len(live):
        return unvalued(valuations, matched)

    book = book.take(live).reset_index(drop=True)
    contracts = Contracts(book, today, past)
    resolved = resolve(live_book(contracts, past_exercises(contracts, fitted.model)), fitted.model)
    others = [model for model in models if model.gamma]
    simulation = Simulation(matched.control, others, draws(settings, today))
    with np.errstate(all="ignore"):
        prices = price(simulation, resolved)
    size = (book["notional"] * book["position"]).to_numpy()

    tables = []
    for challenger in matched.challengers:
        table = _blank(valuations, challenger)
        if model := challenger.model:
            row = 1 + others.index(model) if model.gamma else 0
            pv, std_error = prices.pv[row] * size + 0.0, prices.std_error[row] * np.abs(size)
            table.loc[live, ["status", "reason"]] = "failed", "the challenger overflowed"
            table.loc[live[prices.on_variance], ["status", "reason"]] = "unsupported", _ON_VARIANCE
            for trade, reason in contracts.errors.items():
                table.loc[live[trade], "reason"] = reason
            valued = np.isfinite(pv) & np.isfinite(std_error) & contracts.usable
            table.loc[live[valued], ["status", "reason"]] = "ok", None
            table.loc[live[valued], ["pv", "std_error"]] = np.column_stack([pv, std_error])[valued]
        tables.append(table)
    return _joined(tables)


def unvalued(valuations: pd.DataFrame, matched: Matched) -> pd.DataFrame:
    """The rows where no challenger values anything, as with `Matched.none`."""
    return _joined([_blank(valuations, each) for each in matched.challengers])


def _blank(valuations: pd.DataFrame, challenger: Challenger) -> pd.DataFrame:
    """Every live trade as having no challenger."""
    status = valuations["status"]
    nothing = np.where(status == "expired", 0.0, np.nan)
    reasons = {"ok": challenger.message, "failed": "the main model did not value it"}
    return valuations[_LABELS].assign(
        model=challenger.name,
        status=status.replace("ok", "unavailable"),
        reason=status.map(reasons).astype("str"),
        displacement=challenger.model.displacement if challenger.model else np.nan,
        pv=nothing,
        std_error=nothing,
        main_pv=valuations["pv"],
    )


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """A trade's rows together, so that their order does not depend on the chunks."""
    table = pd.concat(tables).sort_index(kind="stable", ignore_index=True)
    return table.assign(spread=table["pv"] - table["main_pv"])
