"""Twenty years of daily P&L, VaR and hedges on the Treasury history: `make backtest`.

python -m benchmarks.backtest [FOLDER]   # a folder keeps the results, and lets the run resume
python -m benchmarks.backtest --cost     # what P&L and hedging add to a year's run
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import lsrisk
from benchmarks.books import command
from benchmarks.real_data import treasury_curves

_BOOK = Path(__file__).parents[1] / "jobs/options.csv"
_JOB = """from = {first}
to = 2024-12-31
[market]
curves = "market/curves"
[portfolio]
trades = "trades.csv"
{sections}
"""


def write_job(folder: Path, trades: pd.DataFrame, first: str, sections: str) -> Path:
    treasury_curves(folder / "market")
    trades.to_csv(folder / "trades.csv", index=False)
    (folder / "job.toml").write_text(_JOB.format(first=first, sections=sections))
    return folder / "job.toml"


def removed(left: pd.Series, whole: pd.Series) -> str:
    return f"{1 - left.var() / whole.var():.2%}"


def describe(results: Path) -> None:
    def table(name: str) -> pd.DataFrame:
        return lsrisk.read_results(results, name)

    pnl, book = table("pnl"), table("book_pnl")
    notional = pnl["trade_id"].map(pd.read_csv(_BOOK).set_index("trade_id")["notional"])
    pv = table("valuations").set_index(["date", "trade_id"])["pv"]
    today, before = (
        pv.reindex(pd.MultiIndex.from_frame(pnl[[day, "trade_id"]])).to_numpy()
        for day in ("date", "previous_date")
    )
    gaps = [pnl[["theta", "curve", "model", "new"]].sum(axis=1), today - before + pnl["cash"]]
    worst = max((1e6 * (gap - pnl["total"]).abs() / notional).max() for gap in gaps)
    statuses = table("calibration")["status"].value_counts().to_dict()
    print(f"{len(book)} dates, {statuses}, {(pnl['status'] != 'ok').sum()} failed P&Ls")
    print(f"Attribution is off by at most {worst:.1e} a million")
    print(f"Explained: {removed(book['residual'], book['total'])} of the variance;", end=" ")
    print(f"{removed(book['residual'] + book['parameters'], book['total'])} without `parameters`")
    for trade, rows in pnl.groupby("trade_id"):
        print(f"  {trade}: {removed(rows['residual'], rows['total'])}")
    for method, rows in table("hedge_pnl").groupby("method"):
        shares = (
            removed(rows[f"hedged{part}"], rows[f"unhedged{part}"]) for part in ("_curve", "")
        )
        print(f"| `{method}` | {' | '.join(shares)} |")
    print(table("hedge_risk").query("measure == 'std'").groupby(["method", "status"]).size())
    print(table("var_tests").to_string())
    for method, rows in table("var_backtest").groupby("method"):
        counts = rows["exception"].astype(float).rolling(250).sum().dropna()
        print(method, f"green {(counts < 5).mean():.0%}, red {(counts > 9).mean():.0%} of the time")


def twenty_years(folder: Path) -> None:
    sections = "[output]\ncashflows = false\n[pnl]\n[var]\n[hedge]"
    run = command("run", write_job(folder, pd.read_csv(_BOOK), "2005-01-01", sections))
    print(f"The run took {run.seconds:.0f} s")
    run = command("report", folder / "results")
    size = (folder / "results/report.html").stat().st_size
    print(f"The report takes {run.seconds:.1f} s and {size / 1e6:.1f} MB")
    describe(folder / "results")


def europeans(size: int, dated: bool) -> pd.DataFrame:
    """All live through 2024. By tenors, each is revalued once more a day, as the old contract."""
    generator = np.random.default_rng(0)
    kind = generator.choice(["cap", "swaption", "volatility_cap"], size, p=[0.4, 0.5, 0.1])
    days, months = generator.integers(7, 1500, size), generator.integers(1, 61, size)
    on_variance = kind == "volatility_cap"
    return pd.DataFrame(
        {
            "trade_id": [f"T{i:04d}" for i in range(size)],
            "book": generator.choice(["north", "south", "west"], size),
            "type": kind,
            "notional": generator.integers(1, 50, size) * 1e6,
            "start": np.datetime64("2025-01-01") + days if dated else [f"{n}M" for n in months],
            "end": generator.choice(["2Y", "5Y", "10Y"], size),
            "strike": np.where(on_variance, 0.001, 1) * generator.uniform(0.025, 0.055, size),
            "side": np.where(kind == "swaption", generator.choice(["payer", "receiver"], size), ""),
        }
    )


def cost(folder: Path) -> None:
    for title, dated in (("tenors", False), ("dates", True)):
        seconds = [
            command(
                "run", write_job(folder, europeans(1000, dated), "2024-01-01", sections), "--force"
            ).seconds
            for sections in ("", "[pnl]\n[hedge]")
        ]
        plain, full = seconds
        print(f"| By {title} | {plain:.0f} s | {full:.0f} s | {full / plain:.1f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:] == ["--cost"]:
            cost(Path(scratch))
        else:
            twenty_years(Path(*sys.argv[1:] or [scratch]))
