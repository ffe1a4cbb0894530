from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

from lsrisk import InputError, Model, Parameters
from lsrisk.model.hjm import forward_rate_volatilities
from lsrisk.model.inversion import ChiSquareSum
from lsrisk.model.rate_law import short_rate_law, short_rate_today
from tests.support import (
    GAUSSIAN,
    PAPER_1992,
    PAPER_1993,
    SIGMA,
    SPEED,
    STRIPS,
    calibrate_fixed,
    trades,
    values,
)

LEVELS = ndtr(np.linspace(-5.5, 5.5, 23))
PIECEWISE = Model.from_parameters(PAPER_1993).with_nu([0.7, -0.4, 0.0, 1.9], [0.5, 1.2, 1.6])
MODELS = {
    "feller holds": Model.from_parameters(PAPER_1992),
    "y fails, piecewise and shifted": PIECEWISE.shifted_onto(STRIPS),
    "x fails, alpha the larger": Model.from_parameters(
        Parameters(0.13, 0.001, 0.1, -0.2, 3.0, -0.05, r=0.03, v=0.0003, displacement=0.02)
    ),
    "both fail": Model.from_parameters(Parameters(0.02, 0.2, 0.1, 0.3, 0.05, 1.0, 0.01, 0.0005)),
    "a spike and a long tail": Model.from_parameters(
        Parameters(2e-6, 0.7, 500.0, 0.1, 0.005, 0.3, r=0.03, v=7e-5)
    ),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def scipy_law(law, weight=1.0):
    return stats.ncx2(law.dimension, law.noncentrality.item(), scale=weight * law.scale.item() / 2)


def powers_of_ten(low, high):
    return st.lists(st.floats(low, high), min_size=2, max_size=2).map(lambda x: 10 ** np.array(x))


@given(powers_of_ten(-2.5, 4), powers_of_ten(-4, 5))
def test_terms_of_one_scale_add_up_to_scipys_noncentral_chi_square(shapes, noncentralities):
    law = ChiSquareSum(shapes, np.full(2, 0.004), 0.002 * noncentralities)
    reference = stats.ncx2(2 * shapes.sum(), noncentralities.sum(), scale=0.002)
    points = law.quantile(LEVELS)
    resolved = points > 1e-30
    points = points[resolved]
    tails = law.tails(points)
    assert tails.below == pytest.approx(reference.cdf(points), rel=1e-8, abs=0)
    assert tails.above == pytest.approx(reference.sf(points), rel=1e-8, abs=0)
    assert tails.density == pytest.approx(reference.pdf(points), rel=1e-8, abs=0)
    assert tails.score == pytest.approx(ndtri(LEVELS[resolved]), abs=1e-7)


@each_model
def test_the_cdf_is_the_convolution_of_the_factors(model):
    law = short_rate_law(model, 2.0)
    parts = scipy_law(law.x, law.alpha), scipy_law(law.y, law.beta)
    narrow, wide = sorted(parts, key=lambda part: part.std())
    levels = np.array([0.001, 0.3, 0.9, 0.999])
    heights = law.quantile(levels) - law.floor
    found = integrate.tanhsinh(
        lambda p, height: wide.cdf(height - narrow.ppf(p)),
        0.0,
        narrow.cdf(heights),
        args=(heights,),
        atol=1e-10,
    )
    assert found.integral == pytest.approx(levels, abs=1e-8)


@each_model
def test_the_moments_are_those_of_the_density(model):
    law = short_rate_law(model, 2.0, "forward")
    # In the log of the height above the floor even an infinite density is smooth.
    low, high = np.log(law.quantile([1e-12, 1 - 1e-15]) - law.floor)
    logs = np.linspace(low, high, 4001)
    rates = law.floor + np.exp(logs)
    masses = law.density(rates) * np.exp(logs) * (logs[1] - logs[0])
    moments = [masses @ ((rates - law.mean) / law.std) ** power for power in range(4)]
    assert moments == pytest.approx([1, 0, 1, law.skew], rel=1e-6, abs=1e-6)


def test_the_risk_neutral_law_is_that_of_exact_draws_through_each_piece_of_nu():
    generator, rates = np.random.default_rng(1), 0.0
    for factor in (PIECEWISE.x, PIECEWISE.y):
        state = np.full(100_000, factor.state)
        for speed, length in zip(factor.speeds, np.diff([0, *factor.knots, 2.0]), strict=True):
            unit = -np.expm1(-speed * length) / (4 * speed) if speed else length / 4
            centre = state * np.exp(-speed * length) / unit
            state = unit * generator.noncentral_chisquare(4 * factor.drift, centre)
        rates = rates + factor.weight * state
    assert stats.kstest(rates, short_rate_law(PIECEWISE, 2.0).grid().cdf).pvalue > 0.01
    assert stats.kstest(rates, short_rate_law(PIECEWISE, 2.0, "forward").grid().cdf).pvalue < 1e-4


@pytest.mark.parametrize("fit", ["smooth", "exact", "forward"])
def test_the_forward_law_prices_a_cap_on_the_short_rate(fit):
    calibration = calibrate_fixed(PAPER_1993, fit)
    cap = {"type": "short_rate_cap", "start": "0D", "end": "1Y", "frequency": "1Y", "strike": 0.05}
    law = short_rate_law(calibration.model, 1.0, "forward")
    payoff = integrate.fixed_quad(lambda rate: 1 - law.cdf(rate), 0.05, 3.0, n=300)[0]
    price = values(trades(cap), calibration)["pv"].item()
    assert calibration.model.discount(1.0).item() * payoff == pytest.approx(price, abs=1e-7)


def test_a_nearly_gaussian_model_has_hull_and_whites_law():
    decay = -np.expm1(-SPEED * 3.0) / SPEED
    std = SIGMA * np.sqrt(-np.expm1(-2 * SPEED * 3.0) / (2 * SPEED))
    for measure, mean in (("forward", 0.04), ("risk_neutral", 0.04 + (SIGMA * decay) ** 2 / 2)):
        law = short_rate_law(GAUSSIAN, 3.0, measure)
        assert law.mean == pytest.approx(mean, abs=1e-7)
        assert law.quantile([0.01, 0.5, 0.9]) == pytest.approx(
            mean + std * ndtri([0.01, 0.5, 0.9]), abs=1e-5
        )


def test_the_real_world_starts_from_todays_rate_and_reverts_at_xi():
    model, p = MODELS["y fails, piecewise and shifted"], PAPER_1993
    today = STRIPS.forward_rate(0.0).item()
    assert short_rate_today(model) == pytest.approx(today, abs=1e-15)
    assert short_rate_law(model, 1e-6, "real_world", 4.0).mean == pytest.approx(today, abs=1e-7)
    far = short_rate_law(model, 500.0, "real_world", 4.0)
    assert far.mean == pytest.approx(p.alpha * p.gamma / p.delta + p.beta * p.eta / 4 + today - p.r)
    variance = p.alpha**2 * p.gamma / (2 * p.delta**2) + p.beta**2 * p.eta / (2 * 4.0**2)
    assert far.std**2 == pytest.approx(variance)


@each_model
def test_the_grid_gives_back_the_law_between_its_rates(model):
    law = short_rate_law(model, 0.25)
    grid, scores = law.grid(), np.linspace(-5.9, 5.9, 300)
    assert ndtri(grid.cdf(law.quantile(ndtr(scores)))) == pytest.approx(scores, abs=5e-5)
    assert law.cdf(grid.quantile(LEVELS)) == pytest.approx(LEVELS, abs=1e-3)
    beyond = law.quantile([1e-11, 1 - 1e-11])
    assert grid.cdf(beyond) == pytest.approx([1e-11, 1 - 1e-11], abs=1e-11)
    assert grid.cdf([law.floor - 1, law.floor, 1e3]).tolist() == [0, 0, 1]


@pytest.mark.parametrize("name", list(MODELS)[:4])
def test_the_joint_density_is_the_factors_in_other_variables(name):
    law = short_rate_law(MODELS[name], 1.0, "forward")
    x_law, y_law, a, b = scipy_law(law.x), scipy_law(law.y), law.alpha, law.beta
    x, y = x_law.ppf([[0.3], [0.6], [0.99]]), y_law.ppf([0.4, 0.95])
    found = law.joint_density(law.floor + a * x + b * y, a * a * x + b * b * y)
    jacobian = abs(np.linalg.det([[a, b], [a * a, b * b]]))
    assert found == pytest.approx(x_law.pdf(x) * y_law.pdf(y) / jacobian, rel=1e-6)
    assert not law.joint_density(law.floor + 0.05, [0.04 * min(a, b), 0.06 * max(a, b)]).any()


def test_the_joint_density_integrates_over_v_to_the_rates():
    law = short_rate_law(MODELS["feller holds"], 1.0)
    limits = 0.07 * law.alpha, 0.07 * law.beta
    marginal = integrate.fixed_quad(lambda v: law.joint_density(0.07, v), *limits, n=300)[0]
    assert marginal == pytest.approx(law.density(0.07).item(), rel=1e-9)


def test_forward_rate_volatilities_are_the_curves_response_to_each_factor():
    model, maturities = MODELS["y fails, piecewise and shifted"], np.array([0.3, 1.4, 7.5])
    found = forward_rate_volatilities(model, maturities)
    drift = 0.0
    for name in "xy":
        factor = getattr(model, name)
        moved = replace(model, **{name: replace(factor, state=factor.state + 1)})

        def bond(time, moved=moved, factor=factor):
            return (model.log_discount(time) - moved.log_discount(time)) * np.sqrt(factor.state)

        slope = (bond(maturities + 1e-4) - bond(maturities - 1e-4)) / 2e-4
        assert getattr(found, name) == pytest.approx(slope, rel=1e-5)
        drift += slope * bond(maturities)
    assert found.drift == pytest.approx(drift, rel=1e-5)
    assert forward_rate_volatilities(model, 0.0).total ** 2 == pytest.approx(PAPER_1993.v)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: short_rate_law(PIECEWISE, 0.0), "positive number of years"),
        (lambda: short_rate_law(PIECEWISE, 1.0, "forwards"), "did you mean 'forward'"),
        (lambda: short_rate_law(PIECEWISE, 1.0, "real_world"), "needs xi"),
        (lambda: short_rate_law(PIECEWISE.with_nu(-40.0), 30.0), "overflow"),
        (lambda: short_rate_law(PIECEWISE.moved(v=1.0), 1.0), "a factor is negative"),
        (lambda: short_rate_law(PIECEWISE, 1.0).quantile([0.5, 1.0]), "between 0 and 1"),
        (lambda: short_rate_law(PIECEWISE, 1.0).cdf(np.nan), "finite"),
        (lambda: forward_rate_volatilities(PIECEWISE, [-1.0]), "none negative"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
