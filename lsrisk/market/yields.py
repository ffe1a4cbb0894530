"""From quoted yields to discount factors."""

from itertools import pairwise

import numpy as np
import scipy  # which imports its parts on first use

from lsrisk.arrays import Floats, Ints, offsets_of, owners, sum_by
from lsrisk.model.curve import Discounting, locate

_COUPON_PERIOD = 0.5
# Each date stops by its own error, so its result does not depend on the dates beside it.
_NEWTON_STEPS, _SOLVED = 12, 5e-16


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
        times = _coupon_times(tenor)
        flows = np.outer(par_yields[:, pillar], np.diff(times, prepend=0.0))
        flows[:, -1] += 1
        segment, elapsed, length = locate(tenors[: pillar + 1], times)
        share = elapsed / length
        logs[:, pillar + 1], late = -par_yields[:, pillar] * tenor, segment == pillar
        values = flows * np.exp(logs[:, segment] * (1 - share) + logs[:, segment + 1] * share)
        # A running sum adds in one order whatever the shape of the array.
        owed = 1 - (values * ~late).cumsum(axis=1)[:, -1]
        values, share = values[:, late], share[late]
        for _ in range(_NEWTON_STEPS):
            error = values.cumsum(axis=1)[:, -1] - owed
            step = np.where(
                np.abs(error) < _SOLVED, 0.0, -error / (values * share).cumsum(axis=1)[:, -1]
            )
            if not step.any():
                break
            logs[:, pillar + 1] += step
            values *= np.exp(step[:, None] * share)
        logs[~(np.abs(error) < 1e-12), pillar + 1] = np.nan
    return np.exp(logs[:, 1:])


def _coupon_times(tenor: float) -> Floats:
    count = max(int(np.ceil(tenor / _COUPON_PERIOD - 1e-9)), 1)
    return tenor - _COUPON_PERIOD * np.arange(count)[::-1]


def bootstrap_on_spline(tenors: Floats, par_yields: Floats, start: Floats) -> Floats:
    """Discount factors that price each par bond at 1 on the log-cubic curve, from a first guess.

    Every pillar bends the whole spline, so all are solved together. NaN if there is no solution.
    """
    schedules = [_coupon_times(tenor) for tenor in tenors]
    times = np.concatenate(schedules)
    flows = np.zeros((len(tenors), len(times)))
    end = 0
    for pillar, schedule in enumerate(schedules):
        first, end = end, end + len(schedule)
        flows[pillar, first:end] = par_yields[pillar] * np.diff(schedule, prepend=0.0)
        flows[pillar, end - 1] += 1
    pillars = np.eye(len(tenors) + 1)[:, 1:]
    weights = scipy.interpolate.CubicSpline(np.append(0.0, tenors), pillars, bc_type="natural")(
        times
    )
    logs = np.log(start)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            values = flows * np.exp(np.einsum("tp,p->t", weights, logs))
            error = values.sum(axis=1) - 1
            logs = logs - np.linalg.solve(np.einsum("bt,tp->bp", values, weights), error)
    return np.exp(logs) if np.abs(error).max() < 1e-12 else np.full(len(logs), np.nan)


def par_slopes(curve: Discounting, tenors: Floats) -> Floats:
    """Row i holds par yield i's derivatives in each tenor's zero rate, spread log-linearly."""
    schedules = [_coupon_times(tenor) for tenor in tenors]
    offsets, times = offsets_of(list(map(len, schedules))), np.concatenate(schedules)
    bond, last, count = owners(offsets), offsets[1:] - 1, len(tenors)
    discount = np.exp(curve.log_discount(times))
    coupons = np.minimum(times, _COUPON_PERIOD) * discount
    annuity = sum_by(bond, coupons, count)
    values = ((1 - discount[last]) / annuity)[bond] * coupons
    values[last] += discount[last]
    segment, elapsed, length = locate(tenors, times)
    by_edge = np.zeros((count, count + 1))
    np.add.at(by_edge, (bond, segment), values * (1 - elapsed / length))
    np.add.at(by_edge, (bond, segment + 1), values * elapsed / length)
    return by_edge[:, 1:] * tenors / annuity[:, None]


def bill_yield(discount_rate: Floats, days: int) -> Floats:
    """The bond-equivalent yield of a bill that is quoted on a 360-day discount basis."""
    gain = 1 / (1 - discount_rate * days / 360) - 1
    years = days / 365
    if years <= _COUPON_PERIOD:
        return gain / years
    # A longer bill compounds once: (1 + y / 2)(1 + y (years - 1/2)) = 1 + gain.
    return 2 * gain / (years + np.sqrt(years**2 + (2 * years - 1) * gain))
