"""The pack's own sources at their quick size. Each check there has its independent value; here
they must all hold, and only the known differences may differ."""

from functools import cache

import numpy as np
import pytest

from lsrisk import CalibrationError, Model, moment_parameters
from lsrisk.validation import engine_agreement
from lsrisk.validation.cases import PAPER_1992, REAL_WORLD_1993
from lsrisk.validation.clewlow_strickland import exhibits as clewlow_strickland
from lsrisk.validation.clewlow_strickland.moment_experiment import STATISTICS
from lsrisk.validation.estimation import estimator_risk
from lsrisk.validation.estimation.synthetic_market import NAME, TODAY, synthetic_market
from lsrisk.validation.exhibit import Study
from lsrisk.validation.longstaff_schwartz_1992 import claims as claims_1992
from lsrisk.validation.longstaff_schwartz_1993 import implementation as implementation_1993
from lsrisk.validation.paths import factor_moments, factor_paths


@cache
def exhibits(source):
    return {exhibit.number: exhibit for exhibit in source.exhibits(Study("quick"))}


def numbered(*numbers):
    return {f"Exhibit {number}" for number in numbers}


@pytest.mark.parametrize(
    ("source", "count", "may_differ"),
    [
        (engine_agreement, 4, set()),
        (implementation_1993, 12, numbered(3, 4, 9)),
        (claims_1992, 7, numbered(7)),
        (clewlow_strickland, 12, numbered(2, 3, 6, 7)),
        (estimator_risk, 3, {"Bootstrap"}),
    ],
)
@pytest.mark.slow
def test_every_check_holds_but_for_the_known_differences(source, count, may_differ):
    found = exhibits(source)
    assert len(found) == count
    for number, exhibit in found.items():
        assert [check for check in exhibit.checks if check.verdict == "fail"] == []
        assert any(check.verdict == "pass" for check in exhibit.checks)
        differing = [check for check in exhibit.checks if check.verdict == "differs"]
        assert all(check.note for check in differing)
        assert number in may_differ or not differing


def test_1993_exact_nu_and_how_far_the_printed_values_misprice():
    table = exhibits(implementation_1993)["Exhibit 9"].data["nu"]
    assert table["ours"].round(4).tolist() == [
        0.7157, 0.2561, 0.4231, -0.1329, 0.9302, -0.3605, 1.2161, -0.7416, 1.8918, -0.0690,
        0.4554, 0.4975, 0.4895, 1.1797, 0.6768,
    ]  # fmt: skip
    assert table["published_price_error"].abs().max() == pytest.approx(1.3, abs=0.05)


def test_1993_prices_are_within_seven_thousandths():
    table = exhibits(implementation_1993)["Exhibit 5"].data["prices"]
    np.testing.assert_allclose(table["ours"], table["published"], rtol=0, atol=0.007)


def test_1992_caplet_at_its_peak():
    table = exhibits(claims_1992)["Exhibit 6"].data["caps"]
    np.testing.assert_allclose(
        np.interp([1.3, 1.4], table["years"], table["value"]), [0.010983, 0.010984], atol=1e-6
    )


def test_the_experiment_has_the_estimators_formulas_and_keeps_what_that_refuses():
    rows = exhibits(clewlow_strickland)["Exhibit 3"].data["exact_draws"]
    assert 0 < (rows["delta"] < 0).mean() < 1
    for _, row in rows.iterrows():
        statistics = row[[*STATISTICS, "alpha", "beta"]]
        if min(row["delta"], row["xi"]) < 0:
            with pytest.raises(CalibrationError):
                moment_parameters(*statistics)
        else:
            expected = moment_parameters(*statistics)
            np.testing.assert_allclose(row[list(expected._fields)], expected, rtol=1e-9)


def test_only_exact_draws_keep_the_mean_of_a_factor_that_reaches_zero():
    year, paths = np.ones(1), 10_000
    mean, variance = (each[1, 0] for each in factor_moments(REAL_WORLD_1993, year))
    exact, floored, reflected = (
        factor_paths(REAL_WORLD_1993, year, paths, np.random.default_rng(0), scheme)[1].mean()
        for scheme in ("exact", "floored", "reflected")
    )
    error = 4 * np.sqrt(variance / paths)
    assert mean == pytest.approx(0.1582 / 3.998, rel=1e-4)
    assert abs(exact - mean) < error < floored - mean < reflected - mean


def test_the_synthetic_market_is_the_models():
    market, true, _ = synthetic_market(PAPER_1992, PAPER_1992.nu, 20, np.random.default_rng(0))
    curve = market.curves[NAME].on(TODAY)
    np.testing.assert_allclose(
        curve.discount_factors, Model.from_parameters(true).discount(curve.tenors), rtol=1e-12
    )
    p = PAPER_1992
    mean_v = p.alpha**2 * p.gamma / p.delta + p.beta**2 * p.eta / p.nu
    assert 252 * np.diff(market.rates[NAME].rates).var() == pytest.approx(mean_v, rel=0.15)
