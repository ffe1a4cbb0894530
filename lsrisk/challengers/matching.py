"""Gives each challenger the main model's volatility, so that a spread is not one of calibration."""

import datetime
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

from lsrisk.arrays import Floats, offsets_of, owners, positions, sum_by
from lsrisk.challengers.hull_white import option_values
from lsrisk.challengers.paths import Brownian
from lsrisk.challengers.payoffs import Payoffs
from lsrisk.challengers.settings import MEAN_REVERSION_RANGE, ModelRiskSettings, expiry_and_tenor
from lsrisk.challengers.simulation import Simulation
from lsrisk.challengers.two_state import Curve, MainCurve, TwoStateModel, displacement_for
from lsrisk.engines.analytic import AnalyticEngine
from lsrisk.errors import CalibrationError
from lsrisk.model.claims import Claims, Observable
from lsrisk.model.two_factor import FittedModel, Model
from lsrisk.risk.europeans import claim_values

_NAMES = {0.0: "hull_white", 0.5: "square_root", 1.0: "lognormal"}
_FORWARD_TIMES = np.linspace(0, 30, 361)
_RESCALINGS = 5  # a Gaussian model's volatilities are all but proportional to sigma
_LOWEST_VOLATILITY = 1e-6
_WIDENINGS, _WIDER = 12, 1.3


class Challenger(NamedTuple):
    """With no `model`, the message says why. `error` is the root mean square miss in the
    swaptions' normal volatilities."""

    gamma: float
    model: TwoStateModel | None
    message: str | None = None
    error: float = np.nan

    @property
    def name(self) -> str:
        return _NAMES.get(self.gamma, f"gamma_{self.gamma:g}")


@dataclass(frozen=True, eq=False)
class Matched:
    """The challengers of one date and curve. `volatility` is the swaptions' mean under the main
    model, and `control` is Hull and White's model whether or not that was asked for."""

    challengers: list[Challenger]
    control: TwoStateModel | None = None
    volatility: float = np.nan

    @classmethod
    def none(cls, settings: ModelRiskSettings, reason: str) -> "Matched":
        return cls([Challenger(gamma, None, reason) for gamma in settings.gammas])

    def table(self) -> pd.DataFrame:
        """Rows of the `challengers` table, without the date and curve."""
        rows = []
        for each in self.challengers:
            row: dict[str, object] = {"model": each.name, "gamma": each.gamma}
            row |= {"status": "ok" if each.model else "unavailable", "message": each.message}
            if model := each.model:
                row |= {
                    "sigma": model.sigma,
                    "mean_reversion": model.mean_reversion,
                    "short_rate": model.curve.forward_rate(0.0)[0],
                    "displacement": model.displacement,
                    "ceiling": model.ceiling if model.gamma else np.nan,
                    "normal_vol": self.volatility,
                    "match_error": each.error,
                }
            rows.append(row)
        return pd.DataFrame(rows)


def draws(settings: ModelRiskSettings, today: np.datetime64) -> Brownian:
    day = today.astype("datetime64[D]").astype(datetime.date).toordinal()
    return Brownian((settings.seed, day), settings.paths, settings.steps)


def match_challengers(
    fitted: FittedModel, today: np.datetime64, settings: ModelRiskSettings
) -> Matched:
    """All share the main model's discount curve and one mean reversion. Each has the sigma that
    gives the swaptions the main model's normal volatility on average."""
    swaptions = _Swaptions(MainCurve(fitted.model), settings.swaptions)
    targets = _main_volatilities(fitted.model, settings.swaptions)
    if not (np.isfinite(targets) & (targets > _LOWEST_VOLATILITY)).all():
        return Matched.none(settings, "the main model gives a swaption no volatility to match")
    try:
        control, remark = _hull_white(swaptions, targets, settings.mean_reversion)
    except CalibrationError as error:
        return Matched.none(settings, str(error))
    brownian, challengers = draws(settings, today), []
    for gamma in settings.gammas:
        model, remarks = control, [remark]
        try:
            if gamma:
                displacement = _displacement(control.curve, settings.displacement)
                model = control.with_power(gamma, displacement)
                model = _rescaled(model, swaptions, targets, Simulation(control, [], brownian))
        except CalibrationError as error:
            challengers.append(Challenger(gamma, None, str(error)))
            continue
        if model.displacement:
            remarks.append(f"its volatility is of the rate plus {model.displacement:.2%}")
        simulation = Simulation(control, [model] if gamma else [], brownian)
        miss = float(np.sqrt(np.mean((swaptions.simulated(simulation) - targets) ** 2)))
        challengers.append(Challenger(gamma, model, "; ".join(filter(None, remarks)) or None, miss))
    return Matched(challengers, control, float(targets.mean()))


class _Swaptions:
    """At-the-money payers with yearly periods, in model time."""

    def __init__(self, curve: Curve, names: tuple[str, ...]) -> None:
        expiry, tenor = map(np.array, zip(*map(expiry_and_tenor, names), strict=True))
        offsets, count = offsets_of(tenor + 1), len(names)
        swaption, year = owners(offsets), positions(offsets)
        maturity = expiry[swaption] + year
        discount = np.exp(curve.log_discount(maturity))
        floating = 1.0 * (year == 0) - (year == tenor[swaption])
        annuity = sum_by(swaption, discount * (year > 0), count)
        strike = sum_by(swaption, discount * floating, count) / annuity
        self.curve, self.value_per_volatility = curve, annuity * np.sqrt(expiry / (2 * np.pi))
        self.claims = Claims(
            trade=np.arange(count),
            flow=np.full(count, -1),
            weight=np.ones(count),
            expiry=expiry,
            payment=expiry,
            optional=np.full(count, True),
            offsets=offsets,
            observable=np.full(len(year), int(Observable.BOND)),
            maturity=maturity,
            amount=floating - strike[swaption] * (year > 0),
            per_strike=np.zeros(len(year)),
        )

    def gaussian(self, model: TwoStateModel) -> Floats:
        return option_values(model, Payoffs.of(model, self.claims)) / self.value_per_volatility

    def simulated(self, simulation: Simulation) -> Floats:
        """Normal volatilities under the simulation's last model."""
        estimates = simulation.options(Payoffs.of(simulation.control, self.claims))
        return estimates[-1].mean(axis=1) / self.value_per_volatility


def _main_volatilities(model: Model, names: tuple[str, ...]) -> Floats:
    if model.payoff_shift is not None:
        # Under the forward-price method an option is at the money on the model's own curve.
        model = replace(model, shift=model.payoff_shift, payoff_shift=None)
    swaptions = _Swaptions(MainCurve(model), names)
    values = claim_values(AnalyticEngine(), model, swaptions.claims, len(names))
    return values / swaptions.value_per_volatility


def _hull_white(
    swaptions: _Swaptions, targets: Floats, mean_reversion: float | None
) -> tuple[TwoStateModel, str]:
    """The model, and any doubt about it."""

    def matched(speed: float) -> TwoStateModel:
        model = TwoStateModel(swaptions.curve, speed, _LOWEST_VOLATILITY)
        for _ in range(_RESCALINGS):
            ratio = float(targets.mean() / swaptions.gaussian(model).mean())
            model = replace(model, sigma=model.sigma * ratio)
        return model

    def squared_miss(speed: float) -> float:
        return float(np.sum((swaptions.gaussian(matched(speed)) - targets) ** 2))

    remark = ""
    if mean_reversion is None:
        mean_reversion = float(minimize_scalar(squared_miss, bounds=MEAN_REVERSION_RANGE).x)
        if np.isclose(mean_reversion, MEAN_REVERSION_RANGE, atol=1e-4).any():
            remark = "the mean reversion is at the edge of its range"
    model = matched(mean_reversion)
    if not np.isclose(swaptions.gaussian(model).mean(), targets.mean(), rtol=1e-4, atol=0):
        raise CalibrationError("no Gaussian model has the main model's volatility")
    return model, remark


def _displacement(curve: Curve, given: float | None) -> float:
    lowest = float(curve.forward_rate(_FORWARD_TIMES).min())
    if given is not None and lowest + given <= 0:
        raise CalibrationError(
            f"a power of the rate needs positive rates, and the lowest forward rate is "
            f"{lowest:.2%}; raise model_risk.displacement from {given:g}, or leave it out"
        )
    return displacement_for(lowest) if given is None else given


def _rescaled(
    model: TwoStateModel, swaptions: _Swaptions, targets: Floats, simulation: Simulation
) -> TwoStateModel:
    @cache
    def excess(sigma: float) -> float:
        trial = replace(simulation, others=[replace(model, sigma=sigma)])
        return float(swaptions.simulated(trial).mean() - targets.mean())

    # Start from the sigma that gives the Gaussian volatility at the rates that lie ahead.
    ahead = model.curve.forward_rate(swaptions.claims.expiry / 2).mean(keepdims=True)
    near = float(model.sigma**2 / replace(model, ceiling=np.inf).volatility(ahead)[0])
    factor = _WIDER if excess(near) < 0 else 1 / _WIDER
    for _ in range(_WIDENINGS):
        near, far = near * factor, near
        if excess(near) * excess(far) <= 0:
            return replace(model, sigma=brentq(excess, near, far, rtol=1e-5))
    raise CalibrationError(
        f"rates that stay above {-model.displacement:z.2%} cannot have the main model's volatility "
        f"of {targets.mean() * 1e4:.0f} bp; raise model_risk.displacement"
    )
