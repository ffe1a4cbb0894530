"""Regression Monte Carlo's figures, held to its promise by the PDE's."""

import numpy as np

from lsrisk.arrays import Floats, Ints, owners, sum_by
from lsrisk.engines.early_exercise.rollback import RollbackEngine
from lsrisk.engines.expansion import expand
from lsrisk.engines.protocol import D_Y, EarlyEngine
from lsrisk.model.claims import Rights
from lsrisk.model.two_factor import FittedModel, Model
from lsrisk.pricing.pricers.holding import Choice, hold_or_exercise, in_r_and_v, least_sizes

_CHECKED = ("pv", "d_r", "d_v", "dv01")
_STANDARD_ERRORS, _RISK_PROMISE = 4, 0.05
_PDE_ERROR = 2e-6  # of notional: about its worst on random Bermudans


def checked(engine: EarlyEngine, fitted: FittedModel, rights: Rights) -> Choice:
    """A regression cannot see all of its own bias. So the PDE values the right too, and a trade
    fails where the simulation is further from that than it promises. Its figures stay its own."""
    model = fitted.model
    choices = [
        hold_or_exercise(engine, fitted, rights),
        hold_or_exercise(RollbackEngine(), FittedModel.held(model), rights),
    ]
    ours, theirs = (_figures(model, choice, rights.trade) for choice in choices)
    sizes = np.maximum(np.abs(theirs), least_sizes(model))
    # d_v is a difference of the two factors' effects, so it is also near zero beside d_r.
    apart = abs(model.x.weight - model.y.weight)
    sizes[:, 2] = np.maximum(sizes[:, 2], np.abs(theirs[:, 1]) / apart / 10)
    allowed = _RISK_PROMISE * sizes
    allowed[:, 0] = _STANDARD_ERRORS * np.sqrt(choices[0].holding.variance) + _PDE_ERROR
    errors = {
        int(rights.trade[i]): f"the {engine.name} engine's {_CHECKED[k]} is {ours[i, k]:.4g} per "
        f"unit of notional and the pde engine's is {theirs[i, k]:.4g}, which is further apart "
        "than promised; raise valuation.paths, or use auto or pde"
        for i, k in np.argwhere(np.abs(ours - theirs) > allowed)[::-1]
        if rights.trade[i] not in choices[1].holding.errors
    }
    return choices[0]._replace(holding=choices[0].holding._replace(errors=errors))


def _figures(model: Model, choice: Choice, trades: Ints) -> Floats:
    """The _CHECKED columns, held or taken today, for trades in rising order with one right each."""
    (holding, taken, _), count = choice, len(trades)
    value, (trade, maturity, worth) = holding.value[:, : D_Y + 1].copy(), holding.exposure
    duration = sum_by(np.searchsorted(trades, trade), maturity * worth, count)
    if len(taken):
        payoffs = expand(model, taken).payoffs
        term = owners(payoffs.offsets)
        exponent = payoffs.x_loading * model.x.state + payoffs.y_loading * model.y.state
        worth = taken.weight[term] * payoffs.coefficient * np.exp(-exponent)
        row = np.searchsorted(trades, taken.trade[term])
        parts = worth, -worth * payoffs.x_loading, -worth * payoffs.y_loading
        value += np.column_stack([sum_by(row, part, count) for part in parts])
        duration += sum_by(row, taken.maturity * worth, count)
    return np.column_stack([in_r_and_v(model, value), -1e-4 * duration])
