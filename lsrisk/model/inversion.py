"""The law of a sum of scaled noncentral chi-squares, by inverting its Laplace transform.

The contour crosses the real axis near the saddle point and bends left as a hyperbola. Between
the vertical and 45 degrees from it the integrand stays about its size at the saddle, whatever
the dimensions and noncentralities, so the trapezoid rule keeps its relative accuracy in both
tails. No Bessel function and no infinite density is ever evaluated.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammaincinv, ndtri

from lsrisk.arrays import Floats
from lsrisk.errors import LsriskError

_BEND = math.pi / 8  # from the vertical: the middle of the sector in which the integrand is tame
_STEP = 0.09  # the rule's error is about exp(-2π _BEND / _STEP)
_BLOCK = 44  # nodes at a time; one block reaches the end of a nearly Gaussian law's integrand
_MOST_BLOCKS = 20
_NEGLIGIBLE = 1e-13
_UNDERFLOW = -700.0
_SMALLEST = 1e-100  # of the mean: a value under this is read as zero
_SADDLES = 400
_VALUES_AT_ONCE = 256
_MOST_ITERATIONS = 200


class Tails(NamedTuple):
    """Whichever of `below` and `above` is the far tail has full relative accuracy."""

    density: Floats
    below: Floats
    above: Floats

    @property
    def score(self) -> Floats:
        """The standard normal deviate with the same tails."""
        return np.where(self.below < self.above, ndtri(self.below), -ndtri(self.above))


@dataclass(frozen=True, eq=False)
class ChiSquareSum:
    """The law with E[exp(-uz)] = Π (1 + scale u)^-shape exp(-carried u / (1 + scale u)).

    A term is (scale / 2) χ²(2 shape, 2 carried / scale).
    """

    shapes: Floats
    scales: Floats
    carried: Floats

    def cumulant(self, order: int) -> float:
        terms = self.scales ** (order - 1) * (self.shapes * self.scales + order * self.carried)
        return math.factorial(order - 1) * float(terms.sum())

    @cached_property
    def mean(self) -> float:
        return self.cumulant(1)

    @cached_property
    def std(self) -> float:
        return math.sqrt(self.cumulant(2))

    def tails(self, values: Floats) -> Tails:
        inside = np.flatnonzero(values > _SMALLEST * self.mean)
        density, tail = np.zeros((2, len(values)))
        for first in range(0, len(inside), _VALUES_AT_ONCE):
            some = inside[first : first + _VALUES_AT_ONCE]
            density[some], tail[some] = self._invert(values[some])
        upper = values > self.mean
        return Tails(density, np.where(upper, 1 - tail, tail), np.where(upper, tail, 1 - tail))

    def quantile(self, probabilities: Floats, tolerance: float = 1e-6) -> Floats:
        """Newton's method for the normal score in the log of the value, kept inside a bracket.
        `tolerance` is in the score, before a last step that squares it."""
        wanted, odds = ndtri(probabilities), np.sqrt(probabilities / (1 - probabilities))
        # Cantelli's inequality gives the bracket, and a gamma law the first guess.
        low = np.log(np.maximum(self.mean - self.std / odds, _SMALLEST * self.mean))
        high = np.log(self.mean + self.std * odds)
        shape = (self.mean / self.std) ** 2
        guess = np.maximum(gammaincinv(shape, probabilities) / shape, _SMALLEST) * self.mean
        logs, last_miss = np.clip(np.log(guess), low, high), np.full(len(wanted), np.inf)
        rows = np.arange(len(wanted))
        for _ in range(_MOST_ITERATIONS):
            here = logs[rows]
            tails = self.tails(np.exp(here))
            score = tails.score
            miss = score - wanted[rows]
            low[rows[miss < 0]], high[rows[miss > 0]] = here[miss < 0], here[miss > 0]
            with np.errstate(invalid="ignore", divide="ignore"):  # where a tail underflows
                newton = here - miss * normal_density(score) / (tails.density * np.exp(here))
            close = np.abs(miss) < tolerance
            sound = (low[rows] < newton) & (newton < high[rows]) & (np.abs(miss) < last_miss[rows])
            halved = np.where(close, here, (low[rows] + high[rows]) / 2)
            logs[rows] = np.where(sound, newton, halved)
            last_miss[rows] = np.where(sound, 0.7 * np.abs(miss), np.inf)
            rows = rows[~close & (high[rows] - low[rows] > 1e-13)]
            if not len(rows):
                return np.exp(logs)
        raise LsriskError("the search for a quantile of the short rate did not converge")

    def _tilted_mean(self, tilts: Floats) -> Floats:
        """The mean of the law reweighted by exp(-uz), given each term's 1 + scale u."""
        return (((self.shapes * self.scales)[:, None] + self.carried[:, None] / tilts) / tilts).sum(
            0
        )

    @cached_property
    def _lower_saddles(self) -> tuple[Floats, Floats]:
        """ln z and ln uz along the saddle points of exp(uz) E[exp(-uz)] / u, for u > 0."""
        far = 1e4 * (1 + (self.carried / self.scales).sum()) / self.scales.min()
        u = np.exp(np.linspace(math.log(max(far, 10 / self.std)), -math.log(self.std), _SADDLES))
        values = self._tilted_mean(1 + self.scales[:, None] * u) + 1 / u
        return np.log(values), np.log(u * values)

    @cached_property
    def _upper_saddles(self) -> tuple[Floats, Floats]:
        """z and the logit of u's share of the way from 0 to the nearest singularity. A term in
        1 / distance keeps u clear of it, where a tiny dimension would not."""
        widest = self.scales.max()
        logits = np.linspace(min(math.log(widest / self.std), 0.0) - 3, 12.0, _SADDLES)
        share = expit(logits)
        mean = self._tilted_mean(1 - self.scales[:, None] / widest * share)
        return mean + widest * (1 / (1 - share) - 1 / share), logits

    def _invert(self, values: Floats) -> tuple[Floats, Floats]:
        """The density, and the probability beyond each value on its own side of the mean."""
        u = np.where(
            values > self.mean,
            -expit(np.interp(values, *self._upper_saddles)) / self.scales.max(),
            np.exp(np.interp(np.log(values), *self._lower_saddles)) / values,
        )
        shapes, tilts = self.shapes[:, None], 1 + self.scales[:, None] * u
        scales, carried = self.scales[:, None] / tilts, self.carried[:, None] / tilts**2
        laplace = shapes * np.log1p(self.scales[:, None] * u) + carried * tilts * u
        peak = u * values - laplace.sum(0)
        # The contour's unit: within the saddle's width, the singularity and the pole at zero.
        variance = (scales * (shapes * scales + 2 * carried)).sum(0)
        unit = 1 / np.sqrt(variance + scales.max(0) ** 2 + 1 / u**2)

        sums = np.zeros((2, len(values)))
        rows = np.flatnonzero(peak > _UNDERFLOW)  # exp(peak) bounds the tail
        for block in range(_MOST_BLOCKS):
            angle = _STEP * (np.arange(block * _BLOCK, (block + 1) * _BLOCK) + 0.5) + 1j * _BEND
            path = 1j * np.sinh(angle) + math.sin(_BEND)
            v = unit[rows, None] * path
            exponent = v * values[rows, None]
            for shape, scale, part in zip(self.shapes, scales, carried, strict=True):
                stretch = scale[rows, None] * v
                exponent -= shape * _log1p(stretch) + part[rows, None] * v / (1 + stretch)
            terms = np.exp(exponent) * np.cosh(angle)
            sums[0, rows] += terms.real.sum(1)
            sums[1, rows] += (terms / (u[rows, None] + v)).real.sum(1)
            rows = rows[np.abs(terms[:, -1]) > _NEGLIGIBLE]
            if not len(rows):
                density, tail = sums * unit * np.exp(peak) * _STEP / math.pi
                return density, np.abs(tail)  # the contour passes left of the pole for u < 0
        raise LsriskError("the inversion of the short rate's law did not converge")


def normal_density(score: Floats) -> Floats:
    return np.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)


def _log1p(w: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """NumPy's complex log1p loses the digits of a small argument, which a large shape shows."""
    x, y = w.real, w.imag
    return np.log1p(x * (2 + x) + y * y) / 2 + 1j * np.arctan2(y, 1 + x)
