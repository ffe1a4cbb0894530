import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2_contingency, power_divergence

from lsrisk.risk.coverage import coverage
from lsrisk.risk.sums import Sums
from lsrisk.risk.var import History, tail_weights


def test_var_is_the_weibull_quantile_and_the_shortfall_the_mean_beyond():
    pnl = np.random.default_rng(0).standard_t(4, 500)
    var, shortfall = tail_weights(pnl, 0.99) @ pnl
    assert var == pytest.approx(-np.quantile(pnl, 0.01, method="weibull"))
    assert shortfall == pytest.approx(-np.sort(pnl)[:5].mean())


def test_filtering_gives_every_change_todays_volatility():
    generator = np.random.default_rng(0)
    shocks, variances = generator.standard_normal((9, 2)), generator.uniform(1, 9, 10)
    changes = shocks * np.sqrt(variances[:-1, None])
    history = History.replayed(np.array([1.0, 2.0]), changes, variances, 3, True)
    assert len(history.rises) == len(history.log_variance) == 7
    np.testing.assert_allclose(history.rises[-1], shocks[-3:].sum(0) * np.sqrt(variances[-1]))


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
    labels = pd.DataFrame({"book": generator.choice(["b", "a"], 999)})
    whole = Sums.of(labels, figures)
    pieces = np.array_split(generator.permutation(999), 7)
    split = Sums.add([Sums.of(labels.iloc[rows], figures[rows]) for rows in pieces])
    assert whole.keys == split.keys == [("a",), ("b",)]
    np.testing.assert_array_equal(whole.values(), split.values())
    exact = math.fsum(figures[labels["book"] == "a", 1])
    assert whole.values()[0, 1] == pytest.approx(exact, rel=3e-16)
