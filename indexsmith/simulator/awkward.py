"""The ways in which real feeds report a plain market awkwardly. None changes what a company is worth."""

import numpy as np
import pandas as pd

from indexsmith.market.ids import is_among, places
from indexsmith.simulator.scenario import Scenario
from indexsmith.simulator.world import TradingDays

NEW_ID_SUFFIX = "N"
NEW_IDS_A_YEAR = 0.003  # for each security
RELISTINGS_A_YEAR = 0.001
WEEKDAYS_UNLISTED = 30
WEEKDAYS_TO_ADJUSTMENT = 10
EVERY = 150  # one dividend in so many is paid in two parts, and another is adjusted later
SUNDAY_MARKETS = ("SA",)


def interruptions(scenario: Scenario, listed: pd.DataFrame, trading_days: TradingDays) -> pd.DataFrame:
    """A few ordinary companies that last throughout. On `day` each takes its `new_id`, or is delisted until `back`."""
    random, days = scenario.random("interruptions"), len(scenario.weekdays)
    lasting = listed[(listed["first_day"] == 0) & (listed["exit_day"] >= days) & (listed["quirk"] == "")]
    lasting = lasting.drop([*listed["parent"], *listed["acquirer"]], errors="ignore")
    renamed, relisted = (int(rate * scenario.equities * scenario.years) for rate in (NEW_IDS_A_YEAR, RELISTINGS_A_YEAR))
    chosen = lasting.sample(min(renamed + relisted, len(lasting)), random_state=random)
    changes_id, country = np.arange(len(chosen)) < renamed, chosen["listing_country"]
    day = trading_days.on_or_after(random.integers(days // 4, days * 3 // 4, len(chosen)), country)
    back = np.where(changes_id, day, trading_days.on_or_after(day + WEEKDAYS_UNLISTED, country))
    found = chosen[["id"]].assign(day=day, back=back, new_id=(chosen["id"] + NEW_ID_SUFFIX).where(changes_id))
    found = found[found["back"] < days]
    return found.assign(date=scenario.weekdays[found["day"]], back_on=scenario.weekdays[found["back"]])


def interrupted(rows: pd.DataFrame, breaks: pd.DataFrame) -> pd.DataFrame:
    """The rows under the ids of their dates, less those of a company while it is not listed."""
    theirs = np.flatnonzero(is_among(rows["id"], breaks["id"]))
    own, dates = breaks.iloc[places(rows["id"].iloc[theirs], breaks["id"])], rows["date"].to_numpy()[theirs]
    later, kept = dates >= own["date"].to_numpy(), np.ones(len(rows), dtype=bool)
    kept[theirs[later & (dates < own["back_on"].to_numpy())]] = False
    renamed = np.zeros(len(rows), dtype=bool)
    renamed[theirs[later & own["new_id"].notna().to_numpy()]] = True
    return rows.assign(id=rows["id"].mask(renamed, rows["id"] + NEW_ID_SUFFIX))[kept]


def rows_on_return(equities: pd.DataFrame, breaks: pd.DataFrame) -> pd.DataFrame:
    """The `equities` row that each company has when it takes its new id, or is listed again."""
    history = equities.sort_values("date", kind="stable")
    back = breaks[["id", "new_id"]].assign(date=breaks["back_on"]).sort_values("date")
    rows = pd.merge_asof(back, history, on="date", by="id")
    return rows.assign(listing_date=rows["listing_date"].where(rows["new_id"].notna(), rows["date"]))


def announced(breaks: pd.DataFrame) -> pd.DataFrame:
    kinds = np.where(breaks["new_id"].notna(), "id_change", "delisting")
    return breaks[["date", "id"]].assign(type=kinds, other_id=breaks["new_id"])


def reported(actions: pd.DataFrame, listed: pd.DataFrame, fx: pd.DataFrame, weekdays: pd.DatetimeIndex) -> pd.DataFrame:
    """Dividends in dollars, on Sundays, in two parts, and adjusted afterwards."""
    actions = actions.reset_index(drop=True)
    payer, is_dividend = listed.loc[actions["security"]].reset_index(drop=True), actions["type"] == "dividend"

    in_dollars = is_dividend & (payer["currency"] == "GBX") & (actions["security"] % 3 == 0)
    usd_per_penny = actions["date"].map(fx[fx["currency"] == "GBP"].set_index("date")["usd_per_unit"] / 100)
    actions["amount"] = actions["amount"].mask(in_dollars, (actions["amount"] * usd_per_penny).round(6))
    actions["currency"] = pd.Series("USD", actions.index).where(in_dollars)

    alone = ~actions.duplicated(["day", "security"], keep=False)
    on_monday = (
        is_dividend & alone & payer["listing_country"].isin(SUNDAY_MARKETS) & (actions["date"].dt.day_of_week == 0)
    )
    actions.loc[on_monday, "date"] -= pd.Timedelta(days=1)

    turn = is_dividend.cumsum().where(is_dividend) % EVERY
    actions.loc[turn == 1, "amount"] /= 2
    later = actions["day"] + WEEKDAYS_TO_ADJUSTMENT
    adjusted = actions[(turn == 2) & (later < payer["exit_day"].clip(upper=len(weekdays)))]
    adjustments = adjusted.assign(
        date=weekdays[later[adjusted.index]],
        type="dividend_adjustment",
        amount=(adjusted["amount"] * np.resize([-0.1, 0.1], len(adjusted))).round(6),
    )
    return pd.concat([actions, actions[turn == 1], adjustments], ignore_index=True)


def with_event_ids(actions: pd.DataFrame) -> pd.DataFrame:
    """Only events that share a date, an id and a type need one."""
    key = ["date", "id", "type"]
    numbers = (actions.groupby(key).cumcount() + 1).astype("str")
    return actions.assign(event_id=numbers.where(actions.duplicated(key, keep=False)))
