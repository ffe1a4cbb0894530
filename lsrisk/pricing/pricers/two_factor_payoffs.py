"""Any payoff of the two factors, by quadrature on a grid over their exact laws at its expiry."""

import numpy as np

from lsrisk.arrays import Floats, owners
from lsrisk.engines.cheyette.simulation import Simulation
from lsrisk.engines.cheyette.special_options import two_factor_estimates
from lsrisk.engines.early_exercise.boundary_weights import exercise_shares
from lsrisk.engines.early_exercise.rollback import read_off
from lsrisk.engines.early_exercise.transition import (
    Grid,
    Transitions,
    lay_grid,
    todays_weights,
    transitions_of,
)
from lsrisk.engines.expansion import expand
from lsrisk.engines.protocol import D_X, D_Y, VALUE, VALUE_COLUMNS
from lsrisk.model.claims import Claims, TwoFactorClaim, TwoFactorClaims
from lsrisk.model.two_factor import FittedModel, Model
from lsrisk.pricing.key_rates import Holdings
from lsrisk.pricing.pricers.contribution import Contribution, Estimates, Pricing

_REFINEMENT = 2.4
_COMPLEX_STEP = 1e-30
_BUMP = 1e-7  # of a bond: it moves a boundary by far less than a node, and far more than rounding


def add(pricing: Pricing, claims: TwoFactorClaims) -> dict[int, str]:
    errors: dict[int, str] = {}
    for claim in claims.each:
        errors |= pricing.add(_contribution(pricing.fitted, claim))
    return errors


def challenge(simulation: Simulation, claims: TwoFactorClaims) -> Estimates:
    return Estimates(claims.trade, two_factor_estimates(simulation, claims))


def _contribution(fitted: FittedModel, claim: TwoFactorClaim) -> Contribution:
    model, parts = fitted.model, claim.parts
    grids = None
    if parts.expiry[0] > 0:
        x, y = (lay_grid(steps, 0, True, _REFINEMENT, 0.0) for steps in _steps(model, parts))
        if not (len(x.nodes) and len(y.nodes)):
            reason = "the grid for its payoff would be too large for this model"
            return Contribution.refused(parts.trade[:1], reason)
        grids = x, y
    states = model.x.state, model.y.state
    base = _OnGrid(model, states, claim, grids)
    value = base.value(base.shares)[None]

    # Where V / r is on a limit a refit puts a factor under zero, from where it has no law. So the
    # refits start from today's state, and the derivatives carry them the rest of the way.
    low, high = fitted.lower, fitted.higher
    refits = [_OnGrid(each, states, claim, grids) for each in (low, high)]
    lower, higher = (it.value(it.shares if claim.payoff.jumps else base.shares) for it in refits)
    change = higher[:1] - lower[:1]
    change += value[:, [D_X, D_Y]] @ [high.x.state - low.x.state, high.y.state - low.y.state]

    bonds, weight = base.bond_exposures(), parts.weight[0]
    exposure = Holdings(
        np.full(len(bonds) + 1, parts.trade[0]),
        np.append(parts.maturity, parts.expiry[0]),
        weight * np.append(bonds, value[0, VALUE] - bonds.sum()),
    )
    return Contribution(
        parts.trade[:1], parts.flow[:1], weight * value, np.zeros(1), weight * change, exposure, {}
    )


def _steps(model: Model, parts: Claims) -> list[Transitions]:
    expiry = parts.expiry[:1]
    horizon = parts.maturity.max(keepdims=True) - expiry
    x, y = (transitions_of(factor, np.zeros(1), expiry, horizon) for factor in (model.x, model.y))
    # The shift discounts with x. Apart, a large displacement and the factor that it offsets can
    # each overflow.
    x.transform[0] += model.shift.integral(expiry)
    return [x, y]


class _OnGrid:
    """The parts on a grid at expiry, and the weights that take them to today's `states`."""

    def __init__(
        self,
        model: Model,
        states: tuple[float, float],
        claim: TwoFactorClaim,
        grids: tuple[Grid, Grid] | None,
    ):
        parts, self._payoff = claim
        self._has_law, terms = grids is not None, expand(model, parts).payoffs
        if grids is None:
            (x, self._x_weights), (y, self._y_weights) = (
                _stencil(state, factor.weight)
                for state, factor in zip(states, (model.x, model.y), strict=True)
            )
        else:
            x, y = (grid.nodes for grid in grids)
            self._x_weights, self._y_weights = (
                todays_weights(steps._replace(state=state), 0, grid)
                for steps, state, grid in zip(_steps(model, parts), states, grids, strict=True)
            )
        self._along_x = terms.coefficient[:, None] * np.exp(-np.outer(terms.x_loading, x))
        self._along_y = np.exp(-np.outer(terms.y_loading, y))
        self._part_of = owners(parts.offsets)
        of_part = self._part_of == np.arange(len(parts))[:, None]
        self._parts = np.array(
            [np.einsum("ji,jk->ik", self._along_x[own], self._along_y[own]) for own in of_part]
        )

    @property
    def shares(self) -> Floats:
        return self._shares(self._parts)

    def _shares(self, parts: Floats) -> Floats:
        gain = self._payoff.gain(parts)
        return (
            exercise_shares(gain) if self._has_law else np.full(gain.shape, 1.0 * (gain[1, 1] > 0))
        )

    def value(self, shares: Floats) -> Floats:
        out = np.zeros(VALUE_COLUMNS)
        read_off(self._x_weights, self._y_weights, shares * self._payoff.amount(self._parts), out)
        return out

    def bond_exposures(self) -> Floats:
        """The value's derivative in the log of each bond's amount."""
        weights, parts = np.outer(self._x_weights[0], self._y_weights[0]), self._parts
        # A complex step differentiates the payoff in each part exactly.
        steps = 1j * _COMPLEX_STEP * np.eye(len(parts))[:, :, None, None]
        slopes = np.array([self._payoff.amount(parts + step).imag for step in steps])
        weighted = (self.shares * weights * (slopes / _COMPLEX_STEP))[self._part_of]
        exposures = np.einsum("jik,ji,jk->j", weighted, self._along_x, self._along_y)
        if self._payoff.jumps and self._has_law:
            paid = weights * self._payoff.amount(parts)
            for bond, part in enumerate(self._part_of):
                bump = np.zeros_like(parts)
                bump[part] = _BUMP * np.outer(self._along_x[bond], self._along_y[bond])
                moved = self._shares(parts + bump) - self._shares(parts - bump)
                exposures[bond] += np.sum(paid * moved) / (2 * _BUMP)
        return exposures


def _stencil(state: float, weight: float) -> tuple[Floats, Floats]:
    """On the expiry date there is no law to integrate over, only today's state to differentiate."""
    step = 1e-5 / weight
    weights = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]]) / step ** np.arange(3)[:, None]
    return state + step * np.arange(-1, 2), weights
