"""Early exercise on the PDE: roll the grid back from date to date, taking the better of
exercising and holding on.

The PDE separates, so each roll is one banded matrix on each side of the grid. A second pass
carries state prices forwards to where they are exercised, which gives every sensitivity.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Bools, Floats, Ints
from lsrisk.compiled import inlined, kernel, subkernel
from lsrisk.engines.early_exercise.axes import Axis, axis_on, refit_moves
from lsrisk.engines.early_exercise.boundary_weights import exercise_shares
from lsrisk.engines.early_exercise.products import band_product, product, transposed
from lsrisk.engines.early_exercise.step_weights import Band
from lsrisk.engines.early_exercise.transition import (
    Grid,
    Transitions,
    lay_grid,
    transitions_of,
)
from lsrisk.engines.numerics.payoff_terms import fill_term
from lsrisk.engines.protocol import (
    D_X,
    D_XX,
    D_XY,
    D_Y,
    D_YY,
    VALUE,
    Exercised,
    Payoffs,
    previous_expiries,
)
from lsrisk.model.chi import CURVATURE, DENSITY, SLOPE
from lsrisk.model.two_factor import FittedModel, Model, state_jacobian

_MOST_POINTS = 50_000_000  # over all of one right's dates; each keeps sixteen bytes
# If resolving every step takes too many, these least spacings are tried in turn. They are shares of
# what a date's law needs.
_FINEST = (0.025, 0.035, 0.05, 0.07, 0.1, 0.14, 0.2, 0.28)
# Such a grid is checked by one this much coarser, whose error is over twice its own. They must
# agree to half the promise in value, and to the promise in d_r and d_v.
_COARSER, _PV_GAP, _PV_SHARE, _RISK_SHARE = 1.5, 5e-6, 2.5e-4, 0.01
_LEAST_DURATION = 0.002  # years; a smaller d_r counts as this


@dataclass(frozen=True)
class RollbackEngine:
    refinement: float = 1.0
    name: str = "pde"

    def exercise(self, fitted: FittedModel, payoffs: Payoffs, rights: Ints) -> Exercised:
        times = previous_expiries(payoffs, rights), payoffs.expiry, payoffs.horizon
        x, y = transitions_of(fitted.model.x, *times), transitions_of(fitted.model.y, *times)
        low, high = (each.y.transform(*times[:2]) for each in (fitted.lower, fitted.higher))
        refitted = y._replace(transform=y.transform + (np.array(high) - np.array(low)))
        out, finest = Exercised.zeros(payoffs, rights), np.zeros(len(rights) - 1)
        firsts = rights[:-1]
        order = np.lexsort((np.diff(rights), payoffs.horizon[firsts], payoffs.expiry[firsts]))

        def roll(chosen: Bools, spacings: Floats, into: Exercised) -> None:
            own, refinement = order[chosen[order]], float(self.refinement)
            _roll_all(
                x, y, refitted, payoffs, rights, own, refinement, spacings, _MOST_POINTS, into
            )

        roll(finest == 0, finest, out)
        if out.resolved.all():
            return out
        for least in _FINEST:
            finest[~out.resolved] = least
            roll(~out.resolved, finest, out)
        doubtful, coarse = out.resolved & (finest > 0), Exercised.zeros(payoffs, rights)
        roll(doubtful, _COARSER * finest, coarse)
        out.resolved[doubtful] = _agree(fitted.model, out.value[doubtful], coarse.value[doubtful])
        return out


def _agree(model: Model, fine: Floats, coarse: Floats) -> Bools:
    """In value, d_r and d_v. d_v is a difference of the two factors' effects, so it is near zero
    beside d_r."""
    alpha, beta = model.x.weight, model.y.weight
    size, gap = np.abs(fine[:, VALUE]), np.abs(fine - coarse)[:, VALUE]
    risk, risk_gap = (
        np.abs(np.einsum("nf,fs->sn", each[:, [D_X, D_Y]], state_jacobian(alpha, beta)))
        for each in (fine, fine - coarse)
    )
    risk[0] = np.maximum(risk[0], _LEAST_DURATION)
    risk[1] = np.maximum(risk[1], risk[0] / abs(alpha - beta) / 10)
    in_value = gap <= np.maximum(_PV_GAP, _PV_SHARE * size)
    return np.asarray(in_value & (risk_gap <= _RISK_SHARE * risk).all(axis=0))


@kernel
def _roll_all(
    x: Transitions,
    y: Transitions,
    refitted: Transitions,
    payoffs: Payoffs,
    rights: Ints,
    chosen: Ints,
    refinement: float,
    finest: Floats,
    most_points: int,
    out: Exercised,
) -> None:
    """Lay each chosen right's grids and roll it back, or mark it unresolved if they are too large.
    Neighbours on the same dates share their grids and matrices.

    `refitted` is y with its transforms moved by the change from the lower refit to the higher.
    """
    end = 0
    while end < len(chosen):
        leader, begin, end = chosen[end], end, end + 1
        while end < len(chosen) and _are_alike(payoffs, rights, finest, leader, chosen[end]):
            end += 1
        first, last, least = rights[leader], rights[leader + 1], finest[leader]
        x_grids = [lay_grid(x, n, n == last - 1, refinement, least) for n in range(first, last)]
        y_grids = [lay_grid(y, n, n == last - 1, refinement, least) for n in range(first, last)]
        points = 0.0
        for n in range(last - first):
            size = len(x_grids[n].nodes) * len(y_grids[n].nodes)
            points += size if size else np.inf
        for right in chosen[begin:end]:
            out.resolved[right] = points <= most_points
        if out.resolved[leader]:
            x_axis, y_axis = axis_on(x, first, x_grids), axis_on(y, first, y_grids)
            moves = refit_moves(y, refitted, first, y_axis)
            for right in chosen[begin:end]:
                _roll(x_axis, y_axis, moves, payoffs, rights[right], right, out)


@inlined
def _are_alike(payoffs: Payoffs, rights: Ints, finest: Floats, one: int, other: int) -> bool:
    """In all that their grids and matrices depend on: each date's expiry and horizon."""
    own, others, count = rights[one], rights[other], rights[one + 1] - rights[one]
    alike = finest[one] == finest[other] and count == rights[other + 1] - others
    for n in range(count if alike else 0):
        alike &= payoffs.expiry[own + n] == payoffs.expiry[others + n]
        alike &= payoffs.horizon[own + n] == payoffs.horizon[others + n]
    return bool(alike)


class _Rolled(NamedTuple):
    """On one date's grid: the right's value transposed, the exercise shares, and the payoff's
    `_terms`."""

    turned: Floats
    shares: Floats
    along_x: Floats
    along_y: Floats


@subkernel
def _roll_back(x: Axis, y: Axis, payoffs: Payoffs, first: int) -> tuple[Floats, list[_Rolled]]:
    """The right's value on the first date's grid, and what is kept of each date, last first.

    With X and Y the next date's bands, holding on is worth H = X V Yᵀ. The value is then
    V = H + share (G - H), which is max(G, H) but for the nodes beside the boundary.
    """
    count, kept = len(x.grids), []
    value = np.zeros((len(x.grids[-1].nodes), len(y.grids[-1].nodes)))
    turned = value
    for n in range(count - 1, -1, -1):
        if n < count - 1:
            value = _times(x.back[n + 1], transposed(_times(y.back[n + 1], turned)))
        along_x, along_y = _terms(payoffs, first + n, x.grids[n], y.grids[n])
        gain = _gain(payoffs, first + n, along_x, along_y, value)
        shares = exercise_shares(gain)
        for i in range(value.shape[0]):
            for k in range(value.shape[1]):
                value[i, k] += shares[i, k] * gain[i, k]
        turned = transposed(value)
        kept.append(_Rolled(turned, shares, along_x, along_y))
    return value, kept


@subkernel
def _roll(
    x: Axis, y: Axis, moves: list[Band], payoffs: Payoffs, first: int, right: int, out: Exercised
) -> None:
    """One right, whose payoffs begin at `first`: its value backwards, then its exposures forwards.

    State prices move on as Q = Xᵀ Q Y, and lose their exercised share on each date. A refit moves
    Y to Y', which to first order gains Σ (Xᵀ Q (Y' - Y)) V over the nodes and dates; `moves`
    are Y' - Y.
    """
    at_first, kept = _roll_back(x, y, payoffs, first)
    read_off(x.today, y.today, at_first, out.value[right])
    prices = np.ones((1, 1))
    for n in range(len(kept)):
        (turned, shares, along_x, along_y), term = kept[-1 - n], payoffs.offsets[first + n]
        halfway = transposed(_times(x.forward[n], prices))
        prices = transposed(_times(y.forward[n], halfway))
        if len(moves[n].values):
            out.law_change[right] += _inner(halfway, _times(moves[n], turned))
        _take_exercised(prices, shares, along_x, along_y, y.grids[n].nodes, term, out)


@subkernel
def _inner(left: Floats, right: Floats) -> float:
    """Σ left[i, k] right[i, k], added down the columns first so that it vectorises."""
    sums = np.zeros(left.shape[1])
    for i in range(len(left)):
        for k in range(len(sums)):
            sums[k] += left[i, k] * right[i, k]
    total = 0.0
    for each in sums:
        total += each
    return total


@subkernel
def _times(band: Band, values: Floats) -> Floats:
    """The product band x `values`."""
    return band_product(band.first, band.counts, band.values, values)


@subkernel
def _terms(payoffs: Payoffs, date: int, x: Grid, y: Grid) -> tuple[Floats, Floats]:
    """`along_x[term, node]` = exp(-x_loading x) for a date's payoff, and the same in y."""
    start = payoffs.offsets[date]
    count = payoffs.offsets[date + 1] - start
    along_x, along_y = np.empty((count, len(x.nodes))), np.empty((count, len(y.nodes)))
    for j in range(count):
        fill_term(payoffs.x_loading[start + j], False, x.nodes, along_x[j])
        fill_term(payoffs.y_loading[start + j], False, y.nodes, along_y[j])
    return along_x, along_y


@subkernel
def _gain(payoffs: Payoffs, date: int, along_x: Floats, along_y: Floats, held: Floats) -> Floats:
    """G - H: `gain[i, k]` = Σ_j coefficient_j along_x[j, i] along_y[j, k] - held[i, k]."""
    sizes = transposed(along_x)
    for i in range(len(sizes)):
        for j in range(len(along_x)):
            sizes[i, j] *= payoffs.coefficient[payoffs.offsets[date] + j]
    gain = product(sizes, along_y)
    for i in range(held.shape[0]):
        for k in range(held.shape[1]):
            gain[i, k] -= held[i, k]
    return gain


@subkernel
def _take_exercised(
    prices: Floats,
    shares: Floats,
    along_x: Floats,
    along_y: Floats,
    y_nodes: Floats,
    first_term: int,
    out: Exercised,
) -> None:
    """Take the exercised share out of the state `prices[x node, y node]`.

    Term j's `exercised` is Σ price x share x along_x[j] x along_y[j] over the grid.
    """
    count, size = along_y.shape
    taken = np.empty(prices.shape)
    for i in range(len(prices)):
        for k in range(size):
            taken[i, k] = prices[i, k] * shares[i, k]
        for k in range(size):
            prices[i, k] -= taken[i, k]
    sums = product(along_x, taken)
    for j in range(count):
        plain = times_y = 0.0
        for k in range(size):
            plain += sums[j, k] * along_y[j, k]
            times_y += sums[j, k] * along_y[j, k] * y_nodes[k]
        out.exercised[first_term + j], out.exercised_y[first_term + j] = plain, times_y


@kernel
def read_off(x_weights: Floats, y_weights: Floats, values: Floats, out: Floats) -> None:
    """Add today's value and its derivatives to `out`, in columns VALUE to D_YY.

    Each is Σ x_weights[a, i] values[i, k] y_weights[b, k], with a and b its orders in x and y.
    """
    for i in range(values.shape[0]):
        level = slope = curvature = 0.0
        for k in range(values.shape[1]):
            level += y_weights[DENSITY, k] * values[i, k]
            slope += y_weights[SLOPE, k] * values[i, k]
            curvature += y_weights[CURVATURE, k] * values[i, k]
        out[VALUE] += x_weights[DENSITY, i] * level
        out[D_X] += x_weights[SLOPE, i] * level
        out[D_Y] += x_weights[DENSITY, i] * slope
        out[D_XX] += x_weights[CURVATURE, i] * level
        out[D_XY] += x_weights[SLOPE, i] * slope
        out[D_YY] += x_weights[DENSITY, i] * curvature
