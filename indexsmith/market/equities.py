"""An equity's prices and figures on a day, brought up to date for its corporate actions and changes of id."""

import numpy as np
import pandas as pd

from indexsmith.controls import Suspension
from indexsmith.market.currencies import rates_on
from indexsmith.market.id_changes import id_changes
from indexsmith.market.ids import is_among, places
from indexsmith.market.listings import actions_of, currencies_on, is_listed, left_on, redenominated
from indexsmith.market.listings import domiciles as domiciles
from indexsmith.market.panels import Days, Floats, Positions
from indexsmith.market.view import Market, dated

OVER_THE_COUNTER = ("OOTC", "OTC", "OTCB", "OTCM", "OTCQ", "PINX", "XOTC")
_PRICE_EVENTS = ("split", "special_dividend", "rights")  # in the order in which they apply on one date


def as_of(market: Market, table: str, day: pd.Timestamp, ids: pd.Index | None = None) -> pd.DataFrame:
    """As `Market.as_of`, except that a new id with no row of its own has its former id's."""
    rows, changes = market.as_of(table, day, ids), id_changes(market)
    if not changes:
        return rows
    if ids is None:
        new_ids = changes.rows.loc[changes.rows["date"] <= day, "other_id"]
        if len(new_ids := new_ids[~is_among(new_ids, rows.index)]):
            rows = rows.reindex(rows.index.union(pd.Index(new_ids.unique())).rename(rows.index.name))
    if len(lacking := np.flatnonzero(rows["date"].isna())) and len(former := changes.earlier(rows.index[lacking], day)):
        theirs = market.as_of(table, day, pd.Index(former["id"]))
        usable = np.flatnonzero(theirs["date"].notna())[::-1]  # so that the latest is written last
        numbers = np.arange(len(rows))
        numbers[lacking[former["place"].to_numpy()[usable]]] = len(rows) + usable
        rows = pd.concat([rows, theirs]).iloc[numbers].set_axis(rows.index)
    return rows if ids is not None else rows[rows["date"].notna()]


def history(market: Market, column: str, days: pd.DatetimeIndex, ids: pd.Index) -> Floats:
    """A days × ids matrix of a column of `equity_prices`, with the days before a change of id from the former id."""
    panel, changes = market.panel("equity_prices", column), id_changes(market)
    matrix = panel.on(days, ids)
    if changes and len(days) and len(former := changes.earlier(ids, days[-1])):
        former = former[former["ended"] > days[0]]
        theirs = panel.on(days, pd.Index(former["id"]))
        for place, rows, values in zip(former["place"], days.searchsorted(former["ended"]), theirs.T, strict=True):
            np.copyto(matrix[:rows, place], values[:rows], where=~np.isnan(values[:rows]))
    return matrix


def actions_between(market: Market, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """The corporate actions dated from `first` to `last`, under the ids of `last` and in their own currencies."""
    return brought_forward(market, market.between("corporate_actions", first, last), last.to_datetime64())


def brought_forward(market: Market, actions: pd.DataFrame, until: Days | np.datetime64) -> pd.DataFrame:
    """Actions under the ids that their securities have on `until`, each amount in the currency of that id.

    Amounts are converted at the ex-date's rates. `currency` is left only where a rate is lacking, and names which.
    """
    dates, changes = actions["date"].to_numpy(), id_changes(market)
    foreign = actions["currency"].notna().to_numpy()
    if not changes and not foreign.any():
        return actions
    ids, others = changes.later(actions["id"], dates, until), changes.later(actions["other_id"], dates, until)
    renamed, amounts = (ids != actions["id"]).to_numpy(), actions["amount"].to_numpy(copy=True)
    lacking = pd.Series(np.nan, actions.index, dtype="str")
    if len(rows := np.flatnonzero((foreign | renamed) & ~np.isnan(amounts))):
        stated = pd.Index(actions["currency"].iloc[rows])
        given = stated.where(foreign[rows], currencies_on(market, actions["id"].iloc[rows], dates[rows]))
        wanted = currencies_on(market, ids.iloc[rows], np.where(renamed, until, dates)[rows])
        differ = np.asarray((given != wanted) & wanted.notna() & given.notna())
        rows, given, wanted = rows[differ], given[differ], wanted[differ]
        given_usd, wanted_usd = rates_on(market, dates[rows], given), rates_on(market, dates[rows], wanted)
        amounts[rows] *= given_usd / wanted_usd
        lacking.iloc[rows] = given.where(np.isnan(given_usd), wanted.where(np.isnan(wanted_usd))).array
    return actions.assign(id=ids, other_id=others, amount=amounts, currency=lacking)


def split_factors(market: Market, since: "pd.Series[pd.Timestamp]", day: pd.Timestamp) -> "pd.Series[float]":
    """By id, the product of the split ratios that went ex after `since` and by `day`."""
    splits, rows = _since(market, ("split",), since, day)
    factors = np.ones(len(since))
    np.multiply.at(factors, rows, splits["ratio"].to_numpy())
    return pd.Series(factors, index=since.index)


def last_closes(
    market: Market, day: pd.Timestamp, currencies: "pd.Series[str]", within_days: int = 366
) -> pd.DataFrame:
    """By id, the last close in so many days as `price`, adjusted for events since, with `price_date` and `currency`.

    `currencies` are those of `day`, by id. A halted name's may have changed since its last close.
    """
    ids, panel, changes = currencies.index, market.panel("equity_prices", "close"), id_changes(market)
    closes = panel.latest(day, ids, within_days)
    prices, dates = closes["value"].to_numpy(copy=True), closes["date"].to_numpy(copy=True)
    quoted_as = {place: ids[place] for place in np.flatnonzero(is_among(ids, redenominated(market))).tolist()}
    if changes:
        former = changes.earlier(ids, day)
        former = former[~(dates[former["place"]] >= former["ended"].to_numpy())]
        theirs = panel.latest(day, pd.Index(former["id"]), within_days)
        for place, old, price, date in zip(
            former["place"], former["id"], theirs["value"], theirs["date"].to_numpy(), strict=True
        ):
            if not (np.isnat(date) or date <= dates[place]):
                prices[place], dates[place], quoted_as[place] = price, date, old
    # A close from before a delisting says nothing of the company that is listed again.
    stale = np.flatnonzero(dates < left_on(market, day, ids))
    stale = stale[is_listed(market, day, ids[stale]) & ~is_among(ids[stale], changes.rows["other_id"])]
    prices[stale], dates[stale] = np.nan, np.datetime64("NaT")

    if changed := [place for place in quoted_as if not np.isnat(dates[place])]:
        then = currencies_on(market, pd.Index([quoted_as[place] for place in changed]), dates[changed])
        currencies = currencies.copy()
        currencies.array[np.array(changed)] = then.where(then.notna(), pd.Index(currencies.array.take(changed))).array
    actions, rows = _since(market, _PRICE_EVENTS, pd.Series(pd.DatetimeIndex(dates), ids), day)
    kinds, ratios, amounts = places(actions["type"], pd.Index(_PRICE_EVENTS)), actions["ratio"], actions["amount"]
    for at in np.lexsort((kinds, actions["date"].to_numpy())).tolist():
        prices[rows[at]] = price_after(_PRICE_EVENTS[kinds[at]], prices[rows[at]], ratios.iat[at], amounts.iat[at])
    return pd.DataFrame({"price": prices, "price_date": dates, "currency": currencies.array}, ids)


def _since(
    market: Market, types: tuple[str, ...], since: "pd.Series[pd.Timestamp]", day: pd.Timestamp
) -> tuple[pd.DataFrame, Positions]:
    """The actions that went ex after their security's date in `since` and by `day`, and their places in `since`."""
    earliest = since.min()
    actions = dated(actions_of(market, *types), day if pd.isna(earliest) else earliest, day)
    actions = brought_forward(market, actions, day.to_datetime64())
    rows = places(actions["id"], since.index)
    chosen = np.append(since.to_numpy("datetime64[us]"), np.datetime64("NaT"))[rows] < actions["date"].to_numpy()
    return actions[chosen], rows[chosen]


def price_after(kind: str, close: float, ratio: float, amount: float) -> float:
    """The previous close, adjusted for a split, a special dividend or a rights issue."""
    if kind == "split":
        return close / ratio
    if kind == "special_dividend":
        return close - amount
    return (close + ratio * amount) / (1 + ratio) if amount < close else close


def suspended_exchanges(market: Market, day: pd.Timestamp) -> list[str]:
    """The exchanges that are closed to quotation on `day`."""
    so_far = sorted((each for each in market.controls.of(Suspension) if each.day <= day.date()), key=lambda s: s.day)
    return [exchange for exchange, lifted in {each.exchange: each.lifted for each in so_far}.items() if not lifted]


def after_notice(days: pd.DatetimeIndex, dates: "pd.Series[pd.Timestamp]", notice_days: int) -> Days:
    """For each date, the `notice_days`th of `days` after it."""
    positions = days.to_numpy().searchsorted(dates.to_numpy(), "right") + notice_days - 1
    return days.to_numpy().take(positions, mode="clip")


def indicated_dividends(market: Market, day: pd.Timestamp, ids: pd.Index) -> "pd.Series[float]":
    """By id, the indicated yearly dividend per share, adjusted for splits since it was given."""
    fundamentals = as_of(market, "fundamentals", day, ids)
    return fundamentals["dividend"] / split_factors(market, fundamentals["date"], day)
