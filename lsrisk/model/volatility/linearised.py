"""Swap rates as straight lines in the factors, which makes their volatilities closed forms.

With B(T, t) a bond's loading on a factor at expiry T, a swap rate moves by D = Σ w_i B(T, t_i) for
a unit of that factor. Its variance is the sum over the factors of D² times theirs.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats, Ints, floats, offsets_of, owners, positions, sum_by
from lsrisk.compiled import kernel
from lsrisk.model.curve import Discounting
from lsrisk.model.factor import LOADING, MEMORY, SCALE, Factor, transforms
from lsrisk.model.volatility.grid import Grid, nodes_of
from lsrisk.model.volatility.smiles import Smiles
from lsrisk.model.volatility.surface import Cube

# The nodes at which the model's own figures are kept.
TENORS = floats([1 / 12, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 40, 50])
EXPIRIES = np.union1d(TENORS, [1 / 52, 1 / 6, 0.75])
_NEAR, _EVERY = 10, 5
_FORGOTTEN = 1e-300
_SCORES = floats([-3.5, -2, -1, 0, 1, 2, 3.5])  # of the strikes at which a skew is drawn


class LinearSwaps:
    """Swaps that start at their expiry and pay yearly. A volatility is per unit of the annuity
    with each payment a period early, which a parallel move of the curve leaves alone. That
    annuity is `growth` times the swap's."""

    def __init__(self, curve: Discounting, expiry: Floats, tenor: Floats) -> None:
        coupons, count = _coupons(floats(expiry).tobytes(), floats(tenor).tobytes()), len(expiry)
        swap, last, length = coupons.swap, coupons.last, coupons.length
        logs = curve.log_discount(coupons.times)[coupons.time]
        bond = np.exp(logs[count:] - logs[swap])
        annuity = sum_by(swap, length * bond, count)
        weights = ((1 - bond[last]) / annuity)[swap] * length * bond
        weights[last] += bond[last]
        self.growth = 1 + length[last] * (1 - bond[last]) / annuity
        weights /= (annuity * self.growth)[swap]
        weights = sum_by(coupons.goes_to, coupons.share * np.tile(weights, 2), len(swap))
        self._layout = coupons.layout._replace(weight=weights[coupons.kept])

    def vols(self, factors: Sequence[Factor]) -> Floats:
        """A row for each factor, with its part of each swap rate's volatility."""
        return np.vstack([self.varied_vols(Variants.of(it)) for it in factors])

    def varied_vols(self, variants: "Variants") -> Floats:
        return _vols(variants, self._layout)


class Variants(NamedTuple):
    """A factor with each row of `speeds` and `clocks` in turn."""

    weight: float
    drift: float
    state: float
    speeds: Floats
    knots: Floats
    clocks: Floats

    @classmethod
    def of(cls, factor: Factor) -> "Variants":
        numbers = float(factor.weight), float(factor.drift), float(factor.state)
        speeds, clocks = (floats(it).reshape(1, -1) for it in (factor.speeds, factor.clocks))
        return cls(*numbers, speeds, floats(factor.knots), clocks)

    def factor(self, row: int) -> Factor:
        return Factor(*self[:3], self.speeds[row], self.knots, self.clocks[row])


class _Layout(NamedTuple):
    """Swap i has bonds `offsets[i]` to `offsets[i + 1]`, each of a `weight` on a `span` from one
    of the `starts` to its end. A span starts at expiry `of_span`."""

    expiries: Floats
    starts: Floats
    ends: Floats
    of_span: Ints
    offsets: Ints
    span: Ints
    weight: Floats


class _Coupons(NamedTuple):
    """Each coupon's `swap` and `length`, and each swap's `last`. `times[time]` are the expiries and
    then the payments. A coupon's weight `goes_to` two that are `kept`, by their `share`."""

    swap: Ints
    last: Ints
    length: Floats
    times: Floats
    time: Ints
    goes_to: Ints
    share: Floats
    kept: Ints
    layout: _Layout


@lru_cache(maxsize=8)
def _coupons(expiries: bytes, tenors: bytes) -> _Coupons:
    """No curve enters these, and date after date asks for the same swaps."""
    expiry, tenor = np.frombuffer(expiries), np.frombuffer(tenors)
    counts = np.maximum(np.ceil(tenor - 0.05), 1).astype(np.int64)
    offsets = offsets_of(counts)
    swap, number = owners(offsets), 1 + positions(offsets)
    length = (tenor / counts)[swap]
    paid = expiry[swap] + length * number
    # Far loadings are nearly straight, so a far coupon is shared between every fifth.
    past = number % _EVERY * ((number > _NEAR) & (number < counts[swap]))
    ahead = np.minimum(_EVERY - past, counts[swap] - number) * (past > 0)
    share, own, kept = (
        past / np.maximum(past + ahead, 1),
        np.arange(len(swap)),
        np.flatnonzero(past == 0),
    )
    # Complex numbers sort by expiry and then by end, as a factor's transforms are quickest.
    spans, place = np.unique((expiry[swap] + 1j * paid)[kept], return_inverse=True)
    starts, ends = spans.real.copy(), spans.imag.copy()
    distinct, of_span = np.unique(starts, return_inverse=True)
    bonds = offsets_of(np.bincount(swap[kept]))
    return _Coupons(
        swap,
        offsets[1:] - 1,
        length,
        *np.unique(np.append(expiry, paid), return_inverse=True),
        np.append(own - past, own + ahead),
        np.append(1 - share, share),
        kept,
        _Layout(distinct, starts, ends, of_span, bonds, place, np.empty(0)),
    )


@kernel
def _vols(variants: Variants, swaps: _Layout) -> Floats:
    """Σ w B / (1 + scale B) x √(2 scale (scale drift + memory state) / T), by variant and swap.
    The divisor is there as a factor is less variable under a later bond's forward measure."""
    weight, drift, state, speeds, knots, clocks = variants
    result, today = np.zeros((len(speeds), len(swaps.offsets) - 1)), np.zeros(len(swaps.expiries))
    for row in range(len(speeds)):
        law = transforms(weight, drift, speeds[row], knots, today, swaps.expiries, clocks[row])
        bonds = transforms(weight, drift, speeds[row], knots, swaps.starts, swaps.ends, clocks[row])
        for span, expiry in enumerate(swaps.of_span):
            scale, loading = law[SCALE, expiry], bonds[LOADING, span]
            variance = 2 * scale * (scale * drift + law[MEMORY, expiry] * state)
            bonds[LOADING, span] *= math.sqrt(variance / swaps.expiries[expiry]) / (
                1 + scale * loading
            )
        for swap in range(len(swaps.offsets) - 1):
            for bond in range(swaps.offsets[swap], swaps.offsets[swap + 1]):
                result[row, swap] += swaps.weight[bond] * bonds[LOADING, swaps.span[bond]]
    return result


@kernel
def bond_loadings(variants: Variants, maturity: float) -> Floats:
    """B(0, maturity) under each variant."""
    weight, drift, _, speeds, knots, clocks = variants
    result, start, end = np.empty(len(speeds)), np.zeros(1), np.full(1, maturity)
    for row in range(len(speeds)):
        result[row] = transforms(weight, drift, speeds[row], knots, start, end, clocks[row])[
            LOADING, 0
        ]
    return result


def persistence(factor: Factor) -> Floats:
    """ln(ζ(t) / t) at the EXPIRIES, where ζ is the factor's variance over its memory squared."""
    law = factor.forward_law(EXPIRIES)
    return np.log(law.variance / EXPIRIES) - 2 * np.log(np.maximum(law.memory, _FORGOTTEN))


def skewed_cube(level: Grid, skew: Floats) -> Cube:
    """With the smiles of a square-root process, σ (1 + √(1 + 4 skew k / σ)) / 2 at an offset k.
    `skew` is the slope at the money, by node. The root is kept from zero, smoothly."""
    expiry = nodes_of(level.expiries, level.tenors)[0]
    vol = level.values.reshape(-1, 1)
    offset = vol * np.sqrt(expiry)[:, None] * _SCORES
    move = 4 * skew[:, None] * offset / vol
    root = np.sqrt(np.where(move > -0.5, 1 + move, 0.25 / np.maximum(-move, 0.5)))
    offsets, axes = len(_SCORES) * np.arange(len(expiry) + 1), (level.expiries, level.tenors)
    return Cube(
        level, Smiles.through(axes, offsets, offset.ravel(), (vol * (1 + root) / 2).ravel())
    )
