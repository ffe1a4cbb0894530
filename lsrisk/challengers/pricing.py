"""A resolved book's values under two-state models."""

from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints, owners
from lsrisk.challengers.early_exercise import rights_estimates
from lsrisk.challengers.paths import REPLICATES
from lsrisk.challengers.payoffs import Payoffs
from lsrisk.challengers.simulation import Simulation
from lsrisk.challengers.special_options import compounded_estimates, par_yield_estimates
from lsrisk.model.claims import Observable
from lsrisk.trades.resolve import ResolvedBook


class Prices(NamedTuple):
    """A row for each of the simulation's models and a column a trade, per unit of notional.
    Trades that are `on_variance` have NaN: the model has no V of its own to pay on."""

    pv: Floats
    std_error: Floats
    on_variance: Ints


def price(simulation: Simulation, book: ResolvedBook) -> Prices:
    claims, compounded, (chances, offsets) = book.claims, book.compounded, book.rights
    of_leg = claims.trade[owners(claims.offsets)]
    on_variance = np.unique(of_leg[claims.observable == Observable.VARIANCE])
    known = ~np.isin(claims.trade, on_variance)
    is_open = claims.optional & (claims.expiry > 0)
    options, others = (claims.take(np.flatnonzero(known & rows)) for rows in (is_open, ~is_open))
    certain = Payoffs.of(simulation.control, others).forward
    certain = np.where(others.optional, np.maximum(certain, 0.0), certain)

    totals = simulation.certain(np.zeros(len(book.strike)))

    def add(trade: Ints, estimates: Floats) -> None:
        np.add.at(totals, (slice(None), trade), estimates)

    add(others.trade, simulation.certain(others.weight * certain))
    payoffs = Payoffs.of(simulation.control, options)
    add(options.trade, options.weight[:, None] * simulation.options(payoffs))
    add(compounded.trade, compounded.weight[:, None] * compounded_estimates(simulation, compounded))
    settled = np.array([option.parts.trade[0] for option in book.par_yield], np.int64)
    add(settled, par_yield_estimates(simulation, book.par_yield))
    add(chances.trade[offsets[:-1]], rights_estimates(simulation, book.rights))

    totals[:, on_variance] = np.nan
    # From the first replicate, so that an exact value has no rounding error to show.
    differences = totals - totals[..., :1]
    std_error = differences.std(axis=2, ddof=1) / np.sqrt(REPLICATES)
    return Prices(totals[..., 0] + differences.mean(axis=2), std_error, on_variance)
