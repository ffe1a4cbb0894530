"""A marked book's gamma: the change in its dv01 when the curve rises and the quotes hold."""

import numpy as np

from lsrisk.arrays import Floats, floats
from lsrisk.model.claims import ClaimSet
from lsrisk.model.curve import DiscountCurve
from lsrisk.model.scenario import Scenario
from lsrisk.model.two_factor import FittedModel
from lsrisk.model.volatility.surface import Marks
from lsrisk.pricing.key_rates import BASIS_POINT, key_rate_dv01
from lsrisk.pricing.marking.ledger import Ledger
from lsrisk.pricing.marking.marked_book import MarkedBook
from lsrisk.pricing.pricers.contribution import Pricing
from lsrisk.pricing.pricers.totals import Totals
from lsrisk.pricing.registry import add_claims

PARALLEL_RISE = Scenario(DiscountCurve.from_zero_rates([1.0], [BASIS_POINT]))


def dv01_of(totals: Totals, tenors: Floats, by_curve: Floats) -> Floats:
    """`by_curve` has each member's responses to the curve through the marks."""
    return floats(key_rate_dv01(totals.edges, tenors).sum(axis=1) + by_curve.sum(axis=1))


def gamma_of(
    pricing: Pricing, options: MarkedBook, kept: list[ClaimSet], marks: Marks, dv01: Floats
) -> Floats:
    """`dv01` is today's, without the rights. Theirs is from the quick chain on both sides."""
    today, by_curve_today = _blank_ledger(pricing, marks.in_parallel)
    risen, by_curve_risen = _blank_ledger(pricing, marks.after_parallel_rise)
    fitted = FittedModel.held(PARALLEL_RISE.apply(pricing.fitted.model))
    add_claims(pricing._replace(fitted=fitted, totals=risen.totals, legs=None), kept)
    options.add_europeans(risen, BASIS_POINT)
    options.add_chains(risen, BASIS_POINT)
    options.add_chains(today)
    after = dv01_of(risen.totals, pricing.tenors, by_curve_risen)
    return after - dv01 - dv01_of(today.totals, pricing.tenors, by_curve_today)


def _blank_ledger(pricing: Pricing, marks: Marks) -> tuple[Ledger, Floats]:
    """With the array in which it adds up the responses to the marks' one bucket."""
    strikes, tenors = pricing.strikes, pricing.tenors
    by_curve = np.zeros((len(strikes.extra), 1))
    return Ledger(marks, strikes, Totals.zeros(strikes, tenors), tenors, by_curve), by_curve
