"""What a run reports back: totals and failures, never all the results."""

import datetime
from dataclasses import dataclass

import pandas as pd

from lsrisk.tables.results import read_results

FAILURES_KEPT = 100
TOTALLED = ["pv", "dv01", "d_r", "d_v", "vega"]
# Curves are kept apart too, since their currencies may not be known.
_KEYS = ["date", "book", "curve", "currency"]


@dataclass(frozen=True, eq=False)
class RunResult:
    """`totals` has a row for each date, book, curve and currency: the counts `trades`, `failed`
    and `noted`, and the sums over the trades that did not fail. `failures` holds the first hundred
    of those that did.
    """

    output: str
    dates: list[datetime.date]
    totals: pd.DataFrame
    calibration: pd.DataFrame
    failures: pd.DataFrame
    notes: list[str]
    seconds: float

    @property
    def ok(self) -> bool:
        """Whether every trade and every calibration succeeded, with or without a fallback."""
        return not (self.totals["failed"].any() or (self.calibration["status"] == "failed").any())

    def table(self, name: str = "valuations") -> pd.DataFrame:
        """A result table, for this run's dates."""
        rows = read_results(self.output, name)
        return rows[rows["date"].isin(pd.to_datetime(self.dates))].reset_index(drop=True)


def book_totals(valuations: pd.DataFrame) -> pd.DataFrame:
    failed, noted = valuations["status"] == "failed", valuations["note"].notna()
    return add_totals([valuations.assign(trades=1, failed=failed * 1, noted=noted * 1)])


def add_totals(parts: list[pd.DataFrame]) -> pd.DataFrame:
    columns = ["trades", "failed", "noted", *TOTALLED]
    return pd.concat(parts).groupby(_KEYS, as_index=False)[columns].sum(min_count=1)
