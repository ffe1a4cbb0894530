"""Where a payoff is zero: the edge of its exercise region."""

import math

from lsrisk.arrays import Floats
from lsrisk.compiled import kernel

# Rows of a payoff's `terms`, which hold for either factor as the one that is solved for:
# the coefficient, then the loading and the power (0 or 1) of x, then those of y.
COEFFICIENT, LOADING, POWER = 0, 1, 2


@kernel
def hold_factor(terms: Floats, axis: int, value: float, out: Floats) -> None:
    """Each term's dependence on one factor (axis 0 is x, 1 is y), at `value`."""
    for j in range(terms.shape[1]):
        loading = terms[LOADING + 2 * axis, j]
        out[j] = math.exp(-loading * value) if loading else 1.0
        if terms[POWER + 2 * axis, j]:
            out[j] *= value


@kernel
def moneyness(
    terms: Floats, held: Floats, axis: int, value: float, linear: bool
) -> tuple[float, float]:
    """A function with the payoff's sign that is nearly linear in the factor, and its slope.

    For a basket of bonds it is the log of the receipts over the payments.
    """
    receipts = payments = receipts_slope = payments_slope = 0.0
    for j in range(terms.shape[1]):
        size = terms[COEFFICIENT, j] * held[j]
        if linear:
            power = terms[POWER + 2 * axis, j]
            receipts += size * value if power else size
            receipts_slope += size * power
            continue
        loading = terms[LOADING + 2 * axis, j]
        if loading:
            size *= math.exp(-loading * value)
        if size > 0:
            receipts += size
            receipts_slope -= loading * size
        else:
            payments -= size
            payments_slope += loading * size
    if linear:
        return receipts, receipts_slope
    return math.log(receipts / payments), receipts_slope / receipts - payments_slope / payments


@kernel
def solve(
    terms: Floats,
    held: Floats,
    axis: int,
    linear: bool,
    low: float,
    high: float,
    guess: float,
    positive_below: bool,
) -> float:
    """The factor's value between `low` and `high` at which the payoff changes sign."""
    value = min(max(guess, low), high)
    straight = linear or terms.shape[1] == 2
    for _ in range(200):
        level, slope = moneyness(terms, held, axis, value, linear)
        if (level > 0) == positive_below:
            low = value
        else:
            high = value
        step = -level / slope
        # Convergence is quadratic, so the error after such a step is of the order of its square.
        if math.isfinite(step) and (straight or abs(level) < 1e-6):
            return min(max(value + step, low), high)
        value = value + step if low < value + step < high else (low + high) / 2
        if high - low <= 1e-15 * high:
            break
    return value
