"""The publishers' files that the studies read, from the folder that LSRISK_TEST_DATA names."""

import os
import sys
from pathlib import Path

import pandas as pd

import lsrisk


def data_file(name: str) -> Path:
    folder = os.environ.get("LSRISK_TEST_DATA")
    if not folder:
        sys.exit("Set LSRISK_TEST_DATA to the folder of real data; see docs/development.md")
    return Path(folder) / name


def treasury_curves(store: Path) -> Path:
    lsrisk.import_files([data_file("us-treasury/yield-curve-rates-1990-2024.csv")], store)
    return store / "curves"


def ecb_curves(store: Path) -> Path:
    wide = pd.read_csv(data_file("ecb/aaa_spot_1y-10y_2004-2024.csv"))
    rows = wide.melt("TIME_PERIOD", var_name="tenor", value_name="percent")
    (store / "curves").mkdir(parents=True)
    pd.DataFrame(
        {
            "date": rows["TIME_PERIOD"],
            "curve": "ECB",
            "tenor": rows["tenor"].str[3:],
            "zero_rate": rows["percent"] / 100,
        }
    ).to_parquet(store / "curves/ECB.parquet")
    return store / "curves"
