"""Values by methods that share no numerics with the engines."""

from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, special, stats

from lsrisk.engines.expansion import expand
from lsrisk.engines.protocol import X, Y


def by_adaptive_quadrature(model, claim):
    """One optional claim: SciPy's noncentral chi-square in x, and adaptive quadrature over y."""
    payoffs, _, _, log_discount, *_ = expand(model, claim)
    x_law, y_law = (factor.forward_law(claim.expiry) for factor in (model.x, model.y))
    in_x, in_y = payoffs.multiplier == X, payoffs.multiplier == Y
    tilted = x_law.tilted(payoffs.x_loading)
    size = np.where(in_x, x_law.mean, np.exp(x_law.log_laplace(payoffs.x_loading)))
    top = (x_law.mean + 60 * (np.sqrt(x_law.variance) + x_law.scale))[0]

    def given_y(y):
        weights = payoffs.coefficient * np.exp(-payoffs.y_loading * y) * np.where(in_y, y, 1)

        def payoff(x):
            return weights @ (np.exp(-payoffs.x_loading * x) * np.where(in_x, x, 1))

        if (payoff(0) > 0) == (payoff(top) > 0):
            return weights @ size * (payoff(0) > 0)
        root = optimize.brentq(payoff, 0, top, xtol=1e-300, rtol=1e-14, maxiter=1000)
        d, centre, half = tilted.dimension, tilted.noncentrality, tilted.scale / 2
        plain, second, third = stats.ncx2.cdf(root / half, d + np.array([[0], [2], [4]]), centre)
        below = weights @ np.where(in_x, half * (d * second + centre * third), size * plain)
        return below if payoff(0) > 0 else weights @ size - below

    law = stats.ncx2(y_law.dimension, y_law.noncentrality[0], scale=y_law.scale[0] / 2)
    lowest = law.cdf(1e-30)  # SciPy cannot invert the distribution function below about this

    def integrand(score):
        level, density = special.ndtr(score), np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
        return given_y(law.ppf(level) if level > lowest else 0.0) * density

    value = integrate.quad(
        integrand, -7, 7, epsabs=1e-11, epsrel=0, limit=200, points=[-3, 0, 3], full_output=True
    )[0]
    return value * np.exp(log_discount[0])


def simulate_risk_neutral(model, expiry, paths, steps, seed):
    """Both factors at `expiry` and each path's discount factor, by small exact steps in NumPy."""
    generator, step = np.random.default_rng(seed), expiry / steps
    integral, ends = model.shift.integral(np.array([expiry]))[0], []
    for factor in (model.x, model.y):
        state = np.full(paths, factor.state)
        for time in (np.arange(steps) + 0.5) * step:
            speed = factor.speeds[np.searchsorted(factor.knots, time)]
            unit = -np.expm1(-speed * step) / (4 * speed)
            after = unit * generator.noncentral_chisquare(
                4 * factor.drift, state * np.exp(-speed * step) / unit
            )
            integral, state = integral + factor.weight * (state + after) * step / 2, after
        ends.append(state)
    return *ends, np.exp(-integral)


def forward_step(factor, start, end, state, generator):
    """An exact draw at `end` under the step's forward measure, and the log of the step's bond."""
    level, loading, scale, memory = (each[0] for each in factor.transform(start, end))
    noncentrality = 2 * memory * state / scale
    drawn = scale / 2 * generator.noncentral_chisquare(4 * factor.drift, noncentrality)
    return drawn, -level - loading * state


def simulate_compounded(model, times, grown, strikes, paths, seed):
    """Calls on growth that compounds each day's own bond rate from `times[0]` to `times[-1]`,
    with their standard errors. The growth, whose value is known, is the control variate."""
    generator = np.random.default_rng(seed)
    states = [np.full(paths, float(factor.state)) for factor in (model.x, model.y)]
    logs = []
    for start, end in pairwise(np.unique(np.append(0.0, times))):
        log_bond = np.full(paths, -np.diff(model.shift.integral(np.array([start, end])))[0])
        for i, factor in enumerate((model.x, model.y)):
            states[i], own = forward_step(factor, start, end, states[i], generator)
            log_bond += own
        logs = [logs[0] + log_bond, logs[1]] if logs else [log_bond, log_bond * (times[0] > 0)]
    discount, paid = np.exp(logs[0]), grown * np.exp(logs[1])
    first, last = model.discount([times[0], times[-1]])
    results = []
    for strike in strikes:
        forward = paid - strike * discount
        call = np.maximum(forward, 0)
        slope = np.cov(call, forward)[0, 1] / forward.var()
        hedged = call - slope * (forward - (grown * first - strike * last))
        results.append((hedged.mean(), hedged.std() / np.sqrt(paths)))
    return np.array(results).T
