"""The page as Chromium shows it, and the workbook as a spreadsheet reads it."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import lsrisk
from lsrisk.cli.app import app
from lsrisk.cli.console_run import show_run
from lsrisk.examples.synthetic import synthetic_curves
from lsrisk.reports.derived import judged
from lsrisk.reports.hedging import raised_risk
from lsrisk.risk.var.coverage import coverage
from tests.reports.pages import Page, total
from tests.support import trades

SCRIPT, IMAGE = "</script><script>document.title='ran'</script>", "<img src=x onerror=alert(1)>"
LINK, FORMULA = '<a href="x"><b>desk</b></a>', '=HYPERLINK("x")'
JOB = """from = 2025-06-26
market.curves = "curves.parquet"
portfolio.trades = "trades.csv"
output.workbook = true
pnl = {}
var = {window = 100}
hedge = {}
stress = [{name = "<i>up</i>", parallel = "1%"}]
density = {horizons = ["1D", "3M"]}
model_risk = {paths = 512, steps = 8}
curves.SYNTHETIC.currency = "USD"
limits = [{dv01 = "1m", var = 1, stress_loss = "1bn"}, {book = "@SUM(1)", dv01 = 1, loss = "1m"}]
"""
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"""
READER = """<script>
const trades = document.querySelector(".searchable"), search = trades.querySelector("input");
const names = () => [...trades.querySelectorAll("tbody tr:not([hidden])")].map(
  row => row.cells[0].textContent);
const dv01 = [...trades.querySelectorAll("th")].find(head => head.textContent === "dv01");
const seen = [];
for (const act of [
  () => dv01.click(),
  () => dv01.click(),
  () => { search.value = "LINEAR swap"; search.dispatchEvent(new Event("input")); },
]) { act(); seen.push(names()); }
trades.dataset.seen = encodeURIComponent(JSON.stringify(seen));
</script>"""


@pytest.fixture(scope="module")
def result(tmp_path_factory, scheduler):
    folder = tmp_path_factory.mktemp("report")
    synthetic_curves(days=400).to_parquet(folder / "curves.parquet")
    trades(
        {"trade_id": SCRIPT, "type": "cap", "book": LINK},
        {"trade_id": FORMULA, "type": "swaption", "side": "payer", "book": "@SUM(1)"},
        {"trade_id": "spot", "type": "swap", "side": "payer", "start": "0D", "book": "linear"},
        {"trade_id": "spread", "type": "yield_spread_option", "strike": "-1%", "book": "linear"},
        {"trade_id": "variance", "type": "volatility_cap", "book": LINK},
        {"trade_id": IMAGE, "type": "future", "book": LINK},
        start="1Y",
        end="2Y",
        notional=1e7,
    ).to_csv(folder / "trades.csv", index=False)
    (folder / "job.toml").write_text(JOB)
    return lsrisk.run(folder / "job.toml", scheduler=scheduler)


@pytest.fixture(scope="module")
def shown(result, tmp_path_factory):
    """The page's elements once its scripts have run and a reader has used the table of trades, and
    the browser's console."""
    page = tmp_path_factory.mktemp("page") / "report.html"
    page.write_text(Path(result.report).read_text("utf-8") + READER, "utf-8")
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs chromium on PATH")
    flags = [*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    ended = subprocess.run(
        [browser, *flags, page], capture_output=True, text=True, check=True, timeout=300
    )
    return ended.stdout.partition("</main>")[0].partition("</head>"), ended.stderr


@pytest.mark.slow
def test_every_chart_is_drawn_with_nothing_fetched(shown):
    (_, _, body), console = shown
    assert "CONSOLE" not in console  # where the page's policy would report a refused request
    figures = [json.loads(each) for each in re.findall(r'json">(.*?)</script>', body)]
    assert body.count('class="cartesianlayer"') == len(figures) > 12
    for figure in figures:
        assert figure["data"]
        assert any(figure["layout"][axis].get("title") for axis in ("xaxis", "yaxis"))


@pytest.fixture(scope="module")
def page(result):
    return Page(Path(result.report).read_text("utf-8"))


def test_the_headlines_come_first_and_the_model_last(page, result):
    assert page.sections == [
        *("Summary", "Needs attention", "Value and risk", "P&L", "VaR", "Stress", "Hedging"),
        *("Trades", "Model risk", "Rate densities", "Model"),
    ]
    assert IMAGE in page.table("Failed").iloc[0].tolist()
    assert list(page.keys) == ["Value", "P&L", "dv01", "Vega", "VaR", "Worst stress"]
    valuations, var = result.table(), result.table("var").query("method == 'filtered'")
    stress = result.table("stress").groupby(["date", "scenario"])["pnl"].sum()
    for label, by_date in {
        "Value": valuations.groupby("date")["pv"].sum(),
        "dv01": valuations.groupby("date")["dv01"].sum(),
        "Vega": valuations.groupby("date")["market_vega"].sum(),
        "VaR": var.query("book == '(all)'")["var"],
        "Worst stress": stress.groupby("date").min(),
    }.items():
        before, today = by_date.iloc[-2:]
        assert page.keys[label][:2] == [f"{today:,.0f}", f"change {today - before:+z,.0f}"]
        assert "1 failed" in page.keys[label][2] or label in ("VaR", "Worst stress")


def test_the_sections_agree_with_each_other_and_with_the_console(page, result, capsys):
    show_run(result)
    console = " ".join(capsys.readouterr().err.split())
    books, hedged = page.table("By book"), page.table("All books' risk")
    assert "All books " + " ".join(books.loc["All books"]).replace("\N{EN DASH}", "-") in console
    trades = page.table("All 6 trades")
    for label, others in {
        "Value": [books["value"]["All books"], total(trades["value"])],
        "dv01": [
            books["dv01"]["All books"],
            page.table("dv01 by tenor")["All books"]["total"],
            hedged["as valued"]["dv01"],
            total(hedged.loc["dv01", ["unhedged"]]) - total(hedged.loc["dv01", ["fixes today"]]),
            total(trades["dv01"]),
            page.table("Limits").query("book == 'All books'")["amount"]["dv01"],
        ],
        "P&L": [
            page.table("P&L since")["P&L"]["All books"],
            total(page.table("P&L since").loc["All books"].iloc[2:]),
            total(page.table("The same P&L").loc["All books"].iloc[-4:-1]),
            total(trades["P&L"]),
        ],
        "Vega": [books["vega"]["All books"], total(trades["vega"])],
        "VaR": [page.table("99% over 1 day")["VaR, filtered"]["All books"]],
        "Worst stress": [page.table("P&L by book")["All books"]["<i>up</i>"]],
    }.items():
        assert f"{label} {page.keys[label][0]} " in console
        expected = [total([page.keys[label][0]])] * len(others)
        assert [total([each]) for each in others] == pytest.approx(expected, abs=3), label
    assert total(hedged.loc["dv01", ["fixes today"]]) != 0
    stored = result.table("book_pnl").query("date >= '2025-06-30'")
    explain = page.table("The same P&L").loc["All books"]
    assert explain["recalibration"] == f"{stored['parameters'].sum():z,.0f}"
    assert explain["unexplained"] == f"{stored['residual'].sum():z,.0f}"


def test_nothing_claims_more_than_the_data_shows(page, result):
    assert set(page.table("Tests of the exceptions")["Basel zone"]) == {"needs 250 observations"}
    assert "which are not market prices" in page.text
    assert "Kolmogorov" not in page.text
    assert "The forecasts are not tested" in page.text
    assert "The P&L from time of spread may be an artefact" in page.text
    short_rate = float(page.table("Calibration")["short rate"].iloc[0].strip("%")) / 100
    three_months = result.table("curve_fit").query("tenor == 0.25")["market"].iloc[-1]
    assert short_rate == pytest.approx(three_months, abs=1e-4)


def test_a_short_record_can_still_condemn_a_var():
    tests = pd.DataFrame([coverage(np.arange(29) < hits, 0.99)._asdict() for hits in (0, 6)])
    assert judged(tests)["zone"].tolist() == ["needs 250 observations", "red"]


def test_a_hedge_that_raises_risk_is_named():
    rows = pd.DataFrame({"method": ["duration", "key_rate"], "after": [1500.0, 20.0]})
    [line] = raised_risk(rows.assign(book="caps", curve="UST", measure="std", before=1000.0))
    assert "duration hedge raises the risk of book caps" in line


def test_limits_reach_the_page_and_the_summary(page, result):
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    statuses = {(row["book"], row["measure"]): row["status"] for row in summary["limits"]}
    assert statuses["(all)", "var"] == statuses["@SUM(1)", "dv01"] == "breached"
    assert statuses["(all)", "dv01"] == "unknown"  # a trade failed
    assert statuses["@SUM(1)", "loss"] == "ok"
    assert summary["breaches"] == 2 * 3
    assert "Limit on dv01 of book @SUM(1) on SYNTHETIC" in page.text


def test_a_new_limit_values_nothing_again_and_other_dates_keep_theirs(result, tmp_path):
    folder = shutil.copytree(Path(result.output).parent, tmp_path / "copy")
    job = JOB.replace("dv01 = 1,", 'dv01 = "1bn",').replace("from = 2025-06-26", "")
    (folder / "job.toml").write_text(job.replace("workbook = true", "report = false"))
    assert len(lsrisk.run(folder / "job.toml").skipped) == 1
    rows = lsrisk.read_results(folder / "results", "limits")
    rows = rows.query("book == '@SUM(1)' and measure == 'dv01'")
    assert rows["status"].tolist() == ["breached", "breached", "ok"]


@pytest.mark.slow
def test_trades_can_be_sorted_and_searched(shown, result):
    falling, rising, found = json.loads(unquote(re.search('data-seen="(.*?)"', shown[0][2])[1]))
    valued = result.table().query("date >= '2025-06-30' and status == 'ok'").sort_values("dv01")
    assert rising == [*valued["trade_id"], IMAGE]
    assert falling == [*valued["trade_id"][::-1], IMAGE]
    assert found == ["spot"]


@pytest.mark.slow
def test_names_stay_text_in_the_page(shown):
    head, _, body = shown[0]
    assert "<title>Risk report for 2025-06-30</title>" in head
    assert not re.search("<img|<i>|<b>desk|<a href=.x|font-style: ?italic", body)
    for name in (SCRIPT, LINK, "<i>up</i>"):
        assert html.escape(name, quote=False) in body


def test_the_workbook_has_the_figures_and_no_formula(result):
    path = f"{result.output}/report.xlsx"
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row]
    assert {FORMULA, "@SUM(1)", SCRIPT} < {cell.value for cell in cells}
    assert "f" not in {cell.data_type for cell in cells}
    sheets = pd.read_excel(path, sheet_name=None)
    assert sheets["about"]["sheet"].tolist() == list(sheets)[1:]
    assert sheets["totals"]["pv"].tolist() == pytest.approx(result.totals["pv"][-3:].tolist())
    assert sheets["hedges"]["notional"].abs().sum() > 0


def test_a_job_reports_its_model_risk(result):
    rows = result.table("model_risk").merge(result.table(), on=["date", "trade_id"])
    valued = rows[rows["spread"].notna()]
    assert set(valued["trade_id"]) == {SCRIPT, FORMULA, "spot", "spread"}
    assert (valued["spread"].abs() < 0.5 * result.table()["pv"].max()).all()
    assert len(valued) == 3 * 4 * 3


def test_the_command_reports_an_earlier_date_and_keeps_a_users_file(result, tmp_path):
    def report(*arguments):
        ended = CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False)
        return ended.exit_code, ended.stderr

    assert report(result.output, "--date", "2025-06-27", "--output", tmp_path / "a.html")[0] == 0
    assert "2025-06-30" not in (tmp_path / "a.html").read_text("utf-8").partition("</main>")[0]
    copy = shutil.copytree(result.output, tmp_path / "copy")
    (copy / "report.html").write_text("mine")
    for arguments, message in {
        (copy,): "lsrisk did not write this file",
        (copy, "--date", "2025-06-28"): "no results on 2025-06-28",
        (tmp_path,): "there are no results",
    }.items():
        status, text = report(*arguments)
        assert (status, message in text) == (2, True)
    assert (copy / "report.html").read_text() == "mine"
