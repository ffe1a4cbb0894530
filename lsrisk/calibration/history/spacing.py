"""How far apart a history's observations are, in periods of its usual frequency."""

from typing import NamedTuple

import numpy as np

from lsrisk.arrays import Bools, Dates, Floats, Ints
from lsrisk.market.checks.histories import Checked
from lsrisk.market.dates import days_between
from lsrisk.market.history import CurveHistory, RateHistory

_USUAL_FREQUENCIES = np.array([365.0, 252.0, 52.0, 26.0, 12.0, 4.0])


class Spacing(NamedTuple):
    """How many periods each change between some dates spans: `holes` counts those across a hole
    in the history, and `suspect` those across dates that the checks left out. A suspect jump
    spans infinitely many, so that nothing is left of it."""

    holes: Floats
    suspect: Floats
    periods_per_year: float

    @classmethod
    def of(
        cls,
        dates: Dates,
        checked: Checked[CurveHistory] | Checked[RateHistory] | None = None,
        are_all: bool = True,
    ) -> "Spacing":
        """The dates `are_all` that the checks kept, or else a sample of them."""
        gaps = days_between(dates[:-1], dates[1:])
        usual, suspect, whole = np.median(gaps), np.ones(len(gaps)), dates
        if checked and len(checked.left_out):
            passed = np.diff(np.searchsorted(checked.left_out, dates))
            if are_all:
                inside = (checked.left_out > dates[0]) & (checked.left_out < dates[-1])
                whole, suspect = np.union1d(dates, checked.left_out[inside]), 1.0 + passed
            else:
                suspect = np.where(passed, np.maximum(np.rint(gaps / usual), 1), 1.0)
        if checked and len(checked.jumps):
            suspect[np.diff(np.searchsorted(checked.jumps, dates, "right")) > 0] = np.inf
        holes = np.where(_is_hole(gaps / suspect), gaps / suspect / usual, 1.0)
        return cls(holes, suspect, periods_per_year(whole))

    def regular(self, changes: Floats) -> Floats:
        """Each change scaled to one period, as a random walk's is."""
        return (changes.T / np.sqrt(self.holes * self.suspect)).T

    def sound(self, changes: Floats) -> Floats:
        """The latest changes, with only those that the checks lengthened scaled."""
        return (changes.T / np.sqrt(self.suspect[len(self.suspect) - len(changes) :])).T


def regular_changes(dates: Dates, rates: Floats) -> Floats:
    """Changes between rows, with one across a hole scaled to one period."""
    return Spacing.of(dates).regular(np.diff(rates, axis=0))


def _is_hole(gaps: Ints | Floats) -> Bools:
    return gaps > max(14, 3 * np.median(gaps))


def periods_per_year(dates: Dates) -> float:
    """Observations a year: a customary figure such as 252 or 12 if one is near, else as counted."""
    gaps = days_between(dates[:-1], dates[1:])
    # A hole in the history says nothing about its frequency.
    counted = 365.25 / gaps[~_is_hole(gaps)].mean()
    nearest = _USUAL_FREQUENCIES[np.argmin(np.abs(np.log(_USUAL_FREQUENCIES / counted)))]
    return float(nearest if abs(counted / nearest - 1) < 0.1 else counted)
