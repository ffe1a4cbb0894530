from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lsrisk
from lsrisk import InputError
from lsrisk.batch.cluster import client as cluster
from lsrisk.calibration.calibrate import CalibrationSpec
from lsrisk.calibration.settings import ModelSettings
from lsrisk.validation.cases import PAPER_1992
from lsrisk.validation.estimation.bootstrap import bootstrap
from lsrisk.validation.estimation.intervals import BookSums, intervals
from lsrisk.validation.estimation.resampling import BLOCK, estimate_again, resampled
from lsrisk.validation.estimation.synthetic_market import (
    NAME,
    TODAY,
    synthetic_market,
    synthetic_quotes,
)
from lsrisk.validation.exhibit import in_this_process
from tests.support import given, trades

SMALL = {"samples": 6, "confidence": 0.6}
FIGURES = ["low", "median", "high", "std_dev"]
PAYER = {"type": "swaption", "side": "payer", "end": "5Y"}


def test_a_job_gets_intervals_by_trade_and_by_book(job, scheduler, monkeypatch):
    result = bootstrap(job, scheduler=scheduler, **SMALL)
    folder = job.parent / "results/bootstrap"
    rows = pd.read_parquet(folder / "trades.parquet").set_index("trade_id")
    books = pd.read_parquet(folder / "books.parquet").set_index(["book", "curve"])
    samples = pd.read_parquet(folder / "samples.parquet")

    assert not result.ok
    assert rows.index[rows["status"] == "failed"].tolist() == ["bad", "no history"]
    assert rows.loc[["bad", "no history"], ["pv", *FIGURES]].isna().all(axis=None)
    assert "too little history" in rows["error"]["no history"]
    assert samples.groupby("curve").size().to_dict() == {"OTHER": 6, "SYNTHETIC": 6}

    calibration = lsrisk.calibrate(job.parent / "curves.parquet", curve="SYNTHETIC")
    own = lsrisk.value(trades(PAYER, start="1Y"), calibration).valuations["pv"][0]
    option, swap, variance = rows.loc["long"], rows.loc["swap"], rows.loc["variance"]
    assert option["pv"] == pytest.approx(own, rel=1e-12)
    assert 0.7 * own < option["low"] < option["high"] < 1.3 * own
    # Today's curve is held, and so is the strike that ATM meant.
    assert [swap["low"], swap["high"]] == pytest.approx([swap["pv"]] * 2, abs=1e-12)
    assert variance["std_dev"] > 0.2 * variance["pv"]
    assert books.loc[("flat", "SYNTHETIC"), FIGURES].tolist() == pytest.approx([0] * 4, abs=1e-15)
    mixed = books.loc["mixed"]
    assert mixed["failed_trades"].to_dict() == {"OTHER": 0, "SHORT": 1, "SYNTHETIC": 1}
    assert mixed["high"]["SYNTHETIC"] == pytest.approx(swap["pv"] + variance["high"])
    assert np.isnan(mixed["pv"]["SHORT"])

    monkeypatch.setattr(cluster, "parallel_map", lambda *_: nullcontext(in_this_process))
    job.write_text(job.read_text() + "[valuation]\nchunk_size = 3\n")
    alone = bootstrap(job, output=job.parent / "again", **SMALL)
    pd.testing.assert_frame_equal(alone.trades, result.trades, check_exact=True)
    assert (job.parent / "again/books.parquet").exists()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"confidence": 90}, "between 0 and 1"),
        ({"samples": 19}, "at least 20 for a confidence of 0.9"),
        ({"samples": 50.5}, "whole number"),
        ({"date": "1999-01-04"}, "there is no curve on 1999-01-04"),
        ({"workers": 0}, "at least 1"),
    ],
)
def test_a_bad_argument_is_refused_with_nothing_written(job, arguments, reason):
    with pytest.raises(InputError, match=reason):
        bootstrap(job, **arguments)
    assert not (job.parent / "results").exists()


def test_given_parameters_have_no_interval(job):
    numbers = "".join(f"{name} = {value}\n" for name, value in given(PAPER_1992).items())
    job.write_text(f'{job.read_text()}[model]\nestimator = "fixed"\n[model.parameters]\n{numbers}')
    with pytest.raises(InputError, match="nothing to estimate"):
        bootstrap(job)


def test_failed_samples_are_counted_and_never_added_as_zero():
    values = np.tile(np.arange(1.0, 22.0), (3, 1))
    values[1, 19:], values[2, 20:] = np.nan, np.nan
    rows = pd.DataFrame({"book": ["a", "b", "c"], "curve": "C", "currency": "", "pv": 1.0})
    found = intervals(rows.assign(error=None), values, 0.9)
    assert found["status"].tolist() == ["ok", "failed", "ok"]
    assert found["failed_samples"].tolist() == [0, 2, 1]
    assert found.loc[0, FIGURES].tolist() == pytest.approx([1.1, 11, 20.9, np.sqrt(38.5)])
    assert found.loc[1, FIGURES].isna().all()
    sums = BookSums()
    for part in ([0], [2]):
        sums.add(rows.iloc[part].assign(book="a"), values[part])
    np.testing.assert_array_equal(sums.totals()[1], [[*range(2, 42, 2), np.nan]])


def test_resampling_keeps_each_blocks_ends_and_on_average_its_covariance():
    generator = np.random.default_rng(0)
    dates = np.busday_offset("2024-01-01", np.arange(2 * BLOCK + 1))
    sizes = np.repeat([1.0, 5.0], BLOCK)[:, None]
    steps = sizes * generator.standard_normal((2 * BLOCK, 2)) @ [[1.0, 0.8], [0.0, 0.6]]
    rates = np.vstack([[0, 0], np.cumsum(steps, axis=0)])
    draws = np.array([resampled(dates, rates, generator) for _ in range(1000)])
    np.testing.assert_allclose(draws[:, ::BLOCK] - rates[::BLOCK], 0, atol=1e-12)
    for block in (slice(0, BLOCK), slice(BLOCK, None)):
        changes = np.diff(draws, axis=1)[:, block].reshape(-1, 2)
        expected = steps[block].T @ steps[block]
        np.testing.assert_allclose(changes.T @ changes / len(draws), expected, rtol=0.03)


@pytest.mark.parametrize(
    "model",
    [
        {"estimator": "moments"},
        {"estimator": "cross_section"},
        {"estimator": "fixed", "parameters": given(PAPER_1992) | {"r": None, "v": None}},
        {"estimator": "fixed", "parameters": given(PAPER_1992), "variance": "implied"},
    ],
)
@pytest.mark.slow
def test_other_evidence_is_drawn_again_with_todays_rate_and_curve_held(model):
    generator = np.random.default_rng(1)
    market, _, truth = synthetic_market(PAPER_1992, PAPER_1992.nu, 5, generator)
    market = replace(market, quotes=synthetic_quotes(truth, generator))
    settings = ModelSettings.checked(model | {"fit": "shift"}, "test")
    base = CalibrationSpec(NAME, NAME, settings).calibrate(market, TODAY)
    again = estimate_again(market, base, generator)
    before, after = (each.estimate.parameters for each in (base, again))
    assert again.estimator == model["estimator"]
    assert after.r - after.displacement == pytest.approx(before.r - before.displacement)
    assert after.v != before.v
    np.testing.assert_allclose(again.model.discount([1, 7, 30]), truth.discount([1, 7, 30]))
