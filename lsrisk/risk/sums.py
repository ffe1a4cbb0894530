"""Totals that are the same to the last bit however the trades are split and ordered.

Each figure is cut into whole multiples of four fixed powers of two, and integers add exactly.
That keeps everything from 1e-17 to 1e28, for up to 33 million trades.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsrisk.arrays import Floats, Ints, run_offsets

_UNITS = 2.0 ** np.array([57, 19, -19, -57])

Key = tuple[str, ...]


class Sums(NamedTuple):
    """`limbs` has a row for each of the sorted `keys`, then a column for each figure."""

    keys: list[Key]
    limbs: Ints

    @classmethod
    def of(cls, labels: Sequence[Any], figures: Floats) -> "Sums":
        """By the distinct rows of the `labels`, each an array of texts. NaN counts as nothing."""
        group = np.zeros(len(figures), np.int64)
        for column in labels:
            codes, values = pd.factorize(column, sort=True)
            group = group * len(values) + codes
        order = np.argsort(group, kind="stable")
        starts, rest = run_offsets(group[order])[:-1], np.nan_to_num(figures[order])
        limbs = np.zeros((len(starts), figures.shape[1], len(_UNITS)), np.int64)
        for place, unit in enumerate(_UNITS if len(starts) else ()):
            whole = np.rint(rest / unit)
            rest -= whole * unit
            limbs[..., place] = np.add.reduceat(whole.astype(np.int64), starts)
        keys = (column.take(order[starts]).tolist() for column in labels)
        return cls(list(zip(*keys, strict=True)), limbs)

    @classmethod
    def add(cls, parts: Sequence["Sums"]) -> "Sums":
        keys = sorted({key for part in parts for key in part.keys})
        place = {key: row for row, key in enumerate(keys)}
        limbs = np.zeros((len(keys), *parts[0].limbs.shape[1:]), np.int64)
        for own, values in parts:
            limbs[[place[key] for key in own]] += values
        return cls(keys, limbs)

    def values(self) -> Floats:
        return np.cumsum((self.limbs * _UNITS)[..., ::-1], axis=-1)[..., -1]
