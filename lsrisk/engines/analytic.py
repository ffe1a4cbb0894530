"""The analytic engine: one-dimensional quadrature along the exercise boundary.

Every term is a product of a function of x and one of y, so its integral over a rectangle is a
product of two partial integrals. The exercise region is a rectangle plus at most two strips that
lie between the boundary and an axis, and only the strips need quadrature. That works for
any law; `slices` is quicker, and takes the payoffs that it can.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints, run_offsets
from lsrisk.compiled import kernel
from lsrisk.engines.boundary import COEFFICIENT, LOADING, POWER, hold_factor, moneyness
from lsrisk.engines.law_table import (
    NODES,
    LawTable,
    integration_rules,
    tabulate,
)
from lsrisk.engines.protocol import Expectations, Payoffs, X, Y, record
from lsrisk.engines.slices import integrate_slices
from lsrisk.engines.strips import (
    X_AXIS,
    Y_AXIS,
    Axis,
    Boundary,
    Work,
    add_rectangle,
    add_strip,
    crossing,
    lay_terms,
    strip_rules,
)
from lsrisk.engines.terms import family_ends, linear_slope
from lsrisk.model.factor import Factor
from lsrisk.model.two_factor import Model


@dataclass(frozen=True)
class AnalyticEngine:
    name: str = "analytic"
    tolerance: tuple[float, float] = (1e-7, 0.0)

    def expectations(self, model: Model, payoffs: Payoffs) -> Expectations:
        out = Expectations.zeros(payoffs)
        done = integrate_slices(model, payoffs, run_offsets(payoffs.expiry), out)
        if len(left := np.flatnonzero(~done)):
            subset, terms = payoffs.take(left)
            rest = integrate_strips(model, subset)
            out.payoff[left] = rest.payoff
            for whole, part in zip(out[2:], rest[2:], strict=True):
                whole[terms] = part
        return out


def integrate_strips(model: Model, payoffs: Payoffs) -> Expectations:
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
    return _Laws(
        float(law.dimension),
        float(law.state),
        law.scale,
        law.memory,
        factor.transform(expiry, expiry + horizon).loading,
        integration_rules(law.dimension),
        strip_rules(law.dimension),
    )


@kernel
def _integrate_groups(
    x_laws: _Laws, y_laws: _Laws, groups: Ints, payoffs: Payoffs, out: Expectations
) -> None:
    ends, family = family_ends(payoffs), 0
    for group in range(len(groups) - 1):
        x_table, y_table = _table(x_laws, group), _table(y_laws, group)
        i = groups[group]
        while i < groups[group + 1]:
            family += ends[family] <= i
            terms = _terms(payoffs, i)
            x = lay_terms(X_AXIS, x_table, x_laws.strip_rules, terms)
            y = lay_terms(Y_AXIS, y_table, y_laws.strip_rules, terms)
            sums = np.empty((terms.shape[1], 7))
            held, weights = np.empty(terms.shape[1]), np.empty((2, NODES))
            while i < min(groups[group + 1], ends[family]):
                first = payoffs.offsets[i]
                for j in range(terms.shape[1]):
                    terms[COEFFICIENT, j] = payoffs.coefficient[first + j]
                    out.whole[first + j] = x.below[j, -1, 0] * y.below[j, -1, 0]
                slopes = linear_slope(payoffs, i, X), linear_slope(payoffs, i, Y)
                _integrate_region(x, y, terms, slopes, Work(held, weights, sums))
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
def _is_positive(terms: Floats, linear: bool, x: float, y: float, held: Floats) -> bool:
    hold_factor(terms, Y_AXIS, y, held)
    return moneyness(terms, held, X_AXIS, x, linear)[0] > 0


@kernel
def _integrate_region(
    x: Axis, y: Axis, terms: Floats, slopes: tuple[float, float], work: Work
) -> None:
    """Integrate each term over the states where the payoff is positive."""
    held, sums = work.held, work.sums
    linear = slopes[0] != 0 or slopes[1] != 0
    at_origin = _is_positive(terms, linear, x.low, y.low, held)
    crosses_bottom = _is_positive(terms, linear, x.high, y.low, held) != at_origin
    crosses_left = _is_positive(terms, linear, x.low, y.high, held) != at_origin
    far_corner_differs = _is_positive(terms, linear, x.high, y.high, held) != at_origin
    boundary = Boundary(terms, linear, at_origin)
    sums[:] = 0.0
    integrated_is_positive = not at_origin
    if slopes[0] * slopes[1] < 0:
        if crosses_bottom or crosses_left:
            outer, inner = (x, y) if crosses_bottom else (y, x)
            _add_under_rising(outer, inner, boundary, work)
    elif far_corner_differs:
        integrated_is_positive = at_origin
        _add_under_falling(x, y, boundary, crosses_bottom, crosses_left, work)
    if not integrated_is_positive:
        add_rectangle(x, y, x.high, y.high, -1.0, work)
        for j in range(len(sums)):
            for column in range(7):
                sums[j, column] = -sums[j, column]


@kernel
def _add_under_rising(outer: Axis, inner: Axis, boundary: Boundary, work: Work) -> None:
    """The region below a boundary that rises from the `outer` axis: the origin is outside it."""
    start = crossing(outer, boundary, inner.low, work.held)
    end = crossing(outer, boundary, inner.high, work.held)
    seen_from_inner = Boundary(boundary.terms, boundary.linear, not boundary.positive_below)
    add_strip(outer, inner, seen_from_inner, start, end, inner.low == 0, work)
    add_rectangle(outer, inner, outer.high, inner.high, 1.0, work)
    add_rectangle(outer, inner, end, inner.high, -1.0, work)


@kernel
def _add_under_falling(
    x: Axis, y: Axis, boundary: Boundary, crosses_bottom: bool, crosses_left: bool, work: Work
) -> None:
    """The region between the origin and a falling boundary."""
    held = work.held
    x_end = crossing(x, boundary, y.low, held) if crosses_bottom else x.high
    y_end = crossing(y, boundary, x.low, held) if crosses_left else y.high
    x_start = x.low if crosses_left else crossing(x, boundary, y.high, held)
    y_start = y.low if crosses_bottom else crossing(y, boundary, x.high, held)
    # Meeting halfway keeps each strip clear of the singularity of its own outer density.
    # Halve the factor that the boundary sweeps further, as it may not move the other at all.
    if (x_end - x_start) / (x.high - x.low) > (y_end - y_start) / (y.high - y.low):
        x_middle = (x_start + x_end) / 2
        y_middle = crossing(y, boundary, x_middle, held)
    else:
        y_middle = (y_start + y_end) / 2
        x_middle = crossing(x, boundary, y_middle, held)
    add_rectangle(x, y, x_middle, y_middle, 1.0, work)
    add_strip(x, y, boundary, x_end, x_middle, crosses_bottom and y.low == 0, work)
    add_strip(y, x, boundary, y_end, y_middle, crosses_left and x.low == 0, work)
