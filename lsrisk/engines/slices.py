"""The quick quadrature for baskets of bonds, when one factor's law is well clear of zero.

That inner factor is integrated up to the boundary from tables. What is left is smooth in the outer
factor, so the trapezoidal rule converges geometrically, and only the dozen or so nodes at which
the boundary crosses the inner law need any work for each strike.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from lsrisk.arrays import Bools, Floats, Ints
from lsrisk.compiled import kernel
from lsrisk.engines.propagator import NEARLY_ZERO, corrections_at_zero
from lsrisk.engines.protocol import ONE, Expectations, Payoffs
from lsrisk.engines.terms import family_ends, fill_term
from lsrisk.engines.vectors import POWERS, four_polynomials
from lsrisk.model.chi import chi_span, log_chi_density
from lsrisk.model.factor import Factor
from lsrisk.model.two_factor import Model

_REACH = 6.7  # standard deviations
_CELL = 0.6  # of the inner table, likewise
_POINTS = POWERS - 1
_SPACING = 1.05  # of the outer nodes, in the width over which the boundary crosses the inner law
_MOST_NODES = 400
_ANCHORS = 64  # exponentials of the inner factor are short series from the nearest of these
_LARGEST_TILT = 0.5  # a bond's move over one deviation of the inner factor

_PLACES = (legendre.leggauss(_POINTS)[0] + 1) / 2
# From values at those places to the powers, from the first, of their integral from zero.
_TO_INTEGRAL = (
    np.linalg.inv(polynomial.polyvander(_PLACES, _POINTS - 1)) / np.arange(1, _POINTS + 1)[:, None]
)
_TO_TOTAL = legendre.leggauss(_POINTS)[1] / 2


class _Laws(NamedTuple):
    dimension: float
    state: float
    at_zero: Floats
    scale: Floats
    memory: Floats


def integrate_slices(model: Model, payoffs: Payoffs, runs: Ints, out: Expectations) -> Bools:
    """Fills `out` for the payoffs that the method suits, and says which. `runs` share an expiry."""

    def laws(factor: Factor) -> _Laws:
        law = factor.forward_law(payoffs.expiry[runs[:-1]])
        dimension = float(law.dimension)
        return _Laws(
            dimension, float(law.state), corrections_at_zero(dimension), law.scale, law.memory
        )

    return _integrate_runs(laws(model.x), laws(model.y), runs, payoffs, out)


class _Inner(NamedTuple):
    """Cells of equal `width` in the factor's root from `low`; none if the law is too near zero.
    `density` is per cell at the `nodes`, in the rows of `_fill_density`."""

    low: float
    width: float
    deviation: float
    nodes: Floats
    density: Floats


@kernel
def _integrate_runs(x: _Laws, y: _Laws, runs: Ints, payoffs: Payoffs, out: Expectations) -> Bools:
    done, families = np.zeros(len(payoffs.expiry), np.bool_), family_ends(payoffs)
    for on_x in (True, False):
        inner_laws, outer_laws = (x, y) if on_x else (y, x)
        inner_loading = payoffs.x_loading if on_x else payoffs.y_loading
        outer_loading = payoffs.y_loading if on_x else payoffs.x_loading
        inner, run, first = _Inner(0.0, 0.0, 0.0, np.empty(0), np.empty((4, 0))), -1, 0
        for last in families:
            start, end = payoffs.offsets[first], payoffs.offsets[first + 1]
            if not done[first] and end - start > 1 and payoffs.multiplier[end - 1] == ONE:
                if runs[run + 1] <= first:
                    while runs[run + 1] <= first:
                        run += 1
                    inner = _tabulate(inner_laws, run)
                a, b = inner_loading[start:end], outer_loading[start:end]
                nodes, weights = _outer_nodes(outer_laws, run, inner, a, b)
                if len(nodes):
                    _integrate(inner, nodes, weights, a, b, on_x, payoffs, first, last, out)
                    for i in range(first, last):
                        done[i] = True
            first = last
    return done


@kernel
def _fill_density(laws: _Laws, run: int, chi: float, width: float, out: Floats, i: int) -> None:
    """The probability of a `width` in chi, its two derivatives in the state, and it times z."""
    sensitivity = laws.memory[run] / laws.scale[run]
    noncentrality = 2 * sensitivity * laws.state
    second = width * math.exp(log_chi_density(laws.dimension + 2, noncentrality, chi))
    third = width * math.exp(log_chi_density(laws.dimension + 4, noncentrality, chi))
    first = (laws.dimension * second + noncentrality * third) / (chi * chi)
    out[0, i], out[1, i] = first, sensitivity * (second - first)
    out[2, i] = sensitivity**2 * (third - 2 * second + first)
    out[3, i] = first * laws.scale[run] / 2 * chi * chi


@kernel
def _tabulate(laws: _Laws, run: int) -> _Inner:
    unit = math.sqrt(laws.scale[run] / 2)
    low, high, deviation = chi_span(laws.dimension, laws.memory[run] * laws.state / unit**2, _REACH)
    # So far from zero the upper tail is hardly wider than the bulk.
    middle, width = high - _REACH, _CELL * deviation
    high = min(high, middle + _REACH * deviation * (1 + 1.5 / middle))
    cells = math.ceil((high - low) / width) if low > 1 else 0
    nodes, density = np.empty(cells * _POINTS), np.empty((4, cells * _POINTS))
    for i in range(len(nodes)):
        chi = low + width * (i // _POINTS + _PLACES[i % _POINTS])
        nodes[i] = (unit * chi) ** 2
        _fill_density(laws, run, chi, width, density, i)
    # The factor's own deviation, taken where it is small: two below the middle.
    spread = 2 * unit**2 * deviation * (low + (_REACH - 2) * deviation)
    return _Inner(unit * low, unit * width, spread, nodes, density)


@kernel
def _outer_nodes(
    laws: _Laws, run: int, inner: _Inner, a: Floats, b: Floats
) -> tuple[Floats, Floats]:
    """Even in the factor's root near zero, and in the factor further out. None if unsuitable."""
    half_scale, steepness = laws.scale[run] / 2, 0.0
    for j in range(1, len(a)):
        if a[j] != a[0] or b[j] != b[0]:
            steepness = max(steepness, (b[j] - b[0]) / (a[j] - a[0]))
    noncentrality, tilt = laws.memory[run] * laws.state / half_scale, 1 + 2 * half_scale * b[-1]
    high = chi_span(laws.dimension, noncentrality, _REACH)[1]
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
    nodes, weights = np.empty(size), np.empty((4, size))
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


@kernel
def _partial_integrals(inner: _Inner, loadings: Floats) -> Floats:
    """For each cell and term, the four rows' integrals from the bottom, as polynomials across it.
    A last cell holds the totals."""
    cells, values = len(inner.nodes) // _POINTS, np.empty(len(inner.nodes))
    table = np.zeros((cells + 1, len(loadings), POWERS, 4))
    for j in range(len(loadings)):
        fill_term(loadings[j], False, inner.nodes, values)
        for cell in range(cells):
            for point in range(_POINTS):
                i = np.uint64(cell * _POINTS + point)
                for row in range(4):
                    size = values[i] * inner.density[row, i]
                    table[cell + 1, j, 0, row] += _TO_TOTAL[point] * size
                    for power in range(_POINTS):
                        table[cell, j, power + 1, row] += _TO_INTEGRAL[power, point] * size
            for row in range(4):
                table[cell + 1, j, 0, row] += table[cell, j, 0, row]
    return table


@kernel
def _integrate(
    inner: _Inner,
    nodes: Floats,
    weights: Floats,
    a: Floats,
    b: Floats,
    on_x: bool,
    payoffs: Payoffs,
    first: int,
    last: int,
    out: Expectations,
) -> None:
    """Payoffs `first` to `last`, which share the inner loadings `a` and the outer `b`."""
    count, size, table = len(a), len(nodes), _partial_integrals(inner, a)
    cells, per_cell = len(table) - 1, 1 / inner.width
    bottom, top = inner.low**2, (inner.low + cells * inner.width) ** 2
    along, at_top, anchors = (
        np.empty((count, size)),
        np.empty(count),
        np.empty((count, _ANCHORS + 1)),
    )
    anchored = np.empty(_ANCHORS + 1)
    for n in range(_ANCHORS + 1):
        anchored[n] = bottom + (top - bottom) * n / _ANCHORS
    rows, running = np.empty((count, size, 4)), np.zeros((count, size + 1, 4))
    for j in range(count):
        fill_term(b[j], False, nodes, along[j])
        fill_term(a[j] - a[0], False, anchored, anchors[j])
        at_top[j] = anchors[j, -1]
        for k in range(size):
            for row in range(4):
                rows[j, k, row] = along[j, k] * weights[row, k]
                running[j, k + 1, row] = running[j, k, row] + rows[j, k, row]
    flat, places, starts = table.ravel(), np.empty(size), np.empty(size, np.uint64)
    coefficients, offsets = payoffs.coefficient, payoffs.offsets
    payoff, _, exercised, exercised_y, whole = out
    for i in range(first, last):
        start, lead = offsets[i], 0.0
        for j in range(count):
            lead = lead if lead != 0 else coefficients[start + j]

        # Below the boundary the later bonds outweigh the first. Before `full` that is so for the
        # whole inner law, and from `end` on for none of it.
        full, end = 0, size
        while full < end:
            middle, level = (full + end) >> 1, 0.0
            for j in range(count):
                level += coefficients[start + j] * at_top[j] * along[j, np.uint64(middle)]
            full, end = (middle + 1, end) if level * lead < 0 else (full, middle)
        if count > 2:
            end = _crossings(
                coefficients, start, lead, a, along, anchors, nodes, bottom, top, full, places
            )
        elif coefficients[start] * coefficients[start + 1] < 0:
            level = math.log(-coefficients[start + 1] / coefficients[start]) / (a[1] - a[0])
            slope = (b[1] - b[0]) / (a[1] - a[0])
            while end < size and level - slope * nodes[np.uint64(end)] > bottom:
                places[np.uint64(end)] = level - slope * nodes[np.uint64(end)]
                end += 1
        for k in range(np.uint64(full), np.uint64(end)):
            position = min((math.sqrt(places[k]) - inner.low) * per_cell, cells)
            places[k], starts[k] = (
                position - int(position),
                int(position) * count * 4 * POWERS,
            )

        e = in_inner = in_outer = inner_twice = in_both = outer_twice = 0.0
        for j in range(count):
            t0, t1, t2, t3 = four_polynomials(
                flat, np.uint64((cells * count + j) * 4 * POWERS), 0.0
            )
            # Where the payoff is positive above the boundary, that is the whole less what is below.
            o0, o1, o2, o3 = (
                running[j, full, 0],
                running[j, full, 1],
                running[j, full, 2],
                running[j, full, 3],
            )
            if lead > 0:
                o0, o1 = o0 - running[j, size, 0], o1 - running[j, size, 1]
                o2, o3 = o2 - running[j, size, 2], o3 - running[j, size, 3]
            s00, s10, s01, s20, s11, s02 = t0 * o0, t1 * o0, t0 * o1, t2 * o0, t1 * o1, t0 * o2
            times_y = t0 * o3 if on_x else t3 * o0
            for k in range(np.uint64(full), np.uint64(end)):
                at = starts[k] + np.uint64(j * 4 * POWERS)
                t0, t1, t2, t3 = four_polynomials(flat, at, places[k])
                o0, o1, o2 = rows[j, k, 0], rows[j, k, 1], rows[j, k, 2]
                s00, s10, s01 = s00 + t0 * o0, s10 + t1 * o0, s01 + t0 * o1
                s20, s11, s02 = s20 + t2 * o0, s11 + t1 * o1, s02 + t0 * o2
                times_y += t0 * rows[j, k, 3] if on_x else t3 * o0
            sign = -1.0 if lead > 0 else 1.0
            exercised[start + j], exercised_y[start + j] = sign * s00, sign * times_y
            whole[start + j] = table[cells, j, 0, 0] * running[j, size, 0]
            c = sign * coefficients[start + j]
            e, in_inner, in_outer = e + c * s00, in_inner + c * s10, in_outer + c * s01
            inner_twice, in_both, outer_twice = (
                inner_twice + c * s20,
                in_both + c * s11,
                outer_twice + c * s02,
            )
        payoff[i, 0], payoff[i, 4] = e, in_both
        payoff[i, 1], payoff[i, 2] = (in_inner, in_outer) if on_x else (in_outer, in_inner)
        payoff[i, 3], payoff[i, 5] = (
            (inner_twice, outer_twice) if on_x else (outer_twice, inner_twice)
        )


@kernel
def _crossings(
    coefficients: Floats,
    start: int,
    lead: float,
    a: Floats,
    along: Floats,
    anchors: Floats,
    nodes: Floats,
    bottom: float,
    top: float,
    first: int,
    out: Floats,
) -> int:
    """The inner factor on the boundary at each outer node from `first`, by Halley's method.
    Returns the first node at which it is below the inner law."""
    gap, value, gradient = (top - bottom) / _ANCHORS, top, 0.0
    for k in range(np.uint64(first), np.uint64(len(nodes))):
        apart, previous = nodes[k] - nodes[max(int(np.int64(k)) - 1, 0)], value
        low, high, value = bottom, top, max(value + gradient * apart, bottom)
        for _ in range(100):
            anchor = np.uint64((value - bottom) / gap + 0.5)
            offset, level, slope, curvature = value - bottom - anchor * gap, 0.0, 0.0, 0.0
            for j in range(np.uint64(len(a))):
                loading = a[j] - a[0]
                u = -loading * offset
                size = coefficients[np.uint64(start) + j] * along[j, k] * anchors[j, anchor]
                size *= 1 + u * (1 + u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120)))))
                level, slope = level + size, slope - loading * size
                curvature += loading * loading * size
            step = -level * slope / (slope * slope - level * curvature / 2)
            low, high = (value, high) if level * lead < 0 else (low, value)
            if abs(step) * (a[-1] - a[0]) < 1e-3:
                value = min(value + step, top)
                break
            if high <= bottom:
                break
            inside = low < value + step < high
            value = value + step if inside else low if low == bottom < value else (low + high) / 2
        if not value > bottom:
            return np.int64(k).item()
        out[k], gradient = value, min((value - previous) / apart, 0.0) if k > first else 0.0
    return len(nodes)
