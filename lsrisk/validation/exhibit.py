"""What a study is given, and what it returns to the pack."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import pandas as pd

from lsrisk.reports.page import Block

# `differs`: we miss the printed figure, the note says what is known of the cause, and another
# check holds our own figure to something independent. `shown`: there is nothing to hold it to.
Verdict = Literal["pass", "fail", "differs", "shown"]
# A module-level function over picklable items, with the results in order.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


def in_this_process(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [function(item) for item in items]


@dataclass(frozen=True)
class Study:
    """`size` is `quick` for the tests, `default`, or `full` for the papers' own sizes. `h15` is a
    Federal Reserve H.15 download, if one was supplied."""

    size: Literal["quick", "default", "full"] = "default"
    h15: str | None = None
    map: Mapper = in_this_process


class Check(NamedTuple):
    """`published` is the paper's figure, or the independent one that `item` names."""

    item: str
    published: float | None
    ours: float | None
    tolerance: float | None
    verdict: Verdict
    note: str = ""

    @classmethod
    def within(
        cls, item: str, published: float, ours: float, tolerance: float, note: str = ""
    ) -> "Check":
        verdict: Verdict = "pass" if abs(ours - published) <= tolerance else "fail"
        return cls(item, float(published), float(ours), float(tolerance), verdict, note)

    @classmethod
    def claim(cls, item: str, holds: bool, ours: float | None = None, note: str = "") -> "Check":
        """A statement of the paper's text, where it prints no figure."""
        return cls(item, None, ours, None, "pass" if holds else "fail", note)

    def explained(self, cause: str) -> "Check":
        """The same check, with a miss put down to a known cause."""
        return self._replace(verdict="differs", note=cause) if self.verdict == "fail" else self


@dataclass(frozen=True, eq=False)
class Exhibit:
    """`blocks` go on the page above the checks. Each of `data` is written as a Parquet table."""

    number: str
    title: str
    checks: list[Check]
    blocks: list[Block] = field(default_factory=list)
    data: dict[str, pd.DataFrame] = field(default_factory=dict)
