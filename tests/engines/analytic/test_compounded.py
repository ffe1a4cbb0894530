import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsrisk import Model
from lsrisk.engines.analytic.compounded import puts_on_growth
from tests.engines.analytic.compounded_cases import PERIODS, against_simulation
from tests.support import CASES, GAUSSIAN, PAPER_1993, calibrate_case, random_model, trades, values

MODEL = Model.from_parameters(PAPER_1993)


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
@pytest.mark.sampled(4)
def test_caplets_match_daily_simulation(case, period):
    ours, simulated, error = against_simulation(calibrate_case(case).model, period, 40_000)
    assert (np.abs(ours - simulated) <= 4 * error + 1e-7).all()


def log_transform(factor, first, last, multiple):
    """By Runge-Kutta on the Riccati equation, which has no branch of a logarithm to choose."""
    level = loading = 0j
    edges = np.union1d([first, last], factor.knots[(factor.knots > first) & (factor.knots < last)])
    for start, end in zip(edges[-2::-1], edges[:0:-1], strict=True):
        speed, step = (
            factor.speeds[np.searchsorted(factor.knots, start, "right")],
            (end - start) / 200,
        )

        def slope(b, speed=speed):
            return multiple * factor.weight - speed * b - b * b / 2

        for _ in range(200):
            second = loading + step * slope(loading) / 2
            third = loading + step * slope(second) / 2
            fourth = loading + step * slope(third)
            level += step * (loading + 2 * second + 2 * third + fourth) / 6
            loading = (
                loading
                + step * (slope(loading) + 2 * slope(second) + 2 * slope(third) + slope(fourth)) / 6
            )
    law = factor.forward_law(first)
    return -factor.drift * level + law.log_laplace(loading)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.sampled(3)
def test_the_bent_contour_gives_what_a_straight_one_does(seed):
    model, first = random_model(300 + seed), [0.1, 0.9, 6.0][seed % 3]
    times = [np.array([time]) for time in (first, first + 0.25) * 2]
    size = 0.25 * model.yield_volatility(first, 0.25)[0] * np.sqrt(first)
    w = (-1 + 1j * np.arange(0, 1500, 0.2)) / size

    def transform(multiple):
        return sum(log_transform(f, first, first + 0.25, multiple) for f in (model.x, model.y))

    at_the_money = transform(1 - w) + (w - 1) * transform(1.0)
    for moneyness in size * np.array([-3, -0.5, 0, 1.5]):
        exponent = w * moneyness + at_the_money
        straight = np.trapezoid((np.exp(exponent) / (w * (w - 1))).real, w.imag) / np.pi
        bent = puts_on_growth(model, *times, np.array([moneyness]))[0, 0]
        assert bent == pytest.approx(straight, abs=1e-9)


@given(st.integers(0, 10_000).map(random_model), st.integers(0, 3000), st.floats(-0.02, 0.2))
def test_parity_and_more_value_than_on_the_term_rate(model, days, strike):
    book = trades(
        {"type": "cap"},
        {"type": "floor"},
        {"type": "swap", "side": "payer"},
        {"type": "cap", "index": None},
        index="SOFR",
        start=f"{days}D",
        end="2Y",
        frequency="3M",
        calendar="SOFR",
        day_count="ACT/360",
        payment_lag=2,
        strike=strike,
    )
    cap, floor, swap, term = values(book, model)[["pv", "d_r", "dv01"]].to_numpy()
    np.testing.assert_allclose(cap - floor, swap, atol=1e-9)
    assert cap[0] >= term[0] - 1e-5


def test_normal_vol_is_level_with_the_term_rates():
    book = trades(
        {"index": "SOFR"},
        {},
        type="cap",
        start="6M",
        end="1Y",
        calendar="SOFR",
        day_count="ACT/360",
    )
    compounded, term = values(book, GAUSSIAN).itertuples()
    assert compounded.pv > 1.03 * term.pv
    assert compounded.normal_vol == pytest.approx(term.normal_vol, rel=0.01)


def test_the_pde_refuses_the_option_and_values_the_swap():
    book = trades(
        {"type": "cap"}, {"type": "swap", "side": "payer"}, index="SOFR", start="1M", end="1Y"
    )
    cap, swap = values(book, MODEL, engine="pde").itertuples()
    assert (cap.status, swap.status) == ("failed", "ok")
    assert "no options on compounded rates" in cap.error
