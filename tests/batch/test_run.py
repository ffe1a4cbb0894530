import datetime
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import psutil
import pytest

import lsrisk
from lsrisk.batch.analytics import curve_tasks as tasks
from lsrisk.batch.analytics import steps
from lsrisk.batch.cluster import batches
from lsrisk.batch.cluster.client import connect
from lsrisk.batch.job.chunks import Chunk
from lsrisk.batch.job.inputs import read_inputs
from lsrisk.batch.job.settings import load_job
from lsrisk.examples.synthetic import synthetic_curves
from lsrisk.tables.schemas.catalogue import EVERY_RUN
from tests.support import CASES, assert_same_tables, mixed_book, stored_tables

FIGURES = ["pv", "d_r", "d_v", "d_rr", "d_rv", "d_vv", "vega", "dv01"]
NO_REPORT = "output.report = false"


def by_trade(result):
    return result.table().sort_values(["date", "trade_id"], ignore_index=True)


def test_a_minimal_job_values_the_latest_date(job, scheduler, tmp_path):
    result = lsrisk.run(job(), scheduler=scheduler)
    tables = {
        schema.name: pd.read_parquet(tmp_path / "results" / schema.name) for schema in EVERY_RUN
    }
    assert result.ok
    for schema in EVERY_RUN:
        assert list(tables[schema.name].columns) == schema.names
        dates = (
            set() if schema.name in ("quote_fits", "data_issues") else {datetime.date(2025, 6, 30)}
        )
        assert set(tables[schema.name]["date"]) == dates
    valuations = tables["valuations"].set_index("trade_id")
    in_process = lsrisk.value(
        tmp_path / "trades.csv", lsrisk.calibrate(tmp_path / "curves.parquet")
    )
    np.testing.assert_array_equal(valuations[FIGURES], in_process.valuations[FIGURES])
    np.testing.assert_allclose(
        tables["key_rates"].groupby("trade_id")["dv01"].sum(), valuations["dv01"], atol=1e-9
    )
    np.testing.assert_allclose(result.totals["pv"], valuations.groupby("book")["pv"].sum())
    manifest = json.loads((tmp_path / "results/manifests/2025-06-30.json").read_text())
    assert manifest["job"]["model"]["fit"] == "smooth"
    assert not (tmp_path / "results/_staging").exists()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
@pytest.mark.sampled(1)
def test_a_reference_case_runs_from_its_job_file(case, scheduler, tmp_path):
    result = lsrisk.run(case / "job.toml", output=tmp_path, scheduler=scheduler)
    errors = result.table()["pv"] - pd.read_csv(case / "expected.csv")["pv"]
    assert result.ok
    assert (errors.abs() < np.where(result.table()["engine"] == "pde", 10, 0.1)).all()


def test_a_rerun_replaces_its_dates_and_nothing_else(job, scheduler, tmp_path):
    small_chunks = job("[valuation]\nchunk_size = 7", NO_REPORT)
    first = by_trade(lsrisk.run(small_chunks, from_date="2025-06-26", scheduler=scheduler))
    assert first.groupby("date").size().tolist() == [40, 40, 40]
    own_file = tmp_path / "results/valuations/_notes.txt"
    own_file.write_text("mine")
    mixed_book(5).to_csv(tmp_path / "trades.csv", index=False)
    lsrisk.run(job(before=NO_REPORT), date="2025-06-27", scheduler=scheduler)
    assert pd.read_parquet(tmp_path / "results/valuations").groupby("date").size().tolist() == [
        40,
        5,
        40,
    ]
    assert len(pd.read_parquet(tmp_path / "results/calibration")) == 3
    assert own_file.read_text() == "mine"


def test_monte_carlo_depends_on_the_seed_and_date_but_not_the_split(job, scheduler):
    def simulate(settings, **dates):
        table = by_trade(
            lsrisk.run(
                job(f"[valuation]\npaths = 512\n{settings}", NO_REPORT),
                engine="mc",
                scheduler=scheduler,
                **dates,
            )
        )
        return table[table["date"] == "2025-06-30"].reset_index(drop=True)

    whole = simulate("")
    pd.testing.assert_frame_equal(
        simulate("chunk_size = 9", from_date="2025-06-27"), whole, check_exact=True
    )
    assert (simulate("seed = 1")["pv"] != whole["pv"]).mean() > 0.8


def test_bad_trades_and_dates_fail_alone(job, scheduler, tmp_path):
    book = mixed_book(6).assign(curve="")
    book.loc[1, "type"], book.loc[2, "curve"] = "future", "SYNTH"
    book.to_csv(tmp_path / "trades.csv", index=False)
    too_early = str(synthetic_curves(days=400)["date"][0].date())
    result = lsrisk.run(job(), date=[too_early, "2025-06-29", "2025-06-30"], scheduler=scheduler)
    table = by_trade(result)
    assert not result.ok
    assert result.calibration["status"].tolist() == ["failed", "failed", "ok"]
    assert table["status"].tolist() == ["failed"] * 12 + [
        "ok",
        "failed",
        "failed",
        "ok",
        "ok",
        "ok",
    ]
    for row, reason in {
        0: "too little history",
        6: "no curve on 2025-06-29",
        13: "row 3, column type",
        14: "did you mean 'SYNTHETIC'",
    }.items():
        assert reason in table["error"][row]
    assert table.loc[table["status"] == "failed", FIGURES].isna().all(axis=None)
    assert result.totals.loc[result.totals["date"] == too_early, "pv"].isna().all()


def test_a_trade_that_raises_is_isolated(job, monkeypatch, tmp_path):
    def fragile(position, *rest, real=steps.value_position, **keys):
        if (position.book.labels["trade_id"] == "T000017").any():
            raise ZeroDivisionError("a bug")
        return real(position, *rest, **keys)

    monkeypatch.setattr(steps, "value_position", fragile)
    inputs = read_inputs(load_job(job(), {}, None, None))
    context, [date] = inputs.context(), inputs.dates
    step = steps.Value(tasks.calibrate_curve(context, date, "SYNTHETIC", True).calibrated, True)
    finished = steps.run_step(context, step, 0, Chunk.of("SYNTHETIC", inputs.book))
    assert finished.marks["status"].value_counts().to_dict() == {"ok": 39, "failed": 1}
    assert finished.output.failures == [
        ("valuations", "T000017", "unexpected ZeroDivisionError: a bug")
    ]


def test_each_curve_has_its_own_calibration_and_totals(job, scheduler, tmp_path):
    pd.concat(
        [synthetic_curves(days=400, seed=seed).assign(curve=name) for seed, name in enumerate("AB")]
    ).to_parquet(tmp_path / "curves.parquet")
    with pytest.raises(lsrisk.InputError, match=r"holds A, B; choose one with market\.curve"):
        lsrisk.run(job(), scheduler=scheduler)
    mixed_book(4).assign(book="one", curve=list("ABAB")).to_csv(
        tmp_path / "trades.csv", index=False
    )
    result = lsrisk.run(job(), scheduler=scheduler)
    assert result.calibration["v"].nunique() == 2
    assert result.totals[["curve", "trades"]].to_numpy().tolist() == [["A", 2], ["B", 2]]


def test_the_local_cluster_listens_on_loopback_only():
    with connect(1, None, 1):
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [socket for process in processes for socket in process.net_connections()]
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.slow
def test_a_script_needs_no_main_guard(job, tmp_path):
    (tmp_path / "script.py").write_text(f"import lsrisk\nprint(lsrisk.run({str(job())!r}).ok)\n")
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, timeout=300
    )
    assert (done.stdout, done.stderr) == ("True\n", "")


@pytest.mark.slow
def test_ten_thousand_trades_on_the_real_treasury_curve(treasury_store, scheduler, tmp_path):
    mixed_book(10_000).to_parquet(tmp_path / "trades.parquet")
    (tmp_path / "job.toml").write_text(
        f"[market]\ncurves = '{treasury_store}/curves'\n[portfolio]\ntrades = 'trades.parquet'"
    )
    result = lsrisk.run(
        tmp_path / "job.toml", date=["2008-12-16", "2020-08-04", "2024-12-31"], scheduler=scheduler
    )
    table = result.table()
    assert table["status"].value_counts().to_dict() == {"ok": 30_000}
    assert np.isfinite(table[FIGURES]).all(axis=None)
    assert result.calibration["status"].tolist() == ["ok"] * 3
    assert result.calibration["curve_error"].max() < 1e-10


@pytest.mark.slow
def test_dates_that_share_tasks_and_a_book_give_what_they_do_apart(job, scheduler, monkeypatch):
    """A worker keeps a book of one chunk from date to date, so nothing may change it."""
    whole = job("[pnl]", NO_REPORT)
    together = lsrisk.run(whole, from_date="2025-05-27", scheduler=scheduler)
    assert together.ok
    assert len(together.dates) > 2 * batches.MOST_CALLS
    expected = stored_tables(together.output)
    monkeypatch.setattr(batches, "MOST_CALLS", 1)
    split = job("[pnl]\n[valuation]\nchunk_size = 15", NO_REPORT)
    apart = lsrisk.run(split, from_date="2025-05-27", scheduler=scheduler, force=True)
    assert_same_tables(stored_tables(apart.output), expected)
