"""The columns of `valuations` that a trader reads: volatilities, vega and gamma."""

import numpy as np

from lsrisk.arrays import Bools, Floats, owners
from lsrisk.market.indices import Rate
from lsrisk.model.two_factor import FittedModel
from lsrisk.pricing.key_rates import BASIS_POINT
from lsrisk.pricing.marking.gamma import PARALLEL_RISE
from lsrisk.pricing.marking.stand_in import stand_in_vegas
from lsrisk.pricing.normal_vol import normal_vols, vols_and_vegas
from lsrisk.pricing.position import Position
from lsrisk.pricing.pricers.contribution import Pricing
from lsrisk.pricing.sensitivities import Sensitivities, sensitivities
from lsrisk.trades.terms.book import Style

VOLATILITIES = "normal_vol", "model_normal_vol"
MONEY = "model_pv", "market_vega", "gamma"


def market_figures(position: Position, risk: Sensitivities) -> dict[str, Floats]:
    """By member; the MONEY per unit of notional."""
    quoted, strikes, market = position.resolved.quoted, position.strikes, risk.market
    has_vol = _have_normal_vols(position)
    is_quoted = has_vol[owners(strikes.offsets)]
    vols, vegas = vols_and_vegas(quoted, risk.options, strikes)
    vols[~is_quoted] = np.nan
    if market:
        modelled = np.where(is_quoted, normal_vols(quoted, market.model_options, strikes), np.nan)
        # Far from the money a value is too small to give its volatility back.
        vols = np.where(is_quoted & ~np.isnan(market.swaption_vol), market.swaption_vol, vols)
        figures = vols, modelled, market.model_pv, market.vegas.sum(axis=1), market.gamma
    else:
        pricing = Pricing.of_values(position.day.engines, position.day.fitted.model, strikes)
        with np.errstate(all="ignore"):
            others = stand_in_vegas(pricing, position.resolved, ~has_vol)
        vega = np.where(is_quoted, BASIS_POINT * vegas, others)
        figures = vols, vols, risk.figures["pv"], vega, _gamma(position, risk)
    return dict(zip((*VOLATILITIES, *MONEY), figures, strict=True))


def _have_normal_vols(position: Position) -> Bools:
    book = position.contracts.book
    quoted: Bools = book.trades.instrument.map(lambda it: it.has_normal_vol, bool)
    quoted &= book.trades.option.style == Style.EUROPEAN
    return quoted & ~book.any_leg(book.legs.observes == Rate.SWAP)


def _gamma(position: Position, risk: Sensitivities) -> Floats:
    """Without marks it takes a second valuation, so a job has to ask for it."""
    _, fitted, _, engines = position.day
    if not engines.gamma:
        return np.full(len(position.book), np.nan)
    model = PARALLEL_RISE.apply(fitted.model)
    held = FittedModel.held(model)._replace(curve=fitted.curve)
    risen = sensitivities(engines, held, position.under(model), position.strikes, False)
    return risen.figures["dv01"] - risk.figures["dv01"]
