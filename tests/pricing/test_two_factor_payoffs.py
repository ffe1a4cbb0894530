from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pytest
from scipy.stats import norm

from lsrisk.engines.settings import ValuationSettings
from lsrisk.model.claims import TwoFactorClaim, TwoFactorClaims
from lsrisk.pricing.position import Day, Position
from lsrisk.pricing.pricers import two_factor_payoffs as par_yield
from lsrisk.pricing.sensitivities import sensitivities
from lsrisk.tables.inputs.trades import read_trades
from lsrisk.trades.cashflows.past import Past
from lsrisk.trades.claims.forecast import Bonds
from tests.support import (
    GAUSSIAN,
    PAPER_1993,
    SIGMA,
    SPEED,
    TODAY,
    calibrate_fixed,
    real_terms,
    struck,
    trades,
    values,
)

PAR_YIELD = {"type": "swaption", "settlement": "par_yield"}


@pytest.mark.parametrize(("side", "expiry"), [(1, 1), (-1, 1), (1, 20)])
def test_the_gaussian_limit_is_hull_and_whites_integral(side, expiry):
    rate, strike, years = 0.04, 0.042, np.arange(1, 9)
    loading = -np.expm1(-SPEED * years) / SPEED
    deviation = SIGMA * np.sqrt(-np.expm1(-2 * SPEED * expiry) / (2 * SPEED))
    scores, step = np.linspace(-8, 8, 20_001, retstep=True)
    slopes = deviation * loading
    bonds = np.exp(-rate * years - np.outer(scores, slopes) - slopes**2 / 2)
    swap_rate = (1 - bonds[:, -1]) / bonds.sum(axis=1)
    annuity = np.sum((1 + swap_rate[:, None]) ** -years, axis=1)
    payoff = np.maximum(side * (swap_rate - strike), 0) * annuity
    expected = np.exp(-rate * expiry) * step * norm.pdf(scores) @ payoff

    terms = {"side": "payer" if side > 0 else "receiver", "strike": strike, "frequency": "365D"}
    book = trades(PAR_YIELD | terms, start=f"{365 * expiry}D", end=f"{365 * 8}D")
    physical = values(book.assign(settlement="physical"), GAUSSIAN)["pv"][0]
    ours = values(book, GAUSSIAN)["pv"][0]
    assert ours == pytest.approx(expected, rel=1e-3)
    # The model is only nearly Gaussian, which matters far less to what the settlement adds.
    payoff = np.maximum(side * (swap_rate - strike), 0) * (annuity - bonds.sum(axis=1))
    excess = np.exp(-rate * expiry) * step * norm.pdf(scores) @ payoff
    assert ours - physical == pytest.approx(excess, abs=1e-7)


@pytest.mark.parametrize(("limit", "inwards"), [(PAPER_1993.alpha, 1e-6), (PAPER_1993.beta, -1e-6)])
def test_with_a_factor_at_zero_vega_is_the_slope_from_inside(limit, inwards):
    on, near, further = (
        calibrate_fixed(PAPER_1993, "shift", v=limit * PAPER_1993.r + steps * inwards)
        for steps in range(3)
    )
    book = struck(real_terms().query("exercise != 'american'").reset_index(drop=True), on)
    ours = values(book, on)
    assert (ours["status"] == "ok").all()
    slope = (4 * values(book, near)["pv"] - values(book, further)["pv"] - 3 * ours["pv"]) / 2
    chosen = book["settlement"] == "par_yield"
    np.testing.assert_allclose(ours["vega"][chosen], slope[chosen] / inwards, rtol=1e-4)


def test_a_grid_that_is_too_large_fails_the_trade(monkeypatch):
    whole = par_yield.lay_grid

    def none(*arguments):
        grid = whole(*arguments)
        return grid._replace(nodes=grid.nodes[:0], roots=grid.roots[:0], measure=grid.measure[:0])

    monkeypatch.setattr(par_yield, "lay_grid", none)
    rows = values(trades(PAR_YIELD, side="payer", start="1Y", end="5Y"), GAUSSIAN)
    assert "would be too large" in rows["error"][0]


class Digital(NamedTuple):
    """Pays the second part where the first is positive."""

    jumps: bool = True

    def gain(self, parts):
        return parts[0]

    def amount(self, parts):
        return parts[1]


@pytest.fixture(scope="module")
def digitals():
    """The error depends on where the jump falls among the nodes, so there are several."""
    return [digital(strike) for strike in (0.05, 0.055, 0.06, 0.065, 0.07)]


def digital(strike):
    """Its figures by the exact engine, and on the grid."""
    fitted = calibrate_fixed(PAPER_1993, "smooth").fitted
    book = trades(
        {"strike": strike}, type="digital_cap", start="730D", end="365D", frequency="365D"
    )
    day = Day(
        np.datetime64(TODAY),
        fitted,
        Past(),
        ValuationSettings().engines_for(date.fromisoformat(TODAY)),
    )
    position = Position(read_trades(book)[0], day)
    amounts = np.array([1, -1 - strike, 1])
    bonds = Bonds(np.array([0, 2, 3]), np.array([2.0, 3, 3]), amounts, np.zeros(3))
    parts = bonds.as_claims(np.zeros(2, np.int64), np.ones(2), np.full(2, 2.0), True)
    claims = TwoFactorClaims((TwoFactorClaim(parts, Digital()),))
    return [
        sensitivities(day.engines, fitted, resolved, position.strikes, False).figures
        for resolved in (position.resolved, replace(position.resolved, claims=(claims,)))
    ]


def test_the_grid_values_a_payoff_that_jumps_as_the_exact_engine_does(digitals):
    for exact, on_grid in digitals:
        # The grid promises what the PDE does: 1e-5 of notional, or 0.05% if that is larger.
        assert on_grid["pv"] == pytest.approx(exact["pv"], abs=1e-5, rel=5e-4)
        for figure in ("d_r", "d_v"):
            assert on_grid[figure] == pytest.approx(exact[figure], rel=1e-2), figure


@pytest.mark.xfail(strict=True, reason="over 1% out; no instrument puts a jump on the grid yet")
def test_the_risk_that_moves_a_jump_across_the_grid_is_the_exact_engines(digitals):
    for exact, on_grid in digitals:
        for figure in ("vega", "dv01"):
            assert on_grid[figure] == pytest.approx(exact[figure], rel=1e-2), figure
