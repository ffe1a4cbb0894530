"""Exact draws of a factor's next state, from a scaled noncentral chi-square.

The generator is SplitMix64, whose one word of state stays in a register, with Marsaglia and
Tsang's ziggurats and gamma method on top. NumPy's generators cost a call for every number.
Each function takes the state and returns it after the draw.
"""

import math
from collections.abc import Callable

import numpy as np

from lsrisk.arrays import Floats
from lsrisk.compiled import kernel

_LAYERS = 256
_NORMAL_TAIL, _EXPONENTIAL_TAIL = 3.6541528853610088, 7.69711747013104972
_Draw = tuple[float, np.uint64]


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], edge: float, tail: float
) -> tuple[Floats, Floats]:
    """The widths of layers of equal area under a falling density, and its heights there."""
    area = edge * density(edge) + tail
    widths = [area / density(edge), edge]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0]), np.array([*map(density, widths), 1.0])


_NORMAL_WIDTHS, _NORMAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda height: math.sqrt(-2 * math.log(height)),
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
)
_EXPONENTIAL_WIDTHS, _EXPONENTIAL_HEIGHTS = _ziggurat(
    lambda x: math.exp(-x),
    lambda height: -math.log(height),
    _EXPONENTIAL_TAIL,
    math.exp(-_EXPONENTIAL_TAIL),
)


@kernel
def _layer(state: np.uint64) -> tuple[float, np.uint64, np.uint64]:
    """A uniform number inside 0 to 1 and a layer, from different bits of one word."""
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    uniform = (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52
    return uniform, bits & np.uint64(_LAYERS - 1), state


@kernel
def _exponential(state: np.uint64) -> _Draw:
    passed = 0.0
    while True:
        uniform, layer, state = _layer(state)
        above, x = layer + np.uint64(1), uniform * _EXPONENTIAL_WIDTHS[layer]
        if x < _EXPONENTIAL_WIDTHS[above]:
            return passed + x, state
        if layer == 0:
            passed += _EXPONENTIAL_TAIL
            continue
        uniform, _, state = _layer(state)
        low, high = _EXPONENTIAL_HEIGHTS[layer], _EXPONENTIAL_HEIGHTS[above]
        if low + uniform * (high - low) < math.exp(-x):
            return passed + x, state


@kernel
def _normal(state: np.uint64) -> _Draw:
    while True:
        uniform, layer, state = _layer(state)
        above, x = layer + np.uint64(1), (2 * uniform - 1) * _NORMAL_WIDTHS[layer]
        if abs(x) < _NORMAL_WIDTHS[above]:
            return x, state
        while layer == 0:
            beyond, state = _exponential(state)
            height, state = _exponential(state)
            if 2 * height > (beyond / _NORMAL_TAIL) ** 2:
                return math.copysign(_NORMAL_TAIL + beyond / _NORMAL_TAIL, x), state
        uniform, _, state = _layer(state)
        low, high = _NORMAL_HEIGHTS[layer], _NORMAL_HEIGHTS[above]
        if low + uniform * (high - low) < math.exp(-x * x / 2):
            return x, state


@kernel
def _fill_gamma(shape: float, state: np.uint64, out: Floats) -> np.uint64:
    """A shape under 1 is one higher, times a power of a uniform number."""
    mode = shape + (shape < 1) - 1 / 3
    slope = 1 / math.sqrt(9 * mode)
    for i in range(len(out)):
        while True:
            x, state = _normal(state)
            uniform, _, state = _layer(state)
            cube = (1 + slope * x) ** 3
            if cube > 0 and (
                uniform < 1 - 0.0331 * x**4
                or math.log(uniform) < x * x / 2 + mode * (1 - cube + math.log(cube))
            ):
                break
        out[i] = mode * cube
    for i in range(len(out) if shape < 1 else 0):
        exponential, state = _exponential(state)
        out[i] *= math.exp(-exponential / shape)
    return state


@kernel
def next_states(
    dimension: float, scale: float, memory: float, states: Floats, seed: np.uint64
) -> Floats:
    """(scale / 2) χ²(dimension, 2 memory z / scale) for each z of `states`."""
    out, state, has_normal = np.empty(len(states)), seed, dimension > 1
    state = _fill_gamma((dimension - has_normal) / 2, state, out)
    for i in range(len(states)):
        noncentrality, squares = 2 * memory / scale * states[i], 0.0
        if not has_normal:
            # The mixture's first Poisson arrival, if there is one, adds two dimensions.
            arrival, state = _exponential(state)
            other, state = _normal(state)
            noncentrality, squares = noncentrality - 2 * arrival, other * other
        x, state = _normal(state)
        squares += (x + math.sqrt(max(noncentrality, 0.0))) ** 2
        out[i] = scale * (out[i] + (noncentrality >= 0) * squares / 2)
    return out
