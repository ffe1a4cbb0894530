"""The variance of a rate's changes, by GARCH."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from lsrisk.arrays import Floats, floats
from lsrisk.compiled import inlined, kernel
from lsrisk.engines.numerics.vectors import LANES, Vector, load, multiply_add, splat, store
from lsrisk.errors import CalibrationError, InputError, suggestion

FEWEST_CHANGES = 50
_DECAY = 0.94
# Of the sample variance. A rate that is stuck would otherwise make the likelihood unbounded.
_LEAST_VARIANCE = 1e-6
# The objective where the variance, which feeds back on itself through the mean, has exploded.
_EXPLODED = 1e3
# Places of the coefficients of `GarchFit`, and of the likelihood's derivatives in them.
_ALPHA_0, _ALPHA_1, _ALPHA_2, _BETA_0, _BETA_1, _BETA_2, _BETA_3 = range(7)
# Row k is coefficient k's unit vector, within the first four or the rest.
_UNITS = np.tile(np.eye(LANES), (2, 1))
# Variances are multiplied up to these sizes, since a log for each would take most of the time.
_LEAST_PRODUCT, _MOST_PRODUCT = 1e-100, 1e100


@dataclass(frozen=True, eq=False)
class GarchFit:
    """`variance[t]` is the annualised variance of the change after observation t, known at t.

    `coefficients` are α0, α1, α2, β0, β1, β2 and β3 of

        r[t+1] - r[t] = α0 + α1 r[t] + α2 V[t] + ε[t+1],   ε[t+1] ~ N(0, V[t])
        V[t] = β0 + β1 r[t] + β2 V[t-1] + β3 ε[t]²

    with V per period. They and the `log_likelihood` are in the units of the rates given.
    """

    model: str
    variance: Floats
    coefficients: Floats
    log_likelihood: float
    converged: bool
    periods_per_year: float

    @property
    def persistence(self) -> float:
        return float(self.coefficients[_BETA_2] + self.coefficients[_BETA_3])


def fit_garch(
    rates: ArrayLike, periods_per_year: float, model: str = "longstaff_schwartz"
) -> GarchFit:
    """Fit `longstaff_schwartz` (equation 8 of the 1993 paper), `hordahl` (GARCH(1,1) with a
    constant mean, through `arch`) or `ewma` (fixed weights, nothing estimated)."""
    if model not in _MODELS:
        raise InputError(f"there is no GARCH model '{model}'; {suggestion(model, _MODELS)}")
    levels = floats(rates)
    if not np.isfinite(levels).all():
        raise InputError(f"rate {np.isfinite(levels).argmin()} is missing or not finite")
    changes = np.diff(levels)
    if len(changes) < FEWEST_CHANGES:
        raise CalibrationError(
            f"a GARCH needs {FEWEST_CHANGES + 1} observations, and there are {len(levels)}"
        )
    unit = float(changes.std())
    if not unit > 1e-12:
        raise CalibrationError("the rate's changes have no variance")
    # Optimisers need numbers of order one; `arch` would rescale, but not scale back.
    spread = float(levels.std())
    heights = (levels - levels.min()) / spread
    scaled, variance, likelihood, converged = _MODELS[model](changes / unit, heights)
    mean, in_level, in_variance, constant, level, memory, shock = scaled
    bottom = levels.min() / spread
    coefficients = [
        unit * (mean - in_level * bottom),
        unit * in_level / spread,
        in_variance / unit,
        unit**2 * (constant - level * bottom),
        unit**2 * level / spread,
        memory,
        shock,
    ]
    return GarchFit(
        model,
        variance * unit**2 * periods_per_year,
        np.array(coefficients),
        likelihood - len(changes) * math.log(unit),
        converged and bool(np.all(np.isfinite(variance) & (variance > 0))),
        periods_per_year,
    )


_Fitted = tuple[Floats, Floats, float, bool]


def backcast(changes: Floats) -> float:
    """The variance and squared shock before the sample: a decaying mean of the first 75."""
    early = (changes - changes.mean())[:75] ** 2
    return max(float(np.average(early, weights=_DECAY ** np.arange(len(early)))), _LEAST_VARIANCE)


@kernel
def log_likelihood(
    coefficients: Floats, changes: Floats, levels: Floats, before: float
) -> tuple[float, Floats, Floats]:
    """-Σ (ln(2π V[t]) + ε[t+1]² / V[t]) / 2 for the model of `GarchFit`, its gradient, and V.

    `levels` are r, one longer than its `changes`, and `before` stands for V and ε² before the
    sample. The derivatives of V and ε² in the coefficients follow the same recursion as they do.
    """
    mean, in_level, in_variance, constant, level, memory, shock = coefficients
    variances = np.empty(len(levels))
    # Each derivative is two vectors: in α0 to β0, and in β1 to β3.
    zero = splat(0.0)
    of_variance = of_square = of_total = zero, zero
    total, product, variance, square = 0.0, 1.0, before, before
    for t in range(len(levels)):
        own = _along(_BETA_1, levels[t], _along(_BETA_2, variance, _along(_BETA_3, square, zero)))
        direct = _along(_BETA_0, 1.0, zero), own
        of_variance = _plus(shock, of_square, _plus(memory, of_variance, direct))
        variance = variances[t] = constant + level * levels[t] + memory * variance + shock * square
        if t == len(changes):
            break
        residual = changes[t] - mean - in_level * levels[t] - in_variance * variance
        square, twice, precision = residual * residual, -2 * residual, 1 / variance
        own = _along(_ALPHA_1, twice * levels[t], _along(_ALPHA_2, twice * variance, zero))
        of_square = _plus(twice * in_variance, of_variance, (_along(_ALPHA_0, twice, own), zero))
        of_total = _plus(precision * (square * precision - 1) / 2, of_variance, of_total)
        of_total = _plus(-precision / 2, of_square, of_total)
        total, product = total + square * precision, product * variance
        if not _LEAST_PRODUCT < product < _MOST_PRODUCT:
            total, product = total + math.log(product), 1.0
    gradient = np.empty(2 * LANES)
    store(gradient, 0, of_total[0])
    store(gradient, LANES, of_total[1])
    total += math.log(product) + len(changes) * math.log(2 * math.pi)
    return -total / 2, gradient[:7], variances


@inlined
def _along(coefficient: int, size: float, vector: Vector) -> Vector:
    """The vector with `size` added in one coefficient's lane."""
    return multiply_add(splat(size), load(_UNITS, LANES * coefficient), vector)


@inlined
def _plus(
    size: float, pair: tuple[Vector, Vector], base: tuple[Vector, Vector]
) -> tuple[Vector, Vector]:
    """base + size x pair."""
    return multiply_add(splat(size), pair[0], base[0]), multiply_add(splat(size), pair[1], base[1])


@kernel
def _coefficients(point: Floats) -> Floats:
    """From the optimiser's variables, in which positivity and stationarity are simple bounds:
    β0 and β1 are squares, β2 + β3 is the persistence, and β3 its share of that."""
    mean, in_level, in_variance, root_constant, root_level, persistence, share = point
    constant, level = _LEAST_VARIANCE + root_constant**2, root_level**2
    memory, shock = persistence * (1 - share), persistence * share
    return np.array((mean, in_level, in_variance, constant, level, memory, shock))


@kernel
def _objective(
    point: Floats, changes: Floats, heights: Floats, before: float
) -> tuple[float, Floats]:
    """-`log_likelihood` / n at the optimiser's variables, and its gradient by the chain rule."""
    value, slope, _ = log_likelihood(_coefficients(point), changes, heights, before)
    _, _, _, root_constant, root_level, persistence, share = point
    in_memory, in_shock, size = slope[_BETA_2], slope[_BETA_3], 0.0
    slope[_BETA_0] *= 2 * root_constant
    slope[_BETA_1] *= 2 * root_level
    slope[_BETA_2] = (1 - share) * in_memory + share * in_shock
    slope[_BETA_3] = persistence * (in_shock - in_memory)
    for k in range(len(slope)):
        slope[k] /= -len(changes)
        size += abs(slope[k])
    if not (value > -_EXPLODED * len(changes) and size < np.inf):
        return _EXPLODED, np.zeros(len(slope))
    return -value / len(changes), slope


def maximise_likelihood(changes: Floats, heights: Floats, nested: bool = False) -> _Fitted:
    """Equation 8 on standardised data. `nested` holds α1, α2 and β1 at zero: plain GARCH(1,1)."""
    sample = changes, heights, backcast(changes)
    latest: dict[bytes, Floats] = {}

    # SciPy can keep the gradient itself, but that costs more than the kernel.
    def value_at(point: Floats) -> float:
        value, latest[point.tobytes()] = _objective(point, *sample)
        return value

    def slope_at(point: Floats) -> Floats:
        slope = latest.pop(point.tobytes(), None)
        return _objective(point, *sample)[1] if slope is None else slope

    free = (0.0, 0.0) if nested else (-np.inf, np.inf)
    bounds = [(-np.inf, np.inf), free, free, (-np.inf, np.inf), free, (0.0, 1.0), (0.0, 1.0)]
    attempts = []
    for persistence, share in ((0.98, 0.06), (0.9, 0.2)):
        root = math.sqrt((1 - persistence) / 3)
        start = [changes.mean(), 0.0, 0.0, root, 0.0 if nested else root, persistence, share]
        options = {"maxiter": 500, "ftol": 1e-13}
        attempts.append(
            minimize(value_at, start, method="SLSQP", jac=slope_at, bounds=bounds, options=options)
        )
    best = min(attempts, key=lambda attempt: (not attempt.success, attempt.fun))
    coefficients = _coefficients(best.x)
    value, _, variance = log_likelihood(coefficients, *sample)
    return coefficients, variance, value, bool(best.success and best.fun < _EXPLODED)


def _hordahl(changes: Floats, _heights: Floats) -> _Fitted:
    from arch import arch_model  # slow to import

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # convergence is read from the result
        result = arch_model(changes, p=1, q=1, rescale=False).fit(disp="off", show_warning=False)
    mean, constant, shock, memory = np.asarray(result.params)
    variance = np.asarray(result.conditional_volatility) ** 2
    latest = constant + memory * variance[-1] + shock * (changes[-1] - mean) ** 2
    coefficients = np.array([mean, 0.0, 0.0, constant, 0.0, memory, shock])
    return (
        coefficients,
        np.append(variance, latest),
        result.loglikelihood,
        result.convergence_flag == 0,
    )


def _ewma(changes: Floats, heights: Floats) -> _Fitted:
    coefficients = np.array([0.0, 0.0, 0.0, _LEAST_VARIANCE, 0.0, _DECAY, 1 - _DECAY])
    value, _, variance = log_likelihood(coefficients, changes, heights, backcast(changes))
    return coefficients, variance, value, True


_MODELS: dict[str, Callable[[Floats, Floats], _Fitted]] = {
    "longstaff_schwartz": maximise_likelihood,
    "hordahl": _hordahl,
    "ewma": _ewma,
}
GARCH_MODELS = tuple(_MODELS)
