"""Dates as whole numbers, counted from January 1970, so that arithmetic on them is quick and broadcasts."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Days = NDArray[np.int64]
Months = NDArray[np.int64]
Integers = NDArray[np.int64]

NEVER = int(np.datetime64("9999-12-31").astype(np.int64))  # stands for a missing date: later than any other

_MONTHS = np.arange("0000-01", "10002-01", dtype="datetime64[M]")
_FIRST_MONTH = int(_MONTHS[0].astype(np.int64))
_MONTH_STARTS = _MONTHS.astype("datetime64[D]").astype(np.int64)
_MONTH_LENGTHS = np.diff(_MONTH_STARTS)


def day_numbers(dates: pd.Series | pd.DatetimeIndex) -> Days:
    """A missing date becomes NEVER."""
    days = dates.to_numpy("datetime64[D]")
    return np.where(np.isnat(days), NEVER, days.view(np.int64))


def day_number(day: pd.Timestamp) -> int:
    return int(day.to_datetime64().astype("datetime64[D]").astype(np.int64))


def month_of(days: Days) -> Months:
    # 400 years are 4,800 months and 146,097 days, and a month starts within four days of its even share of them.
    at_most = (days + 4) * 4_800 // 146_097
    return at_most - (days < _MONTH_STARTS[at_most - _FIRST_MONTH])


def month_and_day(days: Days) -> tuple[Months, Integers]:
    months = month_of(days)
    return months, days - _MONTH_STARTS[months - _FIRST_MONTH] + 1


def month_length(months: Months) -> Integers:
    return _MONTH_LENGTHS[months - _FIRST_MONTH]


def day_in(months: Months, day_of_month: Integers) -> Days:
    """That day of each month, or its last where the month is too short."""
    return _MONTH_STARTS[months - _FIRST_MONTH] + np.minimum(day_of_month, month_length(months)) - 1


def whole_months(start: Days, end: Days) -> Integers:
    """How many monthly anniversaries of the start have come by the end."""
    start_month, day_of_month = month_and_day(start)
    end_month = month_of(end)
    return end_month - start_month - (day_in(end_month, day_of_month) > end)
