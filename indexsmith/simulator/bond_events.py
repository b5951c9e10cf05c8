"""The rarer events in a bond's life: partial calls, defaults that are cured, and changes of id.

They are laid over the finished market, on plain bonds that live through all of it, and move no price.
"""

import numpy as np
import pandas as pd

from indexsmith.market.ids import places
from indexsmith.simulator.credit import NEVER, Credit
from indexsmith.simulator.scenario import Scenario

EACH_A_YEAR = 0.004  # the share of bonds that meet each kind of event
CALLED_SHARE = 0.2
GRACE_DAYS = 7  # weekdays from a default to its cure
REGISTERED = "R"  # ends the id of a 144A bond once it is exchanged for a registered one


def rare_events(scenario: Scenario, credit: Credit, bonds: pd.DataFrame) -> pd.DataFrame:
    """Rows of `bond_events`. No bond has two kinds."""
    random, days = scenario.random("bond events"), len(credit.weekdays)
    count = int(np.ceil(EACH_A_YEAR * scenario.bonds * scenario.years))
    plain = bonds[(bonds["quirk"] == "") & (bonds["default_day"] == NEVER)]
    first, last = plain["first_day"] + 20, plain["exit_day"].clip(upper=days) - 2 * GRACE_DAYS
    plain, open_days = plain[first < last], np.flatnonzero(credit.is_open)
    drawn = random.integers(first[first < last], last[first < last])
    plain = plain.assign(day=open_days[open_days.searchsorted(drawn)]).sample(frac=1, random_state=random)

    exchanged = plain[plain["market"] == "144a_rights"].head(count)
    late = plain[plain["high_yield"] & (plain["market"] != "144a_rights")].head(count)
    called = plain.drop(exchanged.index).drop(late.index).head(count)
    kinds = [
        exchanged.assign(type="id_change", other_id=exchanged["id"] + REGISTERED, amount=np.nan),
        late.assign(type="default", amount=np.nan),
        late.assign(type="cure", day=late["day"] + GRACE_DAYS, amount=np.nan),
        called.assign(type="call", price=100.0, amount=CALLED_SHARE * called["amount"]),
    ]
    events = pd.concat(kinds, ignore_index=True)
    return events.assign(date=credit.weekdays[events["day"]])[["date", "id", "type", "price", "amount", "other_id"]]


def terms_after(events: pd.DataFrame, terms: pd.DataFrame) -> pd.DataFrame:
    """The `bonds` table with a row for what each partial call leaves, and for both sides of each exchange."""
    rows = events.merge(terms.drop(columns="date"), on="id", suffixes=("_called", ""))
    called, exchanged = rows[rows["type"] == "call"], rows[rows["type"] == "id_change"]
    later = [
        called.assign(amount=called["amount"] - called["amount_called"]),
        exchanged.assign(amount=0),
        exchanged.assign(id=exchanged["other_id"], market="sec"),
    ]
    return pd.concat([terms, *(each[terms.columns] for each in later)], ignore_index=True)


def ratings_after(events: pd.DataFrame, ratings: pd.DataFrame) -> pd.DataFrame:
    """The `ratings` table, in which a new id starts with the ratings of the old."""
    rows = ratings.merge(events[events["type"] == "id_change"][["id", "date"]], on="id", suffixes=("_rated", ""))
    in_force = rows[rows["date_rated"] <= rows["date"]].sort_values("date_rated").drop_duplicates("id", keep="last")
    whole = pd.concat([ratings, in_force[ratings.columns]], ignore_index=True).drop_duplicates(["date", "id"])
    return under_new_ids(events, whole)


def under_new_ids(events: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Rows dated from an exchange on are the new id's. It sorts next to the old, so they stay in order."""
    exchanges = events[events["type"] == "id_change"]
    since = np.append(exchanges["date"].to_numpy(), np.datetime64("NaT"))[places(rows["id"], exchanges["id"])]
    moved = rows["date"].to_numpy() >= since
    return rows.assign(id=rows["id"].mask(moved, rows["id"][moved] + REGISTERED)) if moved.any() else rows
