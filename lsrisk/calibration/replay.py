"""The past moves that VaR replays, with the GARCH variance that went with each."""

import numpy as np

from lsrisk.arrays import Floats
from lsrisk.calibration.calibrate import Calibration
from lsrisk.calibration.evidence import Evidence
from lsrisk.calibration.whole_curve import _GARCH_WEIGHT, _LEVEL_TENORS
from lsrisk.errors import CalibrationError
from lsrisk.market.history import Market, RateHistory
from lsrisk.risk.key_rates import key_tenors
from lsrisk.risk.var import History


def past_moves(
    market: Market, calibration: Calibration, window: int, horizon: int, filtered: list[bool]
) -> tuple[list[History], str]:
    """Up to `window` overlapping periods, as each method sees them; and any fallback."""
    name, _, model = calibration.recipe
    settings = model.model_copy(update={"sampling": "observed", "strict": False})
    evidence = Evidence(market, calibration.date, name, None, settings)
    if evidence.curves is None:
        raise CalibrationError("VaR needs a history of curves")
    count = max(window + horizon, len(evidence.sample(evidence.curves.dates)))
    curves = evidence.curves.last(count)
    evidence.require_history(curves.dates[horizon - 1 :])
    level = np.cumsum(np.append(0.0, curves.changes(np.array(_LEVEL_TENORS)).mean(axis=1)))
    level += np.mean([curves.last(1).zero_rates(t).rates for t in _LEVEL_TENORS]) - level[-1]
    garch = evidence.garch(RateHistory(curves.dates, level))

    tenors = key_tenors(calibration.fitted)
    changes = curves.last(window + horizon).changes(tenors)
    variances: Floats = garch.variance[-len(changes) - 1 :]
    histories = [History.replayed(tenors, changes, variances, horizon, each) for each in filtered]
    if (found := len(histories[0].rises)) < window:
        evidence.fall_back(f"the history has only {found} of {window} periods")
    share = _garch_share(calibration)
    return (
        [each._replace(log_variance=share * each.log_variance) for each in histories],
        "; ".join(evidence.fallbacks),
    )


def _garch_share(calibration: Calibration) -> float:
    """How far the model's log variance follows the GARCH's. A V that is given never moves."""
    parameters = calibration.recipe.settings.parameters
    if parameters and parameters.v is not None:
        return 0.0
    return _GARCH_WEIGHT if calibration.estimator == "curve" else 1.0
