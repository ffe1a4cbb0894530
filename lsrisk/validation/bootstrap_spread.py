"""Whether the bootstrap's spread is the estimator's, where that can be had by repetition."""

import numpy as np
import pandas as pd

from lsrisk.arrays import Floats
from lsrisk.calibration.calibrate import Recipe
from lsrisk.calibration.settings import ModelSettings
from lsrisk.market.history import Market
from lsrisk.validation.cases import STANDARD_ERRORS
from lsrisk.validation.exhibit import Check, Exhibit, Study
from lsrisk.validation.resampling import estimate_again
from lsrisk.validation.synthetic_market import NAME, PILLARS, TODAY, curve_history

_HISTORIES = {"quick": 20, "default": 150, "full": 1500}
_HISTORIES_A_TASK = 10
_DAYS = 504
# Years to the expiry, and of the yield.
_OPTIONS = {"3M into 2Y": (0.25, 2.0), "3M into 10Y": (0.25, 10.0), "5Y into 5Y": (5.0, 5.0)}


def _log_volatilities(histories: range) -> Floats:
    """As [history, estimate or sample, option]."""
    loadings = np.array([np.full(len(PILLARS), 0.009), 0.005 * np.exp(-0.3 * PILLARS)])
    figures = []
    for history in histories:
        generator = np.random.default_rng([9341, history])
        changes = generator.standard_normal((_DAYS, 2)) @ loadings / np.sqrt(252)
        walk = np.cumsum(changes, axis=0)
        market = Market({NAME: curve_history(-PILLARS * (0.05 + walk - walk[-1]))})
        base = Recipe(NAME, None, ModelSettings()).calibrate(market, TODAY)
        figures.append(
            [
                [each.model.yield_volatility(*option)[0] for option in _OPTIONS.values()]
                for each in (base, estimate_again(market, base, generator))
            ]
        )
    return np.log(figures)


def bootstrap_spread(study: Study) -> Exhibit:
    count = _HISTORIES[study.size]
    tasks = [range(i, i + _HISTORIES_A_TASK) for i in range(0, count, _HISTORIES_A_TASK)]
    estimates, samples = np.concatenate(study.map(_log_volatilities, tasks)).transpose(1, 2, 0)
    checks = []
    for name, own, moves in zip(_OPTIONS, estimates, samples - estimates, strict=True):
        true, drawn = own.std(ddof=1), moves.std(ddof=1)
        error = np.hypot(true, drawn) / np.sqrt(2 * count)
        item = f"{name}: relative spread of the volatility"
        checks.append(Check.within(item, true, drawn, STANDARD_ERRORS * error))
    text = (
        f"{count:,} synthetic histories of two years, with Gaussian moves of a constant covariance, "
        "all end in one curve. The spread of the default estimator over them stands as published. "
        "Ours is the spread of one bootstrap sample about each history's own estimate."
    )
    table = pd.concat(
        pd.DataFrame({"option": name, "estimate": np.exp(own), "sample": np.exp(drawn)})
        for name, own, drawn in zip(_OPTIONS, estimates, samples, strict=True)
    )
    data = {"volatilities": table.reset_index(drop=True)}
    return Exhibit("Bootstrap", "Its spread against the true one", checks, [text], data)
