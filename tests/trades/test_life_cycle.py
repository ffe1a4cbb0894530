import numpy as np
import pandas as pd
import pytest
import QuantLib as ql  # noqa: N813

import lsrisk
from lsrisk import DiscountCurve, Model
from lsrisk.tables.trades import read_trades
from lsrisk.trades.schedule import build_periods, period_counts, unadjusted_span
from tests.support import PAPER_1993, TODAY, trades, values

MODEL = Model.from_parameters(PAPER_1993).shifted_onto(DiscountCurve.from_zero_rates([30], [0.04]))
US = ql.UnitedStates(ql.UnitedStates.GovernmentBond)


def periods(table, today=TODAY):
    book, date = read_trades(table)[0], np.datetime64(today)
    return build_periods(book, date, period_counts(book, *unadjusted_span(book, date)))


def ql_schedule(start, end, months, rule):
    dates = (ql.DateParser.parseISO(str(date)) for date in (start, end))
    return ql.Schedule(
        *dates,
        ql.Period(months, ql.Months),
        US,
        ql.ModifiedFollowing,
        ql.ModifiedFollowing,
        rule,
        False,
    )


def test_schedules_match_quantlib():
    generator = np.random.default_rng(3)
    starts = np.datetime64("2010-01-01") + generator.integers(0, 4000, 300)
    for start, months, days in zip(
        starts,
        generator.choice([1, 3, 6, 12], 300).tolist(),
        generator.integers(10, 3000, 300),
        strict=True,
    ):
        regular = days % 2
        end = (pd.Timestamp(start) + pd.DateOffset(years=5)).date() if regular else start + days
        ours = periods(
            trades(
                {
                    "type": "cap",
                    "start": str(start),
                    "end": "5Y" if regular else str(end),
                    "frequency": f"{months}M",
                    "calendar": "US",
                }
            )
        )
        theirs = ql_schedule(
            start, end, months, ql.DateGeneration.Forward if regular else ql.DateGeneration.Backward
        )
        assert [str(day) for day in (ours.start[0], *ours.end)] == list(
            dict.fromkeys(day.ISO() for day in theirs)
        )


def test_a_stub_that_adjusts_to_nothing_is_dropped():
    ours = periods(
        trades({"type": "cap", "start": "2024-06-15", "end": "2024-12-16", "calendar": "US"})
    )
    assert [str(day) for day in ours.start] == ["2024-06-17", "2024-09-16"]


def test_a_trade_that_is_new_today_never_starts_in_the_past():
    ours = periods(
        trades({"type": "cap", "start": "0D", "end": "1Y", "calendar": "US"}), "2024-08-31"
    )
    assert str(ours.start[0]) == "2024-09-03"


def test_a_seasoned_swap_matches_quantlib():
    today = ql.DateParser.parseISO(TODAY)
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, ql.Actual365Fixed()))
        index = ql.IborIndex(
            "TERM",
            ql.Period("6M"),
            0,
            ql.USDCurrency(),
            US,
            ql.ModifiedFollowing,
            False,
            ql.Actual360(),
            curve,
        )
        index.addFixing(ql.Date(15, 3, 2024), 0.053)
        schedule = ql_schedule("2022-03-15", "2029-03-15", 6, ql.DateGeneration.Forward)
        swap = ql.VanillaSwap(
            ql.Swap.Payer,
            1.0,
            schedule,
            0.035,
            ql.Actual360(),
            schedule,
            index,
            0.0,
            ql.Actual360(),
        )
        swap.setPricingEngine(ql.DiscountingSwapEngine(curve))
        expected = swap.NPV()
    terms = {
        "start": "2022-03-15",
        "end": "7Y",
        "frequency": "6M",
        "strike": 0.035,
        "index": "TERM",
        "calendar": "US",
        "day_count": "ACT/360",
    }
    book = trades({"type": "swap", "side": "payer"}, {"type": "cap"}, {"type": "floor"}, **terms)
    rates = pd.DataFrame({"date": ["2024-03-15"], "series": "TERM", "rate": 0.053})
    ours, cap, floor = values(book, MODEL, rates=rates)["pv"]
    assert ours == pytest.approx(expected, abs=1e-12)
    assert cap - floor == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("engine", ["analytic", "pde", "mc"])
def test_before_on_and_after_expiry(engine):
    book = trades(
        {"type": "swaption", "side": "payer", "end": "5Y"},
        {"type": "swap", "side": "payer", "end": "5Y"},
        {"type": "yield_spread_option", "end": "5Y", "strike": -0.01},
        {"type": "short_rate_cap", "start": "2024-03-14", "end": "3M"},
        start=TODAY,
        strike=0.02,
    )
    before, on, after = (
        lsrisk.value(book, MODEL, day, engine=engine).valuations
        for day in ("2024-06-13", TODAY, "2024-06-15")
    )
    assert (before["pv"] > 0.005).all()
    assert on["status"].tolist() == ["ok", "ok", "expired", "expired"]
    assert on["pv"][0] == on["pv"][1] == pytest.approx(before["pv"][0], rel=1e-3)
    assert after["status"].tolist() == ["expired", "failed", "expired", "expired"]
    assert (after.loc[[0, 2, 3], ["pv", "d_r", "dv01", "vega"]] == 0).all(axis=None)


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"start": "2025-01-01", "end": "2024-12-01"}, "end must be after start"),
        ({"end": "150Y"}, "more than 100 years"),
        ({"end": "40Y", "frequency": "1D"}, "more than 10,000 periods"),
        ({"start": "2024-06-15", "end": "1D", "calendar": "US"}, "same business day"),
        ({"start": "2024-05-01"}, "needs a fixing on 2024-05-01"),
        ({"start": "2024-05-01", "index": "TERM"}, "no fixing of TERM on 2024-05-01"),
        ({"start": "2024-05-01", "strike": "ATM"}, "must be a number"),
        ({"index": "SOFR"}, "overnight index"),
    ],
)
def test_a_trade_that_cannot_be_resolved_fails_alone(terms, reason):
    good, bad = values(
        trades({}, terms, type="cap", start="1Y", end="2Y", strike=0.04), MODEL
    ).itertuples()
    assert (good.status, bad.status) == ("ok", "failed")
    assert "row 2" in bad.error
    assert reason in bad.error
    assert np.isnan([bad.pv, bad.dv01, bad.std_error]).all()
