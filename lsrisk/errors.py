"""The errors that lsrisk raises on purpose."""

import difflib
from collections.abc import Iterable


class LsriskError(Exception):
    """Base class. The message is meant for the user and needs no traceback."""


class InputError(LsriskError):
    """A job or an input is unusable. `problems` holds one line for each fault found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class StorageError(LsriskError):
    """Results or market data cannot be written."""


class ClusterError(LsriskError):
    """The Dask cluster cannot be reached or cannot do the work."""


class CalibrationError(LsriskError):
    """A calibration method cannot work on a date's data."""


class InputNote(UserWarning):
    """A remark on an input that does not stop anything."""


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that `word` most resembles, if any is alike enough."""
    by_lower = {choice.lower(): choice for choice in known}
    matches = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest known word, or lists them all."""
    choices = list(known)
    if match := nearest(word, choices):
        return f"did you mean '{match}'?"
    return f"expected one of {', '.join(choices)}"
