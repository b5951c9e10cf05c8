"""Where each index stands, and what an operator should look at."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.desk import doubts, inbox
from indexsmith.desk.corrections import Correction, corrections
from indexsmith.desk.decisions.deciding import reached
from indexsmith.desk.evening import Evening
from indexsmith.errors import IndexsmithError
from indexsmith.production import stops
from indexsmith.production.holds import by_effect
from indexsmith.production.launching import require_admitted
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.store.ledger import FINAL
from indexsmith.transfer import watching

NEW_YORK = "America/New_York"
OPEN = pd.Timedelta(hours=9, minutes=30)
FLAG_DAYS = 7  # a flag is shown for this many calendar days of levels
ABANDONED_AFTER = pd.Timedelta(days=14)
STOPPING = ("held", "waiting", "late", "failed")  # the kinds of alert that --strict fails on


@dataclass(frozen=True)
class Alert:
    index: str
    kind: str
    message: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


def new_york_now() -> pd.Timestamp:
    return pd.Timestamp.now(NEW_YORK).tz_localize(None)


def next_review(snapshot: Snapshot, index: str) -> Review | None:
    """The first review that is not final."""
    ledger = snapshot.released(index)
    return next((review for review in snapshot.reviews(index) if not ledger.stage(review.key, FINAL)), None)


def overview(snapshot: Snapshot) -> pd.DataFrame:
    """A row for each index that is not retired: its last level and its next dates."""
    rows = []
    for index in snapshot.rulebook.lineage(*snapshot.rulebook.indexes):
        if index in snapshot.rulebook.retired:
            continue
        row: dict[str, object] = {"index": index}
        if index in snapshot.rulebook.launches:
            ledger = snapshot.released(index)
            row["version"] = ledger.version
            if last := ledger.last_batch():
                row |= {"date": last.end, "price": last.last_levels[0], "total": last.last_levels[1]}
            if review := next_review(snapshot, index):
                row |= {"next_cutoff": review.cutoff, "announce_by": review.announce_by, "effective": review.effective}
        rows.append(row)
    columns = ["index", "version", "date", "price", "total", "next_cutoff", "announce_by", "effective"]
    return pd.DataFrame(rows, columns=columns).astype({"version": "Int64"})


def alerts(snapshot: Snapshot, now: pd.Timestamp | None = None) -> Iterator[Alert]:
    """What needs attention at `now`, New York time."""
    live = snapshot.rulebook.live
    stopped = {index: stops.standing(snapshot, index) for index in live}
    held, corrected = doubts.holds_of(snapshot, stopped), {index: corrections(snapshot, index) for index in live}
    flags, incomplete = recent_flags(snapshot, live), Evening(snapshot, now or new_york_now()).overdue()
    for index in live:
        try:
            require_admitted(snapshot, index)
        except IndexsmithError as error:
            yield Alert(index, "failed", str(error))
        yield from (Alert(index, "held", message) for message in held.get(index, ()))
        yield from (Alert(index, stop.kind, stop.message) for stop in stopped[index] if stop.kind != "held")
        if index in incomplete:
            yield Alert(index, "waiting", incomplete[index])
        if snapshot.is_restating(index):
            yield Alert(index, "restating", "a restatement is not out yet. `indexsmith run` finishes it.")
        yield from late(snapshot, [index], now)
        yield from _corrected(snapshot, index, corrected)
        yield from _remarks(snapshot, index)
        yield from flags[index]
    for trouble in watching.troubles(snapshot.home, snapshot.settings.transfers):
        yield Alert(*trouble)
    for path in inbox.rejected(snapshot.home):
        yield Alert("inbox", "rejected", f"{path.name} was set aside. The reason is in {path}{inbox.ERROR_SUFFIX}.")


def lacking(snapshot: Snapshot, index: str) -> str:
    """What a launched index needs for its next level, or one that is not launched needs to start."""
    if index not in snapshot.rulebook.launches:
        missing = snapshot.missing_tables(index)
        return f"not launched: it lacks {', '.join(missing)}" if missing else "not launched"
    last, prices = snapshot.released(index).last_batch(), snapshot.rulebook.indexes[index].prices
    if last is None:
        return "no level yet"
    day = snapshot.calendar(index).shift(last.end, 1)
    loaded = day <= (snapshot.last_day(index) or last.end)
    for stop in stops.standing(snapshot, index):
        if stop.day == day:
            return f"{day:%Y-%m-%d} is {stop.kind}"
    return f"{day:%Y-%m-%d} is not run yet" if loaded else f"needs {prices} for {day:%Y-%m-%d}"


def late(snapshot: Snapshot, indexes: Sequence[str], now: pd.Timestamp | None = None) -> list[Alert]:
    """The files that are overdue at `now`, New York time. A simulated market's clock stops with its prices."""
    clocks = {index: snapshot.last_day(index) if snapshot.home.simulated.exists() else None for index in indexes}
    return [alert for index in indexes for alert in _late(snapshot, index, now or clocks[index] or new_york_now())]


def level_deadline(snapshot: Snapshot, index: str) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """The day of the index's next level, and the time at which it is late: the open after it, in New York."""
    if (last := snapshot.released(index).last_batch()) is None:
        return None
    day = snapshot.calendar(index).shift(last.end, 1)
    return day, snapshot.calendar(index).shift(day, 1) + OPEN


def _corrected(snapshot: Snapshot, index: str, corrected: Mapping[str, list[Correction]]) -> Iterator[Alert]:
    """Restate the highest ancestor that is affected: a child takes its members from what its parent struck."""
    so_far = reached(snapshot, index) or pd.Timestamp.min
    lineage = snapshot.rulebook.lineage(index)
    affected = [
        each for each in lineage if corrected.get(each) and (each == index or corrected[each][0].first <= so_far)
    ]
    if affected:
        top = affected[0]
        first = min(corrected[each][0].first for each in affected)
        rebuild = " --rebuild" if any(each.rebuild for each in corrected[top]) else ""
        causes = "; ".join(map(str, corrected[index])) or f"it builds on {top}, whose inputs were corrected"
        command = f"`indexsmith restate {top} --from {first:%Y-%m-%d}{rebuild} --reason TEXT`"
        yield Alert(index, "corrected", f"{causes}. To republish: {command}.")


def _remarks(snapshot: Snapshot, index: str) -> Iterator[Alert]:
    last, retire = snapshot.released(index).last_batch(), f"`indexsmith retire {index} --reason TEXT`"
    if index not in snapshot.settings.indexes:
        yield Alert(
            index, "unlisted", f"it is no longer in the settings, and still runs. Put it back, or end it: {retire}."
        )
    final = snapshot.released(index).final_on(last.end) if last else None
    if last and (final.frame("holdings", []).index.empty if final else last.sealed.record.get("members") == 0):
        yield Alert(
            index, "empty", f"it has no members, and stands flat until a review gives it some. To end it: {retire}."
        )
    for warning in doubts.calendars_running_out(snapshot, index):
        yield Alert(index, "calendar", warning)
    for fault in doubts.faults_ahead(snapshot, index):
        yield Alert(index, "bad row", fault)
    if remark := doubts.dividend_remark(snapshot, index):
        yield Alert(index, "no dividends", remark)


def _late(snapshot: Snapshot, index: str, now: pd.Timestamp) -> Iterator[Alert]:
    if (deadline := level_deadline(snapshot, index)) and now >= deadline[1]:
        # A researcher's old data are not late.
        is_fed = inbox.is_in_use(snapshot.home) or bool(snapshot.settings.transfers.sources)
        if is_fed or now - snapshot.calendar(index).shift(deadline[0], -1) < ABANDONED_AFTER:
            day, due = (f"{each:%Y-%m-%d}" for each in deadline)
            yield Alert(index, "late", f"the level of {day} was due before the open on {due}.")
    if (review := next_review(snapshot, index)) is None:
        return
    folder, name = layout.review_folder(snapshot.home, index, review.effective), f"{review.effective:%Y-%m-%d}"
    if now.normalize() > review.announce_by and not (folder / "proforma.csv").exists():
        yield Alert(index, "late", f"the pro forma for {name} was due by {review.announce_by:%Y-%m-%d}.")
    next_open = snapshot.calendar(index).shift(review.effective, 1) + OPEN
    if now >= next_open:
        yield Alert(index, "late", f"the final file for {name} was due before the open on {next_open:%Y-%m-%d}.")


def recent_flags(snapshot: Snapshot, indexes: Sequence[str]) -> dict[str, list[Alert]]:
    """By index, the flags of its last days, the largest first. One fault has the same message in all."""
    found = {}
    for index in indexes:
        day = reached(snapshot, index)
        found[index] = doubts.flags_of(snapshot, index, day - pd.Timedelta(days=FLAG_DAYS - 1)) if day else []
    largest = {each.identity: each for each in by_effect(flag for flags in found.values() for flag in flags)}
    return {
        index: [Alert(index, each.kind, str(largest[each.identity])) for each in flags]
        for index, flags in found.items()
    }
