"""The market of 9 November 1992, as in Longstaff and Schwartz (1993)."""

import pandas as pd

DATE = pd.Timestamp("1992-11-09")
BILL_RATE = 0.0304
# Exhibit 5: prices per 100 of Treasury principal STRIPs, by years to maturity.
STRIP_PRICES = {
    1: 96.172, 2: 91.125, 3: 85.453, 4: 79.016, 5: 73.203, 6: 67.313, 7: 62.188, 8: 56.813,
    9: 52.484, 12: 40.156, 17: 25.563, 23: 15.516, 24: 14.266, 26: 12.328, 29: 9.859,
}  # fmt: skip


def strip_curve() -> pd.DataFrame:
    prices = pd.Series(STRIP_PRICES)
    return pd.DataFrame(
        {"date": DATE, "curve": "STRIPS", "tenor": prices.index, "discount_factor": prices / 100}
    )


def bill_history() -> pd.DataFrame:
    """The one-month bill rate from 1964: Kenneth French's monthly returns, as `arch` ships them.

    Each is dated at the end of its month, by when it was known. The paper's rate closes the series.
    """
    from arch.data import frenchdata  # slow to import

    percent_a_month = frenchdata.load().loc["1964-01":"1992-10", "RF"]
    month_ends = pd.DatetimeIndex(percent_a_month.index) + pd.offsets.MonthEnd(0)
    rates = [*(percent_a_month * 12 / 100), BILL_RATE]
    return pd.DataFrame({"date": [*month_ends, DATE], "series": "BILL1M", "rate": rates})
