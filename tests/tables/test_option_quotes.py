import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest

import lsrisk
from lsrisk import InputError
from lsrisk.batch.job.inputs import read_inputs
from lsrisk.batch.job.plan import CurveDate
from lsrisk.batch.job.provenance import Provenance
from lsrisk.batch.job.settings import load_job
from lsrisk.calibration.market.quote_set import QuoteSet
from lsrisk.errors import InputNote
from lsrisk.examples.swap_quotes import synthetic_swap_quotes
from lsrisk.market.calendars import Calendars
from lsrisk.market.history import Market
from lsrisk.tables.inputs.market import read_curves
from lsrisk.tables.inputs.projections import curve_currencies
from lsrisk.tables.inputs.quotes import quotes_on_curves, read_quotes
from lsrisk.tables.readers.settings import InputSettings

ABOVE = "date,2025-04-15\nunit,bp\nconvention,USD-SOFR\n"
# As low and as steep as with rates near zero.
GRID = "expiry,1Y,2Y,10Y\n1M,12,18,63\n3M,14,,64\n12M,22,30,66\n"
CAPS = "EUR-EURIBOR-6M caps: shifted Black (%)\nshift,2%\ndate,15.04.2025\n"
CAPS += ",ATM,-0.5%,2%\n2Y,20,31,22\n"
ORE = """20250415 SWAPTION/RATE_SLNVOL/EUR/1Y/1Y/ATM 0.2
20250415 SWAPTION/RATE_SLNVOL/EUR/1Y/2Y/Smile/0.005 0.21
20250415 SWAPTION/RATE_LNVOL/EUR/1Y/2Y/ATM 0.4
20250415 SWAPTION/SHIFT/EUR/1Y 0.01
20250415 SWAPTION/SHIFT/EUR/3Y 0.02
20250415 SWAPTION/RATE_NVOL/USD/18M/5Y/ATM 0.01
20250415 CAPFLOOR/RATE_NVOL/USD/2Y/1D/0/0/0.04 0.011
"""


def read(folder, text, name="vols.csv", **matrix):
    (folder / name).write_text(text)
    return read_quotes(folder / name, InputSettings(matrix=matrix), Calendars())


def points(book):
    labels = book.labels.assign(strike=book.first_strikes).round({"quote": 12, "shift": 12})
    return labels[["expiry", "tenor", "strike", "quote", "shift"]].to_numpy().tolist()


def workbook(path, sheets):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append([float(it) if it.lstrip("-").isdigit() else it for it in line.split(",")])
    book.save(path)
    return path


def test_a_matrix_is_the_long_table_however_it_is_described(tmp_path):
    book = read(tmp_path, ABOVE + GRID)
    assert len(book) == 8
    assert points(book)[2::5] == [["1M", "10Y", 0, 0.0063, 0], ["1Y", "10Y", 0, 0.0066, 0]]
    named = read(tmp_path, GRID, "vols_20250415.csv", unit="bp", convention="usd sofr")
    titled = read(tmp_path, "USD SOFR swaptions 2025-04-15; normal vol in bp\n" + GRID)
    exported = read(tmp_path, "Exported 2025-04-17\n" + ABOVE + GRID)
    for other in (named, titled, exported, pickle.loads(pickle.dumps(book))):
        columns = ["date", "quoted_as", "quote", "terms"]
        assert other.labels[columns].equals(book.labels[columns])
    turned = read(tmp_path, ABOVE + "tenor / expiry,1M,3M\n1Y,12,14\n")
    assert points(turned) == [points(book)[0], points(book)[3]]
    cube = read(tmp_path, ABOVE + "expiry,tenor,-50,ATM,+50\n1Y,5Y,95,90,97\n")
    assert points(cube)[0] == ["1Y", "5Y", -0.005, 0.0095, 0]


def test_sheets_are_offsets_and_may_hold_spreads(tmp_path):
    sheets = {
        "ATM": ABOVE + "x,1Y,2Y\n1Y,90,92",
        "-25": "x,1Y,2Y\n1Y,91,93",
        "ATM+1%": "spreads over the money\nx,1Y,2Y\n1Y,-2,5",
    }
    path = workbook(tmp_path / "cube.xlsx", sheets)
    direct = points(read_quotes(path, None, Calendars()))
    assert [it[2:4] for it in direct[2:]] == [
        [-0.0025, 0.0091],
        [-0.0025, 0.0093],
        [0.01, 0.0088],
        [0.01, 0.0097],
    ]
    lsrisk.import_files(path, tmp_path / "store")
    assert points(read_quotes(tmp_path / "store/quotes", None, Calendars())) == direct
    workbook(path, {"first": sheets["ATM"], "second": sheets["-25"]})
    with pytest.raises(InputError, match=r"'second', row 2.*another value in.*'first', row 5"):
        read_quotes(path, None, Calendars())


def test_a_cap_on_a_term_rate_leaves_out_the_caplet_that_has_fixed(tmp_path):
    book = read(tmp_path, CAPS)
    assert points(book)[1] == ["2Y", "6M", -0.005, 0.31, 0.02]
    assert (book.trades.start.months[0], book.trades.end.months[0]) == (6, 18)


def test_an_ore_file_is_read_with_its_shifts(tmp_path):
    with pytest.warns(InputNote, match="also quoted in another way"):
        book = read(tmp_path, ORE)
    assert points(book) == [
        ["1Y", "1Y", 0, 0.2, 0.01],
        ["1Y", "2Y", 0.005, 0.21, 0.015],
        ["18M", "5Y", 0, 0.01, 0],
        ["2Y", "3M", 0.04, 0.011, 0],
    ]
    index = book.legs.observation.index
    floating = [(it.name, it.months) for it in map(index.at, range(len(index))) if it.name]
    assert floating == [("EURIBOR", 3), ("EURIBOR", 6), ("SOFR", 0), ("SOFR", 0)]

    market = Market(read_curves(synthetic_swap_quotes(2).query("curve != 'SOFR'")))
    with pytest.warns(InputNote, match=r"in USD are not used.*\(2 in all"):
        euros = quotes_on_curves(book, list(market.curves), "", curve_currencies(market), market)
    assert euros.labels["curve"].tolist() == ["ESTR", "ESTR"]
    assert euros.legs.observation.projection_curve.at(-1) == "EURIBOR_6M"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ABOVE.replace("unit,bp\n", "") + GRID, "does not say its unit"),
        (ABOVE.replace("bp", "percent") + GRID, "does not say its kind"),
        (ABOVE.replace("bp", "percent\nkind,normal") + GRID, "row 6, column 1Y: 12 in percent"),
        (ABOVE + "Black vols in percent\n" + GRID, "unit is percent in row 4, and bp in row 2"),
        (ABOVE + GRID.replace("12,18", "120,18"), r"csv, row 5: the 1M x 1Y .* is 120 bp"),
        (ABOVE + GRID.replace("64", "0.64"), r"^[^;]*csv, row 6: the 3M x 10Y .* is 0.64 bp"),
        (ABOVE + GRID.replace("64", "-3"), "row 6, column 10Y.*spreads"),
        (ABOVE + GRID + "Total,1,2,3\n", "row 8, column expiry"),
        (ABOVE + "x,1M,3M\n1Y,12,14\n", "expiries seem to go across"),
        (ABOVE + "x,1,2\n1Y,12,14\n", "does not say its type"),
        (CAPS.replace("shift,2%\n", ""), "does not say its shift"),
        ("date,type,start,end,black_vol\n2025-04-15,cap,0D,2Y,0.009\n", "row 2.*normal vol"),
        ("date,type,start,end,normal_vol\n2025-04-15,cap,0D,2Y,0.25\n", "row 2.*black_vol"),
        ("date,type,start,end,normal_vol,shift\n2025-04-15,cap,0D,2Y,1%,1%\n", "only a black_vol"),
    ],
)
def test_what_is_unclear_or_in_the_wrong_unit_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_the_store_takes_matrices_and_long_tables_together(tmp_path):
    (tmp_path / "a.csv").write_text(GRID)
    with pytest.raises(InputError, match="give --unit"):
        lsrisk.import_files(tmp_path / "a.csv", tmp_path)
    lsrisk.import_files(
        tmp_path / "a.csv", tmp_path, unit="bp", convention="USD-SOFR", date="2025-04-15"
    )
    (tmp_path / "b.csv").write_text(
        "Date,Type,Start,End,Convention,Normal Vol\n"
        "15/04/2025,Swaption,1y,120m,usd-sofr,67bp\n16/04/2025,swaption,1Y,10Y,USD-SOFR,68bp\n"
    )
    [done] = lsrisk.import_files(tmp_path / "b.csv", tmp_path)
    assert (done.name, done.added, done.revised) == ("USD", 1, 1)
    history = read_quotes(tmp_path / "quotes", None, Calendars())
    assert points(history.on(np.datetime64("2025-04-15"), ""))[7:] == [["1Y", "10Y", 0, 0.0067, 0]]


def test_a_day_with_no_quotes_and_a_day_in_another_unit(tmp_path):
    (tmp_path / "a.csv").write_text("date,type,start,end,normal_vol\n")
    (tmp_path / "b.csv").write_text(ABOVE + GRID)
    assert len(read_quotes(tmp_path, None, Calendars())) == 8
    for day, vol in ((14, 66), (16, 6.6)):
        (tmp_path / f"{day}.csv").write_text(ABOVE.replace("15", str(day)) + f"x,7Y,10Y\n1Y,,{vol}")
    with pytest.raises(InputError, match=r"16.csv, row 5: .* 0.1 times its neighbour in .*b.csv"):
        read_quotes(tmp_path, None, Calendars())
    with pytest.warns(InputNote, match="wrong unit"):
        assert len(read_quotes(tmp_path, None, Calendars(), strict=False)) == 10


def test_a_shifted_black_quote_has_its_normal_volatility():
    ql = pytest.importorskip("QuantLib")
    today = np.datetime64("2025-04-15")
    curves = pd.DataFrame({"date": today, "curve": "C", "tenor": [1, 10], "zero_rate": -0.004})
    terms = {"date": today, "type": "swaption", "start": "1Y", "end": "5Y", "calendar": "none"}
    rows = pd.DataFrame([terms | {"strike": "ATM+50bp", "black_vol": 0.3, "shift": "2%"}])
    numbers = {"alpha": 0.01, "beta": 0.1, "gamma": 1.0, "delta": 0.3, "eta": 0.4, "nu": 0.5}
    numbers |= {"r": 0.05, "v": 0.002}
    model = lsrisk.calibrate(curves, estimator="fixed", parameters=numbers, fit="shift").model
    fit = QuoteSet.on(read_quotes(rows, None, Calendars())[:], today, Market()).table(model).iloc[0]
    option = ql.Option.Call, fit["strike"], fit["strike"] - 0.005
    value = ql.blackFormula(*option, 0.3, 1.0, 0.02)
    normal = ql.bachelierBlackFormulaImpliedVol(*option, 1.0, value)
    assert fit["market_normal_vol"] == pytest.approx(normal, rel=1e-8)


def test_a_quote_enters_the_hash_of_its_date_and_of_no_earlier_one(tmp_path):
    days = ["2025-04-14", "2025-04-15"]
    curves = "".join(f"{day},C,5,0.03\n" for day in days)
    (tmp_path / "curves.csv").write_text("date,curve,tenor,zero_rate\n" + curves)
    (tmp_path / "trades.csv").write_text(
        "trade_id,type,notional,start,end,strike\na,cap,1,1Y,2Y,ATM"
    )
    (tmp_path / "job.toml").write_text(
        '[market]\ncurves="curves.csv"\nquotes="quotes.csv"\n[portfolio]\ntrades="trades.csv"'
    )

    def hashes(last):
        rows = f"date,type,start,end,black_vol,shift\n{days[0]},cap,0D,2Y,0.2,0\n{days[1]},{last}"
        (tmp_path / "quotes.csv").write_text(rows)
        provenance = Provenance(read_inputs(load_job(tmp_path / "job.toml", {}, None, None)), {})
        dates = [np.datetime64(day).item() for day in days]
        return [provenance.record([CurveDate(it, "C")])["fingerprint"] for it in dates]

    each = [
        hashes(it)
        for it in ("cap,0D,2Y,0.2,0", "cap,0D,2Y,0.21,0", "cap,0D,2Y,0.2,1%", "cap,0D,3Y,0.2,0")
    ]
    assert [len(set(it)) for it in zip(*each, strict=True)] == [1, 4]
