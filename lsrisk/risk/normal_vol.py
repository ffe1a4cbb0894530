"""The Bachelier volatility that reproduces a value."""

import math

import numpy as np

from lsrisk.arrays import Floats, Ints, run_offsets, sum_by
from lsrisk.compiled import kernel
from lsrisk.trades.resolve import Optionlets

_ROUNDING = 1e-14  # of notional


def normal_vols(options: Optionlets, pv: Floats) -> Floats:
    """One flat volatility a trade, given the value of its options per unit of notional.

    It is zero for a trade with no time value, and NaN where there is none: nothing is left to
    fix, or the value is under the intrinsic value.
    """
    time_value = pv - sum_by(options.trade, np.maximum(options.underlying, 0.0), len(pv))
    deviation = np.abs(options.strike_slope) * np.sqrt(options.time)
    open_ = np.flatnonzero(deviation > 0)
    groups = run_offsets(options.trade[open_])
    trades = options.trade[open_][groups[:-1]]
    vols = np.full(len(pv), np.nan)
    distance = np.abs(options.underlying[open_])
    vols[trades] = _solve(groups, distance, deviation[open_], time_value[trades])
    return vols


@kernel
def _solve(groups: Ints, distance: Floats, deviation: Floats, time_value: Floats) -> Floats:
    vols = np.empty(len(time_value))
    for trade, target in enumerate(time_value):
        if not target > _ROUNDING:
            vols[trade] = 0.0 if target >= -_ROUNDING else np.nan
            continue
        first, last = groups[trade], groups[trade + 1]
        # Time value is at most the at-the-money value, and at least that less half the distance.
        slope_at_money = deviation[first:last].sum() / math.sqrt(2 * math.pi)
        low = target / slope_at_money
        vol = high = (target + distance[first:last].sum() / 2) / slope_at_money
        for _ in range(100):
            value = slope = 0.0
            for i in range(first, last):
                score = distance[i] / (vol * deviation[i])
                vega = deviation[i] * math.exp(-score * score / 2) / math.sqrt(2 * math.pi)
                value += vol * vega - distance[i] * math.erfc(score / math.sqrt(2)) / 2
                slope += vega
            if value > target:
                high = vol
            else:
                low = vol
            # In logs on both sides Newton's method is quick even far from the money.
            better = vol * math.exp(-math.log(value / target) * value / (slope * vol))
            if abs(better - vol) < 1e-7 * vol:
                vol = better
                break
            vol = better if low <= better <= high else math.sqrt(low * high)
        vols[trade] = vol
    return vols
