from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lsrisk.engines.cheyette.paths import REPLICATES, Brownian, states_at
from lsrisk.engines.cheyette.two_state import TwoStateModel
from tests.challengers.books import FLAT, RATE, priced, resolved
from tests.challengers.reference import euler_paths, swaption_by_pde
from tests.support import STRIPS, every_type, real_terms, trades

GAUSSIAN = TwoStateModel(FLAT, 0.03, 0.012)


@pytest.mark.parametrize("gamma", [0.5, 1.0])
@pytest.mark.sampled(1)
def test_swaptions_solve_cheyettes_equation(gamma):
    model = GAUSSIAN.with_power(gamma)
    cases = [
        ([2], 7, 0.055, 1),
        ([2], 7, 0.028, -1),
        ([1, 2, 3], 4, 0.04, 1),
        ([1, 2, 3], 4, 0.035, -1),
    ]
    rows = [
        {
            "start": f"{365 * dates[0]}D",
            "end": f"{365 * (end - dates[0])}D",
            "strike": strike,
            "side": "payer" if side > 0 else "receiver",
            "exercise": "bermudan" if len(dates) > 1 else "european",
        }
        for dates, end, strike, side in cases
    ]
    book = resolved(trades(*rows, type="swaption", frequency="365D"), FLAT)
    prices, expected = priced(book, model), [swaption_by_pde(model, RATE, *each) for each in cases]
    assert (np.abs(prices.pv - expected) < 4 * prices.std_error).all()
    # The test has power: gamma moves the options away from the money by far more than that.
    moved = np.abs(prices.pv - priced(book, GAUSSIAN).pv) / prices.std_error
    assert (moved[[0, 1, 3]] > 10).all()


def test_options_on_rates_agree_with_daily_steps():
    model, k, paths = GAUSSIAN.with_power(1.0, 0.01), GAUSSIAN.mean_reversion, 40_000
    for day, (x, y, integral) in enumerate(euler_paths(model, RATE, 455, paths, seed=1), 1):
        if day == 365:
            b, opening = (1 - np.exp(-5 * k)) / k, integral
            on_state = [RATE + x - 0.05, (b * x + b * b * y / 2) / 5 - x - 0.0008]
    growth = np.exp(integral - opening) - 1 - 0.055 * 90 / 365
    paid = np.maximum([*on_state, growth], 0) * np.exp(-np.array([opening, opening, integral]))
    book = trades(
        {"type": "short_rate_cap", "start": "0D", "end": "365D", "frequency": "1Y", "strike": 0.05},
        {"type": "yield_spread_option", "start": "365D", "end": "1825D", "strike": 0.0008},
        {"type": "cap", "start": "365D", "end": "90D", "index": "SOFR", "strike": 0.055},
    )
    prices = priced(book, model)
    error = np.hypot(paid.std(axis=1) / np.sqrt(paths), prices.std_error)
    assert (np.abs(prices.pv - paid.mean(axis=1)) < 4 * error).all()
    assert (np.abs(prices.pv - priced(book, GAUSSIAN).pv) > 6 * error).all()


def test_simulating_the_gaussian_model_gives_its_exact_values():
    """The control has another volatility, so it cannot just hand the answers back."""
    book = pd.concat([every_type(), real_terms()], ignore_index=True)
    book = book[~book["type"].str.startswith("volatility")].assign(trade_id=lambda it: it.index)
    model = TwoStateModel(STRIPS, 0.06, 0.012)
    exact, simulated = priced(book, model), priced(book, model, replace(model, sigma=0.009))
    assert (np.abs(simulated.pv - exact.pv) <= 4 * simulated.std_error).all()
    assert ((simulated.std_error == 0) == (book["type"] == "swap")).all()


@pytest.mark.parametrize("gamma", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("joint", [False, True])
def test_paths_reprice_the_curve(gamma, joint):
    model, times = (
        TwoStateModel(STRIPS, 0.02, 0.007).with_power(gamma),
        np.array([0.01, 1, 1.01, 9.3]),
    )
    for [state] in states_at([model], Brownian((3,), 4096, 32), times, joint):
        bonds = state.bonds(model.loading([0.0, 10.0])) * state.deflator
        means = bonds.reshape(2, REPLICATES, -1).mean(axis=2)
        error = means.std(axis=1, ddof=1) / np.sqrt(REPLICATES)
        assert (np.abs(means.mean(axis=1) - 1) < 4 * error).all()
        assert (error < 0.005).all()


def test_standard_errors_are_the_scatter_over_seeds():
    book = trades(
        {"type": "cap", "strike": 0.05},
        {"type": "swaption", "side": "payer"},
        {"type": "swaption", "side": "receiver", "exercise": "bermudan"},
        start="15M",
        end="3Y",
    )
    book, model = resolved(book, FLAT), GAUSSIAN.with_power(1.0)
    runs = [priced(book, model, paths=512, steps=8, seed=seed) for seed in range(12)]
    scatter = np.std([run.pv for run in runs], axis=0, ddof=1)
    ratio = scatter / np.mean([run.std_error for run in runs], axis=0)
    assert ((ratio > 0.5) & (ratio < 1.6)).all()


def test_parity_is_exact_and_a_floor_under_the_lowest_rate_is_worthless():
    book = trades(
        {"type": "cap"},
        {"type": "floor"},
        {"type": "swap", "side": "payer", "frequency": "3M"},
        {"type": "floor", "strike": -0.002},
        start="6M",
        end="4Y",
        strike=0.045,
    )
    cap, floor, swap, worthless = priced(book, GAUSSIAN.with_power(1.0)).pv
    assert cap - floor == pytest.approx(swap, abs=1e-15)
    assert worthless == 0 < priced(book, GAUSSIAN).pv[3]


def test_an_american_deep_in_the_money_is_exercised_today():
    terms = {"side": "receiver", "start": "0D", "end": "1Y", "strike": 0.09}
    book = trades({"type": "swaption", "exercise": "american"}, {"type": "swap"}, **terms)
    prices = priced(book, GAUSSIAN.with_power(0.5), paths=512)
    assert prices.pv[0] == pytest.approx(prices.pv[1], abs=1e-12)
