"""Days as a caller gives them."""

from datetime import date, datetime

import numpy as np
import pandas as pd

from indexsmith.errors import IndexsmithError
from indexsmith.production.rulebook import EARLIEST, LATEST

Day = str | date | np.datetime64  # a datetime, and so a pandas Timestamp, is a date too


def as_day(given: Day) -> pd.Timestamp:
    """Text must be an ISO date, since 01/02/2024 could be either of two days. A time of day is dropped."""
    moment = pd.Timestamp(given) if isinstance(given, np.datetime64) else given
    try:
        text = moment.date().isoformat() if isinstance(moment, datetime) else str(moment)
        day = pd.Timestamp(date.fromisoformat(text)).as_unit("us")
    except ValueError:
        raise IndexsmithError(f"{given!r} is not a date. Write it as 2024-08-30.") from None
    if not EARLIEST <= day <= LATEST:
        raise IndexsmithError(f"The calendars run from {EARLIEST:%Y-%m-%d} to {LATEST:%Y-%m-%d}.")
    return day


def as_range(start: Day | None, end: Day | None) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
    first, last = (None if each is None else as_day(each) for each in (start, end))
    if first and last and first > last:
        raise IndexsmithError(f"The range starts on {first:%Y-%m-%d}, after its end on {last:%Y-%m-%d}. Swap them.")
    return first, last
