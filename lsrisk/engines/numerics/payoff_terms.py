"""A payoff's terms, evaluated along one factor."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from lsrisk.arrays import Floats, Ints
from lsrisk.compiled import kernel, subkernel
from lsrisk.engines.protocol import Payoffs

# ln 2 in two parts, the first so short that a whole multiple of it is exact.
_LOG_2_HIGH, _LOG_2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_OVER_LOG_2 = 1.4426950408889634
_DEGREE = 13  # within ±ln(2) / 2 the next term of the series is under 1e-17
_TAYLOR = 1 / np.cumprod(np.append(1.0, np.arange(1.0, _DEGREE + 1)))
_LEAST_EXPONENT = -700.0  # keeps 2^n a normal number
_EXPONENT_BIAS, _MANTISSA_BITS = 1023, 52  # of a float64


@intrinsic
def _float_from_bits(_context: Any, _bits: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


@kernel
def fill_term(loading: float, times_factor: bool, nodes: Floats, out: Floats) -> None:
    """`out[i]` = exp(-loading z) at z = `nodes[i]`, times z if asked.

    A loop that calls libm's exponential does not vectorise, so it is written out:
    exp(u) = 2^n exp(u - n ln 2), with n the nearest whole number to u / ln 2.
    """
    for i in range(len(nodes)):
        exponent = max(-loading * nodes[i], _LEAST_EXPONENT)
        doublings = np.floor(exponent * _OVER_LOG_2 + 0.5)
        rest = exponent - doublings * _LOG_2_HIGH - doublings * _LOG_2_LOW
        # Four short chains in rest⁴ keep the processor busier than Horner's one long chain.
        square = rest * rest
        a, b, c, d = _TAYLOR[-4], _TAYLOR[-3], _TAYLOR[-2], _TAYLOR[-1]
        for n in range(_DEGREE - 7, 0, -4):
            a, b = a * (square * square) + _TAYLOR[n], b * (square * square) + _TAYLOR[n + 1]
            c, d = c * (square * square) + _TAYLOR[n + 2], d * (square * square) + _TAYLOR[n + 3]
        series = 1 + (rest + square * ((a + rest * b) + square * (c + rest * d)))
        bits = (np.int64(np.int32(doublings)) + _EXPONENT_BIAS) << _MANTISSA_BITS
        out[i] = series * _float_from_bits(bits)  # type: ignore[call-arg]
    if times_factor:
        for i in range(len(nodes)):
            out[i] *= nodes[i]


@subkernel
def linear_slope(payoffs: Payoffs, i: int, multiplier: int) -> float:
    """∂G/∂x or ∂G/∂y of a payoff on rates: the sum of the coefficients of payoff i's terms that
    have this multiplier. It is zero for a payoff on bonds.
    """
    slope = 0.0
    for j in range(payoffs.offsets[i], payoffs.offsets[i + 1]):
        if payoffs.multiplier[j] == multiplier:
            slope += payoffs.coefficient[j]
    return slope


@kernel
def family_ends(payoffs: Payoffs) -> Ints:
    """The index after the last payoff of each family.

    A family is a run of payoffs that differ in their coefficients alone, as strikes on one
    schedule do. Its terms are tabulated once.
    """
    expiry, _, _, offsets, _, multiplier, x_loading, y_loading = payoffs
    ends, found = np.empty(len(expiry), np.int64), 0
    for i in range(1, len(expiry) + 1):
        count = offsets[i] - offsets[i - 1]
        same = (
            i < len(expiry) and expiry[i] == expiry[i - 1] and offsets[i + 1] - offsets[i] == count
        )
        for j in range(count if same else 0):
            own, other = np.uint64(offsets[i] + j), np.uint64(offsets[i - 1] + j)
            same &= (x_loading[own] == x_loading[other]) & (y_loading[own] == y_loading[other])
            same &= multiplier[own] == multiplier[other]
        ends[found] = i
        found += not same
    return ends[:found]
