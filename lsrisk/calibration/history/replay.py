"""The past moves that VaR replays, with the move in volatility that went with each."""

import math
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Floats
from lsrisk.calibration.calibrate import Calibration, CalibrationSpec, one_thread
from lsrisk.calibration.data import CalibrationData
from lsrisk.calibration.fits import fit_curve
from lsrisk.calibration.history.basis import basis_changes
from lsrisk.calibration.history.quote_moves import QuoteMoves
from lsrisk.calibration.history.spacing import Spacing
from lsrisk.calibration.history.whole_curve import LEVEL_TENORS, blended_log_variance, estimator_at
from lsrisk.errors import CalibrationError
from lsrisk.market.history import CurveHistory, Market, RateHistory
from lsrisk.model.two_factor import Model
from lsrisk.pricing.key_rates import key_tenors
from lsrisk.risk.var.historical import VARIANCE_STEP, History


class Daily(NamedTuple):
    """On each of the curves' dates: the GARCH's variance, and the log of the model's."""

    curves: CurveHistory
    spacing: Spacing
    variances: Floats
    log_variances: Floats


class Moves(NamedTuple):
    """The `history` is made from the `daily` one. The message tells of any fallback."""

    history: History
    message: str
    daily: Daily


def replayed_curves(
    market: Market, spec: CalibrationSpec, date: np.datetime64, window: int, horizon: int
) -> tuple[CalibrationData, CurveHistory]:
    """The curves that VaR reads, as the checks leave them."""
    settings = spec.settings.model_copy(update={"sampling": "observed", "strict": False})
    of_curve = spec._replace(short_rate=None, settings=settings, projections=())
    data = CalibrationData(market, date, *of_curve, of_curve.screen(market, date, window + horizon))
    if data.curves is None:
        raise CalibrationError("VaR needs a history of curves")
    count = max(window + horizon, len(data.sample(data.curves.dates)))
    return data, data.curves.last(count)


@one_thread()
def past_moves(
    market: Market, calibration: Calibration, window: int, horizon: int, filtered: list[bool]
) -> Moves:
    """Up to `window` overlapping periods, as each method in turn sees them."""
    model, marks = calibration.spec.settings, calibration.model.marks
    data, curves = replayed_curves(market, calibration.spec, calibration.date, window, horizon)
    data.require_history(curves.dates[horizon - 1 :])
    level = np.cumsum(np.append(0.0, curves.changes(np.array(LEVEL_TENORS)).mean(axis=1)))
    level += np.mean([curves.last(1).zero_rates(t).rates for t in LEVEL_TENORS]) - level[-1]
    garch = data.garch(RateHistory(curves.dates, level))

    tenors = key_tenors(calibration.fitted)
    spacing = data.spacing(curves.dates)
    changes = spacing.sound(curves.last(window + horizon).changes(tenors))
    variances: Floats = garch.variance[-len(changes) - 1 :]
    rises = [History.rises_of(changes, variances, horizon, each) for each in filtered]
    if (found := len(rises[0])) < window:
        data.fall_back(f"the history has only {found} of {window} periods")

    follows_curve = calibration.estimator == "curve" and model.variance == "garch"
    logs = np.log(garch.variance)
    if follows_curve:
        moves = spacing.regular(np.diff(level))
        logs = blended_log_variance(moves, garch.variance[1:], garch.periods_per_year)
        logs = np.append(logs[0], logs)
    elif marks or (model.parameters and model.parameters.v is not None):
        logs = np.zeros(len(logs))  # the quotes move in its place, or V is given and never moves
    log_variance = np.tile((logs[horizon:] - logs[:-horizon])[-found:], len(filtered))
    changed, gaps = basis_changes(market, calibration.spec, curves.dates[-len(variances) :], tenors)
    basis = {
        name: np.vstack([History.rises_of(own, variances, horizon, each) for each in filtered])
        for name, own in changed.items()
    }
    vols = None
    if marks:
        quotes = QuoteMoves(market, calibration.spec.curve, marks.buckets)
        own, missing = quotes.changes(curves.dates[-len(variances) :])
        vols = np.vstack([History.rises_of(own, variances, horizon, each) for each in filtered])
        gaps += missing
    for gap in gaps:
        data.fall_back(gap)
    history = History(tenors, np.vstack(rises), log_variance, {}, basis, vols)
    if follows_curve:
        try:
            steps = {-1, 1, *history.steps().tolist()} - {0}
            history = history._replace(models=estimated_again(market, calibration, steps))
        except CalibrationError as error:
            data.fall_back(f"{error} in a scenario, so volatilities move alike at all expiries")
    message = "; ".join([*data.screening.remarks, *data.fallbacks])
    return Moves(history, message, Daily(curves, spacing, garch.variance, logs))


def estimated_again(market: Market, today: Calibration, steps: set[int]) -> dict[int, Model]:
    """This estimator moves distant volatilities far less than near ones. Moving them alike would
    give a long option too much vega to set against its losses."""
    estimate = estimator_at(CalibrationData(market, today.date, *today.spec, today.screening))
    return {
        step: fit_curve(
            estimate(math.exp(step * VARIANCE_STEP)).model(), today.curve, today.fit
        ).model
        for step in sorted(steps)
    }
