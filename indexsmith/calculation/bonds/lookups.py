"""What bond rules and arithmetic ask of the market. The indexes share each answer that takes work."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds.dates import NEVER, Days, day_number, day_numbers, month_and_day, month_length
from indexsmith.calculation.bonds.interest import CouponHistory, interest
from indexsmith.calculation.bonds.schedule import Schedules
from indexsmith.calendars.markets import Calendar
from indexsmith.market.ids import places
from indexsmith.market.panels import Floats
from indexsmith.market.view import Market

QUOTE_DAYS = 31  # calendar days for which a bid, a duration or a spread is looked for


class Events(NamedTuple):
    """Each bond's first call and first default, whenever they fall. NEVER stands for none."""

    call_day: Days
    call_price: Floats
    default_day: Days


def settlements(calendar: Calendar, days: Days) -> Days:
    """The next calendar day, or for a month's last open day the 1st of the next month."""
    open_days = day_numbers(calendar.days)
    next_open = open_days[np.minimum(np.searchsorted(open_days, days, side="right"), len(open_days) - 1)]
    month, day_of_month = month_and_day(days)
    next_month = days + month_length(month) - day_of_month + 1
    return np.where(next_open >= next_month, next_month, days + 1)


def coupon_history(market: Market) -> CouponHistory:
    return market.shared("coupon history", lambda: CouponHistory.of(market.rows("bonds")))


def events(market: Market, ids: pd.Index) -> Events:
    def first_events() -> tuple[pd.Index, Events]:
        rows = market.rows("bond_events").drop_duplicates(["id", "type"])
        numbers, known = pd.factorize(rows["id"])
        days, call = day_numbers(rows["date"]), (rows["type"] == "call").to_numpy()
        size = len(known) + 1  # the last place is for bonds with no event
        first = Events(np.full(size, NEVER), np.full(size, np.nan), np.full(size, NEVER))
        first.call_day[numbers[call]] = days[call]
        first.call_price[numbers[call]] = rows["price"].to_numpy()[call]
        first.default_day[numbers[~call]] = days[~call]
        return known, first

    known, first = market.shared("first bond events", first_events)
    at = places(ids, known)
    return Events(first.call_day[at], first.call_price[at], first.default_day[at])


def accrued_on(market: Market, calendar: Calendar, terms: pd.DataFrame, day: pd.Timestamp) -> Floats:
    """Accrued interest to the day's settlement. A bond in default has none."""
    history, days = coupon_history(market), np.array([day_number(day)])
    settled = settlements(calendar, days)[:, np.newaxis]
    accrued = interest(Schedules.of(terms), history, history.numbers(terms.index), days, settled).accrued[0]
    return np.where(events(market, terms.index).default_day <= days, 0.0, accrued)


def last_quote(market: Market, column: str, day: pd.Timestamp, ids: pd.Index) -> pd.DataFrame:
    """By id, the latest recent `value` in a column of `bond_prices`, and its `date`."""
    return market.panel("bond_prices", column).latest(day, ids, QUOTE_DAYS)


def quoted_with(market: Market, column: str, day: pd.Timestamp, bids: pd.DataFrame) -> Floats:
    """A column's value on the very rows of these last bids."""
    quotes = last_quote(market, column, day, bids.index)
    return np.where(quotes["date"] == bids["date"], quotes["value"], np.nan)
