import io

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from lsrisk.pricing.labels import Labels
from lsrisk.tables.schemas.valuation import CASHFLOWS
from lsrisk.tables.stores.parquet import parquet_bytes

VALUATIONS = (
    pd.DataFrame(
        {"trade_id": ["A", "B", "C"], "book": ["x", "y", "x"], "curve": "C", "currency": None}
    )
    .astype("str")
    .assign(date=np.datetime64("2025-06-30", "s"))
)


@pytest.mark.parametrize("pieces", [[30_000], [30_000, 25_000], [30_000, 5, 0]])
def test_a_stored_table_is_the_same_with_codes_as_with_texts(pieces):
    def stored(coded):
        labels, tables = Labels(VALUATIONS, coded), []
        for seed, size in enumerate(pieces):
            trade = np.random.default_rng(seed).integers(3, size=size)
            leg = labels.words([f"leg {seed}", None, "fixed"], trade)
            tables.append(labels.rows(trade, leg=leg, pv=1.0 * trade))
        assert (tables[0]["book"].dtype != "str") == coded
        return pq.read_table(io.BytesIO(parquet_bytes(CASHFLOWS, pd.concat(tables))))

    actual, expected = stored(True), stored(False)
    assert actual.schema == CASHFLOWS.arrow
    assert actual.equals(expected)
    assert actual["leg"].null_count == np.count_nonzero(actual["pv"].to_numpy() == 1)
