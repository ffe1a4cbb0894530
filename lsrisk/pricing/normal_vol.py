"""The Bachelier volatility that reproduces a value."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from lsrisk.arrays import Floats, Ints, floats, offsets_of
from lsrisk.compiled import inlined, kernel, subkernel
from lsrisk.engines.numerics.payoff_terms import fill_term
from lsrisk.model.claims import Strikes
from lsrisk.trades.claims.resolve import QuotedOptions

_ROUNDING = 1e-14  # of notional
_DENSITY = 1 / math.sqrt(2 * math.pi)
_DEGREE, _MIDDLE = 23, 4.0
_PADDING = 3


def _mills_series() -> Floats:
    """(s + _MIDDLE) Φ(-s) / φ(s) in powers of (s - _MIDDLE) / (s + _MIDDLE), to 1e-15 for every
    positive s. A loop that calls erfc does not vectorise."""

    def scaled(u: Any) -> Any:
        score = _MIDDLE * (1 + u) / (1 - u)
        return (score + _MIDDLE) * erfcx(score / math.sqrt(2)) / (2 * _DENSITY)

    return floats(chebyshev.cheb2poly(chebyshev.chebinterpolate(scaled, _DEGREE)))


_MILLS = _mills_series()


def normal_vols(options: QuotedOptions, pv: Floats, strikes: Strikes | None = None) -> Floats:
    """One flat volatility a member, given the value of its options per unit of notional.

    It is zero for a trade with no time value, and NaN where there is none: nothing is left to
    fix, or the value is under the intrinsic value.
    """
    return vols_and_vegas(options, pv, strikes or Strikes.unshared(len(pv)))[0]


def vols_and_vegas(options: QuotedOptions, pv: Floats, strikes: Strikes) -> tuple[Floats, Floats]:
    """Those, and the slope of each member's value in its volatility; zero where it has none."""
    offsets = offsets_of(np.bincount(options.trade, minlength=len(strikes.offsets) - 1))
    deviation = np.abs(options.strike_slope) * np.sqrt(options.time)
    return _solve_all(
        offsets, options.underlying, options.strike_slope, deviation, strikes, floats(pv)
    )


@kernel
def flat_vols(
    offsets: Ints, offset: Floats, annuity: Floats, root_time: Floats, time_value: Floats
) -> Floats:
    """The σ at which options `offsets[i]` to `offsets[i + 1]` have a positive `time_value[i]`,
    however small; NaN for any other. Their strikes are `offset` from their forwards."""
    vols, room = np.full(len(time_value), np.nan), len(offset) + _PADDING
    scores, weights, work = np.zeros(room), np.zeros(room), np.empty((3, room))
    for group in range(len(time_value)):
        count = 0
        for i in range(offsets[group], offsets[group + 1]):
            if root_time[i] > 0:
                scores[count], weights[count] = (
                    abs(offset[i]) / root_time[i],
                    annuity[i] * root_time[i],
                )
                count += 1
        if count and time_value[group] > 0:
            vols[group] = _solve(scores, weights, count, time_value[group], work)[0]
    return vols


@kernel
def _solve_all(
    offsets: Ints,
    underlying: Floats,
    slope: Floats,
    deviation: Floats,
    strikes: Strikes,
    pv: Floats,
) -> tuple[Floats, Floats]:
    """The volatility and vega of each member, from its time value: `pv` less Σ max(forward, 0).

    Pattern p has options `offsets[p]` to `offsets[p + 1]`. An option's forward is `underlying` +
    extra strike x `slope`, and its standard deviation is the volatility times `deviation`.
    """
    vols, vegas = np.empty(len(pv)), np.zeros(len(pv))
    for pattern in range(len(offsets) - 1):
        first, last = offsets[pattern], offsets[pattern + 1]
        # Room for whole vectors of four.
        room = last - first + _PADDING
        scores, weights, work = np.zeros(room), np.zeros(room), np.empty((3, room))
        for member in range(strikes.offsets[pattern], strikes.offsets[pattern + 1]):
            time_value, count = pv[member], 0
            for i in range(first, last):
                forward = underlying[i] + strikes.extra[member] * slope[i]
                time_value -= max(forward, 0.0)
                if deviation[i] > 0:
                    scores[count], weights[count] = abs(forward) / deviation[i], deviation[i]
                    count += 1
            if count and time_value > _ROUNDING:
                vols[member], vegas[member] = _solve(scores, weights, count, time_value, work)
            else:
                vols[member] = 0.0 if count and time_value >= -_ROUNDING else np.nan
    return vols, vegas


@subkernel
def _solve(
    distances: Floats, weights: Floats, count: int, target: float, work: Floats
) -> tuple[float, float]:
    """The σ at which Σ w [σ φ(d / σ) - d Φ(-d / σ)], Bachelier's time value, is the `target`; and
    the slope there, Σ w φ(d / σ).

    The sum is over the first `count` of the `weights` w and the `distances` d from the money, in
    units of volatility. Halley's method is cubic, so a last step under 3e-5 leaves only rounding.
    """
    total = away = 0.0
    for i in range(count):
        total, away = total + weights[i], away + weights[i] * distances[i]
    # Time value is at most the at-the-money value, and at least that less half the distance.
    low, high = target / (total * _DENSITY), (target + away / 2) / (total * _DENSITY)
    vol = math.sqrt(high * high - min((away / total) ** 2, 0.75 * high * high))
    size = count + -count % 4 if count > 1 else 1
    squares, densities, ratios = work[0, :size], work[1, :size], work[2, :size]
    for _ in range(100):
        value = slope = bend = 0.0
        per_vol = 1 / vol
        for i in range(size):
            score = distances[i] * per_vol
            inverse = 1 / (score + _MIDDLE)
            mills = inverse * _series((score - _MIDDLE) * inverse)
            squares[i], ratios[i] = score * score, 1 - score * mills
        fill_term(0.5, False, squares, densities)
        for i in range(count):
            vega = weights[i] * _DENSITY * densities[i]
            value, slope, bend = value + vega * ratios[i], slope + vega, bend + vega * squares[i]
        value *= vol
        low, high = (low, vol) if value > target else (vol, high)
        # In logs on both sides Halley's method is quick even far from the money.
        elasticity = vol * slope / value
        step = math.log(target / value) / elasticity
        step /= max(1 + step * (1 + bend / slope - elasticity) / 2, 0.5)
        better = vol * math.exp(step)
        if abs(step) < 3e-5:
            return better, slope + bend * step
        vol = better if low <= better <= high else math.sqrt(low * high)
    return vol, slope


@inlined
def _series(u: float) -> float:
    """Σ _MILLS[n] u^n, as four chains in u⁴ that the processor runs side by side."""
    square = u * u
    a, b, c, d = _MILLS[-4], _MILLS[-3], _MILLS[-2], _MILLS[-1]
    for n in range(_DEGREE - 7, -1, -4):
        a, b = a * (square * square) + _MILLS[n], b * (square * square) + _MILLS[n + 1]
        c, d = c * (square * square) + _MILLS[n + 2], d * (square * square) + _MILLS[n + 3]
    return float((a + u * b) + square * (c + u * d))
