import numpy as np
import pandas as pd
import pytest
import QuantLib as ql  # noqa: N813
from hypothesis import given
from hypothesis import strategies as st

import lsrisk
from lsrisk import DiscountCurve, Model
from tests.support import (
    PAPER_1992,
    PAPER_1993,
    STRIPS,
    TODAY,
    calibrate_fixed,
    every_type,
    random_model,
    real_terms,
    relative_errors,
    struck,
    trades,
    values,
)

models = st.integers(0, 10_000).map(random_model)
starts = st.integers(1, 3000).map(lambda days: f"{days}D")
engines = st.sampled_from(["analytic", "pde"])


@given(models, starts, st.sampled_from(["1Y", "5Y", "12Y"]), st.floats(-0.01, 0.15), engines)
def test_parity(model, start, end, strike, engine):
    book = trades(
        {"type": "swap", "side": "payer"},
        {"type": "cap"},
        {"type": "floor"},
        {"type": "swaption", "side": "payer"},
        {"type": "swaption", "side": "receiver"},
        start=start,
        end=end,
        strike=strike,
        frequency="6M",
    )
    swap, cap, floor, payer, receiver = values(book, model, engine=engine)[
        ["pv", "d_r", "dv01"]
    ].to_numpy()
    np.testing.assert_allclose(cap - floor, swap, atol=1e-9)
    np.testing.assert_allclose(payer - receiver, swap, atol=1e-9)
    assert cap[0] >= payer[0] - (1e-9 if engine == "analytic" else 1e-5)


@given(
    models,
    starts,
    st.sampled_from(["cap", "swaption", "short_rate_cap", "volatility_cap", "yield_spread_option"]),
)
def test_calls_fall_with_the_strike_and_are_convex(model, start, kind):
    terms = {
        "type": kind,
        "start": start,
        "end": "3Y",
        "side": "payer" if kind == "swaption" else None,
    }
    [at_the_money] = values(trades(terms), model)["strike"]
    strikes = at_the_money + np.linspace(-1, 1, 21) * (
        at_the_money if kind == "volatility_cap" else 0.03
    )
    pv = values(trades(*({"strike": strike} for strike in strikes), **terms), model)["pv"]
    assert (pv >= 0).all()
    assert pv.iloc[0] > pv.iloc[-1]
    assert np.diff(pv).max() <= 1e-12
    assert np.diff(pv, 2).min() >= -1e-9


@given(models, starts)
def test_state_sensitivities_match_bumps(model, start):
    # Clear of the limits, so that both bumps are states too.
    model = model.moved(r=0.002, v=0.001 * (model.x.weight + model.y.weight))
    book = struck(every_type(start), model)
    base = values(book, model)
    # A small share of the rate's spread by expiry: less would magnify the quadrature's own
    # error, of about 1e-11, and more would feel the kink.
    move = min(5e-6 * int(start[:-1]) ** 0.5, 4e-5) * abs(model.x.weight - model.y.weight)
    steps = {"r": move / max(model.x.weight, model.y.weight), "v": move}
    for name, step in steps.items():
        moved = {k: values(book, model.moved(**{name: k * step})) for k in (-2, -1, 1, 2)}
        second_orders = (
            {"d_r": "d_rr", "d_v": "d_rv"} if name == "r" else {"d_r": "d_rv", "d_v": "d_vv"}
        )
        for column, derivative in {"pv": f"d_{name}", **second_orders}.items():
            near, far = (moved[k][column] - moved[-k][column] for k in (1, 2))
            bumped = (8 * near - far) / (12 * step)
            tolerance = 1e-4 if column == "pv" else 5e-3
            assert relative_errors(base[derivative], bumped).max() < tolerance, derivative


@pytest.mark.parametrize("fit", ["smooth", "exact", "constant", "shift", "forward", "none"])
@pytest.mark.sampled(3)
def test_vega_matches_calibrating_again(fit):
    base = calibrate_fixed(PAPER_1993, fit)
    book, step = struck(every_type("400D"), base), 1e-6
    up, down = (
        values(book, calibrate_fixed(PAPER_1993, fit, v=PAPER_1993.v + move))["pv"]
        for move in (step, -step)
    )
    assert relative_errors(values(book, base)["vega"], (up - down) / (2 * step)).max() < 1e-3


def test_a_bare_shifted_model_has_the_vega_of_the_shift_fit():
    calibration, book = calibrate_fixed(PAPER_1993, "shift"), every_type()
    np.testing.assert_allclose(
        values(book, calibration.model)["vega"], values(book, calibration)["vega"], atol=1e-7
    )


@given(models, starts)
def test_key_rates_match_bumping_each_pillar(model, start):
    tenors, zeros = np.array([0.5, 2.0, 5.0, 9.0]), np.array([0.03, 0.035, 0.033, 0.04])

    def shifted(moves):
        return model.shifted_onto(DiscountCurve.from_zero_rates(tenors, zeros + moves))

    book = struck(every_type(start), shifted(0.0))
    result = lsrisk.value(book, shifted(0.0), TODAY)
    valuations, key_rates = result.valuations, result.key_rates
    ladder = (
        key_rates.pivot(index="trade_id", columns="tenor", values="dv01")
        .reindex(columns=tenors)
        .fillna(0)
    )
    for tenor, move in zip(tenors, 1e-6 * np.eye(4), strict=True):
        bumped = (
            (values(book, shifted(move))["pv"] - values(book, shifted(-move))["pv"]) * 1e-4 / 2e-6
        )
        np.testing.assert_allclose(ladder[tenor], bumped, rtol=1e-3, atol=1e-9)
    np.testing.assert_allclose(ladder.sum(axis=1), valuations["dv01"], rtol=1e-12, atol=1e-18)


@pytest.mark.parametrize("strike", [-0.001, 0.05, 0.07, 0.12])
def test_normal_vol_reprices_in_quantlibs_bachelier_formula(strike):
    model = Model.from_parameters(PAPER_1992).shifted_onto(
        DiscountCurve.from_zero_rates([30], [0.05])
    )
    book = trades(
        {"type": "floor"},
        {"type": "swaption", "side": "receiver"},
        start="365D",
        end="730D",
        frequency="365D",
        strike=strike,
    )
    floor, swaption = values(book, model).itertuples()
    bonds = model.discount([1, 2, 3])

    def put(forward, vol, expiry, annuity):
        return ql.bachelierBlackFormula(ql.Option.Put, strike, forward, vol * expiry**0.5, annuity)

    floorlets = [
        put(bonds[i] / bonds[i + 1] - 1, floor.normal_vol, i + 1, bonds[i + 1]) for i in range(2)
    ]
    assert sum(floorlets) == pytest.approx(floor.pv, abs=1e-13)
    annuity = bonds[1:].sum()
    assert put((bonds[0] - bonds[2]) / annuity, swaption.normal_vol, 1, annuity) == pytest.approx(
        swaption.pv, abs=1e-13
    )


def test_the_forward_fit_discounts_the_unshifted_forward_price_on_the_market_curve():
    book = trades(
        {"type": "cap", "start": "365D", "end": "365D"},
        {"type": "short_rate_cap", "start": "365D", "end": "365D"},
        {"type": "swaption", "side": "payer", "start": "730D", "end": "5Y"},
        {"type": "yield_spread_option", "start": "730D", "end": "5Y", "strike": 0.0},
        frequency="365D",
        strike=0.06,
    )
    own, forward = calibrate_fixed(PAPER_1993, "none"), calibrate_fixed(PAPER_1993, "forward")
    ratio = STRIPS.discount(2.0)[0] / own.model.discount(2.0)[0]
    np.testing.assert_allclose(
        values(book, forward)["pv"], ratio * values(book, own)["pv"], rtol=1e-9
    )


def test_position_and_notional_scale_every_figure():
    model, figures = Model.from_parameters(PAPER_1993), ["pv", "d_r", "d_v", "d_rr", "vega", "dv01"]
    one, short = (
        values(every_type(), model),
        values(every_type().assign(position="short", notional=250.0), model),
    )
    pd.testing.assert_frame_equal(short[figures], -250 * one[figures])
    pd.testing.assert_series_equal(short["normal_vol"], one["normal_vol"])


@pytest.mark.parametrize("fit", ["smooth", "exact", "shift"])
@pytest.mark.sampled(1)
def test_real_terms_have_the_sensitivities_of_bumping(fit):
    base = calibrate_fixed(PAPER_1993, fit)
    book, model = struck(real_terms(), base), base.model
    ours = lsrisk.value(book, base)
    assert (ours.valuations["status"] == "ok").all()

    def assert_slope(column, models, step, of="pv"):
        down, up = (values(book, each)[of] for each in models)
        assert relative_errors(ours.valuations[column], (up - down) / (2 * step)).max() < 5e-3

    assert_slope("d_r", [model.moved(r=move) for move in (-5e-5, 5e-5)], 5e-5)
    assert_slope("d_v", [model.moved(v=move) for move in (-5e-6, 5e-6)], 5e-6)
    assert_slope("d_rv", [model.moved(v=move) for move in (-5e-6, 5e-6)], 5e-6, "d_r")
    refits = [calibrate_fixed(PAPER_1993, fit, v=PAPER_1993.v + move) for move in (-2e-5, 2e-5)]
    assert_slope("vega", refits, 2e-5)
    if fit != "exact":
        moves = [np.exp(-move * STRIPS.tenors) for move in (-5e-5, 5e-5)]
        curves = [DiscountCurve(STRIPS.tenors, STRIPS.discount_factors * each) for each in moves]
        assert_slope("dv01", map(model.shifted_onto, curves), 0.5)
    flows = ours.cashflows.groupby("trade_id")["pv"].sum()[book["trade_id"]]
    np.testing.assert_allclose(flows, ours.valuations["pv"], rtol=0, atol=1e-14)


def test_real_terms_do_not_depend_on_their_batch():
    calibration, book = calibrate_fixed(PAPER_1993, "smooth"), real_terms().assign(currency="USD")
    apart = pd.concat([values(book[i : i + 1], calibration) for i in range(len(book))])
    pd.testing.assert_frame_equal(
        apart.reset_index(drop=True), values(book, calibration), check_exact=True
    )


@given(models, starts, st.sampled_from(["short_rate", "volatility"]))
def test_a_cap_and_a_floor_on_the_state_are_equal_at_the_money(model, start, kind):
    book = trades({"type": f"{kind}_cap"}, {"type": f"{kind}_floor"}, start=start, end="2Y")
    cap, floor = values(book, model)["pv"]
    assert cap > 0
    assert cap == pytest.approx(floor, rel=1e-9)


def test_a_result_can_be_edited_and_shares_nothing_with_its_input_or_its_other_tables():
    book, calibration = every_type(), calibrate_fixed(PAPER_1993, "shift")
    result, untouched = (lsrisk.value(book, calibration) for _ in range(2))
    rows = result.valuations
    rows.loc[0, ["trade_id", "note", "pv"]] = "edited", "a remark", 7.0
    rows.columns.name = "figure"
    assert rows.loc[0, ["trade_id", "note", "pv"]].tolist() == ["edited", "a remark", 7.0]
    others = rows.columns.drop(["trade_id", "note", "pv"])
    pd.testing.assert_frame_equal(rows[others], untouched.valuations[others], check_names=False)
    pd.testing.assert_frame_equal(result.cashflows, untouched.cashflows)
    pd.testing.assert_frame_equal(book, every_type())
    assert untouched.valuations.columns.name is None
