"""Suspect quotes through `check`, `run` and the report."""

import datetime
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lsrisk
from lsrisk.batch.analytics.context import CalibratedDate
from lsrisk.batch.analytics.stress import stresses_on
from lsrisk.batch.job.inputs import read_inputs
from lsrisk.batch.job.plan import CurveDate
from lsrisk.batch.job.provenance import Provenance
from lsrisk.batch.job.settings import load_job
from lsrisk.cli import console
from lsrisk.cli.console_run import show_run
from tests.support import ROOT, trades

PAST, TODAY = datetime.date(2025, 6, 13), datetime.date(2025, 6, 30)


def spike(folder, *dates, curve="SYNTHETIC"):
    curves = pd.read_parquet(folder / "curves.parquet")
    rows = curves["date"].isin(pd.to_datetime(dates)) & (curves["tenor"] == 1)
    curves.loc[rows & (curves["curve"] == curve), "par_yield"] *= 10
    curves.to_parquet(folder / "curves.parquet")


def test_check_names_each_suspect_quote_and_strict_makes_the_dates_a_problem(job, tmp_path, capsys):
    spike(tmp_path, PAST, TODAY)
    result = lsrisk.check(job())
    assert (result.ok, result.doubtful) == (True, [TODAY])
    console.show_check(result)
    said = capsys.readouterr().err
    assert "warning: the SYNTHETIC 1Y quote of" in said
    assert all(text in said for text in (str(PAST), "2 suspect quotes, 1 doubtful date."))
    [problem] = lsrisk.check(job("[model]\nstrict = true")).problems
    assert "strict forbids a suspect quote" in problem
    accept = '[model]\nstrict = true\n[[checks.accept]]\ndate = 2025-06-30\ntenor = "1Y"'
    assert lsrisk.check(job(accept)).ok
    assert lsrisk.check(job("[checks]\nenabled = false")).data_issues.empty


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ("date = 2025-06-30\ntenr = 1", "unknown key.*'tenor'"),
        ("date = 2025-06-30\ntenor = 'long'", "long"),
        ("date = 2025-06-30\nto = 2025-06-01", "runs backwards"),
        ("tenor = 1", "date is needed"),
    ],
)
def test_a_faulty_acceptance_is_refused(job, keys, reason):
    with pytest.raises(lsrisk.InputError, match=reason):
        lsrisk.check(job(f"[[checks.accept]]\n{keys}"))


def test_a_far_date_is_not_the_default_in_silence(job, tmp_path):
    curves = pd.read_parquet(tmp_path / "curves.parquet")
    curves.loc[curves["date"] == str(TODAY), "date"] = pd.Timestamp("2026-06-30")
    curves.to_parquet(tmp_path / "curves.parquet")
    result = lsrisk.check(job())
    assert result.doubtful == [datetime.date(2026, 6, 30)]
    assert result.data_issues["kind"].tolist() == ["far_date"]
    assert "far past the rest of SYNTHETIC; those end on 2025-06-27" in result.notes[0]
    assert lsrisk.check(job(before="date = 2025-06-27")).data_issues.empty


def test_a_projection_curve_is_checked_on_the_date(job, tmp_path):
    curves = pd.read_parquet(tmp_path / "curves.parquet")
    pd.concat([curves, curves.assign(curve="TERM")]).to_parquet(tmp_path / "curves.parquet")
    cap = {"type": "cap", "start": "1Y", "end": "2Y", "curve": "SYNTHETIC"}
    trades(cap, projection_curve="TERM").to_csv(tmp_path / "trades.csv", index=False)
    spike(tmp_path, TODAY, curve="TERM")
    result = lsrisk.check(job())
    assert (result.doubtful, result.data_issues["curve"].tolist()) == ([TODAY], ["TERM"])


def test_a_replay_from_a_suspect_curve_says_so(job, tmp_path):
    spike(tmp_path, PAST)
    path = job("[[stress]]\nfrom = 2025-06-13\nto = 2025-06-20")
    context = read_inputs(load_job(path, {}, None, None)).context()
    fitted = context.specs["SYNTHETIC"].calibrate(context.market, np.datetime64(TODAY)).fitted
    [stress] = stresses_on(context, CalibratedDate(TODAY, "SYNTHETIC", fitted))
    assert stress.message.startswith("doubtful: the SYNTHETIC 1Y quote")


def test_resuming_compares_the_checks_and_the_quotes_that_they_read(job, tmp_path):
    def fingerprint(text):
        inputs = read_inputs(load_job(job(text), {}, None, None))
        return Provenance(inputs, {}).record([CurveDate(TODAY, "SYNTHETIC")])["fingerprint"]

    texts = ["", "[checks]\nenabled = false", "[[checks.accept]]\ndate = 2025-06-13"]
    assert len(set(map(fingerprint, texts))) == 3
    before = fingerprint(short := "[model]\nhistory_years = 0.5")
    spike(tmp_path, "2024-12-02")  # before the window, among the dates that lead into it
    assert fingerprint(short) != before


@pytest.mark.slow
def test_a_run_lists_suspect_quotes_even_for_a_date_that_they_fail(
    job, tmp_path, scheduler, capsys
):
    spike(tmp_path, PAST, TODAY)
    trades({"type": "cap", "start": "1Y", "end": "2Y"}).to_csv(tmp_path / "trades.csv", index=False)
    path = job("[model]\nstrict = true\n[output]\nworkbook = true", "from = 2025-06-27")
    result = lsrisk.run(path, scheduler=scheduler)
    assert result.calibration["status"].tolist() == ["ok", "failed"]
    stored = pd.read_parquet(tmp_path / "results/data_issues")
    assert stored[["date", "observed", "tenor", "kind"]].values.tolist() == [
        [datetime.date(2025, 6, 27), PAST, 1, "spike"],
        [TODAY, PAST, 1, "spike"],
        [TODAY, TODAY, 1, "spike"],
    ]
    assert [row["observed"] for row in result.summary()["data_issues"]] == [str(TODAY), str(PAST)]
    show_run(result)
    assert "2 suspect quotes:" in capsys.readouterr().err
    assert stored["message"][1] in Path(result.report).read_text()
    assert len(pd.read_excel(tmp_path / "results/report.xlsx", "data_issues")) == 2


@pytest.mark.slow
def test_results_of_format_1_take_a_checked_date(tmp_path, scheduler):
    folder = shutil.copytree(ROOT / "tests/stored/format-1", tmp_path / "old")
    assert "was not checked" in Path(lsrisk.report(folder / "results")).read_text()
    (folder / "plain.toml").write_text(
        '[market]\ncurves = "market/curves"\n[portfolio]\ntrades = "trades.csv"\n'
    )
    assert lsrisk.run(folder / "plain.toml", date="2025-06-26", scheduler=scheduler).ok
    assert pd.read_parquet(folder / "results/calibration")["date"].nunique() == 3
    assert lsrisk.read_results(folder / "results", "data_issues").empty
    assert Path(lsrisk.report(folder / "results", tmp_path / "all.xlsx")).exists()
