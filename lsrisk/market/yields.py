"""From quoted yields to discount factors."""

from itertools import pairwise

import numpy as np

from lsrisk.arrays import Floats, Ints
from lsrisk.model.curve import locate

_COUPON_PERIOD = 0.5
# A fixed count makes each date's result independent of the dates bootstrapped with it.
_NEWTON_STEPS = 12


def bootstrap_par_yields(offsets: Ints, tenors: Floats, par_yields: Floats) -> Floats:
    """Log-linear discount factors that price each par bond at 1, for many curves at once.

    Curve i is `offsets[i]` to `offsets[i + 1]`, with rising tenors. Yields are semiannual
    bond-equivalent: simple interest up to half a year, and beyond it coupons counted back from
    maturity. A yield that no positive discount factor matches gives NaN, for the caller to report.
    """
    alike: dict[bytes, list[int]] = {}
    for first, last in pairwise(offsets):
        alike.setdefault(tenors[first:last].tobytes(), []).append(int(first))
    factors = np.empty(len(tenors))
    for key, firsts in alike.items():
        pillars = np.frombuffer(key)
        cells = np.add.outer(firsts, np.arange(len(pillars)))
        with np.errstate(all="ignore"):
            factors[cells] = _bootstrap(pillars, par_yields[cells])
    return factors


def _bootstrap(tenors: Floats, par_yields: Floats) -> Floats:
    logs = np.zeros((len(par_yields), len(tenors) + 1))
    for pillar, tenor in enumerate(tenors):
        count = max(int(np.ceil(tenor / _COUPON_PERIOD - 1e-9)), 1)
        times = tenor - _COUPON_PERIOD * np.arange(count)[::-1]
        flows = np.outer(par_yields[:, pillar], np.diff(times, prepend=0.0))
        flows[:, -1] += 1
        segment, elapsed, length = locate(tenors[: pillar + 1], times)
        share = elapsed / length
        logs[:, pillar + 1] = -par_yields[:, pillar] * tenor
        for _ in range(_NEWTON_STEPS):
            values = flows * np.exp(logs[:, segment] * (1 - share) + logs[:, segment + 1] * share)
            # A running sum adds in one order whatever the shape of the array.
            error = values.cumsum(axis=1)[:, -1] - 1
            slope = (values * share * (segment == pillar)).cumsum(axis=1)[:, -1]
            logs[:, pillar + 1] -= error / slope
        logs[~(np.abs(error) < 1e-12), pillar + 1] = np.nan
    return np.exp(logs[:, 1:])


def bill_yield(discount_rate: Floats, days: int) -> Floats:
    """The bond-equivalent yield of a bill that is quoted on a 360-day discount basis."""
    gain = 1 / (1 - discount_rate * days / 360) - 1
    years = days / 365
    if years <= _COUPON_PERIOD:
        return gain / years
    # A longer bill compounds once: (1 + y / 2)(1 + y (years - 1/2)) = 1 + gain.
    return 2 * gain / (years + np.sqrt(years**2 + (2 * years - 1) * gain))
