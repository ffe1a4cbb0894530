"""The papers' models, and books to value under them."""

from dataclasses import replace
from typing import Any

import pandas as pd

from lsrisk.arrays import floats
from lsrisk.calibration.calibrate import Calibration
from lsrisk.errors import LsriskError
from lsrisk.examples.november_1992 import DATE, STRIP_PRICES, strip_curve
from lsrisk.model.curve import DiscountCurve
from lsrisk.model.two_factor import Model, Parameters
from lsrisk.notebook import calibrate, value

PAPER_1992 = Parameters(0.005, 0.0814, 4.0224, 0.3299, 3.2033, 14.4227, r=0.06717, v=0.00081)
PAPER_1993 = Parameters(0.001149, 0.1325, 3.0493, 0.05658, 0.1582, 0.335, r=0.0304, v=0.0003)
# The 1993 paper's real world: xi in place of nu, and r and V at their historical means.
REAL_WORLD_1993 = replace(PAPER_1993, nu=3.998, r=0.06717, v=0.0007658)
STRIPS = DiscountCurve(floats(list(STRIP_PRICES)), floats(list(STRIP_PRICES.values())) / 100)
STANDARD_ERRORS = 4  # the tolerance of anything simulated


def on_strips(fit: str, **changes: float) -> Calibration:
    """The 1993 paper's model on 9 November 1992."""
    names = ("alpha", "beta", "gamma", "delta", "eta", "nu", "r", "v")
    given = {name: getattr(PAPER_1993, name) for name in names} | changes
    return calibrate(strip_curve(), estimator="fixed", fit=fit, strict=True, parameters=given)


def book_of(*rows: dict[str, Any], **shared: Any) -> pd.DataFrame:
    """A trades table with unit notionals, no holidays and the model's own day count."""
    defaults = {"notional": 1.0, "calendar": "none", "day_count": "ACT/365F", "strike": "ATM"}
    return pd.DataFrame(
        [{"trade_id": f"T{i}", **defaults, **shared, **row} for i, row in enumerate(rows)]
    )


def valued(book: pd.DataFrame, model: Calibration | Model, **settings: Any) -> pd.DataFrame:
    """The `valuations` table. A trade that fails is an error: no study can do without it."""
    date = DATE if isinstance(model, Model) else None
    rows = value(book, model, date, **settings).valuations
    if len(errors := rows["error"].dropna()):
        raise LsriskError(f"a trade of the study cannot be valued: {errors.iloc[0]}")
    return rows
