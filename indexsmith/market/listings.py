"""What the `equities` table says of a security on a day: its domicile, its currency, and whether it is listed."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from indexsmith.market.id_changes import id_changes
from indexsmith.market.ids import either, is_among, places
from indexsmith.market.panels import Days, Mask, Positions
from indexsmith.market.view import Market

US_TERRITORIES = ("GU", "PR", "VI")
_DAYS_AN_ID = 1 << 20  # more than the days between any two dates


def domiciles(equities: pd.DataFrame, tax_advantaged: Collection[str]) -> "pd.Series[str]":
    """Headquarters in a US territory mean US; else a tax-advantaged domicile gives way to the country of listing."""
    havens, territories = pd.Index(list(tax_advantaged), dtype="str"), pd.Index(US_TERRITORIES)
    domicile = either(is_among(equities["domicile"], havens), equities["listing_country"], equities["domicile"])
    return either(is_among(domicile, territories) | is_among(equities["headquarters"], territories), "US", domicile)


def actions_of(market: Market, *types: str) -> pd.DataFrame:
    """All corporate actions of these types, by date."""
    actions = market.rows("corporate_actions")
    return market.shared(("actions", types), lambda: actions[is_among(actions["type"], pd.Index(types))])


def rows_in_force(market: Market, ids: "pd.Series[str] | pd.Index", dates: Days) -> Positions:
    """For each id and date, the number of its row of `equities`, or of its former id's. With neither it is -1."""

    def index() -> tuple[pd.Index, Positions, Positions]:
        rows = market.rows("equities")
        codes, known = pd.factorize(rows["id"])
        keys = _keys(codes, rows["date"].to_numpy())
        order = np.argsort(keys, kind="stable")
        return pd.Index(known), np.append(keys[order], -1), np.append(order, -1)

    def own_rows(ids: "pd.Series[str] | pd.Index", dates: Days) -> Positions:
        codes = places(ids, known)
        found = keys[:-1].searchsorted(_keys(codes, dates), "right") - 1
        return np.where(keys[found] // _DAYS_AN_ID == codes, order[found], -1)

    known, keys, order = market.shared("equities by id and date", index)
    numbers = own_rows(ids, dates)
    if changes := id_changes(market):
        for place in np.flatnonzero((numbers < 0) & is_among(ids, changes.rows["other_id"])):
            former = pd.Index([old for _, old in changes.before(ids.array[place], dates[place])], dtype="str")
            numbers[place] = next((each for each in own_rows(former, dates[[place]]) if each >= 0), -1)
    return numbers


def currencies_on(market: Market, ids: "pd.Series[str] | pd.Index", dates: Days) -> pd.Index:
    """The currency of each id on its date. One that was spun off has its parent's until it has a row of its own."""
    numbers = rows_in_force(market, ids, dates)
    if len(lacking := np.flatnonzero(numbers < 0)):
        spinoffs = actions_of(market, "spinoff").drop_duplicates("other_id")
        names = pd.Index(ids.array[lacking])
        for _ in range(len(spinoffs)):
            parents = places(names, spinoffs["other_id"])
            still = (parents >= 0) & (numbers[lacking] < 0)
            if not still.any():
                break
            lacking, spun = lacking[still], spinoffs.iloc[parents[still]]
            names = pd.Index(spun["id"])
            numbers[lacking] = rows_in_force(market, names, np.minimum(spun["date"].to_numpy(), dates[lacking]))
    currencies: pd.Index = pd.Index(market.rows("equities")["currency"].array.take(numbers, allow_fill=True))
    return currencies


def redenominated(market: Market) -> pd.Index:
    """The few securities whose currency may change: those with two, and those that arose before their first row."""

    def find() -> pd.Index:
        quoted = market.rows("equities")[["date", "id", "currency"]].drop_duplicates(["id", "currency"])
        twice, births = quoted["id"].duplicated().to_numpy(), actions_of(market, "spinoff", "id_change")
        first_dates = np.append(quoted["date"].to_numpy()[~twice], np.datetime64("NaT"))
        early = births["date"].to_numpy() < first_dates[places(births["other_id"], quoted["id"][~twice])]
        ids: pd.Index = pd.Index(sorted({*quoted["id"][twice], *births["other_id"][early]}), dtype="str")
        return ids

    return market.shared("redenominated", find)


def left_on(market: Market, day: pd.Timestamp, ids: pd.Index) -> Days:
    """For each id, the last date up to `day` on which it was delisted, merged away or changed; NaT if none."""
    return _last_dates(actions_of(market, "delisting", "merger", "id_change"), "id", day, ids)


def is_listed(market: Market, day: pd.Timestamp, ids: pd.Index) -> Mask:
    """False once an id is delisted, merged away or changed, until a later `listing_date` lists it again."""
    left = left_on(market, day, ids)
    listed = np.isnat(left)
    if len(gone := np.flatnonzero(~listed)):
        numbers = rows_in_force(market, ids[gone], np.full(len(gone), day.to_datetime64()))
        again = np.append(market.rows("equities")["listing_date"].to_numpy(), np.datetime64("NaT"))[numbers]
        taken_up = _last_dates(id_changes(market).rows, "other_id", day, ids[gone])
        ended = _last_dates(actions_of(market, "delisting", "merger"), "id", day, ids[gone])
        relisted = (left[gone] < again) & (again <= day.to_datetime64())
        listed[gone] = relisted | ((taken_up >= left[gone]) & ~(ended >= taken_up))
    return listed


def successors(market: Market, ids: "pd.Series[str]", dates: Days) -> "pd.Series[str]":
    """The ids, but for those that were changed by their date and not used again: those give way to the new id."""
    changes = id_changes(market)
    if not changes or not len(changed := np.flatnonzero(is_among(ids, changes.rows["id"]))):
        return ids
    since = np.full(len(ids), np.datetime64("NaT", "us"))
    for date in np.unique(dates[changed]):
        theirs, day = changed[dates[changed] == date], pd.Timestamp(date)
        names = pd.Index(ids.iloc[theirs].unique())
        left = np.where(is_listed(market, day, names), np.datetime64("NaT"), left_on(market, day, names))
        since[theirs] = left[places(ids.iloc[theirs], names)]
    return changes.later(ids, since, dates)


def _last_dates(actions: pd.DataFrame, column: str, day: pd.Timestamp, ids: pd.Index) -> Days:
    dates, rows = actions["date"].to_numpy("datetime64[us]"), places(actions[column], ids)
    chosen = (rows >= 0) & (dates <= day.to_datetime64())
    last = np.full(len(ids), np.datetime64("NaT", "us"))  # as a whole number, NaT is the least
    np.maximum.at(last.view(np.int64), rows[chosen], dates[chosen].view(np.int64))
    return last


def _keys(codes: Positions, dates: Days) -> Positions:
    """Numbers that sort by id and then by date."""
    return codes * _DAYS_AN_ID + (dates.astype("datetime64[D]").view(np.int64) + _DAYS_AN_ID // 2)
