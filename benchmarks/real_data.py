"""The publishers' files that the studies read, from the folder that LSRISK_TEST_DATA names."""

import os
import sys
from pathlib import Path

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
    lsrisk.import_files([data_file("ecb/aaa_spot_1y-10y_2004-2024.csv")], store)
    return store / "curves"
