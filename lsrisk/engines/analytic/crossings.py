"""Where a basket's exercise boundary crosses the lines of the trapezoidal rule.

The basket is Σ_j c_j exp(-a_j u - b_j v), with u the inner factor and v the outer. `along[j, k]` is
exp(-b_j v_k), and `anchors[j, n]` is exp(-(a_j - a_0) u) at even steps over the inner law.
"""

import math

import numpy as np

from lsrisk.arrays import Floats
from lsrisk.compiled import inlined, subkernel

ANCHORS = 64  # exponentials of the inner factor are short series from the nearest of these


@inlined
def first_crossing(
    coefficients: Floats, start: int, along: Floats, anchors: Floats
) -> tuple[float, int]:
    """The leading coefficient, and the first outer node at which the payoff at the top of the
    inner law has its sign. Under the boundary the later bonds outweigh the first."""
    count, lead = len(along), 0.0
    for j in range(count):
        lead = lead if lead != 0 else coefficients[start + j]
    low, high = 0, along.shape[1]
    while low < high:
        middle, level = (low + high) >> 1, 0.0
        for j in range(count):
            level += coefficients[start + j] * anchors[j, ANCHORS] * along[j, np.uint64(middle)]
        low, high = (middle + 1, high) if level * lead < 0 else (low, middle)
    return lead, low


@inlined
def straight_crossings(
    coefficients: Floats,
    start: int,
    a: Floats,
    b: Floats,
    nodes: Floats,
    bottom: float,
    first: int,
    out: Floats,
) -> int:
    """`crossings` for two bonds: (a_1 - a_0) u = ln(-c_1 / c_0) - (b_1 - b_0) v."""
    end = first
    if coefficients[start] * coefficients[start + 1] < 0:
        level = math.log(-coefficients[start + 1] / coefficients[start]) / (a[1] - a[0])
        slope = (b[1] - b[0]) / (a[1] - a[0])
        while end < len(nodes) and level - slope * nodes[np.uint64(end)] > bottom:
            out[np.uint64(end)] = level - slope * nodes[np.uint64(end)]
            end += 1
    return end


@subkernel
def crossings(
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
    """`out[k]` is the root u of Σ_j c_j exp(-a_j u - b_j v_k), at each outer node from `first`.
    Returns the first node at which it is under the inner law.

    Halley's method starts on the line through the last two roots. It converges cubically, so it
    stops after a step that moves the bonds' logs apart by under 1e-3.
    """
    gap, value, gradient = (top - bottom) / ANCHORS, top, 0.0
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
