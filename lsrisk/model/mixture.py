"""A rate whose law is a mixture of two lognormals (Melick and Thomas)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from lsrisk.arrays import Floats, floats
from lsrisk.model.inversion import normal_density


@dataclass(frozen=True, eq=False)
class LognormalMixture:
    """With probability `weights[i]`, ln(rate) is normal with mean `locations[i]` and standard
    deviation `dispersions[i]`."""

    weights: Floats
    locations: Floats
    dispersions: Floats

    @property
    def mean(self) -> float:
        return float(self._means @ self.weights)

    @property
    def std(self) -> float:
        within = self._means**2 * np.expm1(self.dispersions**2)
        return float(np.sqrt((within + (self._means - self.mean) ** 2) @ self.weights))

    def density(self, rates: ArrayLike) -> Floats:
        levels = floats(rates)
        in_logs = normal_density(self._scores(levels)) @ (self.weights / self.dispersions)
        return in_logs / np.where(levels > 0, levels, 1.0)

    def cdf(self, rates: ArrayLike) -> Floats:
        return ndtr(self._scores(floats(rates))) @ self.weights

    def calls(self, strikes: ArrayLike) -> Floats:
        """E[max(rate - strike, 0)], undiscounted."""
        levels = floats(strikes)
        scores = self._scores(levels)
        each = self._means * ndtr(self.dispersions - scores) - levels[..., None] * ndtr(-scores)
        return each @ self.weights

    def puts(self, strikes: ArrayLike) -> Floats:
        return self.calls(strikes) - self.mean + floats(strikes)

    @property
    def _means(self) -> Floats:
        return np.exp(self.locations + self.dispersions**2 / 2)

    def _scores(self, rates: Floats) -> Floats:
        logs = np.log(rates, out=np.full(rates.shape, -np.inf), where=~(rates <= 0))
        return (logs[..., None] - self.locations) / self.dispersions
