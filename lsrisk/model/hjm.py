"""The model in Heath, Jarrow and Morton's form: df(t, T) = drift dt + x dW + y dZ."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lsrisk.arrays import Floats, floats
from lsrisk.errors import InputError
from lsrisk.model.two_factor import Model


class ForwardRateVolatilities(NamedTuple):
    """Normal volatilities a root year from each factor's shock, and the risk-neutral drift."""

    x: Floats
    y: Floats
    drift: Floats

    @property
    def total(self) -> Floats:
        return np.hypot(self.x, self.y)


def forward_rate_volatilities(model: Model, maturities: ArrayLike) -> ForwardRateVolatilities:
    """Today's volatilities of the instantaneous forward rates of these maturities, in years.

    Each is √z times the slope in T of the bond's loading on z (the 1992 paper's equations 29 and
    30, here with nu(t)). The shift is deterministic and adds nothing.
    """
    times = floats(maturities)
    if times.ndim > 1 or not np.all((times >= 0) & np.isfinite(times)):
        raise InputError("maturities must be a list of years from today, none negative")
    if min(model.x.state, model.y.state) < 0:
        raise InputError("the model's V / r is outside alpha to beta, so a factor is negative")
    volatilities, drift = [], np.zeros(len(times))
    for factor in (model.x, model.y):
        bond = factor.transform(0.0, times)
        slope = factor.weight * bond.memory
        volatilities.append(slope * np.sqrt(factor.state))
        drift += slope * bond.loading * factor.state
    return ForwardRateVolatilities(volatilities[0], volatilities[1], drift)
