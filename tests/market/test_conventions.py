import datetime

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from dateutil.relativedelta import relativedelta

from lsrisk.market.calendars import Calendars
from lsrisk.market.dates import DAY_COUNTS, add_tenor
from lsrisk.market.yields import bill_yield, bootstrap_par_yields
from lsrisk.model.curve import DiscountCurve


def ql_date(date):
    return ql.DateParser.parseISO(str(date))


@pytest.mark.parametrize(
    ("name", "peer", "first", "last", "differences"),
    [
        # SIFMA's own record has these two closures, which QuantLib lacks.
        (
            "US",
            ql.UnitedStates(ql.UnitedStates.GovernmentBond),
            1986,
            2033,
            ["1996-04-05", "2001-09-12"],
        ),
        ("SOFR", ql.UnitedStates(ql.UnitedStates.SOFR), 2018, 2060, []),
        ("TARGET", ql.TARGET(), 1999, 2060, []),
        ("London", ql.UnitedKingdom(), 1990, 2060, []),
        ("Tokyo", ql.Japan(), 2004, 2060, []),
    ],
)
def test_calendars_match_quantlib(name, peer, first, last, differences):
    days = np.arange(f"{first}-01-01", f"{last + 1}-01-01", dtype="datetime64[D]")
    theirs = [peer.isBusinessDay(ql_date(day)) for day in days]
    assert [
        str(day)
        for day in days[np.is_busday(days, busdaycal=Calendars().business_days(name)) != theirs]
    ] == differences


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("ACT/360", ql.Actual360()),
        ("ACT/365F", ql.Actual365Fixed()),
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        ("30E/360", ql.Thirty360(ql.Thirty360.European)),
        ("ACT/ACT", ql.ActualActual(ql.ActualActual.ISDA)),
    ],
)
def test_day_counts_match_quantlib(name, peer):
    generator = np.random.default_rng(1)
    start = np.datetime64(datetime.date(1999, 1, 1)) + generator.integers(0, 9000, 4000)
    end = start + generator.integers(1, 800, 4000)
    theirs = [peer.yearFraction(ql_date(a), ql_date(b)) for a, b in zip(start, end, strict=True)]
    np.testing.assert_allclose(DAY_COUNTS[name](start, end), theirs, rtol=0, atol=1e-13)


@pytest.mark.parametrize("level", [-0.008, 0.0, 0.045, 0.17])
def test_bootstrapped_curves_price_their_par_bonds_at_par(level):
    tenors = np.array([1 / 12, 0.5, 1, 2, 5, 10, 30])
    yields = level * (1 + 0.02 * np.arange(7) * (level < 0.1))
    curve = DiscountCurve(tenors, bootstrap_par_yields(np.array([0, 7]), tenors, yields))
    assert curve.discount(1 / 12)[0] == pytest.approx(1 / (1 + yields[0] / 12), abs=1e-15)
    for tenor, coupon in zip(tenors[1:], yields[1:], strict=True):
        bonds = curve.discount(np.arange(1, 2 * tenor + 1) / 2)
        assert coupon / 2 * bonds.sum() + bonds[-1] == pytest.approx(1, abs=1e-14)


def test_bill_yields_match_published_conversions():
    # MathWorks' example for a 181-day bill, and the 52-week auction issued on 17 April 2025.
    assert bill_yield(np.array([0.0497]), 181).round(4) == 0.0517
    assert bill_yield(np.array([0.0382]), 364).round(5) == 0.03989


def test_tenors_are_added_to_many_dates_as_to_few():
    generator = np.random.default_rng(0)
    dates = np.datetime64("1969-11-01") + generator.integers(1200, size=5000)
    months, days = generator.integers(-30, 400, 5000), generator.integers(-5, 40, 5000)
    expected = [
        date + relativedelta(months=int(m)) + datetime.timedelta(int(d))
        for date, m, d in zip(dates.tolist(), months, days, strict=True)
    ]
    assert add_tenor(dates, months, days).tolist() == expected
    dates[7] = np.datetime64("NaT")
    assert add_tenor(dates, months, days).tolist() == [*expected[:7], None, *expected[8:]]
