"""A book's totals at the market's volatilities, beside the model's."""

from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, owners
from lsrisk.engines.protocol import VALUE
from lsrisk.model.volatility.surface import Marks
from lsrisk.pricing.key_rates import BASIS_POINT, Holdings
from lsrisk.pricing.marking.gamma import dv01_of, gamma_of
from lsrisk.pricing.marking.ledger import Ledger
from lsrisk.pricing.marking.marked_book import MarkedBook, by_treatment
from lsrisk.pricing.marking.state_options import through_the_fit
from lsrisk.pricing.pricers.contribution import LegValues, Pricing
from lsrisk.pricing.pricers.totals import OPTIONS, VARIANCE, Totals
from lsrisk.pricing.registry import add_claims
from lsrisk.trades.claims.resolve import ResolvedBook

_OF_MARKS = VALUE, OPTIONS, VARIANCE


class MarketRisk(NamedTuple):
    """By member, per unit of notional. `vegas` has a column for each of the marks' buckets, and
    `swaption_vol` is NaN for any other trade."""

    model_pv: Floats
    model_options: Floats
    swaption_vol: Floats
    vegas: Floats
    gamma: Floats


def add_marks(
    pricing: Pricing, book: ResolvedBook, marks: Marks, values_only: bool
) -> tuple[dict[int, str], MarketRisk | None]:
    """In the totals the values and the exposures to the curve are the marks'. The derivatives in
    the factors are the model's. Returns the reason for each member that cannot be valued."""
    totals, model, members = pricing.totals, pricing.fitted.model, len(pricing.strikes.extra)
    kept, adjusted, replaced = by_treatment(book)
    errors = add_claims(pricing, kept)
    own, rights = _empty(totals), _empty(totals)
    legs: list[LegValues] | None = None if pricing.legs is None else []
    errors |= add_claims(pricing._replace(totals=rights, legs=legs), adjusted)
    if not values_only:
        errors |= add_claims(pricing._replace(totals=own, legs=None), replaced)
    modelled = totals.figures + own.figures + rights.figures

    responses = None if values_only else np.zeros((members, marks.columns))
    tenors, options = None if values_only else pricing.tenors, MarkedBook(book, model)
    ledger = Ledger(marks, pricing.strikes, totals, tenors, responses, pricing.legs)
    vols = options.add_europeans(ledger)
    if responses is not None:
        dv01 = dv01_of(totals, pricing.tenors, responses[:, len(marks.buckets) :])
    counted = ~options.add_rights(ledger, rights.figures[:, VALUE])
    totals.figures[:] += rights.figures * counted[:, None]
    totals.edges[:] += rights.edges * counted[:, None]
    if len(totals.flows):
        first = totals.flow_base + book.held.flows.trade.searchsorted(
            owners(pricing.strikes.offsets)
        )
        totals.flows[:] += rights.flows * counted[owners(np.append(first, len(totals.flows)))]
    if pricing.legs is not None and legs:
        pricing.legs.extend(it._replace(value=it.value * counted[it.member]) for it in legs)
    if responses is None:
        return errors, None

    of_factors = [column for column in range(modelled.shape[1]) if column not in _OF_MARKS]
    totals.figures[:, of_factors] = modelled[:, of_factors]
    vegas, by_curve = np.split(
        responses + through_the_fit(pricing, kept, marks), [len(marks.buckets)], axis=1
    )
    _add_key_rates(ledger, by_curve, pricing.tenors)
    gamma = gamma_of(pricing, options, kept, marks, dv01)
    return errors, MarketRisk(
        modelled[:, VALUE], modelled[:, OPTIONS], vols, BASIS_POINT * vegas, gamma
    )


def _add_key_rates(ledger: Ledger, by_curve: Floats, tenors: Floats) -> None:
    own = ledger.marks.key_rates
    if np.array_equal(own, tenors):
        ledger.totals.edges[:, 1:] += by_curve / (BASIS_POINT * own)
    else:
        member, key = np.nonzero(by_curve)
        ledger.add_holdings(
            Holdings(member, own[key], -by_curve[member, key] / BASIS_POINT / own[key])
        )


def _empty(like: Totals) -> Totals:
    return Totals._make([*map(np.zeros_like, like[:3]), like.flow_base])
