"""The fixtures imitate the publishers' layouts with made-up numbers."""

import numpy as np
import pandas as pd
import pytest

import lsrisk
from lsrisk import InputError
from lsrisk.tables.inputs.market import read_curves, read_rates

ARCHIVE = """Date,1 Mo,3 Mo,6 Mo,1 Yr,2 Yr,3 Yr,5 Yr,7 Yr,10 Yr,30 Yr
1/3/05,2.11,,2.51,2.81,,,,,4.31,
10/11/99,,,,,,,,,,
1/4/99,0,,4.41,4.51,,,,,4.71,5.11
"""
YEARLY = """Date,"1 Mo","1.5 Month","3 Mo","6 Mo","1 Yr","2 Yr","3 Yr","5 Yr","7 Yr","10 Yr"
01/04/2005,2.12,2.2,,2.52,2.82,,,,,4.32
01/03/2005,2.11,,,2.51,2.91,,,,,4.31
"""
TREASURY = ARCHIVE.splitlines(keepends=True)[0]


def test_the_archive_layout(imported, tmp_path):
    [summary] = imported(ARCHIVE)
    stored = pd.read_parquet(tmp_path / "store/curves")
    assert (summary.name, str(summary.first), str(summary.last), summary.added) == (
        "UST",
        "1999-01-04",
        "2005-01-03",
        2,
    )
    assert stored["tenor"].tolist() == [1 / 12, 0.5, 1, 10, 30, 1 / 12, 0.5, 1, 10]
    assert stored["discount_factor"][:2].tolist() == pytest.approx([1, 1 / 1.02205], abs=1e-15)


def test_merging_adds_and_revises_without_doubling(imported, tmp_path):
    imported(ARCHIVE)
    [summary] = imported(YEARLY)
    once = pd.read_parquet(tmp_path / "store/curves")
    [again] = imported(YEARLY, YEARLY)
    assert (summary.added, summary.revised, again.added, again.revised) == (1, 1, 0, 0)
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "store/curves"), once, check_exact=True
    )
    assert not once.duplicated(["date", "tenor"]).any()
    half, year = once["discount_factor"][6:8]
    assert 0.0291 / 2 * (half + year) + year == pytest.approx(1, abs=1e-15)


def test_fred_layouts_and_the_discount_basis(imported, tmp_path):
    imported(
        "DATE,DTB3\n2001-01-02,5.00\n2001-01-03,.\n2001-01-04,-0.02\n",
        "observation_date,DGS3MO,SOFR\n2020-01-02,1.5,\n2020-01-03,,1.6\n",
    )
    rates = read_rates(tmp_path / "store/rates")
    assert rates["DTB3"].rates.tolist() == pytest.approx(
        [365 * d / (360 - 91 * d) for d in (0.05, -0.0002)]
    )
    assert (rates["DGS3MO"].rates.tolist(), rates["SOFR"].rates.tolist()) == ([0.015], [0.016])


def test_a_name_stays_text_and_inside_the_store(imported, tmp_path):
    imported(ARCHIVE, name="../_a/b*")
    assert list(read_curves(tmp_path / "store/curves")) == ["../_a/b*"]
    assert [path.parent.name for path in tmp_path.rglob("*.parquet")] == ["curves"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Date,3M,1Y\n2024-01-02,5.1,5.2\n", "give its --kind and --unit"),
        (
            TREASURY + "1/3/05,2.11,,,oops\n",
            "file1.csv, row 2, column 1_yr: 'oops' is not a number",
        ),
        (
            TREASURY + "1/3/05,,,,2.5\n",
            "row 2, column par_yield: UST already has a different value on 2005-01-03",
        ),
        (TREASURY + "1/5/05,,,,1,,,,,1,40\n", "row 2: no positive discount factor"),
        ("observation_date,GDP\n2020-01-01,21000\n", "not an interest rate"),
        ("a,b\n1,2\n", "no header row"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_named_and_nothing_is_written(imported, tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        imported(ARCHIVE, content)
    assert not (tmp_path / "store").exists()


@pytest.mark.slow
def test_every_real_treasury_curve_reprices_its_par_yields(real_data, treasury_store):
    quotes = pd.read_csv(
        real_data / "us-treasury/yield-curve-rates-1990-2024.csv", index_col=0
    ).dropna(how="all")
    quotes = quotes.set_axis(pd.to_datetime(quotes.index, format="%m/%d/%y")).sort_index() / 100
    history = read_curves(treasury_store / "curves")["UST"]
    np.testing.assert_array_equal(history.dates, quotes.index)
    bonds = np.column_stack(
        [np.exp(-time * history.zero_rates(time).rates) for time in np.arange(1, 61) / 2]
    )
    for years in (1, 2, 3, 5, 7, 10, 20, 30):
        price = (
            quotes[f"{years} Yr"] / 2 * bonds[:, : 2 * years].sum(axis=1) + bonds[:, 2 * years - 1]
        )
        assert (price - 1).abs().max() < 1e-13


def test_the_other_real_files_import(real_data, tmp_path):
    files = [
        *real_data.glob("fred/*.csv"),
        *real_data.glob("us-treasury/daily-treasury-rates_*.csv"),
    ]
    assert {each.name for each in lsrisk.import_files(files, tmp_path)} == {
        "UST",
        "DTB3",
        "DGS3MO",
        "SOFR",
    }
    rates = {
        name: pd.Series(each.rates, each.dates)
        for name, each in read_rates(tmp_path / "rates").items()
    }
    # The constant-maturity yield is bond-equivalent, so the converted bill should sit on it.
    gap = (rates["DGS3MO"] - rates["DTB3"])[rates["DTB3"].index[rates["DTB3"] > 0.02]].dropna()
    assert abs(gap.median()) < 1e-4


BILLS = 'Date,"4 WEEKS BANK DISCOUNT","4 WEEKS COUPON EQUIVALENT"\n01/02/2024,5.1,5.2\n'
LAYOUTS = {
    "H15": (
        '"Unit:","Percent","Percent"\n"Time Period","RIFLGFCM03_N.B","RIFLGFCY02_N.B"\n'
        "2001-02-01,,ND\n2001-02-02,4.5,4.6\n",
        "par_yield",
    ),
    "GSW": (
        "Series,Mnemonic\nZero-coupon yield,SVENYXX\n\nDate,BETA0,SVENPY02,SVENY02,SVENY30,TAU2\n"
        "2001-02-02,7,9,4.6,NA,-999.99\n",
        "zero_rate",
    ),
    "ECB": ("TIME_PERIOD,SR_3M,SR_2Y\n2001-02-02,-0.5,4.6\n", "zero_rate"),
    "ECB_ALL": (
        "INSTRUMENT_FM,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\nG_N_C,SR_2Y,2001-02-02,4.6\n"
        "G_N_C,IF_2Y,2001-02-02,9\nG_N_C,TAU1,2001-02-02,170\nG_N_C,SR_1Y6M,2001-02-02,4\n",
        "zero_rate",
    ),
    "OWN": ("date,curve,tenor,zero_rate\n2001-02-02,OWN,2,0.046\n", "zero_rate"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_other_curve_layouts(imported, tmp_path, name):
    content, kind = LAYOUTS[name]
    [summary], [again] = imported(content), imported(content)
    last = pd.read_parquet(tmp_path / "store/curves").iloc[-1]
    assert (summary.name, summary.dates, again.added, again.revised) == (name, 1, 0, 0)
    assert (str(last["date"]), last["tenor"], last[kind]) == ("2001-02-02", 2, 0.046)


def test_the_bill_file_is_never_a_curve(imported, tmp_path):
    with pytest.raises(InputError, match="not its par yield curve"):
        imported(BILLS, kind="par_yield", unit="percent")
    [summary] = imported(BILLS)
    assert "not its par yield curve" in summary.notes[0]
    assert read_rates(tmp_path / "store/rates")["UST_BILL_4W"].rates.tolist() == [0.052]
    assert not (tmp_path / "store/curves").exists()


def test_the_new_york_feds_export(imported, tmp_path):
    imported(
        "Effective Date,Rate Type,Rate (%),Volume\n01/02/2025,SOFR,4.4,9\n01/02/2025,EFFR,4.3,9\n"
    )
    rates = read_rates(tmp_path / "store/rates")
    assert {name: (str(each.dates[0]), each.rates[0]) for name, each in rates.items()} == {
        "EFFR": ("2025-01-02", 0.043),
        "SOFR": ("2025-01-02", 0.044),
    }


@pytest.mark.parametrize(
    ("content", "kind", "unit"),
    [
        ("Yields of 2024\nDay;6M;2 years\n13.02.2024;2,00;3,00\n", "zero_rate", "percent"),
        ("date,0.5,2\n2024-02-13,200,300\n", "zero_rate", "bp"),
        (",6M,2Y\n2024-02-13,0.02,3%\n", "zero_rate", "decimal"),
        ("基準日,6M,2Y\n2024/2/13,0.990049833749168,0.941764533584249\n", "discount_factor", None),
    ],
)
def test_a_plain_table_needs_only_its_kind_and_unit(imported, tmp_path, content, kind, unit):
    imported(content, kind=kind, unit=unit, name="MINE")
    curve = read_curves(tmp_path / "store/curves")["MINE"].on(np.datetime64("2024-02-13"))
    assert curve.log_discount([0.5, 2]).tolist() == pytest.approx([-0.01, -0.06], abs=1e-14)


def test_an_import_asks_for_the_order_of_day_and_month(imported):
    content = "Date,1Y\n03/04/2024,3\n"
    with pytest.raises(InputError, match=r"row 2, column date: .* give --date-order"):
        imported(content, kind="par_yield", unit="percent")
    [summary] = imported(content, kind="par_yield", unit="percent", date_order="day_first")
    assert (summary.name, str(summary.first)) == ("file0", "2024-04-03")


def test_zero_rates_do_not_overwrite_a_dates_par_yields(imported):
    imported(ARCHIVE)
    with pytest.raises(InputError, match="another kind of value"):
        imported("TIME_PERIOD,SR_1Y\n2005-01-03,2\n", name="UST")


@pytest.mark.slow
def test_every_real_file_imports_and_the_publishers_agree(real_data, tmp_path):
    files = [file for file in real_data.glob("*/*") if file.suffix in (".csv", ".xlsx")]
    files = [file for file in files if file.parent.name != "ore"]
    imported = {each.name: each for each in lsrisk.import_files(files, tmp_path)}
    assert {name for name, each in imported.items() if each.table == "curves"} == {
        "UST",
        "H15",
        "GSW",
        "ECB",
        "BOE",
    }
    assert (str(imported["H15"].first), imported["ECB"].dates) == ("1962-01-02", 5196)
    assert len(read_rates(tmp_path / "rates")["UST_BILL_13W"].dates) > 200
    ten_years = pd.read_parquet(tmp_path / "curves").query("tenor == 10")
    factors = ten_years.pivot(index="date", columns="curve", values="discount_factor")
    assert (factors["H15"] - factors["UST"]).abs().median() < 1e-12
