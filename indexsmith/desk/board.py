"""The desk at a glance: for each index, what went out, what is wrong, and what is due next."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import pandas as pd

from indexsmith.desk import inbox, status, unattended
from indexsmith.desk.evening import Evening
from indexsmith.desk.status import Alert
from indexsmith.home import Home
from indexsmith.production.publisher import last_published_day
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.settings.transfer import Transfers
from indexsmith.store.ledger import FINAL
from indexsmith.transfer import watching

ON_TIME, NOT_LAUNCHED, MISSING, UNDELIVERED = "on time", "not launched", "missing", "undelivered"
URGENT = ("failed", MISSING, "held", "waiting", "late", "restating", UNDELIVERED)  # worst first


@dataclass(frozen=True)
class Standing:
    index: str
    state: str  # on time, not launched, or the most urgent kind of its alerts
    why: str = ""
    published: str = ""  # the last day in levels.csv
    delivered: str = ""
    deadline: str = ""
    due: pd.Timestamp | None = None


@dataclass(frozen=True)
class Board:
    standings: list[Standing]
    alerts: list[Alert]
    good_until: pd.Timestamp = field(compare=False)  # when the clock alone may next change it, in New York


def board(snapshot: Snapshot, now: pd.Timestamp) -> Board:
    rulebook, evening = snapshot.rulebook, Evening(snapshot, now)
    alerts = [*status.alerts(snapshot, None if snapshot.home.simulated.exists() else now), *_missing(snapshot)]
    if mistake := unattended.settings_mistake(snapshot.home):
        alerts.insert(0, Alert("settings", "failed", mistake))
    delivered = watching.last_delivered(snapshot.home, snapshot.settings.transfers)
    standings = [
        _standing(evening, index, alerts, delivered.get(index, {}))
        if index in rulebook.launches
        else Standing(index, NOT_LAUNCHED, status.lacking(snapshot, index).partition(": ")[2])
        for index in rulebook.lineage(*rulebook.indexes)
        if index not in rulebook.retired
    ]
    moments = [evening.next_time(), *(each.due for each in standings if each.due is not None and each.due > now)]
    return Board(standings, list(dict.fromkeys(alerts)), min(moments))


def fingerprint(home: Home, transfers: Transfers) -> list[object]:
    """Changes whenever the home does in a way that the board can show, and takes a hundredth of the board's time."""
    paths = [Home(home.root).settings, home.store / "journal", home.inbox / inbox.REJECTED, home.inbox / inbox.LOADED]
    for pattern in ("stops/*", "results/*/*/levels", "results/*/*/reviews", "scratch/index-*/"):
        paths += home.store.glob(pattern)
    found: list[object] = [*watching.troubles(home, transfers), watching.last_delivered(home, transfers)]
    for path in sorted([*paths, *home.published.glob("*")]):
        with suppress(FileNotFoundError):
            found.append((path, path.stat().st_mtime_ns))
    return found


def _standing(evening: Evening, index: str, alerts: Sequence[Alert], delivered: dict[str, str | None]) -> Standing:
    snapshot = evening.snapshot
    published = f"{day:%Y-%m-%d}" if (day := last_published_day(snapshot, index)) else ""
    due, deadline = min(_deadlines(snapshot, index), default=(None, ""))
    standing = Standing(index, ON_TIME, "", published, _delivered(delivered), deadline, due)
    troubled = {each.index for each in alerts if each.kind in URGENT}
    behind = [name for name, day in delivered.items() if (day or "") < published and f"client {name}" in troubled]
    mine = [each for each in alerts if each.index == index and each.kind in URGENT]
    mine += [Alert(index, UNDELIVERED, f"{name} does not have {published}.") for name in behind]
    withheld = evening.withheld(index)
    if not mine:
        why = f"{withheld:%Y-%m-%d} waits for {evening.awaited(index, withheld)}" if withheld else ""
        return replace(standing, why=why or status.lacking(snapshot, index))
    worst = min(mine, key=lambda alert: URGENT.index(alert.kind))
    return replace(standing, state=worst.kind, why=worst.message)


def _deadlines(snapshot: Snapshot, index: str) -> Iterator[tuple[pd.Timestamp, str]]:
    """The moments at which the next files become late, in New York, each with its description."""
    if level := status.level_deadline(snapshot, index):
        yield level[1], f"{level[1]:%Y-%m-%d %H:%M}, level"
    if review := status.next_review(snapshot, index):
        if not (layout.review_folder(snapshot.home, index, review.effective) / "proforma.csv").exists():
            yield review.announce_by + pd.Timedelta(days=1), f"{review.announce_by:%Y-%m-%d} 24:00, pro forma"
        due = snapshot.calendar(index).shift(review.effective, 1) + status.OPEN
        yield due, f"{due:%Y-%m-%d %H:%M}, final file"


def _delivered(by_client: dict[str, str | None]) -> str:
    """The day that every client has, or else those who are behind."""
    if len(days := set(by_client.values())) <= 1:
        return next((day or "nothing yet" for day in days), "to no one")
    latest = max(filter(None, days))
    behind = (f"{name}: {day or 'nothing yet'}" for name, day in by_client.items() if day != latest)
    return f"{latest} ({', '.join(behind)})"


def _missing(snapshot: Snapshot) -> Iterator[Alert]:
    """The latest files that the store says were published, and that are not there."""
    for index in snapshot.rulebook.live:
        ledger, folder = snapshot.released(index), layout.index_folder(snapshot.home, index)
        published = last_published_day(snapshot, index)
        finals = [pd.Timestamp(each.record["review"]["effective"]) for each in ledger.all(FINAL)[-1:]]
        paths = [
            layout.review_folder(snapshot.home, index, day) / "final.csv"
            for day in finals
            if published and day < published
        ]
        if len(ledger.batches()) > 1 and not snapshot.is_restating(index):
            paths.append(folder / layout.LEVELS)
        for path in paths:
            if not path.exists() and not _is_being_written(snapshot.home, index):
                yield Alert(index, MISSING, f"{path} is not there. `indexsmith verify {index}` says how to mend it.")


def _is_being_written(home: Home, index: str) -> bool:
    return (home.store / "scratch" / f"index-{index}").exists()
