"""The analytic engine: one-dimensional quadrature along the exercise boundary.

Every term is a product of a function of x and one of y, so its integral over a rectangle is a
product of two partial integrals. The exercise region is a rectangle plus at most two strips that
lie between the boundary and an axis, and only the strips need quadrature.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from lsrisk.arrays import Floats, Ints, floats, run_offsets
from lsrisk.compiled import kernel
from lsrisk.engines.boundary import COEFFICIENT, LOADING, POWER, hold_factor, moneyness, solve
from lsrisk.engines.law_table import (
    LARGEST_SINGULAR_DIMENSION,
    NODES,
    LawTable,
    fill_partial_weights,
    gauss_rule,
    integration_rules,
    place,
    series_at,
    tabulate,
)
from lsrisk.engines.protocol import Expectations, Payoffs, X, Y, add_product, record
from lsrisk.engines.terms import fill_term, linear_slope, same_terms
from lsrisk.model.factor import Factor
from lsrisk.model.two_factor import Model

_STRIP_NODES = 20
_STRIP_PANELS = 4.0  # the most panels that one Gauss rule may span
_STRIP_RATIO = 6.0  # and the most that the distance from a singularity may grow over it
# Not plain ints, for each of which numba would compile its own copy of a kernel.
_X_AXIS, _Y_AXIS = cast(tuple[int, int], tuple(np.arange(2)))

_Four = tuple[float, float, float, float]


@dataclass(frozen=True)
class AnalyticEngine:
    name: str = "analytic"
    tolerance: tuple[float, float] = (1e-7, 0.0)

    def expectations(self, model: Model, payoffs: Payoffs) -> Expectations:
        # Rounding the horizon up lets payoffs share a table that depends on none of them.
        horizon = 4.0 ** np.ceil(np.log(np.maximum(payoffs.horizon, 1.0)) / np.log(4.0))
        groups = run_offsets(payoffs.expiry, horizon)
        expiry, horizon = payoffs.expiry[groups[:-1]], horizon[groups[:-1]]
        out = Expectations.zeros(payoffs)
        x, y = (_laws(factor, expiry, horizon) for factor in (model.x, model.y))
        _integrate_groups(x, y, groups, payoffs, out)
        return out


class _Laws(NamedTuple):
    """One factor's law for each group of payoffs, and the rules that suit its dimension."""

    dimension: float
    state: float
    scale: Floats
    memory: Floats
    largest_loading: Floats
    panel_rules: Floats
    strip_rules: Floats


def _laws(factor: Factor, expiry: Floats, horizon: Floats) -> _Laws:
    law = factor.forward_law(expiry)
    strip_rules = []
    # Where the boundary meets the axis, the mass below it vanishes like t^(dimension / 2).
    for vanishing in (0.0, min(law.dimension, LARGEST_SINGULAR_DIMENSION) / 2):
        nodes, weights = gauss_rule(_STRIP_NODES, vanishing + 1)
        strip_rules.append([nodes, weights / nodes**vanishing])
    return _Laws(
        float(law.dimension),
        float(law.state),
        law.scale,
        law.memory,
        factor.transform(expiry, expiry + horizon).loading,
        integration_rules(law.dimension),
        floats(strip_rules),
    )


class _Axis(NamedTuple):
    """A factor's table with a payoff's terms on it, shared by all strikes on one schedule.

    `integrand[term, row, node]` is the term times each row of the table's density, and
    `below[term, panel, row]` its integral up to the start of each panel.
    """

    number: int
    low: float
    high: float
    table: LawTable
    strip_rules: Floats
    integrand: Floats
    below: Floats


@kernel
def _integrate_groups(
    x_laws: _Laws, y_laws: _Laws, groups: Ints, payoffs: Payoffs, out: Expectations
) -> None:
    for group in range(len(groups) - 1):
        x_table, y_table = _table(x_laws, group), _table(y_laws, group)
        i = groups[group]
        while i < groups[group + 1]:
            leader = i
            terms = _terms(payoffs, leader)
            x = _axis(_X_AXIS, x_table, x_laws.strip_rules, terms)
            y = _axis(_Y_AXIS, y_table, y_laws.strip_rules, terms)
            sums = np.empty((terms.shape[1], 7))
            scratch = np.empty((2, max(terms.shape[1], NODES)))
            while i < groups[group + 1] and same_terms(payoffs, i, leader):
                first = payoffs.offsets[i]
                for j in range(terms.shape[1]):
                    terms[COEFFICIENT, j] = payoffs.coefficient[first + j]
                    out.whole[first + j] = x.below[j, -1, 0] * y.below[j, -1, 0]
                slopes = linear_slope(payoffs, i, X), linear_slope(payoffs, i, Y)
                _integrate_region(x, y, terms, slopes, scratch, sums)
                record(sums, payoffs, i, 1.0, out)
                i += 1


@kernel
def _table(laws: _Laws, group: int) -> LawTable:
    scale, memory, loading = laws.scale[group], laws.memory[group], laws.largest_loading[group]
    return tabulate(laws.dimension, scale, memory, laws.state, loading, laws.panel_rules)


@kernel
def _terms(payoffs: Payoffs, i: int) -> Floats:
    first = payoffs.offsets[i]
    terms = np.empty((5, payoffs.offsets[i + 1] - first))
    for j in range(terms.shape[1]):
        terms[LOADING, j] = payoffs.x_loading[first + j]
        terms[POWER, j] = payoffs.multiplier[first + j] == X
        terms[LOADING + 2, j] = payoffs.y_loading[first + j]
        terms[POWER + 2, j] = payoffs.multiplier[first + j] == Y
    return terms


@kernel
def _axis(number: int, table: LawTable, strip_rules: Floats, terms: Floats) -> _Axis:
    edges, density = table.edges, table.density
    count, panels, size = terms.shape[1], len(edges) - 1, len(table.nodes)
    integrand = np.empty((count, 4, size))
    below = np.zeros((count, panels + 1, 4))
    values = np.empty(size)
    weights = np.empty((2, NODES))
    fill_partial_weights(table.rules, table.dimension, edges[0] == 0, 1.0, weights[0])
    fill_partial_weights(table.rules, table.dimension, edges[1] == 0, 1.0, weights[1])
    for j in range(count):
        loading, power = terms[LOADING + 2 * number, j], terms[POWER + 2 * number, j]
        fill_term(loading, power > 0, table.nodes, values)
        for row in range(4):
            for i in range(size):
                integrand[j, row, i] = values[i] * density[row, i]
        for panel in range(panels):
            total = _partial(integrand, below, j, panel, weights[min(panel, 1)])
            for row in range(4):
                below[j, panel + 1, row] = total[row]
    low, high = table.half_scale * edges[0] ** 2, table.half_scale * edges[-1] ** 2
    return _Axis(number, low, high, table, strip_rules, integrand, below)


@kernel
def _partial(integrand: Floats, below: Floats, term: int, panel: int, weights: Floats) -> _Four:
    a, b = below[term, panel, 0], below[term, panel, 1]
    c, d = below[term, panel, 2], below[term, panel, 3]
    for k in range(NODES):
        i = np.uint64(panel * NODES + k)
        a += weights[k] * integrand[term, 0, i]
        b += weights[k] * integrand[term, 1, i]
        c += weights[k] * integrand[term, 2, i]
        d += weights[k] * integrand[term, 3, i]
    return a, b, c, d


@kernel
def _cut(table: LawTable, value: float, weights: Floats) -> int:
    """The panel that holds a value of the factor; fills the weights of the part below it."""
    panel, position = place(table.edges, math.sqrt(value / table.half_scale))
    fill_partial_weights(table.rules, table.dimension, table.edges[panel] == 0, position, weights)
    return panel


@kernel
def _add_rectangle(
    x: _Axis, y: _Axis, corner: tuple[float, float], sign: float, scratch: Floats, sums: Floats
) -> None:
    """Add `sign` times the integral over the rectangle from the origin to `corner`."""
    x_weights, y_weights = scratch[0], scratch[1]
    x_panel, y_panel = _cut(x.table, corner[0], x_weights), _cut(y.table, corner[1], y_weights)
    for j in range(len(sums)):
        a, b, c, d = _partial(x.integrand, x.below, j, x_panel, x_weights)
        along_y = _partial(y.integrand, y.below, j, y_panel, y_weights)
        add_product(sums, j, (sign * a, sign * b, sign * c, sign * d), along_y)


@kernel
def _is_positive(terms: Floats, linear: bool, x: float, y: float, held: Floats) -> bool:
    hold_factor(terms, _Y_AXIS, y, held)
    return moneyness(terms, held, _X_AXIS, x, linear)[0] > 0


@kernel
def _crossing(
    axis: _Axis, terms: Floats, linear: bool, other: float, positive_below: bool, held: Floats
) -> float:
    """The boundary along `axis` with the other factor held, or the table's end if it is beyond."""
    hold_factor(terms, 1 - axis.number, other, held)
    middle = (axis.low + axis.high) / 2
    return solve(terms, held, axis.number, linear, axis.low, axis.high, middle, positive_below)


@kernel
def _integrate_region(
    x: _Axis, y: _Axis, terms: Floats, slopes: tuple[float, float], scratch: Floats, sums: Floats
) -> None:
    """Integrate each term over the states where the payoff is positive."""
    held = scratch[0]
    linear = slopes[0] != 0 or slopes[1] != 0
    at_origin = _is_positive(terms, linear, x.low, y.low, held)
    crosses_bottom = _is_positive(terms, linear, x.high, y.low, held) != at_origin
    crosses_left = _is_positive(terms, linear, x.low, y.high, held) != at_origin
    far_corner_differs = _is_positive(terms, linear, x.high, y.high, held) != at_origin
    sums[:] = 0.0
    integrated_is_positive = not at_origin
    if slopes[0] * slopes[1] < 0:
        if crosses_bottom or crosses_left:
            outer, inner = (x, y) if crosses_bottom else (y, x)
            start = _crossing(outer, terms, linear, inner.low, at_origin, held)
            end = _crossing(outer, terms, linear, inner.high, at_origin, held)
            _add_strip(
                outer,
                inner,
                terms,
                linear,
                start,
                end,
                not at_origin,
                inner.low == 0,
                scratch,
                sums,
            )
            if far_corner_differs:
                corner = (end, y.high) if crosses_bottom else (x.high, end)
                _add_rectangle(x, y, (x.high, y.high), 1.0, scratch, sums)
                _add_rectangle(x, y, corner, -1.0, scratch, sums)
    elif far_corner_differs:
        integrated_is_positive = at_origin
        x_end = _crossing(x, terms, linear, y.low, at_origin, held) if crosses_bottom else x.high
        y_end = _crossing(y, terms, linear, x.low, at_origin, held) if crosses_left else y.high
        x_start = x.low if crosses_left else _crossing(x, terms, linear, y.high, at_origin, held)
        y_start = y.low if crosses_bottom else _crossing(y, terms, linear, x.high, at_origin, held)
        # Meeting halfway keeps each strip clear of the singularity of its own outer density.
        # Halve the factor that the boundary sweeps further, as it may not move the other at all.
        if (x_end - x_start) / (x.high - x.low) > (y_end - y_start) / (y.high - y.low):
            x_middle = (x_start + x_end) / 2
            y_middle = _crossing(y, terms, linear, x_middle, at_origin, held)
        else:
            y_middle = (y_start + y_end) / 2
            x_middle = _crossing(x, terms, linear, y_middle, at_origin, held)
        _add_rectangle(x, y, (x_middle, y_middle), 1.0, scratch, sums)
        _add_strip(
            x,
            y,
            terms,
            linear,
            x_end,
            x_middle,
            at_origin,
            crosses_bottom and y.low == 0,
            scratch,
            sums,
        )
        _add_strip(
            y,
            x,
            terms,
            linear,
            y_end,
            y_middle,
            at_origin,
            crosses_left and x.low == 0,
            scratch,
            sums,
        )
    if not integrated_is_positive:
        _add_rectangle(x, y, (x.high, y.high), -1.0, scratch, sums)
        for j in range(len(sums)):
            for column in range(7):
                sums[j, column] = -sums[j, column]


@kernel
def _panels_below(table: LawTable, value: float) -> float:
    panel, position = place(table.edges, math.sqrt(value / table.half_scale))
    return panel + (math.sqrt(position) if table.edges[panel] == 0 else position)


@kernel
def _add_strip(
    outer: _Axis,
    inner: _Axis,
    terms: Floats,
    linear: bool,
    start: float,
    end: float,
    positive_below: bool,
    meets_axis: bool,
    scratch: Floats,
    sums: Floats,
) -> None:
    """Integrate below the boundary in `inner`, for `outer` from `start` to `end`.

    The strip is thinnest at `start`; `meets_axis` says that the boundary is at zero there.
    """
    held = scratch[0]
    near = start
    near_boundary = _crossing(inner, terms, linear, near, positive_below, held)
    while abs(end - near) > 1e-14 * end:
        far = end
        if outer.low == 0:
            far = min(max(far, near / _STRIP_RATIO), max(near * _STRIP_RATIO, 1e-30 * outer.high))
        if meets_axis and near != start and abs(far - start) > _STRIP_RATIO * abs(near - start):
            far = start + _STRIP_RATIO * (near - start)
        while True:
            far_boundary = _crossing(inner, terms, linear, far, positive_below, held)
            along = _panels_below(outer.table, far) - _panels_below(outer.table, near)
            across = _panels_below(inner.table, far_boundary) - _panels_below(
                inner.table, near_boundary
            )
            if along**2 + across**2 <= _STRIP_PANELS**2 or not abs(far - near) > 1e-12 * far:
                break
            far = (near + far) / 2
        rule = inner.strip_rules[int(meets_axis and near == start)]
        span = (near, far, near_boundary, far_boundary)
        _add_gauss_rule(outer, inner, terms, linear, span, positive_below, rule, scratch, sums)
        near, near_boundary = far, far_boundary


@kernel
def _add_gauss_rule(
    outer: _Axis,
    inner: _Axis,
    terms: Floats,
    linear: bool,
    span: _Four,
    positive_below: bool,
    rule: Floats,
    scratch: Floats,
    sums: Floats,
) -> None:
    near, far, near_boundary, far_boundary = span
    held, weights = scratch[0], scratch[1]
    table, edges = outer.table, outer.table.edges
    position, boundary = 0.0, near_boundary
    for node in range(_STRIP_NODES):
        guess = boundary + (far_boundary - boundary) * (rule[0, node] - position) / (1 - position)
        position = rule[0, node]
        value = near + (far - near) * position
        hold_factor(terms, outer.number, value, held)
        boundary = solve(
            terms, held, inner.number, linear, inner.low, inner.high, guess, positive_below
        )
        cut_panel = _cut(inner.table, boundary, weights)

        chi = math.sqrt(value / table.half_scale)
        panel, within = place(edges, chi)
        weight = rule[1, node] * abs(far - near) / value
        if edges[panel] == 0:
            weight *= within ** (table.dimension / 2)
        else:
            weight *= chi / (2 * (edges[panel + 1] - edges[panel]))
        density, slope, curvature = series_at(table.series, panel, within)
        for j in range(len(sums)):
            size = weight * held[j]
            along = (size * density, size * slope, size * curvature, size * density * value)
            across = _partial(inner.integrand, inner.below, j, cut_panel, weights)
            if outer.number == _X_AXIS:
                add_product(sums, j, along, across)
            else:
                add_product(sums, j, across, along)
