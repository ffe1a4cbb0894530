import pickle

import numpy as np
import pandas as pd
import pytest

import lsrisk
from lsrisk import DiscountCurve, InputError, Model
from lsrisk.calibration.fits import refitted
from lsrisk.challengers.matching import Matched, match_challengers
from lsrisk.challengers.model_risk import unvalued
from lsrisk.challengers.settings import ModelRiskSettings
from lsrisk.tables.schemas.challengers import CHALLENGERS, MODEL_RISK
from tests.challengers.books import DAY, model_risk
from tests.support import (
    GAUSSIAN,
    PAPER_1993,
    SIGMA,
    SPEED,
    STRIPS,
    calibrate_fixed,
    every_type,
    mixed_book,
    real_terms,
    trades,
    values,
)

SMALL = {"paths": 512, "steps": 8}
FITTED = refitted(Model.from_parameters(PAPER_1993).shifted_onto(STRIPS))
NEGATIVE = refitted(GAUSSIAN.shifted_onto(DiscountCurve.from_zero_rates([2, 30], [-0.007, 0.001])))
FIGURES = ["pv", "std_error", "spread"]


@pytest.fixture(scope="module")
def matched():
    return match_challengers(FITTED, DAY, ModelRiskSettings(**SMALL))


def joined(*books):
    book = pd.concat(books, ignore_index=True)
    return book.assign(trade_id=[f"T{i}" for i in range(len(book))])


def test_a_gaussian_main_model_is_recovered_and_has_no_spread_to_hull_white():
    fitted = refitted(GAUSSIAN)
    matched = match_challengers(fitted, DAY, ModelRiskSettings(gammas=[0]))
    [row] = matched.table().itertuples()
    assert (row.sigma, row.mean_reversion) == pytest.approx((SIGMA, SPEED), rel=2e-3)
    book = joined(every_type(), real_terms(), real_terms("0D").iloc[6:10])
    rows = model_risk(book, fitted, matched)
    on_variance = rows["type"].str.startswith("volatility")
    assert (rows["status"] == np.where(on_variance, "unsupported", "ok")).all()
    assert rows.loc[on_variance, FIGURES].isna().all(axis=None)
    assert rows.loc[on_variance, "reason"].str.contains("pays on V").all()
    assert rows["spread"].abs().max() < 1e-5


@pytest.mark.parametrize("fit", ["shift", "constant", "forward"])
def test_one_swaption_is_matched_and_swaps_have_no_spread(fit):
    fitted = calibrate_fixed(PAPER_1993, fit).fitted
    book = trades(
        {"type": "swaption"},
        {"type": "swap", "strike": 0.05},
        side="payer",
        start="730D",
        end="1825D",
        frequency="365D",
    )
    rows = model_risk(book, fitted, swaptions=["2y x 5y"], mean_reversion=0.05, **SMALL)
    swaption, swap = (rows[rows["type"] == kind] for kind in ("swaption", "swap"))
    assert swap["spread"].abs().max() < 1e-14
    np.testing.assert_allclose(swaption["pv"], swaption["pv"].iloc[0], rtol=1e-5)
    # The forward-price method strikes an option on another curve than it discounts on.
    if fit != "forward":
        np.testing.assert_allclose(swaption["pv"], swaption["main_pv"], rtol=1e-5)


@pytest.mark.slow
def test_a_trades_figures_do_not_depend_on_its_company(matched):
    special = real_terms().drop(index=7)
    book = joined(mixed_book(20), special, special.assign(start="13M"))
    book["position"], book["book"] = book["position"].fillna("long"), "all"
    together = model_risk(book, FITTED, matched, **SMALL)
    copy = pickle.loads(pickle.dumps(matched))
    chunks = [book[:1], book[1::2][::-1], book[2::2]]
    apart = pd.concat([model_risk(chunk, FITTED, copy, **SMALL) for chunk in chunks])
    keys = ["trade_id", "model"]
    pd.testing.assert_frame_equal(
        *(rows.sort_values(keys, ignore_index=True) for rows in (together, apart)), check_exact=True
    )
    assert set(together["status"]) == {"ok", "unsupported"}


def test_the_seed_and_the_date_choose_the_draws(matched):
    book = trades({"type": "cap", "start": "365D", "end": "365D", "frequency": "73D"})
    runs = ({}, {"seed": 1}, {"today": DAY + 7})
    pv = np.array([model_risk(book, FITTED, matched, **SMALL, **run)["pv"] for run in runs])
    assert [len(set(column)) for column in pv.T] == [1, 3, 3]


def test_positions_failures_and_trades_that_are_over_or_not_yet_done(matched):
    book = trades(
        {"notional": 2e6},
        {"notional": 1e6, "position": "short"},
        {"type": "nonsense"},
        {"start": "2020-01-15", "end": "2022-01-15"},
        {"trade_date": "2030-01-15"},
        type="cap",
        start="1Y",
        end="2Y",
        strike=0.06,
    )
    rows = model_risk(book, FITTED, matched, **SMALL)
    assert rows["status"].tolist() == np.repeat(["ok", "ok", "failed", "expired"], 3).tolist()
    long, short, failed, expired = rows[FIGURES].to_numpy().reshape(4, 3, 3)
    np.testing.assert_allclose(long, short * [-2, 2, -2])
    assert np.isnan(failed).all()
    assert (expired == 0).all()
    assert set(rows) == set(MODEL_RISK.names)
    assert MODEL_RISK.to_arrow(rows)["pv"].null_count == 3


def test_a_swaption_that_was_exercised_is_its_swap(matched):
    terms = {"type": "swaption", "side": "payer", "start": "2024-06-14", "end": "5Y"}
    book = trades(terms, strike=0.09, notice=5, fixing_lag=0, exercised="yes")
    rows = model_risk(book, FITTED, matched, **SMALL)
    assert (rows["pv"] < -0.05).all()
    np.testing.assert_allclose(rows["pv"], rows["main_pv"], rtol=1e-12)


def test_negative_rates_are_displaced_and_both_tables_say_so():
    matched = match_challengers(NEGATIVE, DAY, ModelRiskSettings(**SMALL))
    table = matched.table()
    np.testing.assert_allclose(table["displacement"], [0, 0.027, 0.027], atol=1e-9)
    assert table["message"][1:].str.contains("rate plus 2.70%").all()
    assert {"date", "curve", *table} == set(CHALLENGERS.names)
    book = trades({"type": "floor", "start": "1Y", "end": "5Y", "strike": -0.015})
    rows = model_risk(book, NEGATIVE, matched, **SMALL)
    assert rows["displacement"].tolist() == table["displacement"].tolist()
    assert rows["pv"][0] > rows["pv"][1] > rows["pv"][2] > 0


@pytest.mark.parametrize(
    ("displacement", "reason"),
    [(0.0, "lowest forward rate is -0.70%"), (0.008, "raise model_risk.displacement")],
)
def test_a_challenger_that_cannot_exist_gives_its_reason(displacement, reason):
    book = trades({"type": "cap", "start": "1Y", "end": "2Y"})
    keys = {"swaptions": ["1Yx1Y"], "mean_reversion": 0.05, "displacement": displacement}
    rows = model_risk(book, NEGATIVE, gammas=[0, 1], **keys, **SMALL)
    assert rows["status"].tolist() == ["ok", "unavailable"]
    assert reason in rows["reason"][1]
    assert rows.loc[1, FIGURES].isna().all()


def test_with_no_calibration_nothing_is_valued():
    none = Matched.none(ModelRiskSettings(gammas=[0.2, 1]), "the calibration failed")
    rows = unvalued(values(every_type(), FITTED.model), none)
    assert set(rows["model"]) == {"gamma_0.2", "lognormal"}
    assert (rows["reason"] == "the calibration failed").all()
    assert rows[FIGURES].isna().all(axis=None)
    assert CHALLENGERS.to_arrow(none.table())["sigma"].null_count == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gammas": [1.5]}, "less than or equal to 1"),
        ({"gammas": []}, "at least one"),
        ({"gammas": [0, 0.0]}, "none twice"),
        ({"swaptions": ["5x5"]}, "such as 6Mx10Y"),
        ({"swaptions": ["0Yx5Y", "1Yx5Y"]}, "above 0"),
        ({"swaptions": ["5Yx5Y"]}, "one swaption cannot determine"),
        ({"paths": 5000}, "such as 8192"),
        ({"gamma": 1}, "did you mean 'gammas'"),
    ],
)
def test_bad_settings_are_explained(keys, message):
    with pytest.raises(InputError, match=message):
        ModelRiskSettings.checked(keys, "job.toml")


def test_a_real_curve_at_the_zero_bound(treasury_store):
    calibration = lsrisk.calibrate(treasury_store / "curves", "2020-08-04")
    book = trades(
        {"type": "swaption", "side": "payer", "start": "3Y", "end": "5Y"},
        {"type": "cap", "start": "1Y", "end": "4Y", "strike": "ATM+200bp"},
    )
    rows = model_risk(book, calibration.fitted, today=calibration.date, **SMALL)
    assert (rows["status"] == "ok").all()
    assert (rows["spread"] / rows["main_pv"])[:3].abs().max() < 0.2
    assert rows["pv"][3:].is_monotonic_increasing
