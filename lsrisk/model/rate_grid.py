"""A law of the short rate as it is stored: its density and cdf at a few dozen rates."""

from typing import NamedTuple

import numpy as np
import scipy  # which imports its parts on first use
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from lsrisk.arrays import Floats, floats
from lsrisk.model.inversion import normal_density


class RateGrid(NamedTuple):
    """`rates` rise from above `floor`, the least rate that the law allows.

    Between them the normal score of the cdf is a cubic in ln(rate - floor). It is nearly a
    straight line for a Gaussian law and stays smooth where the density is infinite at the floor.
    """

    floor: float
    rates: Floats
    densities: Floats
    cdfs: Floats

    def cdf(self, rates: ArrayLike) -> Floats:
        """Beyond the grid the log of the tail's probability goes on in a straight line."""
        heights = floats(rates) - self.floor
        logs, scores, slopes = self._knots()
        allowed = heights > 0
        wanted = np.log(heights[allowed])
        within = np.clip(wanted, logs[0], logs[-1])
        inner = ndtr(scipy.interpolate.CubicHermiteSpline(logs, scores, slopes)(within))
        # A power of the height below, and an exponential above, as the law's own tails are.
        power = self.densities[0] * (self.rates[0] - self.floor) / self.cdfs[0]
        hazard = self.densities[-1] / (1 - self.cdfs[-1])
        excess = np.maximum(floats(rates)[allowed] - self.rates[-1], 0.0)
        result = np.zeros(heights.shape)
        result[allowed] = np.where(
            wanted < logs[0],
            inner * np.exp(power * np.minimum(wanted - logs[0], 0.0)),
            inner - (1 - inner) * np.expm1(-hazard * excess),
        )
        return result

    def quantile(self, probabilities: ArrayLike) -> Floats:
        """Held at the grid's ends for probabilities beyond them."""
        logs, scores, slopes = self._knots()
        wanted = np.clip(ndtri(floats(probabilities)), scores[0], scores[-1])
        return self.floor + np.exp(
            scipy.interpolate.CubicHermiteSpline(scores, logs, 1 / slopes)(wanted)
        )

    def _knots(self) -> tuple[Floats, Floats, Floats]:
        heights, scores = self.rates - self.floor, ndtri(self.cdfs)
        logs = np.log(heights)
        slopes = self.densities * heights / normal_density(scores)
        # Fritsch and Carlson's limit keeps the cubics monotone across a sudden bend.
        chords = np.diff(scores) / np.diff(logs)
        limit = 3 * np.minimum(np.append(chords, np.inf), np.append(np.inf, chords))
        return logs, scores, np.minimum(slopes, limit)
