"""A trader's vega under an estimator that has no marks: the model's own volatilities stand in."""

from dataclasses import replace

import numpy as np

from lsrisk.arrays import Bools, Floats
from lsrisk.engines.analytic import AnalyticEngine
from lsrisk.engines.protocol import Engines
from lsrisk.model.scenario import Scenario
from lsrisk.model.two_factor import Model
from lsrisk.model.volatility.grid import Grid, nodes_of
from lsrisk.model.volatility.linearised import EXPIRIES, TENORS, LinearSwaps, persistence
from lsrisk.model.volatility.smiles import Smiles
from lsrisk.model.volatility.surface import Bucket, Correlations, Cube, Marks
from lsrisk.pricing.key_rates import BASIS_POINT, STANDARD_TENORS
from lsrisk.pricing.marking.bermudans import ROUGH_NODES
from lsrisk.pricing.marking.ledger import Ledger
from lsrisk.pricing.marking.marked_book import MarkedBook
from lsrisk.pricing.marking.state_options import on_the_state, values_under
from lsrisk.pricing.pricers.contribution import Pricing
from lsrisk.pricing.pricers.totals import Totals
from lsrisk.trades.claims.resolve import ResolvedBook

_STEP = 1e-4  # of the factors' variance
_SHORT_TENOR = 0.25  # the rate whose volatility an option on r, V or a yield spread is judged by


def own_marks(model: Model) -> Marks:
    """The linearised model's volatilities at the money, at every strike, as one bucket."""
    swaps, factors = LinearSwaps(model, *nodes_of(EXPIRIES, TENORS)), (model.x, model.y)
    (x, y), shape, one = swaps.vols(factors), (len(EXPIRIES), len(TENORS)), np.ones(1)
    level = Grid(
        EXPIRIES, TENORS, (np.hypot(x, y) * swaps.growth).reshape(shape), np.ones((len(x), 1))
    )
    flat = Smiles.through((one, one), np.arange(2), 0 * one, one)
    flat.knots.wings[:] = 0.0
    correlations = Correlations(
        Grid(EXPIRIES, TENORS, np.arctan2(y, x).reshape(shape)),
        *(Grid(EXPIRIES, one, persistence(it).reshape(-1, 1)) for it in factors),
    )
    cube, whole = Cube(level, flat), Bucket("swaption", "", "", (np.nan, np.nan))
    return Marks((whole,), cube, (), cube, correlations, np.full(1, np.nan), np.empty(0))


def stand_in_vegas(pricing: Pricing, book: ResolvedBook, patterns: Bools) -> Floats:
    """By member of these `patterns`, for a basis point."""
    model, strikes, flows = pricing.fitted.model, pricing.strikes, book.held.flows
    vegas = np.zeros((len(strikes.extra), 1))
    if not patterns[flows.trade[book.optional]].any():
        return vegas[:, 0]
    marks, options = own_marks(model), MarkedBook(book, model, patterns)
    ledger = Ledger(marks, strikes, Totals.zeros(strikes, STANDARD_TENORS), None, vegas)
    options.add_europeans(ledger)
    options.add_chains(ledger, nodes=ROUGH_NODES)
    if (claims := on_the_state(list(book.claims))) is not None:
        vol = marks.swaptions.level.at(claims.expiry, np.full(len(claims), _SHORT_TENOR))
        per_vol = replace(claims, weight=claims.weight / vol)
        exact = pricing._replace(engines=Engines(AnalyticEngine()))
        low, high = (
            values_under(exact, per_vol, Scenario(variance=1 + step).apply(model))
            for step in (-_STEP, _STEP)
        )
        vegas[:, 0] += (high - low) / _STEP
    return BASIS_POINT * vegas[:, 0]
