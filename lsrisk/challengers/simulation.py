"""Europeans at γ > 0, with Hull and White's model on the same paths as a control variate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lsrisk.arrays import Floats, Ints, run_offsets
from lsrisk.challengers.hull_white import option_values
from lsrisk.challengers.paths import REPLICATES, Brownian, states_at
from lsrisk.challengers.payoffs import Payoffs
from lsrisk.challengers.two_state import State, TwoStateModel

_BLOCK = 2**17  # payoffs times paths at a time, to stay in the processor's cache
_LARGEST_CONTROL = 2.0  # a control that few paths reach must not be magnified

# Given some items of one expiry and each model's state there, what they pay, before deflating.
Payer = Callable[[Ints, list[State]], list[Floats]]


@dataclass(frozen=True, eq=False)
class Simulation:
    """`control` is Hull and White's model, with the curve and mean reversion of `others`.

    Estimates have an axis for `models`, one for the things valued and one for the replicates.
    """

    control: TwoStateModel
    others: list[TwoStateModel]
    brownian: Brownian

    @property
    def models(self) -> list[TwoStateModel]:
        return [self.control, *self.others]

    def certain(self, values: Floats) -> Floats:
        return np.tile(values[:, None], (len(self.models), 1, REPLICATES))

    def estimates(self, expiry: Floats, exact: Floats, pay: Payer) -> Floats:
        """`exact` are the items' values under the control."""
        estimates = self.certain(exact)
        if not self.others:
            return estimates
        order = np.argsort(expiry, kind="stable")
        offsets, block = run_offsets(expiry[order]), max(_BLOCK // self.brownian.paths, 1)
        march = states_at(self.models, self.brownian, expiry[order[offsets[:-1]]], joint=False)
        for first, last, states in zip(offsets[:-1], offsets[1:], march, strict=True):
            for begin in range(first, last, block):
                rows = order[begin : min(begin + block, last)]
                paid = pay(rows, states)
                for each, state in zip(paid, states, strict=True):
                    each *= state.deflator
                estimates[1:, rows] = controlled(paid[1:], paid[0], exact[rows])
        return estimates

    def options(self, payoffs: Payoffs) -> Floats:
        """Only the side that is out of the money is simulated; parity gives the other exactly."""
        forward = payoffs.forward
        flipped = (forward > 0) & (payoffs.per_y == 0)
        sides = payoffs.signed(np.where(flipped, -1.0, 1.0))

        def pay(rows: Ints, states: list[State]) -> list[Floats]:
            return [np.maximum(each, 0.0, out=each) for each in sides.take(rows).at(*states)]

        estimates = self.estimates(sides.expiry, option_values(self.control, sides), pay)
        return estimates + (flipped * forward)[:, None]


def controlled(paid: list[Floats], control: Floats, exact: Floats) -> Floats:
    """Each replicate's mean of each row, less its regression on the control's known error."""
    rows, paths = control.shape
    blocks = control.reshape(rows, REPLICATES, -1).mean(axis=2)
    centred = control - blocks.mean(axis=1, keepdims=True)
    variance = np.einsum("rp,rp->r", centred, centred)
    estimates = []
    for each in paid:
        covariance = np.einsum("rp,rp->r", each, centred)
        slope = np.divide(covariance, variance, out=np.zeros(rows), where=variance > 1e-30 * paths)
        error = np.clip(slope, 0.0, _LARGEST_CONTROL)[:, None] * (blocks - exact[:, None])
        estimates.append(each.reshape(rows, REPLICATES, -1).mean(axis=2) - error)
    return np.array(estimates)
