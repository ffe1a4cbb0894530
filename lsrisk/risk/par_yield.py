"""What par-yield cash settlement adds to a physical swaption, by quadrature over the exact laws."""

import numpy as np

from lsrisk.arrays import Floats, owners
from lsrisk.engines.expansion import expand
from lsrisk.engines.kink import exercise_shares
from lsrisk.engines.propagator import Grid, Steps, lay_grid, steps_of, todays_weights
from lsrisk.engines.rollback import read_off
from lsrisk.model.claims import ParYieldOption
from lsrisk.model.two_factor import FittedModel, Model
from lsrisk.risk.key_rates import Holdings
from lsrisk.risk.part import Part

_REFINEMENT = 2.0
_TINY = 1e-30


def par_yield_part(fitted: FittedModel, option: ParYieldOption) -> Part:
    model, parts = fitted.model, option.parts
    grids = None
    if parts.expiry[0] > 0:
        x, y = (lay_grid(steps, 0, True, _REFINEMENT) for steps in _steps(model, option))
        grids = x, y
    base = _Settlement(model, option, grids)
    floating, annuity, _ = base.legs
    gain = option.side * (floating - option.strike * annuity)
    shares = exercise_shares(gain) if grids else np.full(gain.shape, float(gain[1, 1] > 0))
    lower, higher = (_Settlement(each, option, grids) for each in (fitted.lower, fitted.higher))
    change = higher.value(shares)[:1] - lower.value(shares)[:1]

    # A complex step differentiates the payoff in each leg exactly.
    steps = 1j * _TINY * np.eye(3)[:, :, None, None]
    slopes = np.array([_excess(option, base.legs + step).imag / _TINY for step in steps])
    weighted = shares * np.outer(base.x_weights[0], base.y_weights[0]) * slopes
    bonds = np.einsum("jik,ji,jk->j", weighted[owners(parts.offsets)], base.along_x, base.along_y)
    exposure = Holdings(np.full(len(bonds), parts.trade[0]), parts.maturity, bonds)
    value = base.value(shares)[None]
    return Part(parts.trade[:1], parts.flow[:1], value, np.zeros(1), change, exposure, {})


def _steps(model: Model, option: ParYieldOption) -> list[Steps]:
    expiry = option.parts.expiry[:1]
    horizon = option.parts.maturity.max(keepdims=True) - expiry
    return [steps_of(factor, np.zeros(1), expiry, horizon) for factor in (model.x, model.y)]


def _excess(option: ParYieldOption, legs: Floats) -> Floats:
    floating, annuity, cash = legs
    swap_rate = floating / annuity
    return option.side * (swap_rate - option.strike) * (cash * option.annuity(swap_rate) - annuity)


class _Settlement:
    """The three legs on a grid at expiry, discounted by the shift, and the weights to today."""

    def __init__(self, model: Model, option: ParYieldOption, grids: tuple[Grid, Grid] | None):
        self.option, parts = option, option.parts
        payoffs = expand(model, parts).payoffs
        if grids is None:
            (x, self.x_weights), (y, self.y_weights) = (
                _stencil(factor.state, factor.weight) for factor in (model.x, model.y)
            )
        else:
            x, y = (grid.nodes for grid in grids)
            self.x_weights, self.y_weights = (
                todays_weights(steps, 0, grid)
                for steps, grid in zip(_steps(model, option), grids, strict=True)
            )
        amounts = payoffs.coefficient * np.exp(-model.shift.integral(parts.expiry[:1]))
        self.along_x = amounts[:, None] * np.exp(-np.outer(payoffs.x_loading, x))
        self.along_y = np.exp(-np.outer(payoffs.y_loading, y))
        of_leg = owners(parts.offsets) == np.arange(3)[:, None]
        self.legs = np.array(
            [np.einsum("ji,jk->ik", self.along_x[leg], self.along_y[leg]) for leg in of_leg]
        )

    def value(self, shares: Floats) -> Floats:
        out = np.zeros(6)
        read_off(self.x_weights, self.y_weights, shares * _excess(self.option, self.legs), out)
        return out


def _stencil(state: float, weight: float) -> tuple[Floats, Floats]:
    """On the expiry date there is no law to integrate over, only today's state to differentiate."""
    step = 1e-5 / weight
    weights = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]]) / step ** np.arange(3)[:, None]
    return state + step * np.arange(-1, 2), weights
