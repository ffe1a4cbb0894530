"""Puts on growth for all the strikes of a window, by inverting its transform once for many.

With Y the log of the growth over the strike, a put is ∫ E[exp(wY)] / (w (w - 1)) dw / 2πi to the
left of zero. The path crosses the real axis at the saddle point and bends to the right, where the
integrand falls so quickly that a few dozen points give ten digits.

A strike only adds a constant to Y. So one path serves a cell of strikes about a standard deviation
wide, and gives the put's Taylor series across it. The cells are laid out by the window's law alone
and filled when first needed, so a put does not depend on which others are valued.
"""

import math
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints
from lsrisk.compiled import inlined, kernel, subkernel
from lsrisk.engines.analytic.window_transform import Windows, transform
from lsrisk.engines.numerics.complex_vectors import (
    WIDTH,
    exp,
    log,
    logarithms,
    read,
    reciprocal,
    repeated,
    write,
)
from lsrisk.engines.numerics.vectors import LANES, Vector, load, multiply_add, splat, store
from lsrisk.engines.protocol import VALUE, VALUE_COLUMNS

_BEND = math.pi / 8  # half of what a Gaussian integrand allows
_STEP = 0.11  # the trapezoidal rule's error is about exp(-2π _BEND / _STEP), or 2e-10
_MOST_POINTS = 400  # the path has then gone exp(44) widths; a put that needs more is NaN
_ANGLES = (_BEND + 1j * _STEP * np.arange(_MOST_POINTS)).reshape(-1, WIDTH)
_PATH, _PACE = (
    np.hstack([each.real, each.imag])
    for each in (
        np.sin(_ANGLES) - math.sin(_BEND),
        np.cos(_ANGLES) * _STEP / math.pi * np.where(_ANGLES.imag > 0, 1.0, 0.5),
    )
)
_SIGNS, _LADDER = (np.append(base ** np.arange(WIDTH), np.zeros(WIDTH)) for base in (-1.0, 2.0))
_NEGLIGIBLE = -36.0  # the log of a value that is lost in rounding
_LAST_TERM = 1e-13  # the sum stops at a term this small, in the value and its derivative
_POWERS = 16
_RATIOS = 1 / np.arange(1.0, _POWERS + 1)
_LAST_POWERS = 2e-8  # a series is trusted if its last two terms add less to the derivative
_KEPT = 32  # cells of a window at a time

# Columns after D_YY. EXTRA is the change from the lower refit to the higher, or for a window with
# no length the put times y. DOUBT is what the rule would lose with every other point. Then come
# the slopes of them all in a constant that is added to Y.
EXTRA, DOUBT, SLOPES = range(VALUE_COLUMNS, VALUE_COLUMNS + 3)
_COLUMNS = SLOPES
_ROWS = _COLUMNS + _POWERS  # of workspace: the columns' factors, and then the powers


class Weighting(NamedTuple):
    """By window: `log_bond` is Φ(0), which makes the weights a measure, and `log_growth` is
    Φ(1) - Φ(0). The derivative of ln E[exp(wY)] is that of Φ(w) plus `constant` + w `linear`,
    whose rows are for x, y and the refit. `moves` are the refit's in the state of a factor that
    has no pair among the laws."""

    log_bond: Floats
    log_growth: Floats
    constant: Floats
    linear: Floats
    moves: Floats


@kernel
def puts_by_cell(windows: Windows, weighting: Weighting, offsets: Ints, least: Floats) -> Floats:
    """E[max(1 - exp(Y), 0)] in `out[option, column]`, where `least` is the lowest that Y can be.
    Window i has options `offsets[i]` to `offsets[i + 1]`.

    With m the mean of Y - least and n that over its deviation, cell k is about
    least = -m exp(k / n). So cells narrow towards zero, where the put is singular.
    """
    out, depth = np.empty((len(least), 2 * _COLUMNS)), logarithms(least)
    series, work = np.empty((_KEPT + 1, _POWERS, _COLUMNS)), np.empty((_ROWS, 2 * WIDTH))
    held, centres, trusted = np.empty(_KEPT), np.empty(_KEPT), np.empty(_KEPT, np.bool_)
    for i in range(len(offsets) - 1):
        mean = weighting.log_growth[i]
        sharpness = _sharpness(windows, weighting, i, work)
        share = math.expm1(0.5 / sharpness)  # of its centre, from there to a cell's far edge
        held[:], log_mean = np.nan, math.log(mean)
        for option in range(offsets[i], offsets[i + 1]):
            cell = np.floor(sharpness * (depth[option] - log_mean) + 0.5)
            if least[option] >= 0 or not abs(cell) < 1e15:
                for column in range(2 * _COLUMNS):
                    out[option, column] = 0.0
                out[option, VALUE] = 0.0 if least[option] >= 0 else np.nan
                continue
            slot = int(cell) & (_KEPT - 1)
            is_new = held[slot] != cell
            if is_new:
                held[slot], centres[slot] = cell, -mean * math.exp(cell / sharpness)
            centre, half = centres[slot], -centres[slot] * share
            while is_new or not trusted[slot]:
                if not is_new:
                    # The law has some feature that is narrower than a cell.
                    slot, centre, half = _KEPT, least[option], -least[option] * share * 1e-6
                own = series[slot]
                converged = _fill(windows, weighting, i, centre, half, sharpness, own, work)
                if slot == _KEPT:
                    break
                trusted[slot], is_new = converged, False
            _evaluate(series, slot, (least[option] - centre) / half, half, out, option)
    return out


@inlined
def _evaluate(series: Floats, slot: int, t: float, half: float, out: Floats, option: int) -> None:
    """Σ_n `series[slot, n]` t^n = E(t²) + t O(t²), and its derivative in t `half`, which is
    (2t E' + O + 2t² O') / half. Horner's rule on the even and odd powers apart waits half as long
    for its own results."""
    square, per_unit, zero = splat(t * t), splat(1 / half), splat(0.0)
    for lane in range(0, _COLUMNS, LANES):
        even = odd = even_slope = odd_slope = zero
        for power in range(_POWERS - 2, -1, -2):
            at = (slot * _POWERS + power) * _COLUMNS + lane
            even_slope = multiply_add(even_slope, square, even)
            odd_slope = multiply_add(odd_slope, square, odd)
            even = multiply_add(even, square, load(series, at))
            odd = multiply_add(odd, square, load(series, at + _COLUMNS))
        slope = multiply_add(splat(2 * t), multiply_add(splat(t), odd_slope, even_slope), odd)
        at = 2 * _COLUMNS * option + lane
        store(out, at, multiply_add(splat(t), odd, even))
        store(out, at + SLOPES, multiply_add(slope, per_unit, zero))


@subkernel
def _ladder(windows: Windows, weighting: Weighting, i: int, nearest: float, work: Floats) -> None:
    """`work[0, k]` = Φ(w) - Φ(0) over both factors, at w = -`nearest` 2^k."""
    w, total = -nearest * read(_LADDER, 0), repeated(-weighting.log_bond[i])
    for f in range(2):
        total += transform(windows, f, i, w)[0]
    write(work, 0, total)


@subkernel
def _sharpness(windows: Windows, weighting: Weighting, i: int, work: Floats) -> float:
    """About the mean of Y - least over its deviation, from a second difference of Φ. Under 3, a
    cell would be too wide for a series that converges no further than least = 0."""
    _ladder(windows, weighting, i, 0.5 / weighting.log_growth[i], work)
    return max(0.5 / math.sqrt(max(work[0, 1] - 2 * work[0, 0], 1e-12)), 3.0)


@subkernel
def _saddle(
    windows: Windows,
    weighting: Weighting,
    i: int,
    least: float,
    half: float,
    sharpness: float,
    work: Floats,
) -> tuple[float, float]:
    """The saddle's distance from zero and its width; no width if the whole cell is worthless.

    The saddle is the minimum of ln(E[exp(wY)] / (w (w - 1))) at w = -distance. From a Gaussian's,
    a ladder of doubled distances moves until it brackets that. The parabola through the lowest
    three gives its place, and the width 1 / √curvature. The integral is the same wherever the path
    crosses, so that is close enough.
    """
    deviation = weighting.log_growth[i] / sharpness
    score = (weighting.log_growth[i] + least) / deviation
    nearest = 0.5 / (deviation * (math.sqrt(score * score + 8) - score))
    for _ in range(40):
        _ladder(windows, weighting, i, nearest, work)
        distance = nearest * read(_LADDER, 0)
        write(work, 0, read(work, 0) - distance * least - log(distance * (distance + 1)))
        k = 0
        while k < WIDTH - 1 and work[0, k + 1] < work[0, k]:
            k += 1
        middle = nearest * _LADDER[k]
        if work[0, k] + middle * half + math.log(middle) < _NEGLIGIBLE:
            return middle, 0.0
        if 0 < k < WIDTH - 1:
            falling = (work[0, k] - work[0, k - 1]) / (middle / 2)
            curvature = 2 * ((work[0, k + 1] - work[0, k]) / middle - falling) / (1.5 * middle)
            return 0.75 * middle - falling / curvature, 1 / math.sqrt(curvature)
        nearest = middle / (2 if k else _LADDER[WIDTH - 2])
    return np.nan, np.nan


@subkernel
def _fill(
    windows: Windows,
    weighting: Weighting,
    i: int,
    least: float,
    half: float,
    sharpness: float,
    series: Floats,
    work: Floats,
) -> bool:
    """The series of the cell about `least`, and whether it has converged `half` from there.

    put = (1/π) Re ∫ E[exp(wY)] / (w (w - 1)) x width cos(_BEND + iu) du over u > 0, along
    w = width (sin(_BEND + iu) - sin _BEND) - distance, by the trapezoidal rule. A derivative
    multiplies the integrand by that of ln E[exp(wY)], and power n by (w half)^n / n!.
    """
    series[:] = 0.0
    distance, width = _saddle(windows, weighting, i, least, half, sharpness, work)
    if width == 0:
        return True
    log_bond, _, constant, linear, moves = weighting
    turned = np.empty((2 * WIDTH, _COLUMNS))
    for points in range(len(_PATH)):
        w = width * read(_PATH, points) - distance
        exponent, extra = w * least - log_bond[i], constant[2, i] + w * linear[2, i]
        in_x, in_y = constant[0, i] + w * linear[0, i], constant[1, i] + w * linear[1, i]
        for f in range(len(windows.laws)):
            own, slope, mean = transform(windows, f, i, w)
            if f == 0:
                exponent, in_x, extra = exponent + own, in_x + slope, extra + slope * moves[0]
            elif f == 1:
                exponent, in_y = exponent + own, in_y + slope
                extra += mean if windows.first[i] == windows.last[i] else slope * moves[1]
            else:
                extra += own * (1.0 if f % 2 else -1.0)
        factors = repeated(1.0), in_x, in_y, in_x * in_x, in_x * in_y, in_y * in_y, extra
        for column in range(DOUBT):
            write(work, column, factors[column])
        write(work, DOUBT, read(_SIGNS, 0))
        term = exp(exponent) * reciprocal(w * (w - 1)) * (width * read(_PACE, points))
        for power in range(_POWERS):
            write(work, _COLUMNS + power, term)
            term *= w * (half * _RATIOS[power])
        _add_powers(series, work, turned)
        # Power 1 is the term times w half. The last point stands for those to come.
        size = abs(work[_COLUMNS + 1, WIDTH - 1]) + abs(work[_COLUMNS + 1, 2 * WIDTH - 1])
        reach = math.exp(abs(width * _PATH[points, WIDTH - 1] - distance) * half)
        if size * reach < _LAST_TERM * half:
            last = abs(series[-1, VALUE]) + abs(series[-2, VALUE])
            return bool(last * _POWERS < _LAST_POWERS * half)
    series[0, VALUE] = np.nan
    return False


@inlined
def _add_powers(series: Floats, work: Floats, turned: Floats) -> None:
    """`series[n, column]` gains Σ Re(factor x power n) over the points in the `work`."""
    for part in range(2 * WIDTH):
        for column in range(_COLUMNS):
            turned[part, column] = work[column, part] if part < WIDTH else -work[column, part]
    for power in range(0, _POWERS, 4):
        at, row = power * _COLUMNS, _COLUMNS + power
        a = b = c = d = e = f = g = h = splat(0.0)
        for part in range(2 * WIDTH):
            low, high = load(turned, part * _COLUMNS), load(turned, part * _COLUMNS + LANES)
            a, b = _both(work[row, part], low, high, a, b)
            c, d = _both(work[row + 1, part], low, high, c, d)
            e, f = _both(work[row + 2, part], low, high, e, f)
            g, h = _both(work[row + 3, part], low, high, g, h)
        for total in (a, b, c, d, e, f, g, h):
            store(series, at, multiply_add(splat(1.0), total, load(series, at)))
            at += LANES


@inlined
def _both(size: float, low: Vector, high: Vector, a: Vector, b: Vector) -> tuple[Vector, Vector]:
    return multiply_add(splat(size), low, a), multiply_add(splat(size), high, b)
