"""Date arithmetic and day counts, on whole arrays."""

from collections.abc import Callable

import numpy as np

from lsrisk.arrays import Bools, Dates, Floats, Ints

NO_DATE = np.datetime64("NaT", "D")
_DAYS = np.dtype("datetime64[D]")
_WORTH_A_TABLE = 2000  # dates


def model_time(today: np.datetime64, dates: Dates) -> Floats:
    """Years from the valuation date, ACT/365F."""
    return days_between(np.asarray(today), dates) / 365.0


def days_between(start: Dates, end: Dates) -> Ints:
    return (end.astype(_DAYS, copy=False) - start.astype(_DAYS, copy=False)).view(np.int64)


def month_number(dates: Dates) -> Ints:
    """Months since January 1970."""
    return dates.astype("datetime64[M]").astype(np.int64)


def add_tenor(dates: Dates, months: Ints, days: Ints) -> Dates:
    """Add months, keeping the day of the month where there is one, and then days."""
    month = _in_units(dates, "M")
    target = month + months.astype("timedelta64[M]")
    same_day = _in_units(target, "D") + (dates - _in_units(month, "D"))
    last_day = _in_units(target + 1, "D") - 1
    moved: Dates = np.minimum(same_day, last_day) + days.astype("timedelta64[D]")
    return moved


def _in_units(dates: Dates, unit: str) -> Dates:
    """Between days and months NumPy works out each date's year, so many are looked up instead."""
    kind = f"datetime64[{unit}]"
    if dates.size > _WORTH_A_TABLE and not np.isnat(first := dates.min()):
        places = (dates - first).view(np.int64)
        if (span := places.max() + 1) < dates.size / 2:
            table: Dates = (first + np.arange(span)).astype(kind)
            return table[places]
    return dates.astype(kind)


def month_end(dates: Dates) -> Dates:
    return (dates.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1


def on_day(dates: Dates, day: Ints) -> Dates:
    """That day of each date's month, or its last."""
    return np.minimum(
        dates.astype("datetime64[M]").astype("datetime64[D]") + (day - 1), month_end(dates)
    )


def third_wednesday(dates: Dates) -> Dates:
    """The IMM date of each date's month."""
    return np.busday_offset(dates.astype("datetime64[M]"), 2, "forward", weekmask="Wed")


def ordered_key(group: Ints, dates: Dates) -> Ints:
    """One integer that sorts as (group, date) does."""
    return (group << 20) + dates.astype(np.int64) + (1 << 19)


def day_of_month(dates: Dates) -> Ints:
    return days_between(dates.astype("datetime64[M]"), dates) + 1


def _thirty_360(start: Dates, end: Dates, european: bool) -> Floats:
    first, last = np.minimum(day_of_month(start), 30), day_of_month(end)
    last = np.where(european | (first == 30), np.minimum(last, 30), last)
    return (30 * (month_number(end) - month_number(start)) + last - first) / 360.0


def _ends_february(dates: Dates) -> Bools:
    return (dates == month_end(dates)) & (month_number(dates) % 12 == 1)


def _thirty_360_us(start: Dates, end: Dates) -> Floats:
    """The last day of February is the 30th at the start, and then at the end too."""
    from_february = _ends_february(start)
    first = np.where(from_february, 30, np.minimum(day_of_month(start), 30))
    last = np.where(from_february & _ends_february(end), 30, day_of_month(end))
    last = np.where(first == 30, np.minimum(last, 30), last)
    return (30 * (month_number(end) - month_number(start)) + last - first) / 360.0


def thirty_e_360_isda(start: Dates, end: Dates, matures: Bools | bool = False) -> Floats:
    """Every month's last day is the 30th, except a maturity in February."""
    first = np.where(start == month_end(start), 30, day_of_month(start))
    stays = matures & _ends_february(end)
    last = np.where((end == month_end(end)) & ~stays, 30, day_of_month(end))
    return (30 * (month_number(end) - month_number(start)) + last - first) / 360.0


def _actual_actual(start: Dates, end: Dates) -> Floats:
    def years(dates: Dates) -> Floats:
        year = dates.astype("datetime64[Y]")
        return year.astype(np.int64) + days_between(year, dates) / days_between(year, year + 1)

    return years(end) - years(start)


DAY_COUNTS: dict[str, Callable[[Dates, Dates], Floats]] = {
    "ACT/360": lambda start, end: days_between(start, end) / 360.0,
    "ACT/365F": lambda start, end: days_between(start, end) / 365.0,
    "30/360": lambda start, end: _thirty_360(start, end, european=False),
    "30E/360": lambda start, end: _thirty_360(start, end, european=True),
    "30/360 US": _thirty_360_us,
    "30E/360 ISDA": thirty_e_360_isda,
    "ACT/ACT": _actual_actual,
}
ICMA = "ACT/ACT ICMA"  # the one day count that needs the schedule
ALL_DAY_COUNTS = (*DAY_COUNTS, ICMA)
