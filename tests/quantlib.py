"""Our words for conventions in QuantLib's terms."""

from contextlib import contextmanager

import QuantLib as ql  # noqa: N813

CALENDARS = {
    "US": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "SOFR": ql.UnitedStates(ql.UnitedStates.SOFR),
    "TARGET": ql.TARGET(),
    "London": ql.UnitedKingdom(),
    "Tokyo": ql.Japan(),
    "weekends": ql.WeekendsOnly(),
    "TARGET+London": ql.JointCalendar(ql.TARGET(), ql.UnitedKingdom()),
    "none": ql.NullCalendar(),
}
RULES = {
    "modified_following": ql.ModifiedFollowing,
    "following": ql.Following,
    "modified_preceding": ql.ModifiedPreceding,
    "preceding": ql.Preceding,
    "unadjusted": ql.Unadjusted,
}
DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT ICMA": ql.ActualActual(ql.ActualActual.ISMA),
}


def date(day):
    return ql.DateParser.parseISO(str(day)[:10])


def schedule(start, end, tenor, calendar, rule="modified_following", stub="front", eom=False):
    direction = ql.DateGeneration.Forward if "back" in stub else ql.DateGeneration.Backward
    terms = date(start), date(end), ql.Period(tenor), CALENDARS[calendar], RULES[rule], RULES[rule]
    return ql.Schedule(*terms, direction, eom)


def curve(today, tenors, factors, kind=ql.DiscountCurve):
    """Tenors must be whole days."""
    dates = [date(today) + round(365 * tenor) for tenor in (0, *tenors)]
    built = kind(dates, [1.0, *factors], ql.Actual365Fixed())
    built.enableExtrapolation()
    return ql.YieldTermStructureHandle(built)


@contextmanager
def evaluated_on(today):
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = date(today)
        try:
            yield
        finally:
            ql.IndexManager.instance().clearHistories()
