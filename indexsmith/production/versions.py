"""A restated version: it starts from what the last one had before its first day, and goes out only when whole."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from indexsmith import files
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Launch, Restatement
from indexsmith.production import currencies, daily, levels
from indexsmith.production.publisher import Publisher, live_days, postponed_folders, put
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.publishing.csv import to_csv
from indexsmith.publishing.differences import differences
from indexsmith.publishing.documents import Files
from indexsmith.publishing.notices import restatement_notice
from indexsmith.store.issued import Issued
from indexsmith.store.ledger import FINAL, STRUCK, Batch, Ledger, review_of
from indexsmith.store.sealed import draft_in, seal


def start(snapshot: Snapshot, index: str, scratch: Path) -> None:
    """Give a restated version the results that it keeps, unless it has them."""
    new, old = snapshot.ledger(index), snapshot.released(index)
    if new.version == old.version or new.folder.exists():
        return
    since, draft = _first_day(snapshot, index), draft_in(scratch)
    kept = [stage for stage in old.all(STRUCK) if review_of(stage).cutoff < since]
    kept += [stage for stage in old.all(FINAL) if review_of(stage).effective < since]
    batches = old.batches()
    for stage in (*kept, *(batch.sealed for batch in batches if batch.end < since)):
        files.clone(stage.folder, draft / stage.folder.relative_to(old.folder))
    for before, batch in pairwise(batches):
        if before.end < since <= batch.end and (record := _cut(batch, "levels", since)):
            # The days of this batch that stay keep their levels. Their holdings come from the data that they had.
            eve = pd.Timestamp(record["levels"][-1][0])
            closing = levels.stretch_after(snapshot.at(batch.snapshot), old, before, eve).closing
            record["flags"] = [flag for flag in record["flags"] if pd.Timestamp(flag["date"]) < since]
            record["members"] = int((closing["shares"] > 0).sum())
            seal(draft_in(scratch), draft / "levels" / f"{eve:%Y-%m-%d}@{batch.snapshot}", record, {"closing": closing})
    for currency in old.currencies():
        for batch in old.rates(currency):
            if record := _cut(batch, "rates", since):
                name = f"{record['rates'][-1][0]}@{batch.snapshot}"
                seal(draft_in(scratch), draft / "rates" / currency / name, record)
    files.move(draft, new.folder)


def release(publisher: Publisher) -> None:
    """If the new version has come as far as the old, exchange the index's whole folder for it."""
    snapshot, index = publisher.snapshot, publisher.index
    new, old = snapshot.ledger(index), snapshot.released(index)
    if not _has_caught_up(snapshot, new, old):
        return
    since, published = _first_day(snapshot, index), layout.index_folder(snapshot.home, index)
    draft, issued = draft_in(publisher.scratch) / index, publisher.issued()
    if published.exists():
        files.clone(published, draft)
    archive = draft / layout.VERSIONS / str(old.version)
    _withdraw(snapshot, index, since, draft, archive)

    found = [_replace(draft, archive, currencies.levels_files(new))] if new.last_batch() else []
    for review in snapshot.reviews(index):
        if review.effective >= since and (contents := _review_files(publisher, new, review)):
            found.append(_replace(draft, archive, contents))
    for day in daily.days_of(snapshot, new, _days_with_folders(snapshot, new, issued, since)):
        folder, contents = f"{layout.DAILY}/{day.date:%Y-%m-%d}", day.files(snapshot.settings.desk.coming_days)
        if not (draft / folder).exists():
            changes = _replace(draft, archive, {f"{folder}/{name}": content for name, content in contents.items()})
            found += [changes] if (archive / folder).exists() else []
    gone = (path.relative_to(archive) for path in sorted(archive.rglob("*.csv")))
    found.append(
        differences({str(name): (archive / name).read_bytes() for name in gone if not (draft / name).exists()}, {})
    )

    restatement = snapshot.rulebook.restatements(index)[-1]
    changes = pd.concat([differences({}, {}), *found])
    name = str(layout.restatement_notice(snapshot.home, index, new.version).relative_to(published).with_suffix(""))
    notice = {
        f"{name}.csv": to_csv(changes),
        f"{name}.md": restatement_notice(restatement, old.version, changes["file"]),
    }
    put(draft, notice)
    coming = _register(issued, draft, archive, since).adding(notice)
    coming = replace(coming, versions=(*issued.versions, new.version))
    issued.keep(publisher.scratch, coming, sign=f"{name}.md")
    files.swap(draft, published)
    coming.keep(publisher.scratch)


def _cut(batch: Batch, name: str, since: pd.Timestamp) -> dict[str, Any]:
    """The batch's record with only the rows of `name` before that day, or nothing if there are none."""
    rows = [row for row in batch.sealed.record[name] if pd.Timestamp(row[0]) < since]
    return batch.sealed.record | {name: rows} if rows else {}


def _withdraw(snapshot: Snapshot, index: str, since: pd.Timestamp, draft: Path, archive: Path) -> None:
    """Move all that the restatement touches into the archive."""
    archive.mkdir(parents=True, exist_ok=True)
    postponed = {folder.name for folder in postponed_folders(snapshot, index)}
    reviews = (folder for folder in layout.dated_folders(draft) if folder.name not in postponed)
    dated = [
        path for path in (*reviews, *layout.dated_folders(draft / layout.DAILY)) if pd.Timestamp(path.name) >= since
    ]
    for path in (*dated, *sorted(draft.glob("levels*.csv"))):
        files.move(path, archive / path.relative_to(draft))


def _days_with_folders(snapshot: Snapshot, new: Ledger, issued: Issued, since: pd.Timestamp) -> list[pd.Timestamp]:
    """The restated days that had a folder or are not history, and the last day."""
    days = pd.DatetimeIndex(new.levels()["date"])
    had = [day for day in issued.days() if day >= since and day in days]
    return sorted({*had, *days[-1:], *(day for day in live_days(snapshot, new, None) if day >= since)})


def _register(issued: Issued, draft: Path, archive: Path, since: pd.Timestamp) -> Issued:
    """The register of the draft: what was archived is listed in its new place, and the new daily folders in its old."""
    moved = {f"{layout.DAILY}/{day:%Y-%m-%d}/{layout.MANIFEST}" for day in issued.days() if day >= since}
    listed = {name: checksum for name, checksum in issued.files.items() if name not in moved}
    for path in (*archive.rglob(layout.MANIFEST), *draft.glob(f"{layout.DAILY}/*/{layout.MANIFEST}")):
        if (name := path.relative_to(draft).as_posix()) not in listed:
            before = issued.files.get(path.relative_to(archive).as_posix()) if path.is_relative_to(archive) else None
            listed[name] = before or files.sha256(path)
    return replace(issued, files=listed)


def _first_day(snapshot: Snapshot, index: str) -> pd.Timestamp:
    """The first day restated since the version that clients have. A new launch restates everything."""
    released, decisions = snapshot.released(index).version, snapshot.journal.decisions
    pending = [
        (number, each)
        for number, each in decisions
        if isinstance(each, Restatement) and each.index == index and each.version > released
    ]
    launches = {number for number, each in decisions if isinstance(each, Launch) and each.index == index}
    return min(pd.Timestamp.min if number in launches else pd.Timestamp(each.since) for number, each in pending)


def _has_caught_up(snapshot: Snapshot, new: Ledger, old: Ledger) -> bool:
    through = pd.Timestamp(snapshot.rulebook.restatements(new.index)[-1].through)
    reviews = [review for review in snapshot.reviews(new.index) if review.cutoff <= through]
    before, now = old.last_batch(), new.last_batch()
    wanted = before and min(before.end, snapshot.last_day(new.index) or before.end)
    if wanted and reviews and reviews[0].effective <= wanted and not (now and now.end >= wanted):
        return False
    for currency in set(currencies.wanted(snapshot, new.index)) & set(old.currencies()) if now else ():
        had, has = ([batch.end for batch in each.rates(currency)[-1:]] for each in (old, new))
        if now and has < [min(*had, now.end)] and had[0] >= new.batches()[0].end:
            return False
    # A strike that was waiting in the old version may go on waiting, unless it is the launch.
    needed = [*reviews[:1], *(review for review in reviews if old.stage(review.key, STRUCK))]
    return all(new.stage(review.key, STRUCK) for review in needed)


def _review_files(publisher: Publisher, ledger: Ledger, review: Review) -> Files:
    struck, final = (ledger.stage(review.key, name) for name in (STRUCK, FINAL))
    contents = publisher.proforma_files(review, struck) if struck else {}
    if final:
        contents |= publisher.final_files(review, final, contents[layout.MANIFEST])
    return {f"{review.effective:%Y-%m-%d}/{name}": content for name, content in contents.items()}


def _replace(draft: Path, archive: Path, contents: Files) -> pd.DataFrame:
    put(draft, contents)
    return differences(
        {name: (archive / name).read_bytes() for name in contents if (archive / name).exists()}, contents
    )
