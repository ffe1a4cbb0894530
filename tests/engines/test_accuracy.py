import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lsrisk
from lsrisk import Model
from lsrisk.tables.inputs.trades import read_trades
from lsrisk.trades.cashflows.contracts import Contracts
from lsrisk.trades.cashflows.live import live_book
from lsrisk.trades.cashflows.past import Past
from lsrisk.trades.claims.resolve import resolve
from tests.engines.reference import by_adaptive_quadrature, simulate_risk_neutral
from tests.support import (
    CASES,
    PAPER_1993,
    STRIPS,
    TODAY,
    calibrate_case,
    calibrate_fixed,
    every_type,
    mixed_book,
    random_model,
    relative_errors,
    trades,
    values,
)

ENGINES = ["analytic", "pde", "mc"]
RISK_TOLERANCE = {"analytic": 1e-3, "pde": 1e-2, "mc": 5e-2}


def claims_of(book, model, date):
    terms = read_trades(book)[0]
    [claims] = resolve(live_book(Contracts(terms, date, Past())), model).claims
    return claims


def assert_within_promise(engine, actual, expected, notional):
    """`actual` may hold only some of the case's trades."""
    assert (actual["status"] == "ok").all()
    assert (actual["engine"] == engine).all()
    pv = expected["pv"][actual.index]
    allowed = {
        "analytic": 1e-7 * notional,
        "pde": np.maximum(1e-5 * notional, 5e-4 * pv.abs()),
        "mc": 4 * actual["std_error"] + 1e-14 * notional,
    }[engine]
    assert ((actual["pv"] - pv).abs() <= allowed).all()
    assert (actual["std_error"] < 2e-4 * notional).all()
    for column in ("d_r", "d_v", "dv01"):
        assert relative_errors(actual[column], expected[column]).max() < RISK_TOLERANCE[engine]


@pytest.mark.parametrize("engine", ["analytic", "pde", pytest.param("mc", marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_reference_cases(case, engine):
    actual = values(case / "trades.csv", calibrate_case(case), engine=engine)
    valued = (pd.read_csv(case / "trades.csv")["exercise"] != "bermudan") | (engine != "analytic")
    assert_within_promise(engine, actual[valued], pd.read_csv(case / "expected.csv"), 1e6)
    assert actual["error"][~valued].str.contains("no early exercise").all()


@pytest.mark.parametrize("engine", ["pde", "mc"])
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.sampled(12)
def test_the_engines_agree_on_awkward_models(seed, engine):
    model, book = random_model(seed), every_type(["1M", "1Y", "8Y"][seed % 3])
    assert_within_promise(engine, values(book, model, engine=engine), values(book, model), 1.0)


@pytest.mark.parametrize("engine", ["pde", "mc"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_engines_agree_on_vega_second_orders_and_key_rates(case, engine):
    calibration, book = calibrate_case(case), every_type()
    exact, other = (lsrisk.value(book, calibration, engine=name) for name in ("analytic", engine))
    for column in ("vega", "d_rr", "d_rv", "d_vv"):
        assert (
            relative_errors(other.valuations[column], exact.valuations[column]).max()
            < RISK_TOLERANCE[engine]
        )
    ladders = [
        table.key_rates.pivot(index="trade_id", columns="tenor", values="dv01").fillna(0)
        for table in (exact, other)
    ]
    assert (
        (ladders[1] - ladders[0]).abs().max(axis=1)
        < RISK_TOLERANCE[engine] * ladders[0].abs().max(axis=1)
    ).all()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sampled(2)
def test_the_analytic_engine_matches_adaptive_quadrature(seed):
    model = random_model(100 + seed)
    book = every_type(["1W", "2Y", "9Y"][seed % 3]).iloc[[0, 3, 6, 7]]
    book.loc[[0, 6], ["end", "frequency"]] = "6M"
    claims = claims_of(book, model, np.datetime64(TODAY))
    expected = [
        by_adaptive_quadrature(model, claims.take(np.flatnonzero(claims.trade == i)))
        for i in range(4)
    ]
    np.testing.assert_allclose(values(book, model)["pv"], expected, rtol=0, atol=5e-9)


def test_the_one_expected_figure_that_comes_from_adaptive_quadrature():
    calibration, step = calibrate_case(CASES[-1]), 2e-6
    book = pd.read_csv(CASES[-1] / "trades.csv").iloc[[13]]
    claim = claims_of(book, calibration.model, calibration.date)
    up, down = (
        by_adaptive_quadrature(calibration.model.moved(v=move), claim) for move in (step, -step)
    )
    assert pd.read_csv(CASES[-1] / "expected.csv")["d_v"][13] == pytest.approx(
        1e6 * (up - down) / (2 * step), rel=1e-5
    )


def test_a_shifted_swaption_matches_small_step_risk_neutral_simulation():
    model = Model.from_parameters(PAPER_1993).with_nu([0.7, -0.4, 0.5], [1, 2]).shifted_onto(STRIPS)
    x, y, discount = simulate_risk_neutral(model, 2.0, 100_000, 48, seed=1)
    maturities = np.array([2 + 365 / 365, 2 + 731 / 365])
    of_x, of_y = model.x.transform(2.0, maturities), model.y.transform(2.0, maturities)
    shift = model.shift.integral(maturities) - model.shift.integral(np.array([2.0]))
    bonds = np.exp(
        -of_x.level - of_y.level - shift - np.outer(x, of_x.loading) - np.outer(y, of_y.loading)
    )
    paid = discount * np.maximum(1 - bonds @ [0.07, 1 + 0.07 * 366 / 365], 0)
    book = trades({"type": "swaption", "side": "payer", "start": "2Y", "end": "2Y", "strike": 0.07})
    assert values(book, model)["pv"][0] == pytest.approx(paid.mean(), abs=4 * stats.sem(paid))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.sampled(2)
def test_a_trade_does_not_depend_on_its_batch(engine):
    calibration, book = calibrate_fixed(PAPER_1993, "exact"), mixed_book(30).assign(end="2Y")
    book.loc[::3, "start"] = "1Y"
    together = values(book, calibration, engine=engine)
    apart = pd.concat([values(book[i::4], calibration, engine=engine) for i in range(4)])
    pd.testing.assert_frame_equal(
        apart.sort_values("trade_id", ignore_index=True), together, check_exact=True
    )
