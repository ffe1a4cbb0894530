from dataclasses import replace

import numpy as np
import pytest

from lsrisk.engines.early_exercise import rollback
from lsrisk.model.factor import Factor
from lsrisk.model.two_factor import ConstantShift, Model
from tests.clocked import CURVE, clocked_model
from tests.engines.analytic.compounded_cases import against_simulation
from tests.support import every_type, real_terms, relative_errors, trades, values

SOFR = {"convention": "USD-SOFR", "calendar": None, "day_count": None}
BERMUDAN = trades(
    {"side": "payer"}, type="swaption", exercise="bermudan", start="1Y", end="5Y", frequency="3M"
)


def assert_agree(actual, expected, engine):
    assert (actual["status"] == "ok").all(), actual["error"].dropna().tolist()
    allowed = np.maximum(1e-5, 5e-4 * expected["pv"].abs())
    if engine == "mc":
        allowed = 4 * actual["std_error"] + 1e-12
    assert ((actual["pv"] - expected["pv"]).abs() <= allowed).all()
    for name in ("d_r", "d_v", "dv01"):
        assert (
            relative_errors(actual[name], expected[name]).max() < {"pde": 0.01, "mc": 0.05}[engine]
        )


@pytest.mark.parametrize("engine", ["pde", "mc"])
@pytest.mark.parametrize(("seed", "start"), [(0, "1M"), (2, "8Y"), (4, "1Y"), (10, "3D")])
@pytest.mark.sampled(2)
def test_the_engines_agree_on_europeans(seed, start, engine):
    book, model = every_type(start), clocked_model(seed)
    assert_agree(values(book, model, engine=engine), values(book, model), engine)


def test_a_constant_clock_is_a_rescaled_factor():
    """Under a clock s, z is s times a factor with the weight c s, the state z / s and no clock."""
    clocked, rescaled = [], []
    for weight, drift, state, speed, clock in (
        (1e-3, 9.0, 40.0, 0.6, 4.0),
        (4e-3, 0.2, 8.0, 0.05, 0.3),
    ):
        pieces = np.full(2, speed), np.array([1e-10]), np.array([1.0, clock])
        clocked.append(Factor(weight, drift, state, *pieces))
        rescaled.append(Factor(weight * clock, drift, state / clock, np.array([speed])))
    models = [Model(*it, ConstantShift(0.0)).shifted_onto(CURVE) for it in (clocked, rescaled)]
    for book in (every_type(), real_terms()):
        ours, theirs = (values(book, model) for model in models)
        for name in ("pv", "dv01"):
            np.testing.assert_allclose(ours[name], theirs[name], rtol=2e-5, atol=1e-14)


def test_overnight_caplets_match_daily_simulation_across_knots():
    ours, simulated, error = against_simulation(clocked_model(6), "from tomorrow", 40_000)
    assert (np.abs(ours - simulated) < 4 * error).all()


def test_simulation_agrees_on_overnight_caps_across_knots():
    book = trades({"start": "1D"}, {"start": "20M"}, type="cap", end="6M", **SOFR)
    model = clocked_model(6)
    assert_agree(values(book, model, engine="mc"), values(book, model), "mc")


@pytest.mark.slow
def test_regression_agrees_on_a_bermudan():
    book, model = BERMUDAN.assign(frequency="1Y"), clocked_model(5)
    assert_agree(values(book, model, engine="mc", paths=2048), values(book, model), "mc")


@pytest.mark.parametrize(("seed", "points"), [(0, 200_000), (2, 300_000)])
def test_steps_too_narrow_to_resolve_give_the_same_value_or_fail(seed, points, monkeypatch):
    model = clocked_model(seed)
    stopping = np.array([1.0, 5, 10, 10, 10, *[0.02] * 8])
    x, y = (replace(factor, clocks=stopping) for factor in (model.x, model.y))
    model = replace(model, x=x, y=y).shifted_onto(CURVE)
    resolved = values(BERMUDAN, model)
    monkeypatch.setattr(rollback, "_MOST_POINTS", points)
    coarse = values(BERMUDAN, model)
    assert coarse["pv"][0] != resolved["pv"][0]
    assert_agree(coarse, resolved, "pde")
    monkeypatch.setattr(rollback, "_FINEST", (1.0,))
    assert "too large" in values(BERMUDAN, model)["error"][0]
