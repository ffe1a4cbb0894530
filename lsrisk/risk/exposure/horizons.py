"""The future dates on which exposure is measured."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Dates, Ints
from lsrisk.market.dates import add_tenor, days_between

Tenor = tuple[int, int]  # months and days
When = np.datetime64 | Tenor
LONGEST = 101 * 366  # days: no trade runs longer


class Horizons(NamedTuple):
    """Those that are `listed`; or else one `every` so long, up to any `until`. With neither they
    are monthly for a year and then quarterly."""

    listed: tuple[When, ...] = ()
    every: Tenor | None = None
    until: When | None = None

    def days(self, today: np.datetime64, last: int) -> Ints:
        """From today, which is always the first. Regular ones stop once they reach day `last`."""
        if self.listed:
            days = np.array([0, *(_day(today, each) for each in self.listed)])
            return np.unique(days[days >= 0])
        months, length = self.every or (1, 0)
        count = np.arange(max(last, 1) // (28 * months + length) + 4)
        if self.every is None:
            count = count[(count <= 12) | (count % 3 == 0)]
        days = days_between(np.asarray(today), _later(today, count * months, count * length))
        days = days[: days.searchsorted(max(last, 1)) + 1]
        if self.until is not None and (end := max(_day(today, self.until), 0)) < days[-1]:
            days = np.append(days[days < end], end)
        return days

    def shows_today(self, today: np.datetime64) -> bool:
        return any(_day(today, each) == 0 for each in self.listed)


def _later(today: np.datetime64, months: Ints, days: Ints) -> Dates:
    return add_tenor(np.full(len(months), today), months, days)


@lru_cache(maxsize=4096)  # every netting set asks for the same ones
def _day(today: np.datetime64, when: When) -> int:
    dates = _later(today, *np.array([when]).T) if isinstance(when, tuple) else np.array([when])
    return int(days_between(np.asarray(today), dates)[0])
