"""Values that need no model, against QuantLib's on the same curve."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql  # noqa: N813

import lsrisk
from lsrisk import DiscountCurve, Model
from lsrisk.tables.inputs.market import read_curves, read_rates
from tests import quantlib
from tests.support import PAPER_1993, TODAY, curve_table, trades, values

TENORS = np.array([0.2, 1, 2, 5, 10, 30])
CURVE = DiscountCurve.from_zero_rates(TENORS, [0.052, 0.05, 0.046, 0.042, 0.043, 0.045])
MODEL = Model.from_parameters(PAPER_1993).shifted_onto(CURVE)


def handle(today=TODAY, curve=CURVE):
    return quantlib.curve(today, curve.tenors, curve.discount_factors)


def synthetic_sofr():
    days = pd.date_range("2018-04-02", "2025-01-31")
    days = [day for day in days if quantlib.CALENDARS["SOFR"].isBusinessDay(quantlib.date(day))]
    return pd.Series(np.random.default_rng(0).uniform(0.0, 0.06, len(days)).round(4), days)


def assert_sofr_swaps_agree(fixings, today, count):
    generator = np.random.default_rng(count)
    start = pd.Timestamp(today) - pd.to_timedelta(generator.integers(-30, 700, count), "D")
    book = pd.DataFrame(
        {
            "trade_id": range(count),
            "start": start,
            "end": start + pd.to_timedelta(generator.integers(750, 3000, count), "D"),
            "frequency": generator.choice(["1M", "3M", "12M"], count),
            "strike": generator.uniform(0, 0.06, count),
            "spread": generator.choice([0, 0.0025], count),
            "payment_lag": generator.choice([0, 2, 5], count),
            "fixing_lag": generator.choice([0, 0, 0, 2], count),
        }
    ).assign(type="swap", side="payer", notional=1, convention="USD-SOFR", stub="short_front")
    rates = fixings.rename_axis("date").rename("rate").reset_index().assign(series="SOFR")
    ours = lsrisk.value(book, MODEL, today, rates=rates).valuations["pv"]

    with quantlib.evaluated_on(today):
        index, known = ql.Sofr(handle(today)), fixings[:today]
        index.addFixings([quantlib.date(day) for day in known.index], known.tolist())
        for trade in book.itertuples():
            schedule = quantlib.schedule(
                trade.start,
                trade.end,
                trade.frequency,
                "SOFR",
                eom=trade.start.day != trade.end.day,
            )
            terms = ql.Swap.Payer, 1.0, schedule, trade.strike, ql.Actual360(), index, trade.spread
            shift = (trade.fixing_lag, 0, True) if trade.fixing_lag else ()
            payments = trade.payment_lag, ql.Following, schedule.calendar()
            swap = ql.OvernightIndexedSwap(
                *terms, *payments, False, ql.RateAveraging.Compound, *shift
            )
            swap.setPricingEngine(ql.DiscountingSwapEngine(handle(today)))
            assert ours[trade.Index] == pytest.approx(swap.NPV(), abs=1e-12), trade


@pytest.mark.parametrize(
    ("today", "known"), [(TODAY, "2024-06-13"), (TODAY, "2025-01-31"), ("2024-03-29", "2025-01-31")]
)
def test_seasoned_sofr_swaps(today, known):
    assert_sofr_swaps_agree(synthetic_sofr()[:known], today, 100)


@pytest.mark.parametrize("today", ["2020-04-13", "2021-04-05", "2023-04-10", "2024-12-31"])
@pytest.mark.sampled(1)
def test_seasoned_swaps_on_the_real_sofr_fixings(real_data, tmp_path, today):
    lsrisk.import_files(real_data / "fred/SOFR.csv", tmp_path)
    history = read_rates(tmp_path / "rates")["SOFR"]
    assert_sofr_swaps_agree(pd.Series(history.rates, pd.to_datetime(history.dates)), today, 250)


def test_a_seasoned_amortising_swap_with_a_spread_and_a_projection_curve():
    projection = DiscountCurve(TENORS, CURVE.discount_factors * np.exp(-0.004 * TENORS**0.8))
    with quantlib.evaluated_on(TODAY):
        index = ql.Euribor6M(handle(curve=projection))
        index.addFixing(ql.Date(13, 3, 2024), 0.053)
        fixed, floating = (
            quantlib.schedule("2022-03-15", "2029-03-15", tenor, "TARGET") for tenor in ("1Y", "6M")
        )
        notionals = np.linspace(1, 0.4, 7)
        paid = ql.FixedRateLeg(fixed, quantlib.DAY_COUNTS["30/360"], notionals, [0.035])
        received = ql.IborLeg(notionals.repeat(2), floating, index, spreads=[0.002])
        swap = ql.Swap(paid, received)
        swap.setPricingEngine(ql.DiscountingSwapEngine(handle()))
        expected = swap.NPV()
    terms = {"convention": "EUR-EURIBOR-6M", "calendar": None, "day_count": None, "spread": "20bp"}
    book = trades(
        {"type": "swap", "side": "payer", "final_notional": 0.4},
        {"type": "swap", "side": "payer", "frequency": "6M", "day_count": "ACT/360"},
        {"type": "cap"},
        {"type": "floor"},
        {"type": "collar", "floor_strike": 0.035},
        **terms,
        start="2022-03-15",
        end="7Y",
        strike=0.035,
        projection_curve="C",
    )
    rates = pd.DataFrame({"date": ["2024-03-13"], "series": "Euribor 6M", "rate": 0.053})
    pv = values(book, MODEL, rates=rates, curves=curve_table(projection))["pv"]
    assert pv[0] == pytest.approx(expected, abs=1e-12)
    assert [pv[2] - pv[3], pv[4]] == pytest.approx([pv[1], pv[1]], abs=1e-12)


def test_bonds_match_quantlib():
    terms = {"strike": None, "calendar": None, "day_count": None, "notional": 100}
    book = trades(
        {"type": "bond", "coupon": "4.25%", "convention": "USD-TREASURY", "end": "2031-02-28"},
        {"type": "bond", "coupon": "3%", "day_count": "30/360", "end": "2030-05-15"},
        {"type": "zero_bond", "end": "2030-06-15"},
        **terms,
        start="2024-02-29",
    )
    with quantlib.evaluated_on(TODAY):
        ends = ("2031-02-28", True), ("2030-05-15", False)
        first, second = (
            quantlib.schedule("2024-02-29", end, "6M", "US", "unadjusted", eom=eom)
            for end, eom in ends
        )
        bonds = [
            ql.FixedRateBond(0, 100, first, [0.0425], quantlib.DAY_COUNTS["ACT/ACT ICMA"]),
            ql.FixedRateBond(0, 100, second, [0.03], quantlib.DAY_COUNTS["30/360"]),
            ql.ZeroCouponBond(0, quantlib.CALENDARS["US"], 100, quantlib.date("2030-06-15")),
        ]
        for bond in bonds:
            bond.setPricingEngine(ql.DiscountingBondEngine(handle()))
        expected = [bond.NPV() for bond in bonds]
    assert values(book, MODEL)["pv"].tolist() == pytest.approx(expected, abs=1e-11)


def test_the_smooth_curve_is_quantlibs_natural_log_cubic():
    ours = DiscountCurve(TENORS, CURVE.discount_factors, "log_cubic")
    theirs = quantlib.curve(TODAY, TENORS, CURVE.discount_factors, ql.NaturalLogCubicDiscountCurve)
    times = np.linspace(0, 30, 200)
    np.testing.assert_allclose(ours.discount(times), list(map(theirs.discount, times)), rtol=1e-13)
    times = np.append(times, 45.0) + 1e-3
    slopes = (ours.log_discount(times - 1e-5) - ours.log_discount(times + 1e-5)) / 2e-5
    np.testing.assert_allclose(ours.forward_rate(times), slopes, atol=1e-9)


def test_the_smooth_curve_still_prices_par_bonds_at_par():
    yields = [0.054, 0.051, 0.047, 0.042, 0.043, 0.046]
    table = pd.DataFrame({"date": TODAY, "curve": "C", "tenor": TENORS, "par_yield": yields})
    curve = read_curves(table, None, "log_cubic")["C"].on(np.datetime64(TODAY))
    for tenor, coupon in zip(TENORS[1:], yields[1:], strict=True):
        bonds = curve.discount(np.arange(1, 2 * tenor + 1) / 2)
        assert coupon / 2 * bonds.sum() + bonds[-1] == pytest.approx(1, abs=1e-14)
