"""How the curve has moved: the changes in its zero rates over the window."""

from dataclasses import dataclass

import numpy as np

from lsrisk.arrays import Dates, Floats, Ints
from lsrisk.calibration.history.spacing import Spacing
from lsrisk.market.history import CurveHistory

TENORS = np.array([1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0])
QUARTER = 0.25


@dataclass(frozen=True, eq=False)
class CurveMoves:
    """`rates` has a row a date and a column a tenor; `changes` are annualised by their root."""

    dates: Dates
    tenors: Floats
    rates: Floats
    changes: Floats
    spacing: Spacing

    @classmethod
    def of(cls, curves: CurveHistory, chosen: Ints, spacing: Spacing) -> "CurveMoves":
        """Between the `chosen` dates, at the tenors that the curve has reached for the past year:
        beyond, it is extrapolated."""
        dates, frequency = curves.dates[chosen], spacing.periods_per_year
        reach = curves.longest_tenors[chosen][-round(frequency) - 1 :].min()
        # A 20-year bond often has a few days less than that to run.
        tenors = TENORS[: max(np.searchsorted(TENORS, 1.02 * reach, "right"), 2)]
        window = curves.since(dates[0])
        rates = np.column_stack(
            [window.zero_rates(tenor).rates[chosen - chosen[0]] for tenor in tenors]
        )
        changes = spacing.regular(np.diff(rates, axis=0)) * np.sqrt(frequency)
        return cls(dates, tenors, rates, changes, spacing)

    @property
    def periods_per_year(self) -> float:
        return self.spacing.periods_per_year

    def covariance(self, half_life: float = np.inf) -> Floats:
        """Annual, with weights that halve every `half_life` years into the past."""
        ages = np.arange(len(self.changes))[::-1] / self.periods_per_year
        weights = 0.5 ** (ages / half_life)
        return (self.changes.T * weights) @ self.changes / weights.sum()

    def trailing_volatility(self, years: float = 1.0) -> Floats:
        recent = self.changes[-max(round(years * self.periods_per_year), 1) :]
        return np.sqrt(np.mean(recent**2, axis=0))
