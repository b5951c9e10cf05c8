"""What bond rules and arithmetic ask of the market. The indexes share each answer that takes work."""

from typing import Any

import numpy as np
import pandas as pd

from indexsmith.calculation.bonds.dates import NEVER, Days, day_number, day_numbers, month_and_day, month_length
from indexsmith.calculation.bonds.events import EventHistory, Events, Records, between
from indexsmith.calculation.bonds.interest import CouponHistory, interest
from indexsmith.calculation.bonds.schedule import Schedules
from indexsmith.calendars.markets import Calendar
from indexsmith.market.bonds import all_terms
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Floats, Mask
from indexsmith.market.view import Market

QUOTE_DAYS = 31  # calendar days for which a bid, a duration or a spread is looked for


def settlements(calendar: Calendar, days: Days) -> Days:
    """The next calendar day, or for a month's last open day the 1st of the next month."""
    open_days = day_numbers(calendar.days)
    next_open = open_days[np.minimum(np.searchsorted(open_days, days, side="right"), len(open_days) - 1)]
    month, day_of_month = month_and_day(days)
    next_month = days + month_length(month) - day_of_month + 1
    return np.where(next_open >= next_month, next_month, days + 1)


def settlement_day(calendar: Calendar, day: pd.Timestamp) -> pd.Timestamp:
    return pd.Timestamp(int(settlements(calendar, np.array([day_number(day)]))[0]), unit="D")


def event_history(market: Market) -> EventHistory:
    return market.shared("bond events", lambda: EventHistory.of(market.rows("bond_events"), all_terms(market)))


def events(market: Market, ids: pd.Index) -> Events:
    return event_history(market).of_bonds(ids)


def coupon_history(market: Market) -> CouponHistory:
    """A bond whose id changes takes its later coupons from the new id's rows."""

    def build() -> CouponHistory:
        bonds, followed = all_terms(market)[["date", "id", "coupon"]], event_history(market).followed_terms
        rows = [(np.datetime64(row.day, "D"), bond, row.coupon) for bond, terms in followed.items() for row in terms]
        if rows:
            theirs = pd.DataFrame(rows, columns=bonds.columns).astype(bonds.dtypes.to_dict())
            bonds = pd.concat([bonds[~is_among(bonds["id"], theirs["id"])], theirs])
        return CouponHistory.of(bonds)

    return market.shared("coupon history", build)


def accrued_on(market: Market, calendar: Calendar, terms: pd.DataFrame, day: pd.Timestamp) -> Floats:
    """Accrued interest to the day's settlement, for bonds that are not in default."""
    history, days = coupon_history(market), np.array([day_number(day)])
    settled = settlements(calendar, days)[:, np.newaxis]
    accrued: Floats = interest(Schedules.of(terms), history, history.numbers(terms.index), days, settled).accrued[0]
    return accrued


def bids_on(market: Market, days: pd.DatetimeIndex, ids: pd.Index, id_changes: Records) -> Floats:
    """Each day's own bid, or NaN, under the id that each bond has on that day."""
    panel, numbers = market.panel("bond_prices", "bid"), day_numbers(days)
    bids, changes = panel.on(days, ids), between(id_changes, -NEVER, numbers[-1])
    if len(changes):
        later = panel.on(days, pd.Index(changes["new_id"], dtype="str"))
        for column, (bond, day, _) in enumerate(changes):
            bids[numbers >= day, bond] = later[numbers >= day, column]
    return bids


def no_bid(market: Market, day: pd.Timestamp, ids: pd.Index) -> Mask:
    lacking: Mask = np.isnan(market.panel("bond_prices", "bid").on(pd.DatetimeIndex([day]), ids)[0])
    return lacking


def last_bids(market: Market, day: pd.Timestamp, ids: pd.Index) -> pd.DataFrame:
    """By id, the latest recent bid as `value`, and its `date`."""
    return market.panel("bond_prices", "bid").latest(day, ids, QUOTE_DAYS)


def last_quotes(market: Market, day: pd.Timestamp, ids: pd.Index, columns: tuple[str, ...]) -> dict[str, Any]:
    """By id, the latest recent figure in each of these columns of `bond_prices`, and its date as `<column>_date`."""
    quotes = market.latest("bond_prices", columns, (day - pd.Timedelta(days=QUOTE_DAYS), day))
    rows = places(ids, quotes["id"])
    return {
        str(name): pd.api.extensions.take(column.to_numpy(), rows, allow_fill=True)
        for name, column in quotes.items()
        if name != "id"
    }


def spreads(market: Market, day: pd.Timestamp, ids: pd.Index) -> Floats:
    """Ask less bid, on the row of each bond's last bid: NaN if that has no ask, and zero if the two are crossed."""
    quotes = last_quotes(market, day, ids, ("bid", "ask"))
    return np.where(quotes["ask_date"] == quotes["bid_date"], np.maximum(quotes["ask"] - quotes["bid"], 0.0), np.nan)
