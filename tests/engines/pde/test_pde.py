import numpy as np
import pytest
from scipy.linalg import expm

from lsrisk import Model, Parameters
from lsrisk.engines.pde.engine import march, operator
from tests.support import (
    PAPER_1993,
    trades,
    values,
)


def test_the_forward_march_equals_rolling_the_grid_back():
    factor = Model.from_parameters(PAPER_1993).with_nu([0.7, -0.4], [1.5]).y
    solution = march(factor, 2.0, 1.0)
    rolled = payoff = np.maximum(solution.nodes - 0.2, 0)
    for speed, length in ((-0.4, 0.5), (0.7, 1.5)):
        below, itself, above = operator(solution.nodes, factor.weight, factor.drift, speed)
        rolled = (
            expm(length * (np.diag(below[1:], -1) + np.diag(itself) + np.diag(above[:-1], 1)))
            @ rolled
        )
    assert solution.nodes[0] == 0
    assert solution.weights[-1, 0] @ payoff == pytest.approx(
        np.interp(factor.state, solution.nodes, rolled), rel=2e-5
    )


def test_the_pde_sees_one_day_of_expiry():
    model = Model.from_parameters(PAPER_1993)
    book = trades(
        *({"start": f"{days}D"} for days in (399, 400, 401)),
        type="swaption",
        side="payer",
        end="5Y",
        strike=0.07,
    )
    pde, exact = (np.diff(values(book, model, engine=name)["pv"]) for name in ("pde", "analytic"))
    np.testing.assert_allclose(pde, exact, rtol=0.01)


@pytest.mark.slow
def test_an_engine_that_cannot_resolve_a_model_fails_the_trade():
    model = Model.from_parameters(Parameters(0.01, 1e-9, 0.5, 0.3, 1e6, -0.3, 0.03, 2e-4))
    book = trades({"type": "swaption", "side": "payer", "start": "15Y", "end": "5Y", "strike": 0.9})
    [row] = values(book, model, engine="pde", refinement=0.5).itertuples()
    assert row.status == "failed"
    assert "the pde engine" in row.error
    assert np.isnan(row.pv)
