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
from lsrisk.compiled import kernel, subkernel
from lsrisk.model.chi import (
    CURVATURE,
    DENSITY,
    SLOPE,
    TIMES_Z,
    chi_span,
    density_with_derivatives,
)

# A polynomial through this many nodes follows a Gaussian across a panel to well within the
# analytic engine's tolerance. Wider panels would need a higher degree.
NODES = 12
_PANEL_WIDTH = 2.2  # in standard deviations
_REACH = 7.0  # leaves under 1e-11 of probability outside
_MOST_PANELS = 400  # bounds the work under an extreme tilt; an untilted law needs about ten
_TILT_STEP = 1.1  # the tilt falls by this ratio, so that panels widen gradually
# Only below about 70 can a table start at zero; past this the rules would overflow.
LARGEST_SINGULAR_DIMENSION = 200.0


@lru_cache(maxsize=64)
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
    """The law of z = `half_scale` χ², on panels between `edges` in χ.

    `density[row, panel x NODES + node]` is per unit of t at the `nodes`, less the power of t, in
    rows DENSITY to TIMES_Z. `series[panel, row, degree]` is the Chebyshev form of the first three.
    `rules` are the `integration_rules`.
    """

    dimension: float
    half_scale: float
    edges: Floats
    nodes: Floats
    density: Floats
    series: Floats
    rules: Floats


@subkernel
def _panel_edges(dimension: float, noncentrality: float, largest_tilt: float) -> Floats:
    """Edges in χ of panels that resolve the law under every tilt up to the largest.

    Weighting the law by exp(-loading z) divides its scale and noncentrality by the tilt,
    1 + scale x loading. That moves it down and narrows it, so panels widen from the bottom up.
    """
    edges = np.empty(_MOST_PANELS + 1)
    _, top, _ = chi_span(dimension, noncentrality, _REACH)
    tilt = largest_tilt
    low, high, deviation = chi_span(dimension, noncentrality / tilt, _REACH)
    edges[0] = low / math.sqrt(tilt) if low > _PANEL_WIDTH * deviation else 0.0
    count = 0
    while edges[count] < top and count < _MOST_PANELS:
        while tilt > 1 and high / math.sqrt(tilt) < edges[count]:
            tilt = max(1.0, tilt / _TILT_STEP)
            low, high, deviation = chi_span(dimension, noncentrality / tilt, _REACH)
        edges[count + 1] = edges[count] + _PANEL_WIDTH * deviation / math.sqrt(tilt)
        count += 1
    return edges[: count + 1].copy()


@kernel
def tabulate(
    dimension: float, scale: float, memory: float, state: float, loading: float, rules: Floats
) -> LawTable:
    """The table that serves terms with loadings from 0 to `loading`.

    Its density is p(χ) (dχ/dt) / t^(power - 1), at each panel's Gauss-Legendre positions t.
    """
    sensitivity = memory / scale
    edges = _panel_edges(dimension, 2 * sensitivity * state, 1 + scale * loading)
    panels = len(edges) - 1
    nodes = np.empty(panels * NODES)
    density = np.empty((4, panels * NODES))
    series = np.zeros((panels, 3, NODES))
    for panel in range(panels):
        for k in range(NODES):
            i = panel * NODES + k
            chi = chi_at(edges, panel, _POSITIONS[k])
            width, log_power = edges[panel + 1] - edges[panel], 0.0
            if edges[panel] == 0:
                width = width**2 / (2 * chi)
                log_power = (dimension / 2 - 1) * math.log(_POSITIONS[k])
            rows = density_with_derivatives(dimension, sensitivity, state, chi, width, log_power)
            nodes[i] = scale / 2 * chi * chi
            density[TIMES_Z, i] = rows[DENSITY] * nodes[i]
            for row in range(3):
                density[row, i] = rows[row]
                for m in range(NODES):
                    series[panel, row, m] += _TO_CHEBYSHEV[m, k] * density[row, i]
    return LawTable(dimension, scale / 2, edges, nodes, density, series, rules)


@subkernel
def locate_chi(edges: Floats, chi: float) -> tuple[int, float]:
    """The panel that holds χ and the position t in it, within the table: `chi_at` inverted."""
    panel = 0
    while panel < len(edges) - 2 and edges[panel + 1] < chi:
        panel += 1
    position = (chi - edges[panel]) / (edges[panel + 1] - edges[panel])
    return panel, min(position**2 if edges[panel] == 0 else max(position, 0.0), 1.0)


@kernel
def chi_at(edges: Floats, panel: int, position: float) -> float:
    """χ = left edge + width x t, with √t for t on a panel that starts at zero."""
    across = math.sqrt(position) if edges[panel] == 0 else position
    return float(edges[panel] + (edges[panel + 1] - edges[panel]) * across)


@kernel
def series_at(series: Floats, panel: int, position: float) -> tuple[float, float, float]:
    """Σ_m `series[panel, row, m]` T_m(2t - 1) for three rows, by Chebyshev's recurrence."""
    u = 2 * position - 1
    previous, current = u, 1.0
    density = slope = curvature = 0.0
    for m in range(NODES):
        density += series[panel, DENSITY, m] * current
        slope += series[panel, SLOPE, m] * current
        curvature += series[panel, CURVATURE, m] * current
        previous, current = current, 2 * u * current - previous
    return density, slope, curvature


@subkernel
def fill_partial_weights(
    rules: Floats, dimension: float, singular: bool, position: float, out: Floats
) -> None:
    """Weights on a panel's nodes for the integral from its start to the `position` t.

    `out[node]` = t^power Σ_m `rules[singular, m, node]` T_m(2t - 1).
    """
    u = 2 * position - 1
    current = position ** (dimension / 2) if singular else position
    previous = u * current
    for k in range(NODES):
        out[k] = 0.0
    for m in range(NODES):
        for k in range(NODES):
            out[k] += rules[int(singular), m, k] * current
        previous, current = current, 2 * u * current - previous
