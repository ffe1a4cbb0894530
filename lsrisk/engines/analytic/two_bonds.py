"""Options to exchange two bonds, such as caplets on a term rate, as puts on growth.

With e0 and e1 the nearer and the farther bond's exponentials, the payoff c0 e0 + c1 e1 is
c1 e1 (1 - exp(Y)), where Y = ln(-c0 / c1) + ln(e0 / e1) is linear in the factors.
"""

import math

import numpy as np

from lsrisk.arrays import Bools, Floats, Ints
from lsrisk.compiled import kernel
from lsrisk.engines.analytic.strike_cells import DOUBT, EXTRA, SLOPES, Weighting, puts_by_cell
from lsrisk.engines.analytic.window_transform import BASE, SPREAD, bonds_of, windows_of
from lsrisk.engines.numerics.complex_vectors import logarithms
from lsrisk.engines.protocol import (
    D_X,
    D_XX,
    D_XY,
    D_Y,
    D_YY,
    ONE,
    VALUE,
    VALUE_COLUMNS,
    Expectations,
    Payoffs,
)
from lsrisk.model.two_factor import Model

# Of the put. The rule's error is about the square of its DOUBT.
_MOST_DOUBT = 2e-4
# Of the put. A call comes from parity, so a smaller one would keep too few digits.
_LEAST_CALL = 1e-6


def integrate_two_bonds(model: Model, payoffs: Payoffs, out: Expectations) -> Bools:
    """Fills `out` for the payoffs that the transform suits, and says which."""
    done = np.zeros(len(payoffs.expiry), bool)
    chosen, least, offsets = _exchanges(payoffs)
    if not len(chosen):
        return done
    leader = chosen[offsets[:-1]]
    expiry, near = payoffs.expiry[leader], payoffs.offsets[leader]
    windows = windows_of((model.x, model.y), expiry, expiry)
    for law, loading in zip(windows.laws, (payoffs.x_loading, payoffs.y_loading), strict=True):
        law[:, BASE], law[:, SPREAD] = loading[near], loading[near + 1] - loading[near]
    bonds = bonds_of(windows)
    (of_far, of_near), none = bonds[:, 0].sum(axis=1), np.zeros((3, len(leader)))
    weighting = Weighting(of_far, of_near - of_far, none, none, np.zeros(2))
    puts = puts_by_cell(windows, weighting, offsets, least)
    _record(payoffs, chosen, offsets, bonds, puts, out, done)
    return done


@kernel
def _exchanges(payoffs: Payoffs) -> tuple[Ints, Floats, Ints]:
    """The payoffs of two bonds with opposite signs, their ln(-c0 / c1), and the offsets of their
    runs with one expiry and the same loadings."""
    expiry, _, optional, starts, coefficient, multiplier, a, b = payoffs
    chosen, ratio = np.empty(len(expiry), np.int64), np.empty(len(expiry))
    offsets, count, runs = np.empty(len(expiry) + 1, np.int64), 0, 0
    previous = np.nan, 0.0, 0.0, 0.0, 0.0
    for i in range(len(expiry)):
        near, far = np.uint64(starts[i]), np.uint64(starts[i] + 1)
        if starts[i + 1] - starts[i] != 2 or not optional[i] or multiplier[far] != ONE:
            continue
        if coefficient[near] * coefficient[far] < 0 and a[far] > a[near] and b[far] > b[near]:
            window = expiry[i], a[near], a[far], b[near], b[far]
            if window != previous:
                offsets[runs], runs, previous = count, runs + 1, window
            chosen[count], ratio[count] = i, coefficient[near] / coefficient[far]
            count += 1
    offsets[runs] = count
    return chosen[:count], logarithms(ratio[:count]), offsets[: runs + 1]


@kernel
def _record(
    payoffs: Payoffs,
    chosen: Ints,
    offsets: Ints,
    bonds: Floats,
    puts: Floats,
    out: Expectations,
    done: Bools,
) -> None:
    """With p a put and p' its slope in Y, c1 e1 has c1 E[e1] (p - p') where Y < 0, and c0 e0 has
    c1 E[e1] p'. With c1 < 0 the payoff is on the other side: its whole expectation less that.

    `bonds` are `bonds_of` the windows: e1 is at w = 0, and e0 at w = 1.
    """
    payoff, _, exercised, exercised_y, whole = out
    starts, coefficient, moments = payoffs.offsets, payoffs.coefficient, np.empty((2, EXTRA + 1))
    for window in range(len(offsets) - 1):
        for j in range(2):
            size = math.exp(bonds[1 - j, 0, 0, window] + bonds[1 - j, 0, 1, window])
            x, y = bonds[1 - j, 1, 0, window], bonds[1 - j, 1, 1, window]
            moments[j, VALUE], moments[j, D_X], moments[j, D_Y] = size, size * x, size * y
            moments[j, D_XX], moments[j, D_XY] = size * x * x, size * x * y
            moments[j, D_YY], moments[j, EXTRA] = size * y * y, size * bonds[1 - j, 2, 1, window]
        unit = moments[1, VALUE]
        for n in range(np.uint64(offsets[window]), np.uint64(offsets[window + 1])):
            i = np.uint64(chosen[n])
            near, far = np.uint64(starts[i]), np.uint64(starts[i] + 1)
            c0, c1, put = coefficient[near], coefficient[far], puts[n, VALUE]
            # The put's own side is taken as it is, and the other's from the whole.
            other = 1.0 * (c1 < 0)
            sign, size = 1 - 2 * other, abs(c1) * unit
            value = size * put + other * (c0 * moments[0, VALUE] + c1 * unit)
            if not (abs(puts[n, DOUBT]) <= _MOST_DOUBT * put and value >= _LEAST_CALL * size * put):
                continue
            for column in range(VALUE_COLUMNS):
                forward = c0 * moments[0, column] + c1 * moments[1, column]
                payoff[i, column] = size * puts[n, column] + other * forward
            for column, taken in ((VALUE, exercised), (EXTRA, exercised_y)):
                slope = sign * unit * puts[n, SLOPES + column]
                taken[near] = other * moments[0, column] + slope * (c1 / c0)
                taken[far] = other * moments[1, column] + sign * unit * puts[n, column] - slope
            whole[near], whole[far], done[i] = moments[0, VALUE], unit, True
