"""Black's formula, in which some volatilities are quoted."""

import numpy as np
from scipy.special import ndtr

from lsrisk.arrays import Floats


def black_values(forward: Floats, strike: Floats, deviation: Floats, side: Floats) -> Floats:
    """side (F N(side d) - K N(side (d - s))), where d = ln(F / K) / s + s / 2 and s is the
    `deviation` of ln F. `side` is 1 for a call and -1 for a put. NaN where a rate is negative."""
    with np.errstate(all="ignore"):
        upper = (np.log(forward) - np.log(strike)) / deviation + deviation / 2
        return side * (forward * ndtr(side * upper) - strike * ndtr(side * (upper - deviation)))
