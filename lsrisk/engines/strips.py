"""Integrals of a payoff's terms over rectangles, and over strips below its boundary."""

import math
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from lsrisk.arrays import Floats, floats
from lsrisk.compiled import kernel
from lsrisk.engines.boundary import LOADING, POWER, hold_factor, solve
from lsrisk.engines.law_table import (
    LARGEST_SINGULAR_DIMENSION,
    NODES,
    LawTable,
    fill_partial_weights,
    gauss_rule,
    place,
    series_at,
)
from lsrisk.engines.protocol import add_product
from lsrisk.engines.terms import fill_term

_STRIP_NODES = 16
_STRIP_PANELS = 4.0  # the most panels that one Gauss rule may span
_STRIP_RATIO = 6.0  # and the most that the distance from a singularity may grow over it

# Not plain ints, for each of which numba would compile its own copy of a kernel.
X_AXIS, Y_AXIS = cast(tuple[int, int], tuple(np.arange(2)))

_Four = tuple[float, float, float, float]


@lru_cache(maxsize=16)
def strip_rules(dimension: float) -> Floats:
    """Nodes and weights for a regular stretch of a strip, and for one that begins on the axis."""
    rules = []
    # Where the boundary meets the axis, the mass below it vanishes like t^(dimension / 2).
    for vanishing in (0.0, min(dimension, LARGEST_SINGULAR_DIMENSION) / 2):
        nodes, weights = gauss_rule(_STRIP_NODES, vanishing + 1)
        rules.append([nodes, weights / nodes**vanishing])
    return floats(rules)


class Boundary(NamedTuple):
    """A payoff's terms, and whether it is positive at low values of the factor solved for."""

    terms: Floats
    linear: bool
    positive_below: bool


class Work(NamedTuple):
    """Scratch space, and the sums for each term that `add_product` describes."""

    held: Floats
    weights: Floats
    sums: Floats


class Axis(NamedTuple):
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
def lay_terms(number: int, table: LawTable, strip_rules: Floats, terms: Floats) -> Axis:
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
    return Axis(number, low, high, table, strip_rules, integrand, below)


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
def _add(sums: Floats, term: int, outer: int, along: _Four, across: _Four) -> None:
    if outer == X_AXIS:
        add_product(sums, term, along, across)
    else:
        add_product(sums, term, across, along)


@kernel
def add_rectangle(
    outer: Axis, inner: Axis, length: float, height: float, sign: float, work: Work
) -> None:
    """Add `sign` times the integral over the rectangle from the origin to (length, height)."""
    outer_weights, inner_weights = work.weights[0], work.weights[1]
    outer_panel = _cut(outer.table, length, outer_weights)
    inner_panel = _cut(inner.table, height, inner_weights)
    for j in range(len(work.sums)):
        a, b, c, d = _partial(outer.integrand, outer.below, j, outer_panel, outer_weights)
        across = _partial(inner.integrand, inner.below, j, inner_panel, inner_weights)
        _add(work.sums, j, outer.number, (sign * a, sign * b, sign * c, sign * d), across)


@kernel
def crossing(axis: Axis, boundary: Boundary, other: float, held: Floats) -> float:
    """The boundary along `axis` with the other factor held, or the table's end if it is beyond."""
    terms, linear, positive_below = boundary
    hold_factor(terms, 1 - axis.number, other, held)
    middle = (axis.low + axis.high) / 2
    return solve(terms, held, axis.number, linear, axis.low, axis.high, middle, positive_below)


@kernel
def _panels_below(table: LawTable, value: float) -> float:
    panel, position = place(table.edges, math.sqrt(value / table.half_scale))
    return panel + (math.sqrt(position) if table.edges[panel] == 0 else position)


@kernel
def add_strip(
    outer: Axis,
    inner: Axis,
    boundary: Boundary,
    start: float,
    end: float,
    meets_axis: bool,
    work: Work,
) -> None:
    """Integrate below the boundary in `inner`, for `outer` from `start` to `end`.

    The strip is thinnest at `start`; `meets_axis` says that the boundary is at zero there.
    """
    # Where it is the part above that pays, take that from the whole band. The quadrature's error
    # is then in proportion to the option's value, however far out of the money it is.
    from_above = not (boundary.positive_below or meets_axis)
    if from_above:
        add_rectangle(outer, inner, max(start, end), inner.high, 1.0, work)
        add_rectangle(outer, inner, min(start, end), inner.high, -1.0, work)
    near, near_height = start, crossing(inner, boundary, start, work.held)
    while abs(end - near) > 1e-14 * end:
        far = end
        if outer.low == 0:
            far = min(max(far, near / _STRIP_RATIO), max(near * _STRIP_RATIO, 1e-30 * outer.high))
        if meets_axis and near != start and abs(far - start) > _STRIP_RATIO * abs(near - start):
            far = start + _STRIP_RATIO * (near - start)
        while True:
            far_height = crossing(inner, boundary, far, work.held)
            along = _panels_below(outer.table, far) - _panels_below(outer.table, near)
            across = _panels_below(inner.table, far_height) - _panels_below(
                inner.table, near_height
            )
            if along**2 + across**2 <= _STRIP_PANELS**2 or not abs(far - near) > 1e-12 * far:
                break
            far = (near + far) / 2
        rule = inner.strip_rules[int(meets_axis and near == start)]
        span = (near, far, near_height, far_height)
        _add_gauss_rule(outer, inner, boundary, span, rule, from_above, work)
        near, near_height = far, far_height


@kernel
def _add_gauss_rule(
    outer: Axis,
    inner: Axis,
    boundary: Boundary,
    span: _Four,
    rule: Floats,
    from_above: bool,
    work: Work,
) -> None:
    near, far, height, far_height = span
    terms, linear, positive_below = boundary
    held, weights, sums = work.held, work.weights[0], work.sums
    table, edges, below = outer.table, outer.table.edges, inner.below
    position = 0.0
    for node in range(_STRIP_NODES):
        guess = height + (far_height - height) * (rule[0, node] - position) / (1 - position)
        position = rule[0, node]
        value = near + (far - near) * position
        hold_factor(terms, outer.number, value, held)
        height = solve(
            terms, held, inner.number, linear, inner.low, inner.high, guess, positive_below
        )
        cut_panel = _cut(inner.table, height, weights)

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
            a, b, c, d = _partial(inner.integrand, below, j, cut_panel, weights)
            if from_above:
                a, b = a - below[j, -1, 0], b - below[j, -1, 1]
                c, d = c - below[j, -1, 2], d - below[j, -1, 3]
            _add(sums, j, outer.number, along, (a, b, c, d))
