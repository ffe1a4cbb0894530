"""The quick quadrature for baskets of bonds, when one factor's law is well clear of zero.

That inner factor is integrated up to the boundary from tables. What is left is smooth in the outer
factor, so the trapezoidal rule converges geometrically, and only the dozen or so nodes at which
the boundary crosses the inner law need any work for each strike.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import NDArray

from lsrisk.arrays import Bools, Floats, Ints
from lsrisk.compiled import inlined, kernel, subkernel
from lsrisk.engines.analytic.crossings import ANCHORS, crossings, first_crossing, straight_crossings
from lsrisk.engines.analytic.simd import POWERS, four_polynomials
from lsrisk.engines.numerics.end_corrections import NEARLY_ZERO, corrections_at_zero
from lsrisk.engines.numerics.payoff_terms import family_ends, fill_term
from lsrisk.engines.numerics.vectors import Vector, load, multiply_add, splat, store
from lsrisk.engines.protocol import (
    D_X,
    D_XX,
    D_XY,
    D_Y,
    D_YY,
    ONE,
    VALUE,
    Expectations,
    Payoffs,
)
from lsrisk.model.chi import (
    CURVATURE,
    DENSITY,
    SLOPE,
    TIMES_Z,
    chi_span,
    density_with_derivatives,
)
from lsrisk.model.factor import Factor
from lsrisk.model.two_factor import Model

_REACH = 6.7  # standard deviations; a Gaussian has 1e-11 beyond
# The inner table's cells, in deviations: so narrow that one short polynomial spans each.
_CELL = 0.6
_POINTS = POWERS - 1  # Gauss points in a cell; integrating adds the last power
# Of the outer nodes, in the width over which the boundary crosses one deviation of the inner law.
# The rule's error on a Gaussian is about exp(-2π² / spacing²), which is 2e-8 here.
_SPACING = 1.05
_MOST_NODES = 400  # a boundary so steep as to need more is left to the Gauss-Jacobi rules
# The most that a bond's log may move over one deviation of the inner factor. More would weight
# states beyond the table's reach.
_LARGEST_TILT = 0.5
_TERM_SIZE = 4 * POWERS  # numbers that one term has in one cell of the partial integrals

_PLACES = (legendre.leggauss(_POINTS)[0] + 1) / 2
# From values at those places to the powers, from the first, of their integral from zero.
_TO_INTEGRAL = (
    np.linalg.inv(polynomial.polyvander(_PLACES, _POINTS - 1)) / np.arange(1, _POINTS + 1)[:, None]
)
_TO_TOTAL = legendre.leggauss(_POINTS)[1][None] / 2


class _LawsByExpiry(NamedTuple):
    """One factor's forward law for each run of payoffs, and its `corrections_at_zero`."""

    dimension: float
    state: float
    at_zero: Floats
    scale: Floats
    memory: Floats


def integrate_by_trapezoid(
    model: Model, payoffs: Payoffs, runs: Ints, wanted: Bools, out: Expectations
) -> Bools:
    """Fills `out` for the wanted payoffs that it suits, and says which. `runs` share an expiry."""

    def laws(factor: Factor) -> _LawsByExpiry:
        law = factor.forward_law(payoffs.expiry[runs[:-1]])
        dimension = float(law.dimension)
        return _LawsByExpiry(
            dimension, float(law.state), corrections_at_zero(dimension), law.scale, law.memory
        )

    return _integrate_runs(laws(model.x), laws(model.y), runs, payoffs, wanted, out)


class _Inner(NamedTuple):
    """The inner law, on cells of equal `width` in the factor's root from `low`. There are none if
    the law is too near zero.

    `density[cell x _POINTS + point, row]` is per cell at the `nodes`, in rows DENSITY to TIMES_Z.
    `deviation` is the factor's own.
    """

    low: float
    width: float
    deviation: float
    nodes: Floats
    density: Floats


@kernel
def _integrate_runs(
    x: _LawsByExpiry,
    y: _LawsByExpiry,
    runs: Ints,
    payoffs: Payoffs,
    wanted: Bools,
    out: Expectations,
) -> Bools:
    """E[max(Σ_j c_j exp(-a_j u - b_j v), 0)] for each family of bond payoffs that the rule suits.

    The inner factor u is x if it can be, and y if not. Returns which payoffs were done.
    """
    done, families = np.zeros(len(payoffs.expiry), np.bool_), family_ends(payoffs)
    for on_x in (True, False):
        inner_laws, outer_laws = (x, y) if on_x else (y, x)
        inner_loading = payoffs.x_loading if on_x else payoffs.y_loading
        outer_loading = payoffs.y_loading if on_x else payoffs.x_loading
        inner, run, first = _Inner(0.0, 0.0, 0.0, np.empty(0), np.empty((0, 4))), -1, 0
        for last in families:
            while first < last - 1 and not wanted[first]:
                first += 1
            start, end = payoffs.offsets[first], payoffs.offsets[first + 1]
            if (
                wanted[first]
                and not done[first]
                and end - start > 1
                and payoffs.multiplier[end - 1] == ONE
            ):
                if runs[run + 1] <= first:
                    while runs[run + 1] <= first:
                        run += 1
                    inner = _tabulate(inner_laws, run)
                a, b = inner_loading[start:end], outer_loading[start:end]
                nodes, weights = _outer_nodes(outer_laws, run, inner, a, b)
                if len(nodes):
                    _integrate(inner, nodes, weights, a, b, on_x, payoffs, wanted, first, last, out)
                    for i in range(first, last):
                        done[i] = wanted[i]
            first = last
    return done


@subkernel
def _fill_density(
    laws: _LawsByExpiry, run: int, chi: float, width: float, out: Floats, i: int
) -> None:
    """`out[i]` = p(χ) x `width`, in rows DENSITY to TIMES_Z, where z = (scale / 2) χ²."""
    sensitivity = laws.memory[run] / laws.scale[run]
    rows = density_with_derivatives(laws.dimension, sensitivity, laws.state, chi, width, 0.0)
    out[i, DENSITY], out[i, SLOPE], out[i, CURVATURE] = rows
    out[i, TIMES_Z] = rows[DENSITY] * laws.scale[run] / 2 * chi * chi


@subkernel
def _tabulate(laws: _LawsByExpiry, run: int) -> _Inner:
    """The inner law at each cell's Gauss points, over _REACH deviations on both sides of its bulk.

    Under χ = 1 the density's power of χ is no short polynomial, so such a law gets no cells.
    """
    unit = math.sqrt(laws.scale[run] / 2)
    low, high, deviation = chi_span(laws.dimension, laws.memory[run] * laws.state / unit**2, _REACH)
    # So far from zero the upper tail is hardly wider than the bulk.
    middle, width = high - _REACH, _CELL * deviation
    high = min(high, middle + _REACH * deviation * (1 + 1.5 / middle))
    cells = math.ceil((high - low) / width) if low > 1 else 0
    nodes, density = np.empty(cells * _POINTS), np.empty((cells * _POINTS, 4))
    for i in range(len(nodes)):
        chi = low + width * (i // _POINTS + _PLACES[i % _POINTS])
        nodes[i] = (unit * chi) ** 2
        _fill_density(laws, run, chi, width, density, i)
    # The factor's own deviation, taken where it is small: two below the middle.
    spread = 2 * unit**2 * deviation * (low + (_REACH - 2) * deviation)
    return _Inner(unit * low, unit * width, spread, nodes, density)


@subkernel
def _outer_nodes(
    laws: _LawsByExpiry, run: int, inner: _Inner, a: Floats, b: Floats
) -> tuple[Floats, Floats]:
    """The outer factor's nodes and their `weights[node, row]`, p(χ) dχ/dk. None if unsuitable.

    Node k is at χ² = far (√(k² + bend²) - bend). Near zero that steps evenly in χ, by at most
    `near`, to resolve the outer law under the longest bond's tilt. Further out it steps evenly in
    χ², by `far`, to resolve the inner law as the boundary crosses it with a slope of up to
    `steepness`. A bend of ten nodes or more keeps the change between the two smooth.
    """
    half_scale, steepness = laws.scale[run] / 2, 0.0
    for j in range(1, len(a)):
        if a[j] != a[0] or b[j] != b[0]:
            steepness = max(steepness, (b[j] - b[0]) / (a[j] - a[0]))
    noncentrality, tilt = laws.memory[run] * laws.state / half_scale, 1 + 2 * half_scale * b[-1]
    _, high, _ = chi_span(laws.dimension, noncentrality, _REACH)
    low, _, deviation = chi_span(laws.dimension, noncentrality / tilt, _REACH)
    low /= math.sqrt(tilt)
    # The corrections at zero need small steps, unless there is next to no mass there.
    clear = math.exp(min(max((noncentrality + laws.dimension) / tilt - 12, 0.0) / 30, 3.0))
    near = min(0.75 * deviation, (0.15 if laws.dimension < 2 else 0.27) * clear) / math.sqrt(tilt)
    far = min(_SPACING * inner.deviation / (steepness * half_scale), 1e3 * high**2)
    bend = max(10.0, far / (2 * near**2))
    lowest = math.sqrt(low**2 / far * (low**2 / far + 2 * bend))
    lowest = lowest if lowest > 4 else 0.0
    span = math.sqrt(high**2 / far * (high**2 / far + 2 * bend)) - lowest
    suits = len(inner.nodes) and a[-1] * inner.deviation < _LARGEST_TILT and span < _MOST_NODES
    size = int(span) + 2 if suits and steepness > 0 else 0
    nodes, weights = np.empty(size), np.empty((size, 4))
    for k in range(size):
        place = max(lowest + k, NEARLY_ZERO)
        radius = math.hypot(place, bend)
        chi = place * math.sqrt(far / (radius + bend))
        width = far * place / (2 * radius * chi)
        nodes[k] = half_scale * chi * chi
        if lowest == 0 and k < len(laws.at_zero):
            width *= laws.at_zero[k]
        _fill_density(laws, run, chi, width, weights, k)
    return nodes, weights


@subkernel
def _partial_integrals(inner: _Inner, loadings: Floats) -> Floats:
    """∫ exp(-loading_j u) p(u) du from the bottom of the inner law to a position t in a cell.

    It is Σ_n `table[cell, j, n, row]` t^n, in rows DENSITY to TIMES_Z. A last cell has the totals.
    """
    cells, values = len(inner.nodes) // _POINTS, np.empty(len(inner.nodes))
    table, zero = np.empty((cells + 1, len(loadings), POWERS, 4)), splat(0.0)
    sizes, density = np.empty((len(values), 4)), inner.density
    for j in range(len(loadings)):
        fill_term(loadings[j], False, inner.nodes, values)
        for i in range(len(values)):
            store(sizes, 4 * i, multiply_add(splat(values[i]), load(density, 4 * i), zero))
        below = zero
        for cell in range(cells + 1):
            at = (cell * len(loadings) + j) * _TERM_SIZE
            store(table, at, below)
            for power in range(1, POWERS):
                total = zero if cell == cells else _across(sizes, cell, _TO_INTEGRAL, power - 1)
                store(table, at + 4 * power, total)
            if cell < cells:
                below = multiply_add(splat(1.0), _across(sizes, cell, _TO_TOTAL, 0), below)
    return table


@inlined
def _across(sizes: Floats, cell: int, weights: Floats, row: int) -> Vector:
    """Σ `weights[row, point]` `sizes[cell x _POINTS + point]`."""
    total = splat(0.0)
    for point in range(_POINTS):
        size = load(sizes, 4 * (cell * _POINTS + point))
        total = multiply_add(splat(weights[row, point]), size, total)
    return total


class _Family(NamedTuple):
    """What the strikes of a family share. Term j is exp(-a_j u - b_j v), with v the outer factor.

    `along[j, k]` is exp(-b_j v_k), `rows[j, k, row]` that times the outer weights, and
    `running[j, k, row]` the sum of those before node k. `anchors[j, n]` is exp(-(a_j - a_0) u) at
    even steps from the `bottom` of the inner law to its `top`.
    """

    bottom: float
    top: float
    along: Floats
    rows: Floats
    running: Floats
    anchors: Floats


@subkernel
def _tabulate_family(
    inner: _Inner, nodes: Floats, weights: Floats, a: Floats, b: Floats
) -> _Family:
    """The exponentials and sums that `_Family` describes."""
    count, size, cells = len(a), len(nodes), len(inner.nodes) // _POINTS
    bottom, top = inner.low**2, (inner.low + cells * inner.width) ** 2
    anchored = np.empty(ANCHORS + 1)
    for n in range(ANCHORS + 1):
        anchored[n] = bottom + (top - bottom) * n / ANCHORS
    along, anchors = np.empty((count, size)), np.empty((count, ANCHORS + 1))
    rows, running = np.empty((count, size, 4)), np.empty((count, size + 1, 4))
    for j in range(count):
        fill_term(b[j], False, nodes, along[j])
        fill_term(a[j] - a[0], False, anchored, anchors[j])
        total = zero = splat(0.0)
        store(running, 4 * j * (size + 1), total)
        for k in range(size):
            term, weight = splat(along[j, k]), load(weights, 4 * k)
            total = multiply_add(term, weight, total)
            store(rows, 4 * (j * size + k), multiply_add(term, weight, zero))
            store(running, 4 * (j * (size + 1) + k + 1), total)
    return _Family(bottom, top, along, rows, running, anchors)


@subkernel
def _integrate(
    inner: _Inner,
    nodes: Floats,
    weights: Floats,
    a: Floats,
    b: Floats,
    on_x: bool,
    payoffs: Payoffs,
    wanted: Bools,
    first: int,
    last: int,
    out: Expectations,
) -> None:
    """The wanted payoffs from `first` to `last`, with the inner loadings `a` and the outer `b`.

    Under the boundary term j is worth Σ_k weight_k exp(-b_j v_k) I_j(u_k), where u_k is the inner
    factor on the boundary at outer node k, and I_j is the term's partial integral. Before node
    `full` the boundary is above the whole inner law, and from node `end` on it is under it.
    """
    count, size, table = len(a), len(nodes), _partial_integrals(inner, a)
    bottom, top, along, rows, running, anchors = _tabulate_family(inner, nodes, weights, a, b)
    cells, per_cell = len(table) - 1, 1 / inner.width
    flat, places, starts = table.ravel(), np.empty(size), np.empty(size, np.uint64)
    coefficients, offsets = payoffs.coefficient, payoffs.offsets
    payoff, _, exercised, exercised_y, whole = out
    for i in range(first, last):
        if not wanted[i]:
            continue
        start = offsets[i]
        lead, full = first_crossing(coefficients, start, along, anchors)
        if count > 2:
            end = crossings(
                coefficients, start, lead, a, along, anchors, nodes, bottom, top, full, places
            )
        else:
            end = straight_crossings(coefficients, start, a, b, nodes, bottom, full, places)
        for k in range(np.uint64(full), np.uint64(end)):
            position = min((math.sqrt(places[k]) - inner.low) * per_cell, cells)
            places[k], starts[k] = position - int(position), int(position) * count * _TERM_SIZE

        e = e_u = e_v = e_uu = e_uv = e_vv = 0.0
        sign, totals = -1.0 if lead > 0 else 1.0, cells * count * _TERM_SIZE
        for j in range(count):
            s, s_u, s_v, s_uu, s_uv, s_vv, times_y = _term_sums(
                flat, totals, starts, places, rows, running, j, full, end, lead > 0, on_x
            )
            exercised[start + j], exercised_y[start + j] = sign * s, sign * times_y
            whole[start + j] = table[cells, j, 0, DENSITY] * running[j, size, DENSITY]
            c = sign * coefficients[start + j]
            e, e_u, e_v = e + c * s, e_u + c * s_u, e_v + c * s_v
            e_uu, e_uv, e_vv = e_uu + c * s_uu, e_uv + c * s_uv, e_vv + c * s_vv
        payoff[i, VALUE], payoff[i, D_XY] = e, e_uv
        payoff[i, D_X], payoff[i, D_Y] = (e_u, e_v) if on_x else (e_v, e_u)
        payoff[i, D_XX], payoff[i, D_YY] = (e_uu, e_vv) if on_x else (e_vv, e_uu)


@inlined
def _term_sums(
    table: Floats,
    totals: int,
    starts: NDArray[np.uint64],
    places: Floats,
    rows: Floats,
    running: Floats,
    j: int,
    full: int,
    end: int,
    less_whole: bool,
    on_x: bool,
) -> tuple[float, float, float, float, float, float, float]:
    """Term j's integral under the boundary, less that over all states if asked. Then come its
    derivatives in today's u, v, uu, uv and vv, and its integral times y.

    `table` is the partial integrals, flat, with the last cell at `totals`. At node k the boundary
    is at `places[k]` across the cell that begins at `starts[k]`.
    """
    p, p_u, p_uu, p_z = four_polynomials(table, np.uint64(totals + j * _TERM_SIZE), 0.0)
    q, q_v = running[j, full, DENSITY], running[j, full, SLOPE]
    q_vv, q_z = running[j, full, CURVATURE], running[j, full, TIMES_Z]
    if less_whole:
        q, q_v = q - running[j, -1, DENSITY], q_v - running[j, -1, SLOPE]
        q_vv, q_z = q_vv - running[j, -1, CURVATURE], q_z - running[j, -1, TIMES_Z]
    s, s_u, s_v, s_uu, s_uv, s_vv = p * q, p_u * q, p * q_v, p_uu * q, p_u * q_v, p * q_vv
    times_y = p * q_z if on_x else p_z * q
    for k in range(np.uint64(full), np.uint64(end)):
        at = starts[k] + np.uint64(j * _TERM_SIZE)
        p, p_u, p_uu, p_z = four_polynomials(table, at, places[k])
        q, q_v, q_vv = rows[j, k, DENSITY], rows[j, k, SLOPE], rows[j, k, CURVATURE]
        s, s_u, s_v = s + p * q, s_u + p_u * q, s_v + p * q_v
        s_uu, s_uv, s_vv = s_uu + p_uu * q, s_uv + p_u * q_v, s_vv + p * q_vv
        times_y += p * rows[j, k, TIMES_Z] if on_x else p_z * q
    return s, s_u, s_v, s_uu, s_uv, s_vv, times_y
