"""Rights with several exercise dates: a grid at γ = 0, and regression for what γ changes."""

import math

import numpy as np
import scipy  # which imports its parts on first use
from scipy.special import softmax

from lsrisk.arrays import Floats
from lsrisk.engines.cheyette.paths import states_at
from lsrisk.engines.cheyette.payoffs import TwoStatePayoffs
from lsrisk.engines.cheyette.simulation import Simulation, certain, controlled
from lsrisk.engines.cheyette.two_state import State, TwoStateModel
from lsrisk.model.claims import Rights

_SPACING, _REACH = 0.02, 7.0  # of a date's grid, in standard deviations of x
_FEWEST_PATHS = 32  # in the money, for a regression to be trusted


def rights_estimates(simulation: Simulation, rights: Rights) -> Floats:
    """Each right's value, times the weight that its trade holds of it.

    An American is three rights, the finest first, whose weights extrapolate to daily exercise.
    That would multiply a simulation's noise, so only the finest is simulated.
    """
    claims, offsets = rights
    payoffs, first = TwoStatePayoffs.of(simulation.control, claims), offsets[:-1]
    today = np.where(claims.expiry[first] == 0, np.maximum(payoffs.forward[first], 0.0), 0.0)
    finest = set(np.unique(claims.trade[first], return_index=True)[1].tolist())
    estimates = certain(np.zeros(len(first)))
    for right, weight in enumerate(claims.weight[first]):
        rows = np.arange(offsets[right], offsets[right + 1])
        exercises = payoffs.take(rows[claims.expiry[rows] > 0])
        held = rolled_back(simulation.control, exercises)
        exact = max(held, today[right])
        estimates[right] = weight * exact
        if right in finest and not simulation.is_exact:
            paid, control = exercised(simulation, exercises)
            [simulated] = controlled(paid[None], control[None], np.array([held]))
            better = simulated if simulated.mean() >= today[right] else today[right]
            estimates[right] += np.sign(weight) * (better - exact)
    return estimates


def rolled_back(model: TwoStateModel, exercises: TwoStatePayoffs) -> float:
    """The value at γ = 0. Each date has its own grid, and the law between dates is exact."""
    times, variances = exercises.expiry, model.gaussian_variance(exercises.expiry)
    tilt = float(
        np.max(exercises.loading * np.repeat(np.sqrt(variances), np.diff(exercises.offsets)))
    )
    scores = np.arange(-_REACH - tilt, _REACH, _SPACING)
    value = np.zeros(len(scores))
    for date in reversed(range(len(times))):
        state = State(math.sqrt(variances[date]) * scores, variances[date : date + 1], np.ones(1))
        if date + 1 < len(times):
            length, scale = times[date + 1] - times[date], math.sqrt(variances[date + 1])
            nodes = math.sqrt(model.gaussian_variance(length)) / scale / _SPACING
            expected = scipy.ndimage.correlate1d(value, _normal_weights(nodes), mode="nearest")
            mean, _, bond = model.carried(state, length)
            place = (mean / scale - scores[0]) / _SPACING
            value = bond * scipy.ndimage.map_coordinates(expected, place[None], mode="nearest")
        value = np.maximum(value, exercises.one_at(date, state))
    return float(np.sum(softmax(-(scores**2) / 2) * value))


def _normal_weights(deviation: float) -> Floats:
    """On whole nodes. Sampling a density that is narrower than one would lose its variance."""
    if deviation < 0.8:
        return np.array([deviation**2 / 2, 1 - deviation**2, deviation**2 / 2])
    reach = math.ceil(_REACH * deviation)
    weights = np.exp(-((np.arange(-reach, reach + 1) / deviation) ** 2) / 2)
    return weights / weights.sum()


def exercised(simulation: Simulation, exercises: TwoStatePayoffs) -> list[Floats]:
    """Each path's deflated gain by the least-squares rule: the model's, then the control's."""
    dates = list(states_at(simulation.models, simulation.brownian, exercises.expiry, joint=True))
    return [_follow_rule(exercises, states) for states in zip(*dates, strict=True)]


def _follow_rule(exercises: TwoStatePayoffs, states: tuple[State, ...]) -> Floats:
    gained = np.zeros(len(states[0].x))
    for date, state in reversed(list(enumerate(states))):
        gain = exercises.one_at(date, state)
        paths = np.flatnonzero((gain > 0) & (state.deflator > 0))
        deflator, gain = state.deflator[paths], gain[paths]
        if len(paths) >= _FEWEST_PATHS and date + 1 < len(states):
            x, y = state.x[paths], np.broadcast_to(state.y, gained.shape)[paths]
            taken = gain > _fitted(x, y, gain, gained[paths], deflator)
        else:
            taken = np.full(len(paths), np.sum(gain * deflator) > np.sum(gained[paths]))
        gained[paths[taken]] = (gain * deflator)[taken]
    return gained


def _fitted(x: Floats, y: Floats, gain: Floats, later: Floats, deflator: Floats) -> Floats:
    """The value of waiting. Weighting by the deflator quiets the paths whose rates run away."""
    u, v = _squeezed(x, deflator), _squeezed(y, deflator)
    basis = np.array([np.ones(len(u)), u, u * u, u * u * u, v, u * v, gain / gain.mean()])
    products = np.einsum("ip,jp->ij", basis * deflator, basis)
    weights = np.linalg.lstsq(products, np.einsum("ip,p->i", basis, later), rcond=1e-12)[0]
    return np.einsum("i,ip->p", weights, basis)


def _squeezed(values: Floats, weights: Floats) -> Floats:
    """Standardised, and bounded so that a long tail cannot steer a polynomial."""
    centred = values - np.sum(weights * values) / weights.sum()
    spread = np.sum(weights * np.abs(centred)) / weights.sum()
    return np.tanh(centred / (4 * spread)) if np.ptp(values) > 0 else np.zeros(len(values))
