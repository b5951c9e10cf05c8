"""Decisions that take securities out between reviews."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import pandas as pd

from indexsmith.controls import Control, Removal, Suspension
from indexsmith.desk.decisions.deciding import (
    FURTHEST_DECISION,
    decide,
    reached,
    require_live,
    require_near,
    require_unpublished,
)
from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.home import Home
from indexsmith.market.equities import suspended_exchanges
from indexsmith.market.view import Market
from indexsmith.production import holdings, levels
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import FINAL, STRUCK, review_of
from indexsmith.store.queries import Tables


def suspend_market(
    home: Home, exchange: str, day: pd.Timestamp, reason: str, *, lifted: bool = False, by: str | None = None
) -> Snapshot:
    def check(snapshot: Snapshot) -> list[Control]:
        known = set(snapshot.market.rows("equities")["exchange"])
        if exchange not in known:
            raise IndexsmithError(f"No equity is listed on {exchange!r}. {did_you_mean(exchange, known)}")
        holders = [each for each in snapshot.rulebook.live if not snapshot.rulebook.indexes[each].holds_bonds]
        require_unpublished(snapshot, holders, day + pd.Timedelta(days=1))
        if priced := snapshot.market.span("equity_prices"):
            require_near(day, priced[1], FURTHEST_DECISION)
        if lifted and exchange not in suspended_exchanges(snapshot.market, day):
            raise IndexsmithError(f"{exchange} is not closed to quotation on {day:%Y-%m-%d}. Leave out --lift.")
        suspension = Suspension(exchange=exchange, day=day.date(), lifted=lifted, reason=reason)
        return [suspension.model_copy(update={} if lifted else {"leavers": _leavers(snapshot, suspension, holders)})]

    return decide(home, reason, check, by)


def remove(
    home: Home,
    index: str,
    security: str,
    day: pd.Timestamp,
    reason: str,
    *,
    price: float | None = None,
    by: str | None = None,
) -> Snapshot:
    """Take a security out of an index and its descendants at a close: at `price` if it is given, else at its own."""

    def check(snapshot: Snapshot) -> list[Control]:
        last = snapshot.ledger(require_live(snapshot, index)).last_batch()
        if price is not None and not 0 <= price < float("inf"):
            raise IndexsmithError(f"{price} is no price. Give --price in the security's currency, zero or more.")
        if not snapshot.calendar(index).is_open(day):
            raise IndexsmithError(f"{index} is not calculated on {day:%Y-%m-%d}. Choose a day on which it is.")
        require_unpublished(snapshot, snapshot.rulebook.family_of(index), day)
        so_far = reached(snapshot, index) or day
        require_near(day, so_far, FURTHEST_DECISION)
        for each in snapshot.market.controls.of(Removal, index):
            if each.id == security and each.day > so_far.date():
                raise IndexsmithError(f"{security!r} is already due to leave {index} on {each.day}.")
        if security not in _members(snapshot, index):
            see = f" See `indexsmith holdings {index} --date {last.end:%Y-%m-%d}`." if last else ""
            raise IndexsmithError(f"{index} does not hold {security!r}.{see}")
        return [Removal(index=index, id=security, day=day.date(), reason=reason, price=price)]

    return decide(home, reason, check, by)


def _members(snapshot: Snapshot, index: str) -> set[str]:
    """What the index holds, and what its struck reviews will bring in."""
    ledger = snapshot.ledger(index)
    coming = (each for each in ledger.all(STRUCK) if not ledger.stage(review_of(each).key, FINAL))
    held = [levels.after_close(snapshot, ledger, last) for last in ledger.batches()[-1:]]
    frames = (*held, *(stage.frame("holdings") for stage in coming))
    return {security for each in frames for security in each.index[each["shares"] > 0]}


def _leavers(
    snapshot: Snapshot, suspension: Suspension, indexes: Sequence[str]
) -> dict[str, tuple[date, tuple[str, ...]]]:
    """By index, the close at which the suspension takes its members out, and those members."""
    trial, controls = Snapshot(snapshot.journal, snapshot.settings), snapshot.market.controls
    trial.market = Market(Tables(snapshot.journal), replace(controls, entries=(*controls.entries, suspension)))
    day, found = pd.Timestamp(suspension.day), {}
    listings = snapshot.market.as_of("equities", day)
    for index in indexes:
        exits = holdings.exits(trial, index, pd.Timestamp.min)
        listed = _members(snapshot, index).intersection(listings.index[listings["exchange"] == suspension.exchange])
        leaving = exits[(exits["date"] >= day) & exits["id"].isin(listed)].drop_duplicates("id")
        found[index] = (leaving["date"].max() if len(leaving) else day).date(), tuple(sorted(leaving["id"]))
    return found
