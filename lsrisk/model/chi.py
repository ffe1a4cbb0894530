"""The noncentral chi density, from a dimension near zero to a nearly Gaussian law.

A factor is (scale / 2) χ². In χ every such law has a standard deviation of at most one, so one
layout of nodes suits them all.
"""

import math

import numpy as np
from numpy.polynomial import Polynomial

from lsrisk.arrays import Floats
from lsrisk.compiled import kernel

_DEBYE_ORDER = 10
# From here on the first omitted term of Debye's expansion is under 1e-12.
_DEBYE_RADIUS = 25.0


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
    """ln of χ (χ/√λ)^n exp(-(χ² + λ)/2) I_n(χ√λ), n = dimension/2 - 1, without overflow."""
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
    total = 0.0
    for k in range(_DEBYE_ORDER, -1, -1):
        polynomial = 0.0
        for power in range(k, -1, -1):
            polynomial = polynomial * p_squared + _DEBYE[k, power]
        total = total / radius + polynomial
    exponent = order * (math.log(chi * chi / (order + radius)) + order / (radius + argument))
    prefactor = chi * total / math.sqrt(2 * math.pi * radius)
    return exponent - (chi - centre) ** 2 / 2 + math.log(prefactor)


@kernel
def chi_span(dimension: float, noncentrality: float, reach: float) -> tuple[float, float, float]:
    """χ at `reach` deviations below and above the bulk of the law, and the deviation itself."""
    square = dimension + noncentrality
    deviation = math.sqrt((dimension + 2 * noncentrality) / (2 * square))
    low = math.sqrt(max(square - 1, 0.0)) - reach * deviation
    # The upper tail flattens towards a unit Gaussian's, however narrow the bulk is.
    return max(low, 0.0), math.sqrt(square) + reach, deviation
