"""Sums over tens of millions of rows, by keys that have few values."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lsrisk.arrays import Bools, Ints, sum_by


def grouped_sums(pieces: Iterable[Any], keys: list[str], figures: list[str]) -> pd.DataFrame:
    """From Arrow tables, in order of the keys. A null text is an empty one."""
    parts = [_piece_sums(piece, keys, figures) for piece in pieces if len(piece)]
    if not parts:
        return pd.DataFrame(columns=keys + figures)
    rows: pd.DataFrame = pa.concat_tables(parts).to_pandas()
    rows = rows.fillna({key: "" for key in keys if rows[key].dtype.kind != "f"})
    return rows.groupby(keys)[figures].sum(min_count=1).reset_index()


def _piece_sums(piece: Any, keys: list[str], figures: list[str]) -> Any:
    """Counting by one integer is several times as fast as Arrow's grouping by the keys."""
    piece, group, groups = piece.combine_chunks(), np.zeros(len(piece), np.int64), 1
    for key in keys:
        coded = pc.dictionary_encode(piece[key].chunk(0))
        size = len(coded.dictionary) + 1
        if size == 1 or (size == 2 and not coded.null_count):
            continue
        group, groups = group * size + coded.indices.fill_null(size - 1).to_numpy(), groups * size
        if groups > len(piece):
            distinct, group = np.unique(group, return_inverse=True)
            groups = len(distinct)
    example = np.full(groups, -1)
    example[group] = np.arange(len(piece))
    occurs = example >= 0
    labels = {key: piece[key].take(example[occurs]) for key in keys}
    plain = {
        k: it.cast(pa.string()) if pa.types.is_dictionary(it.type) else it
        for k, it in labels.items()
    }
    return pa.table(plain | {name: _sums(piece[name], group, occurs) for name in figures})


def _sums(column: Any, group: Ints, occurs: Bools) -> Any:
    """Null for a group that has only nulls."""
    if not column.null_count:
        return sum_by(group, column.to_numpy(), len(occurs))[occurs]
    sums, counts = (
        sum_by(group, each.to_numpy(), len(occurs))[occurs]
        for each in (column.fill_null(0.0), column.is_valid())
    )
    return pa.array(sums, mask=counts == 0)
