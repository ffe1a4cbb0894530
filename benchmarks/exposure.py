"""The tables of docs/exposure.md: `python -m benchmarks.exposure ORE_PYTHON [PART]...`.

The parts are swaptions, agreement, speed and scale. Times are CPU seconds, without imports.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import lsrisk
from benchmarks.books import DATE
from lsrisk import DiscountCurve, Model, Parameters
from lsrisk.examples.synthetic import synthetic_curves
from lsrisk.market.dates import add_tenor
from tests.support import GAUSSIAN, PAPER_1992, PAPER_1993, random_model, trades

PATHS, DATES, IN_A_SET = 5000, 60, 50
KINDS = np.array(["swap", "european", "bermudan"])


def book(size: int) -> pd.DataFrame:
    """The three kinds that ORE's American Monte Carlo takes, in turn. Each runs ten years from its
    own day, one to five years ahead."""
    generator, kind = np.random.default_rng(0), KINDS[np.arange(size) % len(KINDS)]
    months = np.datetime64(DATE, "M") + generator.integers(12, 60, size)
    start = months.astype("datetime64[D]") + generator.integers(25, size=size)
    return pd.DataFrame(
        {
            "trade_id": [f"T{i}" for i in range(size)],
            "type": np.where(kind == "swap", kind, "swaption"),
            "exercise": np.where(kind == "swap", "", kind),
            "convention": "EUR-EURIBOR-6M",
            "notional": 1e6,
            "final_notional": np.nan,
            "start": start,
            "end": add_tenor(start, np.full(size, 120), np.zeros(size, int)),
            "strike": generator.uniform(0.035, 0.055, size).round(6),
            "side": generator.choice(["payer", "receiver"], size),
        }
    )


def ore(python: str, rows: pd.DataFrame, *settings: object) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(f"{folder}/trades.csv", index=False)
        words = [python, Path(__file__).with_name("ore_exposure.py"), folder, *map(str, settings)]
        done = subprocess.run(words, stdout=subprocess.PIPE, check=True, text=True)
    return json.loads(done.stdout.splitlines()[-1])


def swaptions(_python: str) -> None:
    """Ten-year swaps, struck at the money and a point either side, on their reset dates."""
    models = {
        "Default calibration": default_calibration().model,
        "Nearly Gaussian": GAUSSIAN,
        "1992 paper": Model.from_parameters(PAPER_1992),
        "1993 paper": Model.from_parameters(PAPER_1993),
    }
    print("| Model | Largest difference | In standard errors |\n|---|---|---|")
    for name, model in models.items():
        print(row(name, against_swaptions(model)))
    print(row("12 random models", pd.concat(map(against_swaptions, map(random_model, range(12))))))


def row(name: str, errors: pd.DataFrame) -> str:
    return f"| {name} | {errors['relative'].abs().max():.2%} | {errors['z'].abs().max():.1f} |"


def against_swaptions(model: Model) -> pd.DataFrame:
    """A swaption worth under a tenth of that at the money is judged in standard errors alone."""
    dates = [f"{year}-06-30" for year in range(2026, 2036)]
    terms = [{"strike": f"ATM{it:+d}bp"} for it in (-100, 0, 100)]
    swaps = trades(*terms, type="swap", side="payer", start=DATE, end=dates.pop())
    swaps["netting_set"] = swaps["trade_id"]
    found = lsrisk.exposure(swaps, model, DATE, dates=dates, contributions=False).exposure
    swaps["strike"] = lsrisk.value(swaps, model, DATE).valuations["strike"]
    options = swaps.loc[swaps.index.repeat(len(dates))].assign(type="swaption", start=dates * 3)
    exact = lsrisk.value(options.assign(trade_id=range(len(options))), model, DATE).valuations["pv"]
    error, at_the_money = found["discounted_epe"] - exact, np.tile(exact[9:18], 3)
    relative = (error / exact)[exact > at_the_money / 10]
    return pd.DataFrame({"relative": relative, "z": error / found["std_error"]})


def agreement(python: str) -> None:
    print("| Trade | Positive profile | Negative profile | CVA |\n|---|---|---|---|")
    for kind, method, paths in (("swap", "full", 8192), ("bermudan", "amc", 32768)):
        rows = book(3)[kind == KINDS].assign(strike=0.045, side="payer", netting_set="C")
        theirs = ore(python, rows, paths, DATES, "3M", method)
        zeros, sigma, speed, hazard, recovery = theirs["inputs"]
        # x is so far from zero that it is Gaussian, and y is all but absent.
        given = Parameters(
            sigma**2 / 50, 4e-6, speed * 2500 / sigma**2, speed, 1e-3, 1.0, 50.0, sigma**2
        )
        model = Model.from_parameters(given).shifted_onto(
            DiscountCurve.from_zero_rates(*zip(*zeros, strict=True))
        )
        credit = pd.DataFrame({"counterparty": ["C"], "hazard_rate": hazard, "recovery": recovery})
        ours = lsrisk.exposure(rows, model, DATE, dates=theirs["dates"], credit=credit)
        apart = [
            np.abs(ours.exposure[f"discounted_{side}"] - theirs[side]).max() / max(theirs["epe"])
            for side in ("epe", "ene")
        ]
        cva = ours.xva["cva"][0] / theirs["cva"] - 1
        print(f"| {kind} | {apart[0]:.2%} | {apart[1]:.2%} | {cva:+.2%} |")


def timed(size: int, paths: int, whole: bool) -> tuple[float, float]:
    """CPU seconds, and this process's most memory so far in GB. Only a `whole` run has
    contributions and cva_dv01, which ORE is not asked for. The valuation of the book is included.
    """
    rows, names = book(size), [f"C{i}" for i in range(size // IN_A_SET + 1)]
    rows["netting_set"] = np.repeat(names, IN_A_SET)[:size]
    credit = pd.DataFrame({"counterparty": names, "hazard_rate": 0.01, "recovery": 0.4})
    keys = {"credit": credit, "paths": paths, "contributions": whole, "sensitivities": whole}
    model, began = default_calibration(), time.process_time()
    found = lsrisk.exposure(rows, model, dates=[f"{3 * i + 3}M" for i in range(DATES)], **keys)
    seconds = time.process_time() - began
    if failed := found.xva["error"].dropna().tolist():
        sys.exit(failed[0])
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


@cache
def default_calibration() -> lsrisk.Calibration:
    return lsrisk.calibrate(synthetic_curves(DATE, days=3600))


def speed(python: str) -> None:
    """ORE's time is the slope between two samples, so none of its fixed cost counts."""
    few, more = (ore(python, book(size), PATHS, DATES, "3M", "amc")["seconds"] for size in (3, 15))
    theirs = 1000 * (more - few) / 12
    print(f"ORE: {theirs:,.0f} s for 1,000 trades, from {few:.1f} s for 3 and {more:.1f} s for 15")
    timed(3, 100, True)  # any kernels are compiled
    for name, whole in (("The same figures", False), ("With contributions and cva_dv01", True)):
        seconds, _ = timed(1000, PATHS, whole)
        print(f"| {name} | {seconds:.1f} s | {theirs / seconds:.0f} |")


def scale(_python: str) -> None:
    print("| Trades | Paths | CPU | Times the first | Memory |\n|---|---|---|---|---|")
    first = None
    timed(3, 100, True)
    for size, paths in ((1000, PATHS), (10_000, PATHS), (1000, 10 * PATHS)):
        seconds, peak = timed(size, paths, True)
        first = first or seconds
        print(f"| {size:,} | {paths:,} | {seconds:.1f} s | {seconds / first:.1f} | {peak:.2f} GB |")


if __name__ == "__main__":
    for part in (swaptions, agreement, speed, scale):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part(sys.argv[1])
