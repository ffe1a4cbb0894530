import numpy as np
import pytest
from arch import arch_model
from scipy.optimize import approx_fprime

import lsrisk
from lsrisk.calibration.history.garch import backcast, log_likelihood, maximise_likelihood
from lsrisk.calibration.history.spacing import periods_per_year

EQUATION_8 = np.array([4e-5, -1e-3, 20.0, 2e-9, 3e-7, 0.85, 0.09])


def simulate(count, seed):
    mean, in_level, in_variance, constant, level, memory, shock = EQUATION_8
    rates, variances, residual = [0.05], [3e-7], 0.0
    for noise in np.random.default_rng(seed).standard_normal(count):
        variances.append(
            constant + level * rates[-1] + memory * variances[-1] + shock * residual**2
        )
        residual = noise * variances[-1] ** 0.5
        rates.append(
            rates[-1] + mean + in_level * rates[-1] + in_variance * variances[-1] + residual
        )
    return np.array(rates), np.array(variances[1:])


def test_the_nested_case_is_archs_garch():
    rates, _ = simulate(3000, seed=1)
    changes = np.diff(rates) / np.diff(rates).std()
    theirs = arch_model(changes, rescale=False).fit(disp="off", tol=1e-12)
    mean, constant, shock, memory = theirs.params
    at_theirs = np.array([mean, 0, 0, constant, 0, memory, shock])
    value, _, variances = log_likelihood(at_theirs, changes, rates, backcast(changes))
    assert value == pytest.approx(theirs.loglikelihood, abs=1e-8)
    np.testing.assert_allclose(variances[:-1], theirs.conditional_volatility**2, rtol=1e-10)

    ours, _, best, converged = maximise_likelihood(changes, rates, nested=True)
    assert converged
    assert best == pytest.approx(theirs.loglikelihood, abs=1e-5)
    np.testing.assert_allclose(ours, at_theirs, atol=2e-4)


def test_the_gradient_matches_differences():
    rates, _ = simulate(400, seed=2)
    data = np.diff(rates) / np.diff(rates).std(), rates / rates.std(), 1.0
    point = np.array([0.02, -0.01, 0.05, 0.03, 0.01, 0.8, 0.1])
    differences = approx_fprime(point, lambda at: log_likelihood(at, *data)[0], 1e-8)
    np.testing.assert_allclose(log_likelihood(point, *data)[1], differences, rtol=1e-4)


def test_equation_8_is_recovered_and_annualised():
    rates, variances = simulate(30_000, seed=3)
    fit = lsrisk.fit_garch(rates, 252)
    assert fit.converged
    np.testing.assert_allclose(fit.coefficients[4:], EQUATION_8[4:], rtol=0.2)
    assert np.median(np.abs(fit.variance[:-1] / (252 * variances) - 1)) < 0.03
    again, _, path = log_likelihood(
        fit.coefficients, np.diff(rates), rates, backcast(np.diff(rates) * 1e4) / 1e8
    )
    assert again == pytest.approx(fit.log_likelihood, abs=1e-6)
    np.testing.assert_allclose(252 * path, fit.variance, rtol=1e-9)


def test_hordahls_variance_is_archs_next_forecast_in_the_rates_own_units():
    rates, _ = simulate(2000, seed=4)
    forecast = arch_model(1e4 * np.diff(rates)).fit(disp="off").forecast().variance.iloc[-1, 0]
    assert lsrisk.fit_garch(rates, 52, "hordahl").variance[-1] == pytest.approx(
        52 * forecast / 1e8, rel=1e-3
    )


def test_the_frequency_is_read_from_the_dates():
    days = np.arange("2015-01-01", "2020-01-01", dtype="datetime64[D]")
    weekdays = days[np.is_busday(days)]
    months = np.arange("2000-01", "2010-01", dtype="datetime64[M]").astype("datetime64[D]")
    with_a_hole = np.delete(weekdays, slice(200, 700))
    assert [periods_per_year(dates) for dates in (weekdays, with_a_hole, days[::7], months)] == [
        252,
        252,
        52,
        12,
    ]
