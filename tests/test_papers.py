"""Figures from Longstaff and Schwartz's papers of 1992 and 1993."""

import numpy as np
import pytest

import lsrisk
from lsrisk import Model
from tests.support import PAPER_1992, PAPER_1993, STRIPS, calibrate_fixed, trades, values


def test_1993_exhibit_3_stationary_parameters():
    p = lsrisk.moment_parameters(0.06717, 0.0007157, 0.0007658, 0.000001526, 0.001149, 0.1325)
    assert (p.alpha, p.beta) == (0.001149, 0.1325)
    assert (round(p.gamma, 4), round(p.delta, 5), round(p.eta, 4), round(p.xi, 3)) == (
        3.0493,
        0.05658,
        0.1582,
        3.998,
    )


def test_1993_exhibit_5_constant_nu_and_prices():
    printed = [
        96.050,
        90.843,
        85.059,
        79.133,
        73.312,
        67.726,
        62.438,
        57.471,
        52.831,
        40.791,
        26.107,
        15.020,
        13.680,
        11.337,
        8.537,
    ]
    assert calibrate_fixed(PAPER_1993, "constant", nu=4.0).nu()["nu"].round(4).tolist() == [0.3352]
    np.testing.assert_allclose(
        100 * Model.from_parameters(PAPER_1993).discount(STRIPS.tenors), printed, rtol=0, atol=0.007
    )


def test_1993_exact_nu():
    """Exhibit 9 has the same signs, but its printed values misprice the paper's own STRIPs."""
    exact = [
        0.7157,
        0.2561,
        0.4231,
        -0.1329,
        0.9302,
        -0.3605,
        1.2161,
        -0.7416,
        1.8918,
        -0.0690,
        0.4554,
        0.4975,
        0.4895,
        1.1797,
        0.6768,
    ]
    calibration = calibrate_fixed(PAPER_1993, "exact")
    assert calibration.nu()["nu"].round(4).tolist() == exact
    assert calibration.nu()["end"].tolist() == STRIPS.tenors.tolist()
    assert calibration.curve_error < 1e-13


@pytest.mark.parametrize("engine", ["analytic", "pde"])
def test_1992_exhibit_6_a_caplet_peaks_near_1_3_years(engine):
    days = np.arange(30, 1826, 5)
    book = trades(
        *({"start": f"{day - 1}D"} for day in days), type="short_rate_cap", end="1D", strike=0.07
    )
    pv = values(book, Model.from_parameters(PAPER_1992), engine=engine)["pv"]
    peak = int(pv.argmax())
    assert 1.3 <= days[peak] / 365 <= 1.4
    assert (np.diff(pv[: peak - 2]) > 0).all()
    assert (np.diff(pv[peak + 2 :]) < 0).all()
    np.testing.assert_allclose(
        np.interp([1.3, 1.4], days / 365, pv), [0.010983, 0.010984], rtol=0, atol=1e-6
    )


def test_1992_exhibit_7_the_yield_spread_option_peaks_between_2_and_2_5_years():
    # In the first weeks y is far below its mean, which puts every spread in the money.
    days, peaks = np.arange(90, 3650, 10), []
    for life in ("91D", "365D", "1825D"):
        book = trades(
            *({"start": f"{day}D"} for day in days),
            type="yield_spread_option",
            end=life,
            strike=0.0,
        )
        peaks.append(days[values(book, Model.from_parameters(PAPER_1992))["pv"].argmax()] / 365)
    assert peaks[0] <= peaks[1] < peaks[2]
    assert 2 <= peaks[2] <= 2.5


def test_1992_exhibit_9_a_volatility_caplet_is_humped():
    days = np.arange(5, 1826, 5)
    book = trades(
        *({"start": f"{day - 1}D"} for day in days), type="volatility_cap", end="1D", strike=0.001
    )
    pv = values(book, Model.from_parameters(PAPER_1992))["pv"]
    assert pv.max() > 1.2 * max(pv.iloc[0], pv.iloc[-1])
