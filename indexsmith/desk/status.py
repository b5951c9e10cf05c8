"""Where each index stands, and what an operator should look at."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.desk import inbox
from indexsmith.desk.corrections import Correction, corrections
from indexsmith.errors import IndexsmithError
from indexsmith.production import stops
from indexsmith.production.launching import require_admitted
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.store.ledger import FINAL
from indexsmith.transfer import watching

NEW_YORK = "America/New_York"
OPEN = pd.Timedelta(hours=9, minutes=30)
FLAG_DAYS = 7  # a flag is shown for this many calendar days of levels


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
    """A row an index: its last level and its next dates."""
    rows = []
    for index in snapshot.rulebook.lineage(*snapshot.rulebook.indexes):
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
    """What needs attention at `now`, New York time. A simulated market's clock stops with its prices."""
    corrected = {index: corrections(snapshot, index) for index in snapshot.rulebook.launched}
    for index in snapshot.rulebook.launched:
        try:
            require_admitted(snapshot, index)
        except IndexsmithError as error:
            yield Alert(index, "failed", str(error))
        for stop in stops.stops_of(snapshot.home, index):
            yield Alert(index, "waiting" if stop.waiting else "failed", stop.message)
        if snapshot.is_restating(index):
            yield Alert(index, "restating", "a restatement is not out yet. `indexsmith run` finishes it.")
        stopped = snapshot.last_day(index) if snapshot.home.simulated.exists() else None
        yield from _late(snapshot, index, now or stopped or new_york_now())
        if found := corrected[index]:
            yield Alert(
                index, "corrected", f"{'; '.join(map(str, found))}. To republish: {_mend(snapshot, index, corrected)}."
            )
        yield from recent_flags(snapshot, index)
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
    return f"{day:%Y-%m-%d} is not run yet" if loaded else f"needs {prices} for {day:%Y-%m-%d}"


def _mend(snapshot: Snapshot, index: str, corrected: Mapping[str, list[Correction]]) -> str:
    """Restate the highest ancestor that is affected too: a child takes its members from what its parent struck."""
    affected = [each for each in snapshot.rulebook.lineage(index) if corrected.get(each)]
    top, earliest = affected[0], min((corrected[each][0] for each in affected), key=lambda found: found.first)
    before_launch = earliest.table == "holdings" and earliest.first < pd.Timestamp(
        snapshot.rulebook.launches[top].review
    )
    rebuild = " --rebuild" if before_launch and not snapshot.rulebook.indexes[top].parents else ""
    return f"`indexsmith restate {top} --from {earliest.first:%Y-%m-%d}{rebuild} --reason TEXT`"


def _late(snapshot: Snapshot, index: str, now: pd.Timestamp) -> Iterator[Alert]:
    if (review := next_review(snapshot, index)) is None:
        return
    folder, name = layout.review_folder(snapshot.home, index, review.effective), f"{review.effective:%Y-%m-%d}"
    if now.normalize() > review.announce_by and not (folder / "proforma.csv").exists():
        yield Alert(index, "late", f"the pro forma for {name} was due by {review.announce_by:%Y-%m-%d}.")
    next_open = snapshot.calendar(index).shift(review.effective, 1) + OPEN
    if now >= next_open:
        yield Alert(index, "late", f"the final file for {name} was due before the open on {next_open:%Y-%m-%d}.")


def recent_flags(snapshot: Snapshot, index: str) -> Iterator[Alert]:
    batches = snapshot.released(index).batches()
    for batch in batches[-FLAG_DAYS:]:
        for flag in batch.sealed.record["flags"]:
            if (batches[-1].end - pd.Timestamp(flag["date"])).days < FLAG_DAYS:
                yield Alert(index, flag["kind"], f"{flag['id']} on {flag['date']}: {flag['detail']}.")
