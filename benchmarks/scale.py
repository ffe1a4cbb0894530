"""How a run grows with dates and workers, and how soon it starts: `make scale`."""

import os
import statistics
import tempfile
import time
from pathlib import Path

import pandas as pd

import lsrisk
from benchmarks.books import DATE, MIX, Run, book, command, write_job
from lsrisk.examples.synthetic import synthetic_curves

_ENDS = (2, 5, 7, 10, 20)
_DATES = 250
_ONE_TRADE = {
    "Swap": {"type": "swap", "side": "payer"},
    "European swaption": {"type": "swaption", "side": "payer"},
    "SOFR cap": {"type": "cap", "convention": "USD-SOFR"},
    "Bermudan": {"type": "swaption", "side": "payer", "exercise": "bermudan"},
}


def report(title: str, run: Run) -> Run:
    cells = f"{run.seconds:.1f} s", f"{run.client:.1f} s", f"{run.peak / 1e9:.2f} GB"
    print(f"| {title} | {' | '.join(cells)} |", flush=True)
    return run


def run(job: Path, workers: int, *more: object) -> Run:
    return command("run", job, "--force", "--workers", workers, *more)


def one_trade(terms: dict[str, str]) -> float:
    """The median of calls with a new strike each, as a solver makes them."""
    calibration, seconds = lsrisk.calibrate(synthetic_curves(DATE)), []
    shared = {"trade_id": "A", "notional": 1e6, "start": "1Y", "end": "10Y"}
    for step in range(41):
        trade = pd.DataFrame([shared | terms | {"strike": 0.04 + 1e-4 * step}])
        began = time.perf_counter()
        lsrisk.value(trade, calibration).valuations["pv"].item()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds)


def main() -> None:
    print("| Run | Time | Client's CPU | Largest process |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        few = write_job(Path(scratch, "few"), book(100, MIX, _ENDS))
        cold = os.environ | {"NUMBA_CACHE_DIR": f"{scratch}/kernels"}
        report("100 trades, compiling on all cores", command("run", few, environment=cold))
        command("run", few, "--force")
        for title, words in (
            ("100 trades", ("run", few, "--force")),
            ("`lsrisk --help`", ("--help",)),
        ):
            report(title, statistics.median_low(command(*words) for _ in range(5)))

        dates = synthetic_curves(DATE, days=500)["date"].unique()
        for title, workers in (("one worker", 1), ("two workers", 2)):
            first = dates[-_DATES].date()
            report(f"{_DATES} dates of 100 trades, {title}", run(few, workers, "--from", first))
    print("\n| `lsrisk.value` on one | Time |\n|---|---|")
    for title, terms in _ONE_TRADE.items():
        print(f"| {title} | {1e3 * one_trade(terms):.1f} ms |")


if __name__ == "__main__":
    main()
