import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from lsrisk.reports.grouping import grouped_sums


@pytest.mark.parametrize("books", [3, 400])
def test_the_sums_are_those_of_pandas_with_few_groups_or_many(books):
    generator, size = np.random.default_rng(books), 600
    rows = pd.DataFrame(
        {
            "book": generator.integers(books, size=size).astype(str),
            "currency": generator.choice(["USD", "EUR", None], size),
            "tenor": generator.choice([1.0, 2.0, 5.0], size),
            "dv01": generator.normal(size=size),
        }
    )
    rows["gamma"] = rows["dv01"].where((rows["tenor"] > 1) & (generator.random(size) < 0.7))
    keys, figures, table = ["book", "currency", "tenor"], ["dv01", "gamma"], pa.table(rows)
    expected = rows.fillna({"currency": ""}).groupby(keys)[figures].sum(min_count=1).reset_index()
    assert expected["gamma"].isna().any()
    actual = grouped_sums([table[:250], table[:0], table[250:]], keys, figures)
    pd.testing.assert_frame_equal(actual, expected, rtol=1e-12)
