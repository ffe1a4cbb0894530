"""Paths of the two factors, by exact draws or by the Euler steps that the papers' figures show."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from lsrisk.arrays import Floats
from lsrisk.model.two_factor import Model, Parameters

# An Euler step can take a factor under zero, where it is either `floored` or `reflected`.
Scheme = Literal["exact", "floored", "reflected"]
DAYS_A_YEAR = 360  # as both papers simulate


def factor_paths(
    world: Parameters,
    intervals: Floats,
    paths: int,
    generator: np.random.Generator,
    scheme: Scheme = "exact",
) -> Floats:
    """x and y at the end of each interval, as [factor, time, path]. They start from the `world`'s
    r and V, and its `nu` is y's speed. Euler steps are daily, however long the interval."""
    drift, speed = np.array([[world.gamma], [world.eta]]), np.array([[world.delta], [world.nu]])
    start = Model.from_parameters(world)

    def states() -> Iterator[Floats]:
        z = np.repeat([[start.x.state], [start.y.state]], paths, axis=1)
        for length in intervals:
            if scheme == "exact":
                scale = -np.expm1(-speed * length) / (4 * speed)
                kept = z * np.exp(-speed * length)
                z = scale * generator.noncentral_chisquare(4 * drift, kept / scale)
            else:
                for _ in range(round(length * DAYS_A_YEAR)):
                    shock = np.sqrt(z / DAYS_A_YEAR) * generator.standard_normal(z.shape)
                    z = z + (drift - speed * z) / DAYS_A_YEAR + shock
                    z = np.abs(z) if scheme == "reflected" else np.maximum(z, 0.0)
            yield z

    return np.stack(list(states()), axis=1)


def rate_and_variance(world: Parameters, factors: Floats) -> tuple[Floats, Floats]:
    x, y = factors
    return world.alpha * x + world.beta * y, world.alpha**2 * x + world.beta**2 * y


def factor_moments(world: Parameters, times: Floats) -> tuple[Floats, Floats]:
    """The exact means and variances of x and y, each as [factor, time]."""
    start = Model.from_parameters(world)
    state = np.array([[start.x.state], [start.y.state]])
    speed = np.array([[world.delta], [world.nu]])
    level, decay = np.array([[world.gamma], [world.eta]]) / speed, np.exp(-speed * times)
    variance = (1 - decay) / speed * (state * decay + level * (1 - decay) / 2)
    return level + (state - level) * decay, variance
