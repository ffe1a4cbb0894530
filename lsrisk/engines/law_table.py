"""A factor's forward law, tabulated on panels in χ so that partial integrals are cheap.

On each panel the density is t^(power - 1) times a polynomial in the position t, from 0 to 1.
On a regular panel t is linear in χ and the power is 1. On a first panel that starts at zero t is
linear in χ² and the power is half the dimension, which takes the singularity out exactly.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import roots_sh_jacobi

from lsrisk.arrays import Floats
from lsrisk.compiled import kernel
from lsrisk.model.chi import chi_span, log_chi_density

NODES = 12
_PANEL_WIDTH = 2.2  # in standard deviations
_REACH = 7.0  # leaves under 1e-11 of probability outside
_MOST_PANELS = 400
# Only below about 70 can a table start at zero; past this the rules would overflow.
LARGEST_SINGULAR_DIMENSION = 200.0


def gauss_rule(count: int, power: float) -> tuple[Floats, Floats]:
    """Nodes and weights on (0, 1) for the weight t^(power - 1)."""
    nodes, weights = roots_sh_jacobi(count, power, power)
    return nodes, weights


_POSITIONS = gauss_rule(NODES, 1.0)[0]
_TO_CHEBYSHEV = np.ascontiguousarray(
    np.linalg.inv(chebyshev.chebvander(2 * _POSITIONS - 1, NODES - 1))
)


@lru_cache(maxsize=16)
def integration_rules(dimension: float) -> Floats:
    """For a regular panel and a singular one, the matrix that takes the values at the nodes to
    the Chebyshev coefficients of (the integral from 0 to t) / t^power."""
    rules = []
    for power in (1.0, min(dimension, LARGEST_SINGULAR_DIMENSION) / 2):
        points, weights = gauss_rule(NODES, power)
        basis = chebyshev.chebvander(2 * np.outer(_POSITIONS, points) - 1, NODES - 1)
        rules.append(_TO_CHEBYSHEV @ np.einsum("p,npm->nm", weights, basis) @ _TO_CHEBYSHEV)
    return np.array(rules)


class LawTable(NamedTuple):
    """`density[k]` at the `nodes`, per unit of t: the density, its first two derivatives in
    today's state, and the density times the factor. `series` is their Chebyshev form."""

    dimension: float
    half_scale: float
    edges: Floats
    nodes: Floats
    density: Floats
    series: Floats
    rules: Floats


@kernel
def _panel_edges(dimension: float, noncentrality: float, largest_tilt: float) -> Floats:
    """Panels that resolve the law under every tilt 1 + scale x loading up to the largest.

    A tilt moves the law down and narrows it, so panels widen from the bottom upwards.
    """
    edges = np.empty(_MOST_PANELS + 1)
    top = chi_span(dimension, noncentrality, _REACH)[1]
    tilt = largest_tilt
    low, high, deviation = chi_span(dimension, noncentrality / tilt, _REACH)
    edges[0] = low / math.sqrt(tilt) if low > _PANEL_WIDTH * deviation else 0.0
    count = 0
    while edges[count] < top and count < _MOST_PANELS:
        while tilt > 1 and high / math.sqrt(tilt) < edges[count]:
            tilt = max(1.0, tilt / 1.1)
            low, high, deviation = chi_span(dimension, noncentrality / tilt, _REACH)
        edges[count + 1] = edges[count] + _PANEL_WIDTH * deviation / math.sqrt(tilt)
        count += 1
    return edges[: count + 1].copy()


@kernel
def tabulate(
    dimension: float, scale: float, memory: float, state: float, loading: float, rules: Floats
) -> LawTable:
    """The table that serves terms with loadings from 0 to `loading`."""
    sensitivity = memory / scale  # half the derivative of the noncentrality in the state
    noncentrality = 2 * sensitivity * state
    edges = _panel_edges(dimension, noncentrality, 1 + scale * loading)
    panels = len(edges) - 1
    nodes = np.empty(panels * NODES)
    density = np.empty((4, panels * NODES))
    series = np.zeros((panels, 3, NODES))
    for panel in range(panels):
        for k in range(NODES):
            i = panel * NODES + k
            chi = chi_at(edges, panel, _POSITIONS[k])
            width, singular = edges[panel + 1] - edges[panel], 0.0
            if edges[panel] == 0:
                width, singular = (
                    width**2 / (2 * chi),
                    (dimension / 2 - 1) * math.log(_POSITIONS[k]),
                )
            # A derivative in the noncentrality is a difference across dimensions two apart.
            second = width * math.exp(log_chi_density(dimension + 2, noncentrality, chi) - singular)
            third = width * math.exp(log_chi_density(dimension + 4, noncentrality, chi) - singular)
            first = (dimension * second + noncentrality * third) / (chi * chi)
            nodes[i] = scale / 2 * chi * chi
            density[0, i] = first
            density[1, i] = sensitivity * (second - first)
            density[2, i] = sensitivity**2 * (third - 2 * second + first)
            density[3, i] = first * nodes[i]
            for row in range(3):
                for m in range(NODES):
                    series[panel, row, m] += _TO_CHEBYSHEV[m, k] * density[row, i]
    return LawTable(dimension, scale / 2, edges, nodes, density, series, rules)


@kernel
def place(edges: Floats, chi: float) -> tuple[int, float]:
    """The panel that holds χ and the position in it, held within the table."""
    panel = 0
    while panel < len(edges) - 2 and edges[panel + 1] < chi:
        panel += 1
    position = (chi - edges[panel]) / (edges[panel + 1] - edges[panel])
    return panel, min(position**2 if edges[panel] == 0 else max(position, 0.0), 1.0)


@kernel
def chi_at(edges: Floats, panel: int, position: float) -> float:
    across = math.sqrt(position) if edges[panel] == 0 else position
    return float(edges[panel] + (edges[panel + 1] - edges[panel]) * across)


@kernel
def series_at(series: Floats, panel: int, position: float) -> tuple[float, float, float]:
    """The three rows of a panel's Chebyshev series at one position."""
    u = 2 * position - 1
    previous, current = u, 1.0
    first = second = third = 0.0
    for m in range(NODES):
        first += series[panel, 0, m] * current
        second += series[panel, 1, m] * current
        third += series[panel, 2, m] * current
        previous, current = current, 2 * u * current - previous
    return first, second, third


@kernel
def fill_partial_weights(
    rules: Floats, dimension: float, singular: bool, position: float, out: Floats
) -> None:
    """Weights on a panel's nodes for the integral from its start to `position`."""
    u = 2 * position - 1
    current = position ** (dimension / 2) if singular else position
    previous = u * current
    for k in range(NODES):
        out[k] = 0.0
    for m in range(NODES):
        for k in range(NODES):
            out[k] += rules[int(singular), m, k] * current
        previous, current = current, 2 * u * current - previous
