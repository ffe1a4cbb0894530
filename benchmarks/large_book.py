"""A book in partitioned Parquet on two workers, and a tenth of it: `make large-book`.

Its argument is the number of trades. The results need 1.2 GB of disk for each million.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.books import Run, command, real_book, write_job

_FILE = 250_000  # trades


def run(size: int) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        job = write_job(Path(scratch), None)
        Path(scratch, "trades.parquet").mkdir()
        for first in range(0, size, _FILE):
            trades = real_book(min(_FILE, size - first), first=first)
            trades.to_parquet(Path(scratch, "trades.parquet", f"part-{first:09d}.parquet"))
        return command("run", job, "--workers", 2)


def main(size: int) -> None:
    run(100)  # compiles
    print("| Trades | Time | All CPU | Client's CPU | Largest process |\n|---|---|---|---|---|")
    seconds = []
    # The tenth runs before and after, since a machine's pace can change over so long a run.
    for trades in (size // 10, size, size // 10):
        own = run(trades)
        seconds.append(own.seconds)
        client = f"{own.client:.1f} s ({own.client / own.cpu:.0%})"
        cells = f"{own.seconds:.1f} s", f"{own.cpu:.1f} s", client, f"{own.peak / 1e9:.2f} GB"
        print(f"| {trades:,} | {' | '.join(cells)} |", flush=True)
    ratio = 2 * seconds[1] / (seconds[0] + seconds[2])
    print(f"\nTen times the trades take {ratio:.1f} times as long.")


if __name__ == "__main__":
    main(int(sys.argv[1]))
