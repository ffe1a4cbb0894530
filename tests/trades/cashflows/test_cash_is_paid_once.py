"""On a market that follows its forwards, a trade earns its carry and nothing else.

The model has almost no volatility, so a day's loss of time value is tiny beside any flow. A payment
that is missed, doubled or moved breaks the first test on its day.
"""

import numpy as np
import pandas as pd
import pytest

from lsrisk import DiscountCurve, Model, Parameters
from lsrisk.engines.settings import ValuationSettings
from lsrisk.market.history import Market
from lsrisk.model.two_factor import FittedModel
from lsrisk.pricing.position import Day, Position
from lsrisk.tables.inputs.market import read_curves
from lsrisk.tables.inputs.trades import read_trades
from lsrisk.trades.cashflows.past import Past
from lsrisk.trades.terms.instruments import INSTRUMENTS

CALM = Model.from_parameters(Parameters(1e-6, 1e-5, 1000, 0.05, 200, 0.1, r=0.04, v=2.2e-7))
# They take in Memorial Day, on which the curve is quoted and the trades' calendar is closed.
DAYS = pd.bdate_range("2025-05-05", "2025-06-20").to_numpy().astype("datetime64[D]")
PILLARS = np.array(["2025-05-21", "2025-06-30", "2028-01-01"], "datetime64[D]")
FORWARDS = np.array([0.03, 0.05, 0.045])
# The model's 5 bp a year is 0.25 bp a day, and caplets on r pay that with no accrual.
TIME_VALUE = {"short_rate": 5e-5, "yield_spread": 5e-5, "": 2e-6}
SMALLEST_FLOW = 1e-4


def growth(day):
    """Of a deposit since the first day."""
    edges = np.append(DAYS[0], PILLARS)
    elapsed = np.clip(day, edges[:-1], edges[1:]) - edges[:-1]
    return np.exp(FORWARDS @ elapsed.astype(float) / 365)


def curve_on(day):
    pillars = PILLARS[day < PILLARS]
    factors = [growth(day) / growth(pillar) for pillar in pillars]
    return DiscountCurve((pillars - day).astype(float) / 365, factors)


def random_terms(kind, exercise, generator):
    def pick(*choices):
        return choices[generator.integers(len(choices))]

    instrument, start = INSTRUMENTS[kind], DAYS[6] + generator.integers(7)
    row = {"type": kind, "notional": 1, "start": start, "end": "3W", "day_count": "ACT/360"}
    row |= {"calendar": pick("US", "US", "none"), "payment_lag": pick(0, 0, 2)}
    row |= {"business_day": pick("unadjusted", "following"), "position": pick("long", "short")}
    if instrument.months:
        row |= {"frequency": "1W", "final_notional": pick(None, 0.5)}
    if instrument.sides:
        row["side"] = pick(*instrument.sides)
    if instrument.reads("coupon"):
        row["coupon"] = pick(0.01, 0.3)
    if instrument.reads("strike"):
        row["strike"] = 0.0 if kind.startswith("volatility") else pick(-0.05, 0.15)
    if instrument.rate.accrues:
        daily = [{"rate_type": "overnight"}, {"rate_type": "averaged", "lockout": 1}]
        daily.append({"rate_type": "overnight", "lookback": 2})
        others = [] if instrument.right or kind == "fra" else [{"index": "USD-CMS-1Y"}]
        row |= pick({}, {}, *daily * (kind != "fra"), *others)
        row |= {"fixing_lag": pick(0, 0, 1), "spread": pick(0, -0.1, 0.1), "gearing": pick(1, -2)}
    if kind in ("swap", "floating_bond"):
        row |= pick({}, {"cap_rate": -0.2}, {"floor_rate": 0.2})
    if kind == "basis_swap":
        row |= {"other_index": "SOFR", "other_spread": 0.2}
    if kind == "collar":
        row |= {"strike": pick(-0.05, 0.3), "floor_strike": pick(-0.1, 0.15)}
    if generator.random() < 0.2:
        row |= {"premium": 0.01, "premium_date": DAYS[2] + generator.integers(9)}
    if exercise:
        row |= {"exercise": exercise, "notice": pick(0, 0, 1, 3, "4 calendar days")}
        if kind == "swaption":
            styles = ["physical", "cash"] + ["par_yield"] * (exercise == "european")
            row["settlement"] = pick(*styles)
        elif kind == "bond_option" or exercise == "european":
            row["expiry"] = start + generator.integers(8, 16)
            row["exercise_price"] = pick(99, 101) if instrument.is_bond else None
        if exercise == "bermudan" and pick(True, False):
            listed = start + generator.choice(np.arange(3, 17), 3, replace=False)
            row |= {"expiry": None, "exercise_dates": "|".join(listed.astype(str))}
        if exercise == "american":
            row["first_exercise"] = pick(None, start + generator.integers(1, 6))
    return row


def random_book(seed):
    """Each type twice, or with an exercise three times in each style."""
    generator = np.random.default_rng(seed)
    options = [kind for kind, it in INSTRUMENTS.items() if it.right]
    styles = [(kind, style) for kind in options for style in ("european", "bermudan", "american")]
    plain = [(kind, None) for kind in INSTRUMENTS if kind not in options]
    rows = [random_terms(*each, generator) for each in 2 * plain + 3 * styles]
    return pd.DataFrame(rows).assign(trade_id=lambda it: it["type"] + it.index.astype(str))


def lives(table, days=DAYS):
    """Each day's value and cash, a column a trade."""
    pillars = [(day, curve_on(day)) for day in np.arange(DAYS[0], DAYS[-1] + 1)]
    curves = pd.concat(
        pd.DataFrame({"tenor": it.tenors, "discount_factor": it.discount_factors}).assign(
            date=day, curve="C"
        )
        for day, it in pillars
    )
    past = Past(Market(read_curves(curves)), "C", lambda day: CALM.shifted_onto(curve_on(day)))
    past, book = Past(past.market, "C", past.calibrate, "curve"), read_trades(table)[0]
    engines = ValuationSettings().engines_for(days[0].item())
    values, paid = [], []
    for before, day in zip([None, *days], days, strict=False):
        model = past.model_on(day)
        position = Position(book, Day(day, FittedModel.held(model), past, engines), before)
        pv, cash, errors = position.worth(position.resolved, model)
        assert not errors, day
        values.append(pv)
        paid.append(cash)
    return (pd.DataFrame(each, days, table["trade_id"]) for each in (values, paid))


def unearned(pv, cash):
    """Each day's P&L less the interest on the previous value, and on cash over a weekend."""
    deposit = np.array([growth(day) for day in pv.index.to_numpy("datetime64[D]")])
    interest = pd.Series(deposit, pv.index).pct_change()
    excess = pv + cash - pv.shift().mul(1 + interest, axis=0)
    return (excess.abs() - cash.abs().mul(interest, axis=0))[1:]


def allowed(trades):
    return [next(v for k, v in TIME_VALUE.items() if name.startswith(k)) for name in trades]


@pytest.fixture(
    scope="module", params=[0, *(pytest.param(i, marks=pytest.mark.slow) for i in (3, 4))]
)
def daily(request):
    table = random_book(request.param)
    return table, *lives(table)


@pytest.mark.slow
def test_no_days_pnl_is_more_than_carry_and_time_value(daily):
    table, pv, cash = daily
    broken = unearned(pv, cash).max() > allowed(pv.columns)
    assert not broken.any(), table[broken.to_numpy()].dropna(axis=1, how="all").to_string()
    assert (pv.iloc[-1] == 0).all()
    assert (cash.abs().max() > SMALLEST_FLOW).mean() > 0.6


@pytest.mark.slow
def test_each_flow_is_paid_once_however_the_dates_are_sampled(daily):
    table, _, cash = daily
    _, sampled = lives(table, DAYS[[0, 7, 8, 13, 21, -1]])
    np.testing.assert_allclose(sampled.sum(), cash.sum(), rtol=0, atol=1e-12)


def test_a_booked_exercise_means_the_same_on_every_date():
    bond = {"type": "callable_bond", "coupon": 0.04, "exercise": "american"}
    option = {"type": "swaption", "side": "payer", "strike": 0.045, "exercise": "american"}
    rows = [bond, bond | {"type": "puttable_bond"}, option | {"settlement": "cash"}]
    shared = {"notional": 1, "start": "2025-05-12", "end": "1M", "day_count": "ACT/360"}
    table = pd.DataFrame(rows).assign(**shared, trade_id=list("abc"), notice=4)
    pv, cash = lives(table.assign(exercised="2025-05-22"), DAYS[6:20])
    # A bond is redeemed on the date. A swaption is exercised on it, and settles after the notice.
    paid = (cash != 0).stack()
    assert [(str(day.date()), trade) for day, trade in paid[paid].index] == [
        ("2025-05-22", "a"),
        ("2025-05-22", "b"),
        ("2025-05-29", "c"),
    ]
    assert cash["a"].sum() == pytest.approx(1 + 0.04 * 10 / 360, abs=1e-14)
    assert (pv.loc["2025-05-22":, ["a", "b"]] == 0).all(axis=None)
