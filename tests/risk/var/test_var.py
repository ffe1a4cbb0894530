import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2_contingency, power_divergence

import lsrisk
from lsrisk.calibration.data import CalibrationData
from lsrisk.calibration.fits import fit_curve
from lsrisk.calibration.history.replay import past_moves
from lsrisk.calibration.history.whole_curve import estimator_at
from lsrisk.examples.synthetic import synthetic_curves
from lsrisk.market.history import Market
from lsrisk.model.scenario import Scenario
from lsrisk.risk.sums import Sums
from lsrisk.risk.var.coverage import coverage
from lsrisk.risk.var.historical import History, tail_weights
from lsrisk.tables.inputs.market import read_curves
from tests.support import trades, values


def test_var_is_the_weibull_quantile_and_the_shortfall_the_mean_beyond():
    pnl = np.random.default_rng(0).standard_t(4, 500)
    var, shortfall = tail_weights(pnl, 0.99) @ pnl
    assert var == pytest.approx(-np.quantile(pnl, 0.01, method="weibull"))
    assert shortfall == pytest.approx(-np.sort(pnl)[:5].mean())


def test_filtering_gives_every_change_todays_volatility():
    generator = np.random.default_rng(0)
    shocks, variances = generator.standard_normal((9, 2)), generator.uniform(1, 9, 10)
    changes = shocks * np.sqrt(variances[:-1, None])
    rises = History.rises_of(changes, variances, 3, True)
    assert len(rises) == 7
    np.testing.assert_allclose(rises[-1], shocks[-3:].sum(0) * np.sqrt(variances[-1]))


def test_replaying_the_latest_move_gives_the_model_pnl_that_it_brought():
    """At a near expiry and at a far one, whose volatility the estimator moves much less."""
    curves = synthetic_curves(days=700)
    market = Market(read_curves(curves))
    today = lsrisk.calibrate(curves)
    history = past_moves(market, today, 250, 1, [False]).history
    jump = int(np.argmax(history.log_variance))
    dates = market.curves["SYNTHETIC"].dates[-251:][jump : jump + 2]
    before, after = (lsrisk.calibrate(curves, date.item()) for date in dates)
    multiple = math.exp(history.log_variance[jump])
    data = CalibrationData(market, before.date, *before.spec)
    replayed = fit_curve(estimator_at(data)(multiple).model(), before.curve, before.fit).model

    book = trades({"start": "3M"}, {"start": "5Y"}, type="swaption", side="payer", end="5Y")
    old, actual, expected, alike = (
        values(book, scenario.apply(before.model))["pv"]
        for scenario in (
            Scenario(),
            Scenario(dynamics=replayed),
            Scenario(dynamics=after.model),
            Scenario(variance=multiple),
        )
    )
    np.testing.assert_allclose(actual - old, expected - old, rtol=0.25)
    assert (alike - old)[1] > 1.4 * (expected - old)[1]
    assert history.models.keys() >= set(history.steps()) - {0}


def test_the_coverage_tests_are_scipys_likelihood_ratios():
    hits = np.random.default_rng(1).random(2000) < 0.015
    hits[100:103] = True
    result = coverage(hits, 0.99)
    rate = power_divergence([hits.sum(), (~hits).sum()], [20, 1980], lambda_="log-likelihood")
    pairs = pd.crosstab(hits[:-1], hits[1:])
    clustering = chi2_contingency(pairs, correction=False, lambda_="log-likelihood")
    assert result.kupiec_p == pytest.approx(rate.pvalue)
    assert result.independence_p == pytest.approx(clustering.pvalue)
    assert result.conditional_p == pytest.approx(math.exp(-(rate[0] + clustering[0]) / 2))


@pytest.mark.parametrize(
    ("count", "zone"), [(0, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_the_zones_are_basels(count, zone):
    hits = np.append(np.ones(50, bool), np.arange(250) < count)
    assert coverage(hits, 0.99).zone == zone


def test_sums_are_exact_in_any_order_and_split():
    generator = np.random.default_rng(0)
    figures = generator.standard_normal((999, 2)) * 10.0 ** generator.integers(0, 15, (999, 2))
    books = pd.array(generator.choice(["b", "a"], 999), "str")
    whole = Sums.of([books], figures)
    pieces = np.array_split(generator.permutation(999), 7)
    split = Sums.add([Sums.of([books[rows]], figures[rows]) for rows in pieces])
    assert whole.keys == split.keys == [("a",), ("b",)]
    np.testing.assert_array_equal(whole.values(), split.values())
    exact = math.fsum(figures[books == "a", 1])
    assert whole.values()[0, 1] == pytest.approx(exact, rel=3e-16)
