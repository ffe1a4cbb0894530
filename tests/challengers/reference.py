"""Cheyette's own equations, solved in ways that share no code with the package."""

import numpy as np


def rate_volatility(model, rate):
    level = np.maximum(rate + model.displacement, 0) / (model.short_rate + model.displacement)
    return np.minimum(model.sigma * level**model.gamma, model.ceiling)


def swaption_by_pde(model, rate, dates, end, strike, side, nodes=121, layers=19):
    """His equation 8 by explicit differences, on a flat curve. The swap has yearly periods, and
    may be entered on any of the whole years `dates`."""
    k, reach = model.mean_reversion, model.sigma * np.sqrt(dates[-1])
    # Nodes crowd around today's state, which is one of them.
    u = np.arange(-(nodes // 3), nodes - nodes // 3) * 5.0 / nodes
    x = reach * np.sinh(u)[:, None]
    slope, h = reach * np.cosh(u)[:, None], u[1] - u[0]
    w = np.linspace(0, 3.5, layers)
    y, y_slope = reach**2 / 2 * np.sinh(w), reach**2 / 2 * np.cosh(w)
    variance = rate_volatility(model, rate + x) ** 2
    second = variance / (2 * (slope * h) ** 2)
    first = ((y - k * x) / slope - variance * x / (2 * slope**3)) / h
    along_y = (variance - 2 * k * y) / y_slope
    steps = int(2.5 * second.max() + 8 * np.abs(along_y).max() / w[1]) + 1

    value = np.zeros((nodes, layers))
    for year in range(dates[-1], 0, -1):
        if year in dates:
            lives = np.arange(1, end - year + 1)[:, None, None]
            b = (1 - np.exp(-k * lives)) / k
            bonds = np.exp(-rate * lives - b * x - b * b * y / 2)
            value = np.maximum(value, side * (1 - bonds[-1] - strike * bonds.sum(axis=0)))
        for _ in range(steps):
            change = first * np.gradient(value, axis=0) - (rate + x) * value
            change[1:-1] += second[1:-1] * np.diff(value, 2, axis=0)
            change += along_y * np.gradient(value, w[1], axis=1)
            value = value + change / steps
    return value[nodes // 3, 0]


def euler_paths(model, rate, days, paths, seed):
    """His equation 5 in daily steps on a flat curve: yields x, y and ∫r after each day."""
    generator, k, h = np.random.default_rng(seed), model.mean_reversion, 1 / 365
    x, y, integral = np.zeros((3, paths))
    for _ in range(days):
        normal = generator.standard_normal(paths // 2)
        volatility = rate_volatility(model, rate + x)
        integral = integral + (rate + x) * h
        x = x + (y - k * x) * h + volatility * np.sqrt(h) * np.append(normal, -normal)
        y = y + (volatility**2 - 2 * k * y) * h
        yield x, y, integral
