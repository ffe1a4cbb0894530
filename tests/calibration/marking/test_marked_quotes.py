import numpy as np
import pandas as pd
import pytest
import QuantLib as ql  # noqa: N813

import lsrisk
from lsrisk.errors import CalibrationError, InputError
from tests import marked_days as day
from tests.marked_days import caps, marked, swaptions, valued

BP = 1e-4
SMILE = (-200, -100, -50, 0, 50, 100, 200)
FEW = {"expiries": {"3M": 0.25, "2Y": 2, "10Y": 10}, "tenors": {"2Y": 2, "10Y": 10}}


def vols(trades, calibration):
    return valued(trades, calibration).valuations["normal_vol"].to_numpy()


def by_strike():
    rows = swaptions(range(5), **FEW)
    strikes = np.tile([0.02, 0.03, 0.0375, 0.045, 0.06], 6)
    return rows.assign(strike=strikes, normal_vol=rows["normal_vol"] + 2 * (strikes - 0.036) ** 2)


QUOTES = {
    "cube and caps": lambda: pd.concat([swaptions(SMILE), caps()]),
    "holes": lambda: swaptions(SMILE).sample(frac=0.6, random_state=1),
    "by strike": by_strike,
    "one quote": lambda: swaptions((25,))[17:18],
    "term caps with their own strikes": lambda: pd.concat(
        [caps(("ATM", 0.03, 0.055), None), caps((0.04,), None).assign(type="floor")[::2]]
    ),
    "caps at the money": lambda: caps(("ATM",)),
    "two kinds of cap": lambda: pd.concat([caps(), caps(convention=None).assign(frequency="6M")]),
}


@pytest.mark.parametrize("name", QUOTES)
@pytest.mark.sampled(3)
def test_every_quote_is_repriced(name):
    quotes = QUOTES[name]()
    calibration = marked(quotes)
    assert calibration.status == "ok"
    assert vols(quotes, calibration) == pytest.approx(quotes["normal_vol"], abs=1e-6 * BP)


@pytest.mark.slow
def test_black_quotes_and_prices_are_repriced_and_held_in_dv01():
    plain = swaptions((-50, 0, 100), **FEW)
    first = valued(plain, marked(plain)).valuations
    offset, level = np.tile([-0.005, 0, 0.01], 6), 0.04
    black = plain.drop(columns="normal_vol").assign(black_vol=0.2 - offset, shift=0.01)
    prices = plain.drop(columns="normal_vol").assign(price=first["pv"])
    assert valued(plain, marked(prices)).valuations["pv"].tolist() == pytest.approx(first["pv"])

    ours = valued(plain, marked(black)).valuations
    forward = first["strike"] - offset
    for row, strike in enumerate(first["strike"]):
        # The two formulas share an annuity, so the marks' ratio is theirs.
        root = np.sqrt([92, 730, 3654][row // 6] / 365)  # the days to each expiry
        terms = ql.Option.Call, strike, forward[row]
        normal = ql.bachelierBlackFormula(*terms, plain["normal_vol"][row] * root)
        lognormal = ql.blackFormula(*terms, black["black_vol"][row] * root, 1.0, 0.01)
        assert ours["pv"][row] / first["pv"][row] == pytest.approx(lognormal / normal, rel=1e-9)

    trades = plain.assign(strike=first["strike"] + 0.001)
    for quotes in (black, prices, by_strike()):
        up, down = (valued(trades, marked(quotes, level + it)).valuations for it in (BP, -BP))
        dv01 = valued(trades, marked(quotes)).valuations["dv01"]
        assert dv01.tolist() == pytest.approx((up["pv"] - down["pv"]) / 2, rel=0.02)


@pytest.mark.parametrize("shape", day.SHAPES)
@pytest.mark.sampled(1)
def test_the_model_fits_awkward_matrices_and_holds_its_risk(shape):
    quotes = swaptions(shape=shape)
    calibration = marked(quotes)
    own = valued(quotes, calibration).valuations
    assert np.sqrt(np.mean((own["model_normal_vol"] - quotes["normal_vol"]) ** 2)) < 1.5 * BP
    x, y = calibration.model.x, calibration.model.y
    assert x.weight > y.weight
    assert x.speeds[-1] > y.speeds[-1]
    noise = 0.5 * BP * np.random.default_rng(3).standard_normal(len(quotes))
    for other in (quotes[1:], quotes.assign(normal_vol=quotes["normal_vol"] + noise)):
        moved = valued(quotes, marked(other)).valuations
        for name in ("d_r", "d_v", "dv01"):
            assert abs((moved[name] - own[name]).sum()) < 0.05 * own[name].abs().sum()


def test_points_between_the_quotes_are_met_better_than_by_straight_lines():
    expiries, tenors = {"9M": 0.75, "3Y": 3, "7Y": 7, "15Y": 15}, {"3Y": 3, "7Y": 7, "20Y": 20}
    between = swaptions((-150, 0, 25), expiries=expiries, tenors=tenors)
    errors = vols(between, marked(swaptions(SMILE))) - between["normal_vol"]
    assert np.abs(errors).max() < 2 * BP
    known = swaptions()["normal_vol"].to_numpy().reshape(8, 5)
    across = [np.interp(list(tenors.values()), list(day.TENORS.values()), it) for it in known]
    lines = [
        np.interp(list(expiries.values()), list(day.EXPIRIES.values()), it)
        for it in np.transpose(across)
    ]
    assert np.linalg.norm(errors[1::3]) < np.linalg.norm(
        np.transpose(lines).ravel() - between["normal_vol"][1::3]
    )


def test_an_option_in_its_last_weeks_keeps_the_shortest_quote():
    quotes = swaptions()
    ageing = quotes[:5].assign(start="1W")
    assert vols(ageing, marked(quotes)) == pytest.approx(ageing["normal_vol"], abs=1e-6 * BP)


def test_an_arbitrage_is_repriced_and_listed():
    quotes = swaptions(SMILE, **FEW)
    quotes.loc[39, "normal_vol"] += 6 * BP
    calibration = marked(quotes)
    assert vols(quotes, calibration) == pytest.approx(quotes["normal_vol"], abs=1e-6 * BP)
    [issue] = calibration.data_issues().itertuples()
    assert issue.kind == "arbitrage"
    assert "10Y into 10Y swaption" in issue.message


def test_a_cap_that_no_caplet_can_meet_makes_the_date_doubtful():
    quotes = caps((0.04,))
    quotes.loc[5, "normal_vol"] /= 2.5
    unchecked = {"checks": {"enabled": False}}
    assert "row 6 cannot be repriced" in marked(quotes, **unchecked).message
    with pytest.raises(CalibrationError, match="cannot be repriced"):
        marked(quotes, strict=True, **unchecked)


def test_a_day_with_no_quotes_fails():
    with pytest.raises(CalibrationError, match="no option quotes for SOFR on 2024-06-10"):
        marked(swaptions(**FEW).assign(date="2024-06-07"))


@pytest.mark.filterwarnings("ignore:quotes. columns not used")
def test_a_term_that_no_quote_has_is_refused():
    with pytest.raises(InputError, match=r"row 1.*final_notional.*cannot have this term"):
        marked(swaptions(**FEW).assign(final_notional=0.5))
    assert marked(swaptions(**FEW).assign(settlement="physical", spread=0.0)).status == "ok"


def test_two_quotes_of_one_option_must_agree():
    quotes = swaptions(**FEW)
    receiver = quotes[:1].assign(side="receiver")
    assert marked(pd.concat([quotes, receiver])).status == "ok"
    with pytest.raises(CalibrationError, match="quote one point"):
        marked(pd.concat([quotes, receiver.assign(normal_vol=0.011)]))


def test_a_fit_that_would_undo_the_clocks_is_refused():
    with pytest.raises(InputError, match='leave out fit = "exact"'):
        lsrisk.calibrate(day.curve(), quotes=swaptions(), estimator="market", fit="exact")
