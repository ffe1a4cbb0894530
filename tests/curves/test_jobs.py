"""Quoted curves in whole runs."""

import numpy as np
import pandas as pd
import pytest

import lsrisk
from lsrisk.examples.swap_quotes import synthetic_swap_quotes
from lsrisk.examples.synthetic import synthetic_curves

TRADES = """trade_id,book,type,notional,start,end,strike,side,convention,other_convention
BASIS,basis,basis_swap,100m,2025-09-17,10Y,,payer,EUR-EURIBOR-6M,EUR-ESTR
OIS,ois,swap,100m,2025-09-17,5Y,2%,payer,EUR-ESTR,
"""
LAST = pd.Timestamp("2025-06-30")


@pytest.fixture
def run(tmp_path, scheduler):
    def run(rows, text="", trades=TRADES, **flags):
        rows.to_parquet(tmp_path / "curves.parquet")
        (tmp_path / "trades.csv").write_text(trades)
        (tmp_path / "job.toml").write_text(
            "market.curves = 'curves.parquet'\nportfolio.trades = 'trades.csv'\n"
            f"output.report = false\n{text}"
        )
        return lsrisk.run(tmp_path / "job.toml", scheduler=scheduler, **flags)

    return run


def euros(days=150):
    return synthetic_swap_quotes(days).query("curve != 'SOFR'").reset_index(drop=True)


def test_pnl_stress_var_and_hedges_see_the_quoted_curves(run):
    rows = euros()
    text = "[pnl]\n[hedge]\n[var]\nwindow = 100\nmethods = ['plain']\n"
    text += "[[stress]]\nbasis = '1bp'\n[[stress]]\nname = 'replay'\n"
    result = run(rows, text + "from = 2025-06-27\nto = 2025-06-30")
    assert result.ok
    deltas = result.table("quote_deltas").groupby(["trade_id", "curve"])["dv01"].sum()
    dv01 = deltas["BASIS", "EURIBOR_6M"]
    ten = rows[rows["tenor"] == "10Y"].pivot(index="date", columns="curve", values="quote")
    moves = (ten["EURIBOR_6M"] - ten["ESTR"]).diff().dropna().to_numpy()[-100:] * 1e4 * dv01

    pnl = result.table("pnl").set_index("trade_id").loc["BASIS"]
    assert abs(pnl["residual"]) < 0.02 * abs(moves[-1])
    stress = result.table("stress").set_index(["trade_id", "scenario"])["pnl"]
    assert stress["BASIS", "basis +1bp"] == pytest.approx(dv01, rel=0.05)
    assert stress["OIS", "basis +1bp"] == 0
    assert stress["BASIS", "replay"] == pytest.approx(pnl["curve"], rel=0.05)
    var = result.table("var").set_index("book")["var"]
    assert var["basis"] == pytest.approx(-moves.min(), rel=0.3)
    swaps = {f"SWAP-{tenor}" for tenor in rows["tenor"]}
    assert set(result.table("hedges")["instrument"]) == swaps


@pytest.mark.slow
def test_a_bad_quote_fails_its_date_and_mending_it_computes_that_date_alone(run, tmp_path):
    rows = euros()
    bad = (rows["date"] == LAST) & (rows["curve"] == "EURIBOR_6M") & (rows["tenor"] == "7Y")
    result = run(rows.assign(quote=rows["quote"].mask(bad, 97.2)), from_date="2025-06-27")
    assert result.table()["status"].tolist() == ["ok", "ok", "failed", "ok"]
    assert "7Y swap" in result.failures["error"].item()
    assert "7Y swap" in lsrisk.check(tmp_path / "job.toml").problems[0]
    result = run(rows, from_date="2025-06-27")
    assert (result.ok, [str(day) for day in result.skipped]) == (True, ["2025-06-27"])
    # With no date in the job, the latest fails: the one before must not pass for it.
    result = run(rows.assign(quote=rows["quote"].mask(rows["date"] == LAST, 97.2)))
    assert result.table()["status"].tolist() == ["failed", "failed"]
    assert "looks like a futures price" in result.calibration["message"].item()


@pytest.mark.slow
def test_a_slip_in_a_past_quote_is_named_and_mended(run):
    rows = euros()
    clean = run(rows).calibration["v"].item()
    slip = (rows["date"] == "2025-06-20") & (rows["curve"] == "ESTR") & (rows["tenor"] == "2Y")
    result = run(rows.assign(quote=rows["quote"] + 0.01 * slip))
    issue = result.table("data_issues").iloc[0]
    assert (str(issue["observed"])[:10], issue["tenor"], issue["kind"]) == (
        "2025-06-20",
        2,
        "spike",
    )
    assert result.calibration["v"].item() == pytest.approx(clean, rel=0.02)


@pytest.mark.slow
def test_one_day_of_quotes_borrows_another_curves_history(run):
    today = synthetic_swap_quotes(5).query("curve == 'SOFR' and date == @LAST")
    history = synthetic_curves(days=300)
    rows = pd.concat([today, history.astype({"tenor": str})])
    trades = "trade_id,type,notional,start,end,strike,side,convention\n"
    trades += "S,swap,1,0D,5Y,ATM,payer,USD-SOFR\n"
    result = run(rows, "curves.SOFR.history = 'SYNTHETIC'\n[var]\nwindow = 100", trades)
    row, lender = result.calibration.iloc[0], lsrisk.calibrate(history)
    assert (row["curve"], row["estimator"], row["status"]) == ("SOFR", "curve", "ok")
    assert "history of SYNTHETIC" in row["message"]
    assert "history of SYNTHETIC" in result.table("var")["message"].iloc[0]
    ours = result.table("volatilities").select_dtypes("number")["model"]
    assert np.allclose(ours, lender.volatilities()["model"], rtol=0.05)
    assert result.table()["strike"].item() == pytest.approx(today["quote"].iloc[6], abs=1e-12)


def test_a_job_says_which_of_two_curves_projects_an_index(run):
    rows = euros(70)
    six = rows[rows["curve"] == "EURIBOR_6M"]
    rows = pd.concat([rows, six.assign(curve="BROKER", quote=six["quote"] + 1e-4)])
    assert "market.projections" in run(rows).failures["error"].item()
    result = run(rows, "market.projections.'EUR-EURIBOR-6M' = 'BROKER'")
    assert set(result.table("quote_deltas")["curve"]) == {"ESTR", "BROKER"}
