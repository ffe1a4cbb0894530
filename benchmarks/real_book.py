"""A seasoned SOFR book from files to files, beside the Open Source Risk Engine: `make real-book`.

Its arguments are the Python of an environment that has ORE, and the number of trades.
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import lsrisk
from benchmarks.books import REAL_MIX, command, real_book, sofr_fixings, write_job

# Trades of each type that ORE is timed on. Its sensitivities slow down faster than a book grows.
_SAMPLES = {
    "npv": {"swap": 1000, "cap": 1000, "european": 1000, "bermudan": 60},
    "sensitivity": {"swap": 50, "cap": 50, "european": 50, "bermudan": 10},
}
_ROUNDS = 3


def ore_seconds(python: str, analytic: str, trades: pd.DataFrame) -> float:
    with tempfile.TemporaryDirectory() as folder:
        trades.to_csv(Path(folder, "trades.csv"), index=False)
        words = [python, str(Path(__file__).with_name("ore_peer.py")), analytic, folder]
        return json.loads(subprocess.check_output(words).splitlines()[-1])["seconds"]


def ore_by_type(python: str, analytic: str) -> dict[str, float]:
    """Seconds a trade, less those of a run with one swap."""
    fixed = ore_seconds(python, analytic, real_book(1, {"swap": 1}))
    return {
        kind: (ore_seconds(python, analytic, real_book(size, {kind: 1})) - fixed) / size
        for kind, size in _SAMPLES[analytic].items()
    }


def marked_job(folder: Path, trades: pd.DataFrame) -> Path:
    """On the synthetic swap quotes and swaption volatilities that `lsrisk init` writes."""
    job = Path(lsrisk.init(folder, use="marks")[0])
    trades.to_parquet(folder / "trades.parquet")
    sofr_fixings().to_parquet(folder / "rates.parquet")
    text = job.read_text().replace('"trades.csv"', '"trades.parquet"')
    job.write_text(text.replace("[market]\n", '[market]\nrates = "rates.parquet"\n'))
    return job


def main(python: str, size: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:

        def ours(name: str, shares: dict[str, float], write=write_job, count: int = size) -> float:
            job = write(Path(scratch, name), real_book(count, shares))
            return command("run", job, "--workers", 1, "--force").seconds / count

        for write in (write_job, marked_job):  # the mix has every type, so this compiles them all
            command("run", write(Path(scratch, f"few {write.__name__}"), real_book(300)))
        # In turn, so that a change in the machine's pace falls on both sides.
        rounds = [
            ore_by_type(python, "npv")
            | {"mixed": ours("mixed", REAL_MIX), "caps": ours("cap", {"cap": 1})}
            for _ in range(_ROUNDS)
        ]
        prices = {key: statistics.median(each[key] for each in rounds) for key in rounds[0]}
        mixed, alone = prices.pop("mixed"), {"cap": prices.pop("caps")}
        risks = ore_by_type(python, "sensitivity")
        alone |= {kind: ours(kind, {kind: 1}) for kind in ("swap", "european")}
        alone["bermudan"] = ours("bermudan", {"bermudan": 1}, count=max(size // 5, 1))
        marked = ours("marked", REAL_MIX, marked_job)
    price, risk = (sum(REAL_MIX[kind] * it[kind] for kind in it) for it in (prices, risks))
    print(f"| {size:,} trades | lsrisk, a trade | ORE, a trade | Times faster |\n|---|---|---|---|")
    for title, mine, theirs in (
        ("The mixed book, against ORE's price alone", mixed, price),
        ("The same, against ORE's sensitivities", mixed, risk),
        ("Caps alone, against its price alone", alone["cap"], prices["cap"]),
        ('The mixed book under `estimator = "market"`, against its sensitivities', marked, risk),
    ):
        print(f"| {title} | {1e6 * mine:,.0f} µs | {1e3 * theirs:,.2f} ms | {theirs / mine:,.1f} |")
    print("\n| Type alone | lsrisk | ORE's price | ORE's sensitivities |\n|---|---|---|---|")
    for kind in REAL_MIX:
        theirs = f"{1e3 * prices[kind]:,.2f} ms | {1e3 * risks[kind]:,.1f} ms"
        print(f"| {kind.title()}s | {1e6 * alone[kind]:,.0f} µs | {theirs} |")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
