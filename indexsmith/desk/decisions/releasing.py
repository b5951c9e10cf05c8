"""Decisions that let a held or waiting day go out."""

from collections.abc import Sequence

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.controls import Control, Override, Release
from indexsmith.desk.decisions.deciding import (
    decide,
    require_live,
    require_near,
)
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production import stops
from indexsmith.production.releases import Releases, release_command
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import STRUCK

FURTHEST_RELEASE = pd.Timedelta(days=14)  # past the last prices


def release(
    home: Home,
    indexes: Sequence[str],
    day: pd.Timestamp,
    through: pd.Timestamp | None,
    reason: str,
    *,
    by: str | None = None,
) -> Snapshot:
    """Let days and reviews go in these indexes, or in all that are stopped on those days, and in their descendants."""
    last = through or day

    def check(snapshot: Snapshot) -> list[Control]:
        if last < day:
            raise IndexsmithError(f"--through {last:%Y-%m-%d} is before --date {day:%Y-%m-%d}. Swap them.")
        stopped = {index: found for index in snapshot.rulebook.live if (found := _stops(snapshot, index, day, last))}
        chosen = [require_live(snapshot, index) for index in indexes] or list(stopped)
        if not chosen:
            raise IndexsmithError(f"No index is held or waiting on {day:%Y-%m-%d}.{_elsewhere(snapshot)}")
        family = [each for each in snapshot.rulebook.live if set(chosen) & set(snapshot.rulebook.lineage(each))]
        for index in chosen:
            if index not in stopped:
                _require_open(snapshot, index, day, last)
            require_near(last, snapshot.last_day(index), FURTHEST_RELEASE)
            for parent in snapshot.rulebook.lineage(index):
                if parent not in family and _is_held(snapshot, parent, stopped.get(parent, ())):
                    command = release_command(parent, day)
                    raise IndexsmithError(f"{index} is held because {parent} is. Release both with {command}.")
        findings = [each for index in family for stop in stopped.get(index, ()) for each in stop.findings]
        seen = tuple(sorted({name for each in findings for name in (each.check, each.subject)}))
        return [
            Release(
                index=index,
                day=day.date(),
                through=last.date(),
                reason=reason,
                seen=seen if stopped.keys() & family else None,
                without_prices=day > _last_priced(snapshot, index),
            )
            for index in family
        ]

    return decide(home, reason, check, by)


def override(home: Home, index: str, day: pd.Timestamp, reason: str, *, by: str | None = None) -> Snapshot:
    """Let one index go on through a day whose data are missing. Unlike a release, it lets nothing doubtful go."""

    def check(snapshot: Snapshot) -> list[Control]:
        if not _stops(snapshot, require_live(snapshot, index), day, day):
            _require_open(snapshot, index, day, day)
        require_near(day, snapshot.last_day(index), FURTHEST_RELEASE)
        return [Override(index=index, day=day.date(), reason=reason)]

    return decide(home, reason, check, by)


def _stops(snapshot: Snapshot, index: str, first: pd.Timestamp, last: pd.Timestamp) -> list[stops.Stop]:
    """What stops the index on these days. A review may be named by its cutoff or by its effective date."""
    cutoffs = {review.cutoff for review in _unstruck(snapshot, index, first, last)}
    return [
        each
        for each in stops.standing(snapshot, index)
        if each.day and (first <= each.day <= last or each.day in cutoffs)
    ]


def _is_held(snapshot: Snapshot, index: str, found: Sequence[stops.Stop]) -> bool:
    """A hold stands until the next run, even once it is released."""
    findings = (each for stop in found if stop.kind == "held" for each in stop.findings)
    return not all(map(Releases(snapshot, index).cover, findings))


def _unstruck(snapshot: Snapshot, index: str, first: pd.Timestamp, last: pd.Timestamp) -> list[Review]:
    reviews = (
        each for each in snapshot.reviews(index) if first <= each.cutoff <= last or first <= each.effective <= last
    )
    return [review for review in reviews if not snapshot.ledger(index).stage(review.key, STRUCK)]


def _require_open(snapshot: Snapshot, index: str, first: pd.Timestamp, last: pd.Timestamp) -> None:
    """Days that no run has stopped at may be let go ahead of it, if there is anything still to come on them."""
    if _unstruck(snapshot, index, first, last):
        return
    if snapshot.calendar(index).between(first, last).empty:
        raise IndexsmithError(f"{index} is not calculated on {first:%Y-%m-%d}. Choose a day on which it is.")
    if (batch := snapshot.ledger(index).last_batch()) and last <= batch.end:
        raise IndexsmithError(
            f"{index} is published up to {batch.end:%Y-%m-%d}. A decision cannot reach back: choose a later day."
        )


def _last_priced(snapshot: Snapshot, index: str) -> pd.Timestamp:
    span = snapshot.market.span(snapshot.rulebook.indexes[index].prices)
    return span[1] if span else pd.Timestamp.min


def _elsewhere(snapshot: Snapshot) -> str:
    days = {stop.day for index in snapshot.rulebook.live for stop in stops.standing(snapshot, index) if stop.day}
    if days:
        return f" Choose a --date on which one is: {', '.join(f'{day:%Y-%m-%d}' for day in sorted(days))}."
    return " To let a day go before any run has stopped at it, name the indexes."
