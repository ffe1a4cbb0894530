"""The page of a book that is marked to quotes, and totalled in another currency."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import lsrisk
from lsrisk.reports import trades
from lsrisk.reports.figures import desk_table
from lsrisk.reports.grouping import grouped_sums
from tests.reports.pages import Page, total

EURUSD = 1.25


@pytest.fixture(scope="module")
def result(tmp_path_factory, scheduler):
    job, book, *_ = lsrisk.init(folder := tmp_path_factory.mktemp("marked"))
    book.write_text(book.read_text().replace("bermudan", "european"))
    (folder / "fx.csv").write_text(f"date,pair,rate\n2025-06-30,EURUSD,{EURUSD}\n")
    text = job.read_text().replace("[market]", '[market]\nfx = "fx.csv"')
    text = text.replace("[output]", '[output]\ncurrency = "EUR"')
    job.write_text(f'{text}[[limits]]\ngamma = 1\nvega = "1m"\n')
    return lsrisk.run(job, scheduler=scheduler)


@pytest.fixture(scope="module")
def page(result):
    return Page(Path(result.report).read_text("utf-8"))


def test_vega_and_gamma_are_the_same_wherever_they_stand(result, page):
    dollars = result.table()[["market_vega", "gamma"]].sum().to_numpy()
    for title, rate in (("By book (USD)", 1), ("By book (EUR)", EURUSD)):
        shown = [total([cell]) for cell in page.table(title).loc["All books", ["vega", "gamma"]]]
        assert shown == pytest.approx(dollars / rate, rel=1e-3)
    assert page.keys["Vega"][0] == f"{dollars[0] / EURUSD:,.0f}"
    amounts = result.limits.set_index("measure")["amount"]
    assert amounts[["vega", "gamma"]].tolist() == pytest.approx(abs(dollars) / EURUSD)

    grid = page.table("Vega to swaption quotes")
    assert total([grid["total"]["total"]]) == pytest.approx(dollars[0], rel=1e-3)
    assert list(grid.columns) == ["1Y", "2Y", "5Y", "10Y", "20Y", "total"]
    point = result.table("vegas").query("expiry == '1Y' and tenor == '10Y'")["vega"].sum()
    assert grid["10Y"]["1Y"] == f"{point:,.0f}"


def test_the_gap_to_the_model_and_the_risk_to_quotes_are_the_tables(result, page):
    rows = result.table()
    gaps = (rows["pv"] - rows["model_pv"]).groupby(rows["book"]).sum()
    assert page.table("The marks against")["gap"]["options"] == f"{gaps['options']:,.0f}"
    deltas = result.table("quote_deltas").groupby("tenor")["dv01"].sum()
    assert page.table("All books' dv01 to each")["dv01"]["10Y swap"] == f"{deltas['10Y']:,.0f}"


def test_a_large_book_shows_the_trades_that_matter(result, tmp_path, monkeypatch):
    monkeypatch.setattr(trades, "MOST_TRADES", 3)
    markup = Path(lsrisk.report(result.output, tmp_path / "page.html")).read_text("utf-8")
    # The swap is worth almost nothing, and has the second largest dv01.
    assert {"PAYER-1", "SWAP-1"} < set(Page(markup).table("3 of 7 trades").index)


def test_no_total_adds_currencies_or_leaves_a_book_out():
    totals = pd.DataFrame({"book": ["a", "b"], "pv": [1.0, 2.0], "gamma": [1.0, np.nan]})
    totals = totals.assign(date=0, curve="C", currency="USD", trades=1, failed=0)
    whole = desk_table(totals).iloc[0]
    assert (whole["value"], np.isnan(whole["gamma"])) == (3, True)
    assert np.isnan(desk_table(totals.assign(currency=["USD", "EUR"]))["value"].iloc[0])


def test_sums_by_pieces_are_those_of_the_whole():
    generator = np.random.default_rng(0)
    rows = pd.DataFrame(
        {
            "book": generator.choice(np.array(["a", "b", None], object), 500),
            "tenor": generator.choice([1.0, 2.0, 5.0], 500),
            "dv01": generator.normal(size=500),
        }
    )
    pieces = [pa.table(rows[:7]), pa.table(rows[:0]), pa.table(rows[7:])]
    expected = rows.fillna("").groupby(["book", "tenor"]).sum().reset_index()
    pd.testing.assert_frame_equal(grouped_sums(pieces, ["book", "tenor"], ["dv01"]), expected)
