import numpy as np
import pandas as pd
import pytest
import QuantLib as ql  # noqa: N813
from hypothesis import given, settings
from hypothesis import strategies as st

import lsrisk
from lsrisk import Model
from lsrisk.trades.schedules import exercise_dates
from tests import quantlib
from tests.engines.reference import forward_step
from tests.support import (
    GAUSSIAN,
    PAPER_1993,
    SIGMA,
    SPEED,
    STRIPS,
    TODAY,
    calibrate_fixed,
    random_model,
    relative_errors,
    trades,
    values,
)

STYLES = [{"exercise": style} for style in ("european", "bermudan", "american")]
MODEL = Model.from_parameters(PAPER_1993).shifted_onto(STRIPS)


@given(
    st.integers(0, 10_000).map(random_model),
    st.integers(0, 2000),
    st.sampled_from(["2Y", "5Y", "10Y"]),
    st.sampled_from(["payer", "receiver"]),
    st.integers(-150, 150),
    st.sampled_from(["none", "US"]),
)
def test_more_chances_are_worth_more(model, days, end, side, spread, calendar):
    terms = {"start": f"{days}D", "end": end, "side": side, "strike": f"ATM{spread:+d}bp"}
    book = trades(*STYLES, type="swaption", calendar=calendar, **terms)
    european, bermudan, american = values(book, model)["pv"]
    assert european - 1e-7 <= bermudan <= american + 1e-7


@settings(max_examples=10)
@given(st.integers(0, 10_000).map(random_model), st.sampled_from(["call", "put"]))
def test_more_chances_on_a_bond_are_worth_more(model, side):
    terms = {"type": "bond_option", "side": side, "strike": None, "exercise_price": 100}
    coupon = values(trades({"type": "swap", "side": "payer", "start": "0D", "end": "8Y"}), model)
    book = trades(*STYLES, **terms, start="0D", end="8Y", expiry="40M", coupon=coupon["strike"][0])
    european, bermudan, american = values(book, model)["pv"]
    assert european - 1e-7 <= bermudan <= american + 1e-7


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_regression_monte_carlo_agrees_with_the_pde(seed):
    book = trades(
        {"side": "payer", "end": "6Y"},
        {"side": "receiver", "end": "2Y", "frequency": "6M", "strike": "ATM+30bp"},
        type="swaption",
        exercise="bermudan",
        start=["1Y", "4Y"][seed % 2],
    )
    pde, mc = (values(book, random_model(seed), engine=name) for name in ("pde", "mc"))
    assert ((mc["pv"] - pde["pv"]).abs() < 4 * mc["std_error"]).all()
    assert (mc["std_error"] < 2e-4).all()
    assert relative_errors(mc["dv01"], pde["dv01"]).max() < 0.05


def test_regression_monte_carlo_agrees_on_an_american_and_a_callable():
    book = trades(
        {"type": "swaption", "side": "payer", "exercise": "american", "start": "2Y", "end": "2Y"},
        {"type": "callable_bond", "strike": None, "coupon": 0.07, "start": "0D", "end": "5Y"},
    )
    pde, mc = values(book, MODEL), values(book, MODEL, engine="mc", paths=2048)
    assert mc["engine"].tolist() == ["mc", "mc"]
    assert ((mc["pv"] - pde["pv"]).abs() < 4 * mc["std_error"]).all()


@pytest.mark.parametrize(("start", "strike"), [("0D", "ATM-60bp"), ("0D", "ATM"), ("5M", "ATM")])
@pytest.mark.sampled(1)
def test_an_american_is_exercise_on_every_business_day(monkeypatch, start, strike):
    terms = {"type": "swaption", "exercise": "american", "calendar": "US", "frequency": "6M"}
    book = trades(
        {"side": "payer"}, {"side": "receiver"}, **terms, start=start, end="18M", strike=strike
    )
    extrapolated = values(book, MODEL)
    monkeypatch.setattr(exercise_dates, "_MOST_STEPS", 10_000)
    monkeypatch.setattr(exercise_dates, "AMERICAN_STEPS", 10_000)
    daily = values(book, MODEL)
    np.testing.assert_allclose(extrapolated["pv"], daily["pv"], rtol=0, atol=1e-5)
    np.testing.assert_allclose(extrapolated["dv01"], daily["dv01"], rtol=0.01)


def test_a_nearly_gaussian_bermudan_matches_quantlibs_hull_white():
    book = trades(
        {"side": "payer"},
        {"side": "receiver"},
        type="swaption",
        exercise="bermudan",
        convention="EUR-EURIBOR-6M",
        calendar=None,
        day_count=None,
        start="2025-06-18",
        end="9Y",
        strike=0.042,
    )
    with quantlib.evaluated_on(TODAY):
        curve = quantlib.curve(TODAY, [30], [np.exp(-1.2)])
        fixed, floating = (
            quantlib.schedule("2025-06-18", "2034-06-18", t, "TARGET") for t in ("1Y", "6M")
        )
        dates = [ql.TARGET().advance(day, -2, ql.Days) for day in list(fixed)[:-1]]
        expected = []
        for side in (ql.Swap.Payer, ql.Swap.Receiver):
            legs = fixed, 0.042, quantlib.DAY_COUNTS["30/360"], floating, ql.Euribor6M(curve)
            swap = ql.VanillaSwap(side, 1.0, *legs, 0.0, ql.Actual360())
            option = ql.Swaption(swap, ql.BermudanExercise(dates))
            model = ql.HullWhite(curve, SPEED, SIGMA)
            option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(model, 800, 800))
            expected.append(option.NPV())
    assert values(book, GAUSSIAN)["pv"].tolist() == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("kind", ["callable_bond", "puttable_bond"])
@pytest.mark.slow
def test_a_nearly_gaussian_redeemable_bond_matches_quantlibs_tree(kind):
    terms = {"strike": None, "coupon": 0.042, "first_exercise": "2Y", "exercise_price": 101}
    book = trades({"type": kind, "price_steps": "5Y:100"}, **terms, start="2023-09-14", end="8Y")
    with quantlib.evaluated_on(TODAY):
        schedule = quantlib.schedule("2023-09-14", "2031-09-14", "6M", "none")
        right = ql.Callability.Call if kind == "callable_bond" else ql.Callability.Put
        calls = [
            ql.Callability(
                ql.BondPrice(101 if n < 10 else 100, ql.BondPrice.Clean), right, schedule[n]
            )
            for n in range(4, 16)
        ]
        coupons = schedule, [0.042], ql.Actual365Fixed(), ql.Unadjusted
        bond = ql.CallableFixedRateBond(0, 1.0, *coupons, 100.0, schedule[0], calls)
        model = ql.HullWhite(quantlib.curve(TODAY, [30], [np.exp(-1.2)]), SPEED, SIGMA)
        bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, 1500))
        expected = bond.NPV()
    assert values(book, GAUSSIAN)["pv"][0] == pytest.approx(expected, abs=3e-5)


def test_a_call_on_a_bond_is_a_receiver_swaption_and_a_callable_is_short_of_it():
    shared = {"frequency": "1Y", "exercise": "bermudan", "end": "2031-06-14"}
    bond = {"strike": None, "coupon": 0.07, "start": TODAY, "first_exercise": "2Y"}
    book = trades(
        {"type": "swaption", "side": "receiver", "start": "2Y", "strike": 0.07},
        {"type": "bond_option", "side": "call", "expiry": "6Y", "exercise_price": 100, **bond},
        {"type": "callable_bond", **bond},
        {"type": "bond", **bond, "first_exercise": None, "exercise": None},
        **shared,
    )
    swaption, option, callable_, plain = values(book, MODEL)[["pv", "d_v", "dv01"]].to_numpy()
    np.testing.assert_allclose(option, swaption, rtol=1e-9)
    np.testing.assert_allclose(plain - callable_, swaption, rtol=1e-9)


def test_european_bond_options_keep_parity_with_accrued_interest():
    terms = {"coupon": 0.06, "day_count": "30/360", "expiry": "2025-08-14", "exercise_price": 98}
    book = trades(
        {"side": "call"},
        {"side": "put"},
        type="bond_option",
        **terms,
        strike=None,
        start=TODAY,
        end="2Y",
    )
    call, put = values(book, MODEL)["pv"]
    expiry, coupon, end = MODEL.discount(np.array([426, 548, 730]) / 365)
    assert call - put == pytest.approx(
        0.03 * coupon + 1.03 * end - (0.98 + 0.01) * expiry, abs=1e-13
    )


def test_par_yield_settlement_matches_simulation():
    terms = {
        "type": "swaption",
        "start": "1825D",
        "end": "3650D",
        "frequency": "365D",
        "strike": 0.08,
    }
    book = trades(
        *({"side": "payer", "settlement": s} for s in ("physical", "cash", "par_yield")), **terms
    )
    physical, cash, par_yield = values(book, MODEL)["pv"]
    generator, times, exponent = np.random.default_rng(2), np.arange(6.0, 16.0), 0.0
    for factor in (MODEL.x, MODEL.y):
        state, _ = forward_step(factor, 0.0, 5.0, np.full(400_000, factor.state), generator)
        level, loading, *_ = factor.transform(5.0, times)
        exponent += level + np.outer(state, loading)
    bonds = np.exp(-exponent - MODEL.shift.integral(times) + MODEL.shift.integral(np.array([5.0])))
    rate = (1 - bonds[:, -1]) / bonds.sum(axis=1)
    annuity = (1 - (1 + rate) ** -10) / rate
    gain = MODEL.discount(5) * np.maximum(rate - 0.08, 0) * (annuity - bonds.sum(axis=1))
    assert cash == physical
    assert par_yield - physical == pytest.approx(gain.mean(), abs=4 * gain.std() / len(gain) ** 0.5)
    assert abs(gain.mean()) > 100 * gain.std() / len(gain) ** 0.5


def test_the_forward_fit_refuses_early_exercise():
    book = trades(*STYLES[:2], type="swaption", side="payer", start="1Y", end="5Y")
    european, bermudan = lsrisk.value(
        book, calibrate_fixed(PAPER_1993, "forward")
    ).valuations.itertuples()
    assert (european.status, bermudan.error) == (
        "ok",
        'fit = "forward" is for European exercise only',
    )


def test_one_day_between_exercise_dates_is_seen():
    book = trades(
        *({"notice": days} for days in range(3)),
        type="swaption",
        side="payer",
        exercise="bermudan",
        start="2025-06-14",
        end="5Y",
    )
    steps = np.diff(values(book, MODEL)["pv"])
    assert (steps < 0).all()
    assert steps[0] == pytest.approx(steps[1], rel=0.05)


def test_rights_that_share_their_matrices_are_worth_what_they_are_alone():
    """The last two have the others' first date, and other dates or another end after it."""
    book = trades(
        {"side": "payer"},
        {"side": "receiver", "strike": "ATM-40bp"},
        {"side": "payer", "final_notional": 0.3},
        {"side": "payer", "end": "5Y"},
        {"side": "payer", "frequency": "6M"},
        type="swaption",
        exercise="bermudan",
        start="1Y",
        end="4Y",
    )
    calibration = calibrate_fixed(PAPER_1993, "smooth")
    alone = pd.concat([values(book[i : i + 1], calibration) for i in book.index], ignore_index=True)
    assert set(alone["status"]) == {"ok"}
    pd.testing.assert_frame_equal(values(book, calibration), alone, check_exact=True)
