"""Today's value of each leg of a claim, were it certain to be received."""

import numpy as np

from lsrisk.arrays import Floats, owners
from lsrisk.model.claims import Claims, Observable
from lsrisk.model.two_factor import Model


def leg_values(model: Model, claims: Claims) -> Floats:
    """Per unit of amount, on the model's discount curve."""
    is_bond = claims.observable == Observable.BOND
    expiries = claims.expiry[owners(claims.offsets)]
    values = model.discount(np.where(is_bond, claims.maturity, expiries))

    kind, expiry, maturity = (
        leg[~is_bond] for leg in (claims.observable, expiries, claims.maturity)
    )
    short_rate, variance = model.shift.rate(expiry), np.zeros(len(expiry))
    exponent = model.shift.integral(maturity) - model.shift.integral(expiry)
    for factor in (model.x, model.y):
        mean, bond = factor.forward_law(expiry).mean, factor.transform(expiry, maturity)
        short_rate += factor.weight * mean
        variance += factor.weight**2 * mean
        exponent += bond.level + bond.loading * mean
    is_yield = kind == Observable.ZERO_YIELD
    forward = np.where(kind == Observable.SHORT_RATE, short_rate, variance)
    forward[is_yield] = exponent[is_yield] / (maturity - expiry)[is_yield]
    values[~is_bond] *= forward
    return values
