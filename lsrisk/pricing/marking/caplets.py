"""Caplets, floorlets and their digitals on rates that are still open, for Bachelier's formula."""

import numpy as np

from lsrisk.arrays import Bools
from lsrisk.market.indices import Rate
from lsrisk.model.two_factor import Model
from lsrisk.pricing.marking.options import BachelierOptions, Baskets, CapletTerms, Legs
from lsrisk.trades.claims.forecast import Forecast
from lsrisk.trades.claims.optionlets import unpaid_optionlets, variance_time
from lsrisk.trades.claims.resolve import ResolvedBook
from lsrisk.trades.terms.instruments import DIGITAL, ON_RATE

# A digital is a spread this far each side of its strike, so that it sees the smile's slope.
HALF_SPREAD = 1e-6


def are_caplets(held: Forecast) -> Bools:
    return unpaid_optionlets(held) & held.grows


def caplets_of(book: ResolvedBook, model: Model, patterns: Bools | None = None) -> BachelierOptions:
    held, flows = book.held, book.held.flows
    chosen = are_caplets(held) & (True if patterns is None else patterns[flows.trade])
    if not len(rows := np.flatnonzero(chosen)):
        return BachelierOptions.none()
    rows = np.repeat(rows, 1 + DIGITAL[flows.kind[rows]])
    pays, gearing = ON_RATE[flows.kind[rows]], flows.gearing[rows]
    step = np.where(np.diff(rows, prepend=-1) > 0, 1.0, -1.0) * DIGITAL[flows.kind[rows]]
    strike = (held.strikes(book.forward) - held.spread)[rows] - pays * step * HALF_SPREAD
    opening, closing = held.replicated(rows, -strike)
    annuity = (flows.accrual * held.delay)[rows] * np.abs(gearing)
    maturity = np.column_stack([held.time(it[rows]) for it in (flows.open_from, held.due)]).ravel()
    none = np.zeros(len(rows))
    amounts = (pays * opening, pays * closing), (none, held.strike_slope[rows]), (none, annuity)
    columns = [np.column_stack(pair).ravel() for pair in (*amounts, (annuity, none))]
    return BachelierOptions(
        trade=flows.trade[rows],
        flow=rows,
        weight=flows.notional[rows] * np.where(step == 0, 1.0, step / (2 * HALF_SPREAD)),
        expiry=np.maximum(held.time(flows.fixing_date[rows]), 0.0),
        time=variance_time(held, rows),
        side=pays * np.sign(gearing),
        baskets=Baskets.single(flows.rate_accrual[rows]),
        legs=Legs(np.arange(len(maturity)) // 2, maturity, model.discount(maturity), *columns),
        caplets=CapletTerms(strike / gearing, 1 / gearing, held.observes[rows] == Rate.OVERNIGHT),
    )
