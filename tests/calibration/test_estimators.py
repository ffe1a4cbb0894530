"""The estimators against histories and prices whose truth is known."""

import itertools

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql  # noqa: N813

import lsrisk
from lsrisk import DiscountCurve, InputError, Model, Parameters
from lsrisk.calibration.calibrate import CalibrationSpec
from lsrisk.calibration.settings import ModelSettings
from lsrisk.examples.november_1992 import bill_history, strip_curve
from lsrisk.examples.synthetic import synthetic_curves
from lsrisk.market.bonds import BondPrices
from lsrisk.tables.inputs.quotes import read_bonds
from lsrisk.validation.estimation.synthetic_market import NAME, synthetic_market
from tests.support import (
    PAPER_1992,
    PAPER_1993,
    STRIPS,
    TODAY,
    calibrate_fixed,
    curve_table,
    given,
    trades,
    values,
)

TENORS = np.array([1, 2, 3, 5, 7, 10, 20.0])
SWAPTIONS = trades(
    *({"start": "3M", "end": end} for end in ("2Y", "5Y", "10Y")), type="swaption", side="payer"
)
GRID = trades(
    *({"start": f"{a}Y", "end": f"{b}Y"} for a, b in itertools.product((1, 2, 5), (1, 5, 10))),
    *(
        {"type": "cap", "start": "3M", "end": "3Y", "strike": strike, "side": None}
        for strike in ("ATM", "ATM+100bp")
    ),
    type="swaption",
    side="payer",
)


def gaussian_history(level, volatilities, days=1000):
    """Zero curves whose yields have known annual volatilities."""
    generator = np.random.default_rng(7)
    common, own = generator.standard_normal((days, 1)), generator.standard_normal((days, 7))
    moves = (0.96 * common + 0.28 * own) * volatilities / np.sqrt(252)
    rates = level + 0.0005 * TENORS + moves.cumsum(axis=0) - moves.sum(axis=0)
    dates = np.repeat(pd.bdate_range(end=TODAY, periods=days), len(TENORS))
    return pd.DataFrame(
        {"date": dates, "curve": "C", "tenor": np.tile(TENORS, days), "zero_rate": rates.ravel()}
    )


@pytest.mark.parametrize(
    ("level", "basis_points"),
    [
        (0.08, [140, 135, 130, 120, 110, 100, 90]),
        (0.0, [8, 12, 17, 26, 34, 40, 45]),
        (-0.01, [30, 40, 45, 55, 60, 65, 65]),
    ],
)
def test_the_default_finds_a_historys_volatilities_at_any_level(level, basis_points):
    truth = np.array(basis_points) / 1e4
    calibration = lsrisk.calibrate(gaussian_history(level, truth))
    row, table = calibration.row(), values(SWAPTIONS, calibration)
    assert (row["status"], row["estimator"], row["fit"]) == ("ok", "curve", "smooth")
    assert row["curve_error"] < 1e-10
    assert row["limit_distance"] > 0.02
    np.testing.assert_allclose(table["normal_vol"], truth[[1, 3, 5]], rtol=0.25)
    np.testing.assert_allclose(calibration.volatilities()["realised_year"], truth, rtol=0.15)
    assert (table["vega"] > 0).all()


def test_a_year_of_curves_is_enough():
    assert lsrisk.calibrate(synthetic_curves(days=245)).status == "ok"


@pytest.mark.parametrize("date", ["1994-11-15", "2008-12-16", "2013-05-01", "2020-08-04"])
@pytest.mark.slow
def test_real_dates_are_believable(treasury_store, date):
    calibration = lsrisk.calibrate(treasury_store / "curves", date)
    realised = calibration.volatilities().set_index("tenor")[["realised_year", "realised_quarter"]]
    vols, seen = values(SWAPTIONS, calibration)["normal_vol"], realised.loc[[2, 5, 10]].to_numpy()
    assert calibration.status == "ok"
    assert ((seen.min(axis=1) / 1.5 < vols) & (vols < seen.max(axis=1) * 1.5)).all()


@pytest.mark.slow
def test_a_model_far_from_the_realised_volatilities_is_doubted():
    history = gaussian_history(0.08, np.array([10, 60, 90, 120, 130, 140, 140]) / 1e4)
    row = lsrisk.calibrate(history, estimator="cross_section", fit="shift").row()
    assert (row["status"], row["doubtful"], row["fell_back"]) == ("fallback", True, False)
    assert "10-year yield's volatility" in row["message"]


def test_the_long_run_law_is_the_papers():
    row = calibrate_fixed(PAPER_1993, "none", xi=3.998).row()
    assert row["long_run_r_mean"] == pytest.approx(0.06717, rel=1e-3)
    assert row["long_run_r_std"] ** 2 == pytest.approx(0.0007157, rel=1e-3)
    assert row["long_run_v_mean"] == pytest.approx(0.0007658, rel=1e-3)
    assert (row["feller_x"], row["feller_y"]) == (2 * 3.0493, 2 * 0.1582)


def bond_table(discount):
    """Bills and bonds priced by QuantLib on the given curve."""
    today = ql.DateParser.parseISO("1992-11-09")
    days = np.arange(0, 4500)
    rows = []
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        dates = [today + int(day) for day in days]
        curve = ql.DiscountCurve(dates, discount(days / 365), ql.Actual365Fixed())
        for life in (30, 91, 182, 364, 700, 1000, 1500, 2000, 2600, 3300, 4000):
            coupon = 0.07 * (life > 365)
            schedule = ql.MakeSchedule(today - 400, today + life, ql.Period("6M"), backwards=True)
            bond = ql.FixedRateBond(
                0, 100, schedule, [coupon], ql.ActualActual(ql.ActualActual.ISMA)
            )
            bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
            rows.append((today.ISO(), (today + life).ISO(), coupon, bond.cleanPrice()))
    return pd.DataFrame(rows, columns=["date", "maturity", "coupon", "price"])


def test_bond_prices_match_quantlib():
    rows = read_bonds(bond_table(STRIPS.discount))
    bonds = BondPrices.of_rows(rows, np.datetime64("1992-11-09"))
    np.testing.assert_allclose(bonds.values(STRIPS.discount), bonds.prices, atol=1e-9)


@pytest.mark.slow
def test_the_cross_section_reprices_the_models_own_bonds():
    inputs = {"rates": bill_history(), "short_rate": "BILL1M", "estimator": "cross_section"}
    state = lsrisk.calibrate(strip_curve(), fit="none", **inputs).row()
    r, v = state["r"], state["v"]
    truth = Model.from_parameters(Parameters(0.2 * v / r, 8 * v / r, 4, 0.08, 0.3, 0.7, r, v))
    fitted = lsrisk.calibrate(strip_curve(), bonds=bond_table(truth.discount), fit="none", **inputs)
    fits = fitted.quote_fits()
    assert (fitted.estimator, fitted.row()["r"], fitted.row()["v"]) == ("cross_section", r, v)
    np.testing.assert_allclose(fits["model"], fits["market"], atol=0.002)


@pytest.mark.slow
def test_quotes_of_every_kind_are_recovered():
    truth = Parameters(0.0011, 0.012, 1.4, 0.04, 0.7, 0.6, r=0.0394, v=0.00016)
    generated = values(GRID, calibrate_fixed(truth, "shift"))
    quotes = GRID.assign(date=TODAY, normal_vol=generated["normal_vol"])
    quotes.loc[::2, "price"], quotes.loc[::2, "normal_vol"] = generated["pv"], None
    # A swaption of one period at the money: Black's value is P x F x (2 N(sigma / 2) - 1).
    forward, annuity = generated["strike"][0], STRIPS.discount(2.0)[0]
    black = 2 * ql.InverseCumulativeNormal()((generated["pv"][0] / (annuity * forward) + 1) / 2)
    quotes.loc[0, ["price", "black_vol"]] = None, black
    fitted = lsrisk.calibrate(curve_table(STRIPS), quotes=quotes, estimator="quotes", fit="shift")
    fits = fitted.quote_fits()
    assert fitted.status == "ok"
    assert set(fits["quoted_as"]) == {"normal_vol", "black_vol", "price"}
    np.testing.assert_allclose(fits["market_normal_vol"], generated["normal_vol"], atol=1e-12)
    np.testing.assert_allclose(
        values(GRID, fitted)["normal_vol"], fits["market_normal_vol"], atol=1e-5
    )
    np.testing.assert_allclose(fits["model"], fits["market"], rtol=1e-3)


@pytest.mark.parametrize("fit", ["exact", "smooth"])
def test_implied_variance_recovers_v_from_one_cap(fit):
    cap = trades({"type": "cap", "start": "3M", "end": "2Y", "strike": 0.05})
    quote = cap.assign(date=TODAY, price=values(cap, calibrate_fixed(PAPER_1993, fit))["pv"])
    parameters = given(PAPER_1993)
    del parameters["v"]
    settings = {"estimator": "fixed", "fit": fit, "variance": "implied", "parameters": parameters}
    row = lsrisk.calibrate(curve_table(STRIPS), quotes=quote, **settings).row()
    assert (row["status"], row["v"]) == ("ok", pytest.approx(PAPER_1993.v, rel=1e-6))


def test_a_black_quote_on_a_negative_rate_is_reported():
    history = gaussian_history(-0.01, np.full(7, 0.005))
    quote = GRID[:1].assign(date=TODAY, black_vol=0.3)
    calibration = lsrisk.calibrate(history, quotes=quote, estimator="quotes")
    assert (calibration.status, calibration.estimator) == ("fallback", "curve")
    assert "row 1: Black's formula needs a positive" in calibration.message


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"normal_vol": 85}, "add % or bp"),
        ({"normal_vol": 0.01, "price": 0.02}, "exactly one"),
        ({"normal_vol": 0.01, "type": "swap"}, "a quote is for one of"),
    ],
)
def test_an_unclear_quote_is_refused(columns, reason):
    curve = curve_table(DiscountCurve.from_zero_rates([10], [0.03]))
    with pytest.raises(InputError, match=f"row 1.*{reason}"):
        lsrisk.calibrate(curve, quotes=GRID[:1].assign(date=TODAY, **columns), estimator="quotes")


def test_curve_converges_where_its_search_is_slow():
    """Volatility falls so fast with the tenor that the search takes some 2,000 steps."""
    generator = np.random.default_rng([9341, 1, 244])
    market, _, truth = synthetic_market(PAPER_1992, PAPER_1992.nu, 5, generator)
    settings = ModelSettings.checked({"estimator": "curve"}, "test")
    found = CalibrationSpec(NAME, NAME, settings).calibrate(market, market.curves[NAME].dates[-1])
    assert found.estimator == "curve"
    prices = [values(SWAPTIONS, model)["pv"].to_numpy() for model in (found.model, truth)]
    assert prices[0] == pytest.approx(prices[1], rel=0.15)
