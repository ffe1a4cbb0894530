"""Divides payoffs between the closed forms and an engine, and checks the engine's work."""

import numpy as np

from lsrisk.arrays import Bools, Floats, owners, sum_by
from lsrisk.engines.closed_form import linear_expectations
from lsrisk.engines.protocol import ONE, Engine, Expectations, Payoffs
from lsrisk.model.two_factor import Model


def expectations(engine: Engine, model: Model, payoffs: Payoffs) -> tuple[Expectations, Floats]:
    """Every payoff's expectations, and the engine's error on the payoff without its floor.

    The engine values only the side of an option that is out of the money; parity gives the other
    exactly. A simulation also gives the value of a payoff with no option, as a check on the
    closed form, but not its sensitivities.
    """
    payoff = owners(payoffs.offsets)
    exact = linear_expectations(model, payoffs)
    closed = ~payoffs.optional | (exact.payoff[:, 0] > 0)
    result = Expectations(
        exact.payoff * closed[:, None],
        exact.variance,
        exact.exercised * closed[payoff],
        exact.exercised_y * closed[payoff],
        exact.whole,
    )
    simulated = engine.tolerance is None
    chosen = np.flatnonzero((payoffs.expiry > 0) & (payoffs.optional | simulated))
    if not len(chosen):
        return result, np.zeros(len(closed))
    sign = (np.where(closed, -1.0, 1.0) * payoffs.optional)[payoff]
    flipped = np.where(sign < 0, -payoffs.coefficient, payoffs.coefficient)
    subset, terms = payoffs._replace(coefficient=flipped).take(chosen)
    computed = engine.expectations(model, subset)
    option = subset.optional
    result.payoff[chosen[~option], 0] = computed.payoff[~option, 0]
    # Truncation can leave a worthless option a hair under zero.
    computed.payoff[:, 0] = np.maximum(computed.payoff[:, 0], 0.0)
    result.payoff[chosen[option]] += computed.payoff[option]
    result.variance[chosen] = computed.variance
    result.exercised[terms] += sign[terms] * computed.exercised
    result.exercised_y[terms] += sign[terms] * computed.exercised_y
    missed = subset.coefficient * (computed.whole - exact.whole[terms])
    return result, np.abs(sum_by(payoff[terms], missed, len(closed)))


def has_one_boundary(model: Model, payoffs: Payoffs) -> Bools:
    """Whether each payoff changes sign at most once along each factor, as the engines assume.

    A linear payoff does. By Descartes' rule of signs, so do bonds whose amounts change sign once.
    So do others, such as a swap with a spread, if those of the first sign are always the shorter.
    """
    count, payoff = len(payoffs.expiry), owners(payoffs.offsets)
    linear = np.bincount(payoff[payoffs.multiplier != ONE], minlength=count) > 0
    present = payoffs.coefficient != 0
    owner, positive = payoff[present], payoffs.coefficient[present] > 0
    changes = (owner[1:] == owner[:-1]) & (positive[1:] != positive[:-1])
    single = ~payoffs.optional | linear | (np.bincount(owner[1:][changes], minlength=count) <= 1)
    if len(mixed := np.flatnonzero(~single & (payoffs.expiry > 0))):
        single[mixed] = _first_sign_is_shorter(model, payoffs.take(mixed)[0])
    return single | (payoffs.expiry == 0)


def _first_sign_is_shorter(model: Model, payoffs: Payoffs) -> Bools:
    """Compares the two sides' durations in each factor, at the corners of the likely states."""
    count, payoff = len(payoffs.expiry), owners(payoffs.offsets)
    leading = payoffs.coefficient[payoffs.offsets[:-1]][payoff]
    side = 2 * payoff + (payoffs.coefficient * leading > 0)
    laws = [factor.forward_law(payoffs.expiry) for factor in (model.x, model.y)]
    x_high, y_high = ((law.mean + 10 * np.sqrt(law.variance))[payoff] for law in laws)
    shorter = np.ones(count, bool)
    for x, y in ((0.0, 0.0), (x_high, 0.0), (0.0, y_high), (x_high, y_high)):
        size = np.abs(payoffs.coefficient) * np.exp(-payoffs.x_loading * x - payoffs.y_loading * y)
        for loading in (payoffs.x_loading, payoffs.y_loading):
            duration = sum_by(side, size * loading, 2 * count) / sum_by(side, size, 2 * count)
            shorter &= duration[1::2] < duration[::2]
    return shorter
