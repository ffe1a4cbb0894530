"""Business-day calendars."""

import datetime
from collections.abc import Callable, Iterable
from functools import cache

import holidays
import numpy as np
from dateutil.easter import easter

from lsrisk.arrays import Dates

_YEARS = range(1950, 2101)


def _good_fridays(years: Iterable[int]) -> list[datetime.date]:
    return [easter(year) - datetime.timedelta(days=2) for year in years]


def _us_government_bond() -> list[datetime.date]:
    recommended = holidays.financial_holidays("USGS", years=_YEARS)
    # SIFMA's record starts in 1996. Before it, take the federal holidays and Good Friday; the
    # market stays open on the Friday before a Saturday New Year's Day or Veterans Day.
    earlier = range(_YEARS.start, min(recommended).year)
    federal = holidays.country_holidays("US", years=earlier, categories="government")
    closed = [day for day in federal if (day.month, day.day) not in ((12, 31), (11, 10))]
    return [*closed, *_good_fridays(earlier), *recommended]


_HOLIDAYS: dict[str, Callable[[], Iterable[datetime.date]]] = {
    "US": _us_government_bond,
    # SOFR does not fix on a Good Friday on which bonds trade.
    "SOFR": lambda: [*_us_government_bond(), *_good_fridays(_YEARS)],
    "TARGET": lambda: holidays.financial_holidays("XECB", years=_YEARS),
    "London": lambda: holidays.country_holidays("GB", subdiv="ENG", years=_YEARS),
    "Tokyo": lambda: holidays.country_holidays("JP", years=_YEARS, categories=("public", "bank")),
    "weekends": list,
}
CALENDARS = (*_HOLIDAYS, "none")


@cache
def business_days(calendar: str) -> np.busdaycalendar:
    if calendar == "none":
        return np.busdaycalendar(weekmask="1111111")
    return np.busdaycalendar(holidays=np.array(list(_HOLIDAYS[calendar]()), "datetime64[D]"))


def following(dates: Dates, calendar: str) -> Dates:
    return np.busday_offset(dates, 0, "following", busdaycal=business_days(calendar))


def modified_following(dates: Dates, calendar: str) -> Dates:
    return np.busday_offset(dates, 0, "modifiedfollowing", busdaycal=business_days(calendar))
