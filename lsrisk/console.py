"""What the commands print. It is plain text on standard error, so it reads the same in a log."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING

from lsrisk.errors import InputError, LsriskError

if TYPE_CHECKING:
    import pandas as pd

    from lsrisk.batch.runner import CheckResult
    from lsrisk.batch.summary import RunResult
    from lsrisk.tables.market_store import Imported

_LINES = 10
_BOOKS = 20


def say(message: str) -> None:
    """Control characters in users' text are shown, not sent to the terminal."""
    safe = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    print(safe, file=sys.stderr)


def show_error(error: LsriskError) -> None:
    for problem in error.problems if isinstance(error, InputError) else [str(error)]:
        say(f"error: {problem}")


def show_import(imports: list[Imported]) -> None:
    from lsrisk.tables.locations import shown

    for note in dict.fromkeys(note for each in imports for note in each.notes):
        say(f"note: {note}")
    for each in imports:
        say(
            f"{each.name}: {_count(each.added, 'date')} added and {each.revised:,} revised; "
            f"{shown(each.location)} holds {each.dates:,}, from {each.first} to {each.last}"
        )


def show_check(result: CheckResult) -> None:
    for note in result.notes:
        say(f"note: {note}")
    for problem in result.problems:
        say(f"error: {problem}")
    found = _count(len(result.problems), "problem") if result.problems else "no problems"
    say(f"{_count(result.trades, 'trade')} on {_count(len(result.dates), 'date')}: {found}.")


def show_run(result: RunResult) -> None:
    from lsrisk.tables.locations import shown

    for note in result.notes:
        say(f"note: {note}")
    totals = result.totals
    latest = totals[totals["date"] == str(result.dates[-1])]
    trades, dates = _count(int(latest["trades"].sum()), "trade"), _count(len(result.dates), "date")
    say(f"{trades} on {dates} in {result.seconds:.1f} s. On {result.dates[-1]}:\n")
    _show_books(latest)
    for status, title in (("fallback", "fell back or in doubt"), ("failed", "failed")):
        rows = result.calibration[result.calibration["status"] == status]
        lines = [f"{row.date:%Y-%m-%d} {row.curve}: {row.message}" for row in rows.itertuples()]
        _show_list(f"{_count(len(rows), 'calibration')} {title}", lines, len(rows), "calibration")
    if noted := int(totals["noted"].sum()):
        say(
            f"\n{_count(noted, 'valuation')} with a note on an exercise or a fixing, in column note"
        )
    failed = int(totals["failed"].sum())
    lines = [
        f"{row.date:%Y-%m-%d} {row.trade_id}: {row.error}" for row in result.failures.itertuples()
    ]
    _show_list(
        f"{_count(failed, 'valuation')} failed and left out of the totals",
        lines,
        failed,
        "valuations",
    )
    say(f"\nResults are in {shown(result.output)}")


def _show_books(totals: pd.DataFrame) -> None:
    figures = ["trades", "failed", "pv", "dv01", "d_r", "d_v", "vega"]
    lines = [["book", "curve", "currency", *figures]]
    for row in totals.head(_BOOKS).to_dict("records"):
        amounts = ["-" if math.isnan(row[name]) else f"{row[name]:z,.0f}" for name in figures]
        lines.append([row["book"], row["curve"], row["currency"], *amounts])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        names = [cell.ljust(width) for cell, width in zip(line[:3], widths, strict=False)]
        amounts = [cell.rjust(width) for cell, width in zip(line[3:], widths[3:], strict=True)]
        say("  " + "  ".join(names + amounts))
    if len(totals) > _BOOKS:
        say(f"  and {_count(len(totals) - _BOOKS, 'more book')}")


def _show_list(title: str, lines: list[str], total: int, table: str) -> None:
    if total:
        say(f"\n{title}:")
        for line in lines[:_LINES]:
            say(f"  {line}")
        if total > _LINES:
            say(f"  and {total - _LINES:,} more, in the {table} table")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
