"""Options on the short rate, its variance or a yield spread, which keep the model's value."""

from dataclasses import replace

import numpy as np

from lsrisk.arrays import Floats, owners
from lsrisk.model.claims import Claims, ClaimSet, Observable
from lsrisk.model.scenario import Scenario
from lsrisk.model.two_factor import Model
from lsrisk.model.volatility.surface import Marks
from lsrisk.pricing.pricers.contribution import Pricing
from lsrisk.pricing.registry import add_claims


def on_the_state(sets: list[ClaimSet]) -> Claims | None:
    """Those options among the claims. No European hedges them."""
    for claims in sets:
        if isinstance(claims, Claims):
            rows = np.flatnonzero(claims.observable[claims.offsets[1:] - 1] != Observable.BOND)
            return claims.take(rows) if len(rows) else None
    return None


def values_under(pricing: Pricing, claims: Claims, model: Model) -> Floats:
    own = Pricing.of_values(pricing.engines, model, pricing.strikes)
    add_claims(own, [claims])
    return own.values


def through_the_fit(pricing: Pricing, kept: list[ClaimSet], marks: Marks) -> Floats | float:
    """The responses of the options that keep the model's value, by moving each parameter."""
    if (claims := on_the_state(kept)) is None or marks.refits is None:
        return 0.0
    model, vegas = pricing.fitted.model, np.zeros((len(pricing.strikes.extra), marks.columns))
    members = np.flatnonzero(np.isin(owners(pricing.strikes.offsets), claims.trade))
    today = values_under(pricing, claims, model)
    for (x, y), response in zip(*marks.refits, strict=True):
        moved = Scenario(dynamics=replace(model, x=x, y=y)).apply(model)
        vegas[members] += np.outer(
            (values_under(pricing, claims, moved) - today)[members], response
        )
    return vegas
