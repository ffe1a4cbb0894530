"""Value at risk and expected shortfall, by historical simulation with full revaluation."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsrisk.arrays import Floats
from lsrisk.model.curve import DiscountCurve
from lsrisk.model.scenario import Scenario
from lsrisk.risk.position import Position
from lsrisk.risk.revaluation import revalue

# Scenarios are revalued at the nearest of these steps in log variance, so that they share the
# engine's tables. The half step or less that is left over goes by the slope.
_VARIANCE_STEP = 0.1


class History(NamedTuple):
    """A row for each past period, and in `rises` a column for each tenor's zero rate.
    `log_variance` is the rise in the log of the model's variance."""

    tenors: Floats
    rises: Floats
    log_variance: Floats

    @classmethod
    def replayed(
        cls, tenors: Floats, changes: Floats, variances: Floats, horizon: int, filtered: bool
    ) -> "History":
        """From one-period `changes`. `variances[i]` was the forecast for change i, and the last
        is today's. Filtering scales each change from its own volatility to today's."""
        if filtered:
            changes = changes * np.sqrt(variances[-1] / variances[:-1])[:, None]
        rises = sliding_window_view(changes, horizon, axis=0).sum(axis=-1)
        return cls(tenors, rises, np.log(variances[horizon:] / variances[:-horizon]))


def scenario_pnl(position: Position, history: History) -> tuple[Floats, dict[int, str]]:
    """A row a trade and a column a period; and the trades' errors."""
    steps = np.rint(history.log_variance / _VARIANCE_STEP) * _VARIANCE_STEP
    scenarios = [
        Scenario(DiscountCurve.from_zero_rates(history.tenors, rises), variance=float(np.exp(step)))
        for rises, step in zip(history.rises, steps, strict=True)
    ]
    around = [Scenario(variance=float(np.exp(side * _VARIANCE_STEP))) for side in (-1, 0, 1)]
    values, errors = revalue(position, around + scenarios)
    lower, today, higher = values[:, :3].T
    slope = (higher - lower) / (2 * _VARIANCE_STEP)
    return values[:, 3:] - today[:, None] + np.outer(slope, history.log_variance - steps), errors


def tail_weights(pnl: Floats, confidence: float) -> Floats:
    """Two rows of weights on the scenarios, which give the VaR and the expected shortfall.

    Of n scenarios, VaR is the loss of rank (n + 1)(1 - confidence), which a new one exceeds with
    just that probability. The shortfall is the mean of the worst n(1 - confidence).
    """
    count, ranks = len(pnl), 1 + np.arange(len(pnl))
    rank = np.clip((count + 1) * (1 - confidence), 1, count)
    in_tail = np.clip(count * (1 - confidence) + 1 - ranks, 0, 1)
    weights = np.empty((2, count))
    weights[:, np.argsort(pnl, kind="stable")] = (
        np.maximum(1 - np.abs(ranks - rank), 0),
        in_tail / in_tail.sum(),
    )
    return -weights


def weighted(pnl: Floats, weights: Floats) -> Floats:
    """Each row's weighted sum, added in one order whatever the number of rows."""
    total = np.zeros(len(pnl))
    for scenario in np.flatnonzero(weights):
        total += weights[scenario] * pnl[:, scenario]
    return total
