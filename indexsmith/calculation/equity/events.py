"""Everything that happens to equities between reviews, as one list in the order in which it applies."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexsmith.market import equities
from indexsmith.market.ids import is_among, places
from indexsmith.market.panels import Days, Floats, Positions
from indexsmith.market.view import Market

# The order within a day. Those up to `delisting` happen at the open, the others at the close.
KINDS = ("split", "dividend", "special_dividend", "rights", "spinoff", "merger", "delisting", "float_change")
DIVIDEND = KINDS.index("dividend")
SPINOFF = KINDS.index("spinoff")
RECENT = pd.Timedelta(days=31)


@dataclass(frozen=True)
class Policy:
    """The settings that an index's arithmetic depends on."""

    calendar: str
    tax: Mapping[str, float]
    default_tax: float
    tax_advantaged: tuple[str, ...]
    cap_weighted: bool = False
    float_change: float = 0.05
    notice_days: int = 2


@dataclass(frozen=True)
class Events:
    """Parallel arrays, an entry an event. `security` and `other` are places in `ids`, or -1."""

    ids: pd.Index
    day: Days  # the calculation day on which it applies
    kind: Positions
    security: Positions
    other: Positions
    ratio: Floats
    amount: Floats  # for a float change, the new float shares
    tax: Floats

    def within(self, start: pd.Timestamp, end: pd.Timestamp) -> Positions:
        """The events after `start`, up to `end`."""
        first, last = self.day.searchsorted([start.to_datetime64(), end.to_datetime64()], "right")
        return np.arange(first, last)


def events_of(market: Market, policy: Policy, start: pd.Timestamp) -> Events:
    """At least the events after `start`. A daily run asks only for recent ones, and is spared the years before."""
    priced = market.span("equity_prices")
    since = priced[1] - RECENT if priced and priced[1] - RECENT <= start else None
    return market.shared(("events", repr(policy), since), lambda: _build(market, policy, since))


def _build(market: Market, policy: Policy, since: pd.Timestamp | None) -> Events:
    days = market.calendar(policy.calendar).days
    actions, shares = market.rows("corporate_actions"), market.rows("shares")
    if since is not None and len(earlier := days[days <= since][: -policy.notice_days - 1]):
        # What is dated earlier has applied by then, notice included.
        actions, shares = (rows[rows["date"] > earlier[-1]] for rows in (actions, shares))
    taxes = np.array([*policy.tax.values(), policy.default_tax])
    rows = actions.assign(
        day=days.to_numpy().take(days.searchsorted(actions["date"]), mode="clip"),
        tax=taxes[places(_domiciles(market, actions, policy), pd.Index(policy.tax))],
    )
    if policy.cap_weighted and len(shares):
        rows = pd.concat([rows, _float_changes(market, shares, days, policy.notice_days)], ignore_index=True)

    codes, ids = pd.factorize(pd.concat([rows["id"], rows["other_id"]]))
    security, other = np.split(codes, 2)
    day, kind = rows["day"].to_numpy(), places(rows["type"], pd.Index(KINDS))
    order = np.lexsort((kind, day))  # and then by date and id, as the tables are
    ratio, amount, tax = (rows[name].to_numpy(dtype=float)[order] for name in ("ratio", "amount", "tax"))
    return Events(ids, day[order], kind[order], security[order], other[order], ratio, amount, tax)


def _domiciles(market: Market, actions: pd.DataFrame, policy: Policy) -> "pd.Series[str]":
    """The domicile of each action's security on its ex-date."""
    known = market.rows("equities")
    history = known[["date", "id"]].assign(domicile=equities.domiciles(known, policy.tax_advantaged))
    return pd.merge_asof(actions[["date", "id"]], history, on="date", by="id")["domicile"]


def _float_changes(market: Market, shares: pd.DataFrame, days: pd.DatetimeIndex, notice_days: int) -> pd.DataFrame:
    """Each `shares` row as an event on the day its notice ends, adjusted for the splits in between."""
    changes = shares[["date", "id"]].assign(
        type="float_change",
        day=equities.after_notice(days, shares["date"], notice_days),
        amount=shares["shares"] * shares["free_float"],
    )
    splits = equities.actions_of(market, "split")[["id", "date", "ratio"]].rename(columns={"date": "ex_date"})
    pairs = changes[is_among(changes["id"], splits["id"])].reset_index(names="row").merge(splits, on="id")
    between = pairs[(pairs["ex_date"] > pairs["date"]) & (pairs["ex_date"] <= pairs["day"])]
    changes["amount"] *= between.groupby("row")["ratio"].prod().reindex(changes.index, fill_value=1.0)
    return changes
