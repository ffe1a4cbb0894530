"""The tables that are worked out from all the stored dates together."""

import pandas as pd

from lsrisk.reports.digest import Digest
from lsrisk.risk.coverage import coverage
from lsrisk.tables.analytic_schemas import VAR_TESTS
from lsrisk.tables.schema import TableSchema

_SERIES = ["book", "curve", "currency", "method", "confidence"]


def var_tests_of(backtest: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {
            "date": own["date"].iloc[-1],
            **own[_SERIES].iloc[0],
            **coverage(own["exception"].to_numpy(bool), own["confidence"].iloc[0])._asdict(),
        }
        for _, own in backtest.dropna(subset="exception").groupby(_SERIES)
    ]
    return pd.DataFrame(rows, columns=VAR_TESTS.names)


def derived_tables(digest: Digest) -> dict[TableSchema, pd.DataFrame]:
    return {VAR_TESTS: var_tests_of(digest.history("var_backtest"))}
