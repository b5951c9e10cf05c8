"""What is known of an equity on a day: its domicile, and its figures brought up to date for corporate actions."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from indexsmith.controls import Suspension
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Positions
from indexsmith.market.view import Market

OVER_THE_COUNTER = ("OOTC", "OTC", "OTCB", "OTCM", "OTCQ", "PINX", "XOTC")
US_TERRITORIES = ("GU", "PR", "VI")


def domiciles(equities: pd.DataFrame, tax_advantaged: Collection[str]) -> "pd.Series[str]":
    """Headquarters in a US territory mean US; else a tax-advantaged domicile gives way to the country of listing."""
    domicile = equities["domicile"].mask(equities["domicile"].isin(tax_advantaged), equities["listing_country"])
    return domicile.mask(domicile.isin(US_TERRITORIES) | equities["headquarters"].isin(US_TERRITORIES), "US")


def actions_of(market: Market, *types: str) -> pd.DataFrame:
    """All corporate actions of these types, by date."""
    actions = market.rows("corporate_actions")
    return market.shared(("actions", types), lambda: actions[actions["type"].isin(types)])


def split_factors(market: Market, since: "pd.Series[pd.Timestamp]", day: pd.Timestamp) -> "pd.Series[float]":
    """By id, the product of the split ratios that went ex after `since` and by `day`."""
    splits, rows = _since(actions_of(market, "split"), since, day)
    factors = np.ones(len(since))
    np.multiply.at(factors, rows, splits["ratio"].to_numpy())
    return pd.Series(factors, index=since.index)


def last_closes(market: Market, day: pd.Timestamp, ids: pd.Index) -> pd.DataFrame:
    """By id, the last close within a year as `price`, adjusted for events since, and its `price_date`."""
    closes = market.panel("equity_prices", "close").latest(day, ids)
    prices = closes["value"].to_numpy(copy=True)
    actions, rows = _since(actions_of(market, "split", "special_dividend", "rights"), closes["date"], day)
    actions = actions.assign(row=rows).sort_values(["date", "type"], ascending=[True, False])  # splits first
    for row, kind, ratio, amount in actions[["row", "type", "ratio", "amount"]].itertuples(index=False):
        prices[row] = price_after(kind, prices[row], ratio, amount)
    return pd.DataFrame({"price": prices, "price_date": closes["date"]})


def quoted_in(market: Market, currencies: "pd.Series[str]", dates: "pd.Series[pd.Timestamp]") -> "pd.Series[str]":
    """By id, the currency of a close of that date, given today's. A halted name's may have changed since."""
    changed = dates[is_among(dates.index, pd.Index(redenominated(market), dtype="str"))].dropna()
    if changed.empty:
        return currencies
    closes = changed.rename("date").rename_axis("id").reset_index().sort_values("date")
    then = pd.merge_asof(closes, market.rows("equities")[["date", "id", "currency"]], on="date", by="id")
    return then.set_index("id")["currency"].reindex(currencies.index).fillna(currencies)


def redenominated(market: Market) -> list[str]:
    """The few securities whose currency may change: those with two, and those spun off before their first row."""

    def find() -> list[str]:
        quoted = market.rows("equities").drop_duplicates(["id", "currency"])
        twice, spinoffs = quoted["id"].duplicated(), actions_of(market, "spinoff")
        first_rows = quoted[~twice].set_index("id")["date"].reindex(spinoffs["other_id"]).to_numpy()
        return sorted({*quoted.loc[twice, "id"], *spinoffs.loc[spinoffs["date"] < first_rows, "other_id"]})

    return market.shared("redenominated", find)


def _since(
    actions: pd.DataFrame, since: "pd.Series[pd.Timestamp]", day: pd.Timestamp
) -> tuple[pd.DataFrame, Positions]:
    """The actions that went ex after their security's date in `since` and by `day`, and their places in `since`."""
    rows, dates = places(actions["id"], since.index), actions["date"].to_numpy()
    after = np.append(since.to_numpy("datetime64[us]"), np.datetime64("NaT"))[rows]
    chosen = (after < dates) & (dates <= day.to_datetime64())
    return actions[chosen], rows[chosen]


def price_after(kind: str, close: float, ratio: float, amount: float) -> float:
    """The previous close, adjusted for a split, a special dividend or a rights issue."""
    if kind == "split":
        return close / ratio
    if kind == "special_dividend":
        return close - amount
    return (close + ratio * amount) / (1 + ratio) if amount < close else close


def is_listed(market: Market, day: pd.Timestamp, ids: pd.Index) -> "pd.Series[bool]":
    """By id, false once delisted or merged away."""
    gone = actions_of(market, "delisting", "merger")
    return pd.Series(~is_among(ids, gone["id"][gone["date"] <= day]), index=ids)


def suspended_exchanges(market: Market, day: pd.Timestamp) -> list[str]:
    """The exchanges that are closed to quotation on `day`."""
    so_far = sorted((each for each in market.controls.of(Suspension) if each.day <= day.date()), key=lambda s: s.day)
    return [exchange for exchange, lifted in {each.exchange: each.lifted for each in so_far}.items() if not lifted]


def after_notice(days: pd.DatetimeIndex, dates: "pd.Series[pd.Timestamp]", notice_days: int) -> "np.ndarray":
    """For each date, the `notice_days`th of `days` after it."""
    positions = days.to_numpy().searchsorted(dates.to_numpy(), "right") + notice_days - 1
    return days.to_numpy().take(positions, mode="clip")


def indicated_dividends(market: Market, day: pd.Timestamp, ids: pd.Index) -> "pd.Series[float]":
    """By id, the indicated yearly dividend per share, adjusted for splits since it was given."""
    fundamentals = market.as_of("fundamentals", day, ids)
    return fundamentals["dividend"] / split_factors(market, fundamentals["date"], day)
