"""The synthetic market and books that the speed and scale benchmarks share."""

import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from lsrisk.examples.synthetic import synthetic_curves

DATE = "2025-06-30"
MIX = {"cap": 0.3, "floor": 0.1, "swap": 0.15, "swaption": 0.4, "bermudan": 0.05}


def book(size: int, shares: dict[str, float], ends: tuple[int, ...] = (10,)) -> pd.DataFrame:
    """Starts scattered over five years, and no two strikes alike."""
    generator = np.random.default_rng(0)
    kind = generator.choice(
        list(shares), size, p=np.divide([*shares.values()], sum(shares.values()))
    )
    sides = generator.choice(["payer", "receiver"], size)
    return pd.DataFrame(
        {
            "trade_id": [f"T{i:07d}" for i in range(size)],
            "type": np.where(kind == "bermudan", "swaption", kind),
            "exercise": np.where(kind == "bermudan", kind, "european"),
            "notional": generator.integers(1, 50, size) * 1e6,
            "start": np.datetime64(DATE) + generator.integers(2, 1827, size),
            "end": np.array([f"{years}Y" for years in ends])[
                generator.integers(len(ends), size=size)
            ],
            "strike": generator.uniform(0.025, 0.06, size),
            "side": np.where(np.isin(kind, ["cap", "floor"]), "", sides),
        }
    )


def write_job(folder: Path, trades: pd.DataFrame) -> Path:
    folder.mkdir(exist_ok=True)
    synthetic_curves(DATE, days=3600).to_parquet(folder / "curves.parquet")
    trades.to_parquet(folder / "trades.parquet")
    job = folder / "job.toml"
    job.write_text('[market]\ncurves = "curves.parquet"\n[portfolio]\ntrades = "trades.parquet"\n')
    return job


class Run(NamedTuple):
    """`peak` is the largest process's memory in bytes; `client` the first one's CPU seconds."""

    seconds: float
    peak: int
    client: float


def command(*arguments: object, environment: dict[str, str] | None = None) -> Run:
    began, peak, client = time.perf_counter(), 0, 0.0
    words = [sys.executable, "-m", "lsrisk", *map(str, arguments)]
    process = psutil.Popen(
        words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
    )
    while True:
        try:
            status = process.wait(0.2)
            break
        except psutil.TimeoutExpired:
            try:
                family = process, *process.children(recursive=True)
                peak = max(peak, *(each.memory_info().rss for each in family))
                client = sum(process.cpu_times()[:2])
            except psutil.NoSuchProcess:
                continue
    if status:
        sys.exit(f"{' '.join(words)} exited with {status}")
    return Run(time.perf_counter() - began, peak, client)
