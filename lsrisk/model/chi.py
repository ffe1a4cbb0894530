"""The noncentral chi density, from a dimension near zero to a nearly Gaussian law.

A factor is (scale / 2) χ². In χ every such law has a standard deviation of at most one, so one
layout of nodes suits them all.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import Polynomial

from lsrisk.arrays import Floats
from lsrisk.compiled import inlined, kernel

# Rows of a tabulated law: its density, the density's first and second derivatives in the state
# that the factor starts from, and the density times the factor. Some tables stop at the third.
DENSITY, SLOPE, CURVATURE, TIMES_Z = range(4)

_DEBYE_ORDER = 10
# From here on the first omitted term of Debye's expansion is under 1e-12.
_DEBYE_RADIUS = 25.0
# The Bessel table runs in ln(χ√λ) from -17, under which its function is flat to 1e-7, to 15.
_LOWEST_LOG, CELLS_A_UNIT, _CELLS = -17.0, 128, 32 * 128
_LARGEST_TABULATED = 6000.0  # dimension; the cubics' error grows in proportion to it


def _debye_coefficients() -> Floats:
    """Row k holds u_k(p) / p^k in powers of p², from the recurrence for Debye's polynomials."""
    table = np.zeros((_DEBYE_ORDER + 1, _DEBYE_ORDER + 1))
    u = Polynomial([1.0])
    for k in range(_DEBYE_ORDER + 1):
        table[k, : k + 1] = u.coef[k::2]
        u = Polynomial([0, 0, 0.5, 0, -0.5]) * u.deriv() + (Polynomial([1, 0, -5]) * u).integ() / 8
    return table


_DEBYE = _debye_coefficients()


@kernel
def log_chi_density(dimension: float, noncentrality: float, chi: float) -> float:
    """ln p(χ), where p = χ (χ/√λ)^n exp(-(χ² + λ)/2) I_n(χ√λ) and n = dimension/2 - 1.

    The Bessel function is its power series where √(n² + χ²λ) is small, and Debye's uniform
    expansion elsewhere, so nothing overflows.
    """
    order = dimension / 2 - 1
    centre = math.sqrt(noncentrality)
    argument = chi * centre
    radius = math.sqrt(order * order + argument * argument)
    if radius < _DEBYE_RADIUS:
        term = total = 1.0
        count = 0.0
        while term > 1e-17 * total:
            count += 1
            term *= argument * argument / (4 * count * (count + order))
            total += term
        exponent = order * math.log(chi * chi / 2) - (chi * chi + noncentrality) / 2
        return exponent + math.log(chi * total) - math.lgamma(order + 1)
    p_squared = (order / radius) ** 2
    total, inverse = 0.0, 1 / radius
    # Further out, fewer terms leave under 1e-13.
    for k in range(3 if radius > 1500 else 5 if radius > 150 else _DEBYE_ORDER, -1, -1):
        polynomial = 0.0
        for power in range(k, -1, -1):
            polynomial = polynomial * p_squared + _DEBYE[k, power]
        total = total * inverse + polynomial
    exponent = order * (math.log(chi * chi / (order + radius)) + order / (radius + argument))
    prefactor = chi * total / math.sqrt(2 * math.pi * radius)
    return exponent - (chi - centre) ** 2 / 2 + math.log(prefactor)


@inlined
def _state_derivatives(
    sensitivity: float, own: float, two_up: float, four_up: float
) -> tuple[float, float]:
    """The density's two derivatives in the starting state, from p at dimensions d, d + 2, d + 4.

    ∂p_d/∂λ = (p_d+2 - p_d) / 2, and λ = 2 k state with k = memory / scale, the `sensitivity`.
    So they are k (p_d+2 - p_d) and k² (p_d+4 - 2 p_d+2 + p_d).
    """
    return sensitivity * (two_up - own), sensitivity**2 * (four_up - 2 * two_up + own)


@kernel
def density_with_derivatives(
    dimension: float, sensitivity: float, state: float, chi: float, width: float, log_unit: float
) -> tuple[float, float, float]:
    """Rows DENSITY, SLOPE and CURVATURE at χ, each times `width` / exp(`log_unit`).

    The recurrence χ² p_d = d p_d+2 + λ p_d+4 saves the third Bessel function.
    """
    noncentrality = 2 * sensitivity * state
    two_up = width * math.exp(log_chi_density(dimension + 2, noncentrality, chi) - log_unit)
    four_up = width * math.exp(log_chi_density(dimension + 4, noncentrality, chi) - log_unit)
    own = (dimension * two_up + noncentrality * four_up) / (chi * chi)
    slope, curvature = _state_derivatives(sensitivity, own, two_up, four_up)
    return own, slope, curvature


@kernel
def likelihood_ratios(
    dimension: float, scale: float, memory: float, state: float, z: Floats
) -> tuple[Floats, Floats]:
    """p'/p and p''/p at each z, where the derivatives are in the law's starting state."""
    sensitivity = memory / scale
    noncentrality = 2 * sensitivity * state
    slopes, curvatures = np.empty(len(z)), np.empty(len(z))
    for i in range(len(z)):
        chi = max(math.sqrt(2 * z[i] / scale), 1e-100)  # at zero p is nothing or infinite
        own = log_chi_density(dimension, noncentrality, chi)
        two_up = math.exp(log_chi_density(dimension + 2, noncentrality, chi) - own)
        four_up = math.exp(log_chi_density(dimension + 4, noncentrality, chi) - own)
        slopes[i], curvatures[i] = _state_derivatives(sensitivity, 1.0, two_up, four_up)
    return slopes, curvatures


@kernel
def chi_span(dimension: float, noncentrality: float, reach: float) -> tuple[float, float, float]:
    """χ at `reach` deviations below and above the bulk of the law, and the deviation itself.

    χ² has mean d + λ and variance 2(d + 2λ), so χ has a variance of about (d + 2λ) / 2(d + λ).
    """
    square = dimension + noncentrality
    deviation = math.sqrt((dimension + 2 * noncentrality) / (2 * square))
    low = math.sqrt(max(square - 1, 0.0)) - reach * deviation
    # The upper tail flattens towards a unit Gaussian's, however narrow the bulk is.
    return max(low, 0.0), math.sqrt(square) + reach, deviation


@inlined
def chi_ceiling(dimension: float, noncentrality: float, reach: float) -> float:
    """χ exceeds √(d + λ + reach √(2d + 4λ) + reach²) with a probability under exp(-reach² / 2),
    by Birgé's bound. For a large dimension that is well inside the top of `chi_span`."""
    spread = math.sqrt(2 * dimension + 4 * noncentrality)
    return math.sqrt(dimension + noncentrality + reach * (spread + reach))


@lru_cache(maxsize=16)
def bessel_table(dimension: float) -> Floats:
    """Cubics in ln(χ√λ) for the part of the log density that is not elementary, good to 1e-7.
    There are none for a dimension too large for that."""
    return _tabulate(dimension, _CELLS if dimension < _LARGEST_TABULATED else 0)


@kernel
def _tabulate(dimension: float, cells: int) -> Floats:
    """f = ln(w^-n exp(-w) I_n(w)) against ln w, where w = χ√λ.

    `table[cell, power]` is the cubic across a cell that passes through the four nearest values.
    """
    values, table = np.empty(cells + 3), np.empty((cells, 4))
    for i in range(len(values)):
        log = _LOWEST_LOG + (i - 1) / CELLS_A_UNIT
        values[i] = log_chi_density(dimension, math.exp(log), math.exp(log / 2))
        values[i] -= (dimension - 1) * log / 2
    for i in range(cells):
        before, low, high, after = values[i], values[i + 1], values[i + 2], values[i + 3]
        bend, cubic = (before + high) / 2 - low, (after - before) / 6 + (low - high) / 2
        table[i, 0], table[i, 1], table[i, 2], table[i, 3] = (
            low,
            high - low - bend - cubic,
            bend,
            cubic,
        )
    return table


@inlined
def table_place(log_centre: float, log_chi: float) -> float:
    """Where ln(χ√λ) lies in the `bessel_table`, in cells."""
    return (log_centre + log_chi - _LOWEST_LOG) * CELLS_A_UNIT


@inlined
def tabulated_log_density(
    table: Floats, dimension: float, centre: float, log_centre: float, chi: float, log_chi: float
) -> float:
    """`log_chi_density` at a noncentrality of `centre` squared, some ten times quicker.

    ln p = f + (d - 1) ln χ - (χ - √λ)² / 2, with f from the `bessel_table`.
    """
    place = max(table_place(log_centre, log_chi), 0.0)
    if not place < len(table):
        return log_chi_density(dimension, centre * centre, chi)
    whole = int(place)  # through a signed number, which is the one that the processor converts
    i, t = np.uint64(whole), place - whole
    bessel = table[i, 0] + t * (table[i, 1] + t * (table[i, 2] + t * table[i, 3]))
    return bessel + (dimension - 1) * log_chi - (chi - centre) ** 2 / 2
