"""How a run grows with trades, dates and workers, and how soon it starts: `make scale`."""

import os
import statistics
import tempfile
from pathlib import Path

from benchmarks.books import DATE, MIX, Run, book, command, write_job
from lsrisk.examples.synthetic import synthetic_curves

_ENDS = (2, 5, 7, 10, 20)


def report(title: str, run: Run) -> Run:
    cells = f"{run.seconds:.1f} s", f"{run.client:.1f} s", f"{run.peak / 1e9:.2f} GB"
    print(f"| {title} | {' | '.join(cells)} |", flush=True)
    return run


def grow(title: str, small: list[object], large: list[object]) -> None:
    tenth = report(
        f"A tenth of {title}, one worker", command("run", "--force", *small, "--workers", 1)
    )
    one = report(f"{title}, one worker", command("run", "--force", *large, "--workers", 1))
    two = report(f"{title}, two workers", command("run", "--force", *large, "--workers", 2))
    print(f"| Ten times the work: {one.seconds / tenth.seconds:.1f} times as long |")
    print(f"| Two workers: {one.seconds / two.seconds:.2f} times as fast |")


def main() -> None:
    print("| Run | Time | Client's CPU | Largest process |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        few = write_job(Path(scratch, "few"), book(100, MIX, _ENDS))
        cold = os.environ | {"NUMBA_CACHE_DIR": f"{scratch}/kernels"}
        report("100 trades, compiling", command("run", few, environment=cold))
        command("run", few, "--force")
        for title, words in (
            ("100 trades", ("run", few, "--force")),
            ("`lsrisk --help`", ("--help",)),
        ):
            report(title, statistics.median_low(command(*words) for _ in range(5)))

        jobs = [
            write_job(Path(scratch, str(size)), book(size, MIX, _ENDS)) for size in (10**5, 10**6)
        ]
        grow("1,000,000 trades", *([job] for job in jobs))
        dates = synthetic_curves(DATE, days=500)["date"].unique()
        grow(
            "500 dates of 100 trades",
            *([few, "--from", dates[-count].date()] for count in (50, 500)),
        )


if __name__ == "__main__":
    main()
