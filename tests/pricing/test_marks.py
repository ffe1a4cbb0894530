from functools import cache

import numpy as np
import pandas as pd
import pytest

import lsrisk
from lsrisk.model.forwards import todays_variance
from tests import marked_days as day
from tests.marked_days import marked, swaptions, valued

BP = 1e-4
QUOTES = swaptions((-200, -100, 0, 100, 200))
SOFR = {"convention": "USD-SOFR"}
PAYER = SOFR | {"type": "swaption", "side": "payer", "start": "2Y", "end": "8Y", "strike": 0.04}
CMS = {"start": "1Y", "end": "6Y", "strike": 0.04, "index": "USD-CMS-10Y"}
BOND = {"start": "2024-06-12", "end": "2032-06-12"}
BOOK = [
    PAYER,
    PAYER | {"final_notional": 0.2},
    PAYER | {"settlement": "par_yield", "strike": 0.05},
    PAYER | {"exercise": "bermudan"},
    PAYER | {"exercise": "bermudan", "side": "receiver", "strike": 0.03},
    SOFR | {"type": "cap", "start": "3M", "end": "7Y", "strike": 0.045},
    {"type": "digital_floor", "start": "1Y", "end": "3Y", "strike": 0.03},
    CMS | {"type": "swap", "side": "payer"},
    CMS | {"type": "cap"},
    BOND | {"type": "callable_bond", "coupon": 0.045, "first_exercise": "2026-06-12"},
    BOND
    | {"type": "bond_option", "coupon": 0, "expiry": "3Y", "exercise_price": 83, "side": "call"},
]


@cache
def today():
    return marked(QUOTES)


def values(trades, calibration=None):
    return valued(trades, calibration or today()).valuations["pv"].to_numpy()


def test_dv01_and_gamma_hold_the_quotes():
    own = valued(BOOK, today()).valuations
    up, down = (valued(BOOK, marked(QUOTES, 0.04 + it)).valuations for it in (BP, -BP))
    assert own["dv01"].tolist() == pytest.approx((up["pv"] - down["pv"]) / 2, rel=0.01)
    assert own["gamma"].tolist() == pytest.approx(up["dv01"] - own["dv01"], rel=0.1)


@pytest.mark.parametrize("point", [("2Y", "5Y"), ("5Y", "2Y"), ("1Y", "10Y"), None])
@pytest.mark.sampled(1)
def test_vegas_agree_with_calibrating_again(point):
    result = valued(BOOK, today())
    own, vegas = result.valuations.set_index("trade_id"), result.vegas
    risen = (QUOTES["start"] == point[0]) & (QUOTES["end"] == point[1]) if point else True
    up, down = (
        values(BOOK, marked(QUOTES.assign(normal_vol=QUOTES["normal_vol"] + it * risen)))
        for it in (BP / 2, -BP / 2)
    )
    if point:
        vegas = vegas[(vegas["expiry"] == point[0]) & (vegas["tenor"] == point[1])]
    ours = vegas.groupby("trade_id")["vega"].sum().reindex(own.index, fill_value=0.0)
    assert (np.abs(ours - (up - down)) < 0.02 * own["market_vega"].abs()).all()
    assert point or ours.tolist() == pytest.approx(own["market_vega"], rel=1e-12)


def test_a_bermudan_is_worth_its_only_european_and_at_least_its_dearest():
    swap = SOFR | {"type": "swaption", "side": "payer", "end": "2034-06-14"}
    starts = [f"{year}-06-14" for year in range(2027, 2034)]
    for strike in (0.005, 0.04, 0.09):
        europeans = values([swap | {"start": start, "strike": strike} for start in starts])
        whole = swap | {"start": starts[0], "strike": strike, "exercise": "bermudan"}
        every, one = values([whole, whole | {"exercise_dates": starts[2]}])
        assert one == pytest.approx(europeans[2], rel=1e-12)
        assert europeans.max() * (1 - 1e-12) <= every < europeans.sum()


def test_digitals_are_tight_spreads_and_parity_holds():
    for terms in (SOFR | {"start": "1Y", "end": "3Y"}, {"start": "1Y", "end": "3Y"}, CMS):
        low, high, digital, cap, floor = values(
            terms | {"type": kind, "strike": 0.045 + step}
            for kind, step in [
                ("cap", -1e-5),
                ("cap", 1e-5),
                ("digital_cap", 0),
                ("cap", 0),
                ("floor", 0),
            ]
        )
        assert digital == pytest.approx((low - high) / 2e-5, rel=1e-5)
        [collar] = values([terms | {"type": "collar", "strike": 0.045, "floor_strike": 0.045}])
        assert cap - floor == pytest.approx(collar, abs=1e-12)
    same = CMS | {"frequency": "3M", "day_count": "ACT/360"}
    swap = same | {"type": "swap", "side": "payer", "float_frequency": "3M"}
    cap, floor, swap = values([same | {"type": "cap"}, same | {"type": "floor"}, swap])
    assert cap - floor == pytest.approx(swap, abs=1e-12)


def test_quotes_from_the_model_leave_its_values_nearly_alone():
    """So what the marks add is the market's smile, and not their own approximations."""
    short = {"3M": 0.25, "1Y": 1, "2Y": 2, "3Y": 3, "5Y": 5, "7Y": 7, "10Y": 10}
    grid = swaptions((-300, -150, 0, 150, 300), expiries=short, tenors=short)
    grid = grid[~((grid["start"] == "3M") & grid["strike"].str.contains("300"))]
    history = lsrisk.calibrate(
        day.curve(),
        estimator="fixed",
        fit="shift",
        parameters={"alpha": 0.002, "beta": 0.0005, "gamma": 8, "delta": 0.4}
        | {"eta": 4, "nu": 0.03, "r": 0.16, "v": 0.00014},
    )
    quotes = grid.assign(normal_vol=valued(grid, history).valuations["normal_vol"].to_numpy())
    book = [*BOOK, CMS | {"type": "cap", "less_index": "USD-CMS-2Y", "strike": 0.0}]
    own = valued(book, marked(quotes)).valuations
    assert (np.abs(own["pv"] - own["model_pv"]) < 1.5 * own["market_vega"].abs()).all()

    # With no marks, a trader's vega is of the model's own volatilities.
    unmarked = valued(BOOK, history, gamma=True).valuations
    assert unmarked["market_vega"].tolist() == pytest.approx(own["market_vega"][:-1], rel=0.1)
    assert unmarked["gamma"].tolist() == pytest.approx(own["gamma"][:-1], rel=0.1)
    assert unmarked["model_pv"].equals(unmarked["pv"])


def test_a_mark_does_not_depend_on_its_batch():
    together = valued([*BOOK, PAYER | {"strike": 0.03}], today())
    for row in (0, 3, 5, 8):
        alone = valued(BOOK[row : row + 1], today())
        figures = ["pv", "dv01", "gamma", "market_vega"]
        assert together.valuations.loc[row, figures].equals(alone.valuations.loc[0, figures])
        own = together.vegas.query(f"trade_id == '{row}'")
        assert own["vega"].tolist() == alone.vegas["vega"].tolist()


def test_cash_flows_add_up_to_the_marks():
    result = valued(BOOK, today())
    sums = result.cashflows.groupby("trade_id", sort=False)["pv"].sum()
    assert sums.tolist() == pytest.approx(pd.Series(result.valuations["pv"]), abs=1e-12)


def test_v_fixes_at_the_clocks_that_the_quotes_see():
    cap = {"type": "volatility_cap", "strike": 0.0, "calendar": "none", "frequency": "1D"}
    [tomorrow] = values([cap | {"start": day.DATE, "end": "2024-06-11"}])
    assert todays_variance(today().model) == pytest.approx(tomorrow, rel=0.1)
