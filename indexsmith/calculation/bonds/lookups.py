"""What bond rules and arithmetic ask of the market. The indexes share each answer that takes work."""

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds.dates import Days, Floats, day_numbers, month_and_day, month_length
from indexsmith.calculation.bonds.interest import PAR, CouponHistory, interest
from indexsmith.calculation.bonds.schedule import Schedules
from indexsmith.calendars.markets import Calendar
from indexsmith.market.view import Market

QUOTE_DAYS = 31  # calendar days for which a bid, a duration or a spread is looked for


def settlements(calendar: Calendar, days: Days) -> Days:
    """The next calendar day, or for a month's last open day the 1st of the next month."""
    open_days = day_numbers(calendar.days)
    next_open = open_days[np.minimum(np.searchsorted(open_days, days, side="right"), len(open_days) - 1)]
    month, day_of_month = month_and_day(days)
    next_month = days + month_length(month) - day_of_month + 1
    return np.where(next_open >= next_month, next_month, days + 1)


def coupon_history(market: Market) -> CouponHistory:
    return market.shared("coupon history", lambda: CouponHistory.of(market.rows("bonds")))


def events(market: Market, ids: pd.Index) -> pd.DataFrame:
    """By id, whenever they fall: the first call's `call_date` and `call_price`, and the first `default_date`."""

    def first_events() -> pd.DataFrame:
        rows = market.rows("bond_events").drop_duplicates(["id", "type"]).set_index("id")
        calls, defaults = rows[rows["type"] == "call"], rows[rows["type"] == "default"]
        return pd.DataFrame(
            {"call_date": calls["date"], "call_price": calls["price"].fillna(PAR), "default_date": defaults["date"]}
        )

    return market.shared("first bond events", first_events).reindex(ids)


def accrued_on(market: Market, calendar: Calendar, terms: pd.DataFrame, day: pd.Timestamp) -> Floats:
    """Accrued interest to the day's settlement, for terms indexed by id. A bond in default has none."""
    history, days = coupon_history(market), day_numbers(pd.DatetimeIndex([day]))
    settled = settlements(calendar, days)[:, np.newaxis]
    accrued = interest(Schedules.of(terms), history, history.numbers(terms.index), days, settled).accrued[0]
    return np.where(events(market, terms.index)["default_date"] <= day, 0.0, accrued)


def last_quote(market: Market, column: str, day: pd.Timestamp, ids: pd.Index) -> pd.DataFrame:
    """By id, the latest recent `value` in a column of `bond_prices`, and its `date`."""
    return market.panel("bond_prices", column).latest(day, ids, QUOTE_DAYS)


def quoted_with(market: Market, column: str, day: pd.Timestamp, bids: pd.DataFrame) -> pd.Series:
    """A column's value on the very rows of these last bids."""
    quotes = last_quote(market, column, day, bids.index)
    return quotes["value"].where(quotes["date"] == bids["date"])
