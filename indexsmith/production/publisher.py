"""Puts stored results where clients find them. A folder appears, or gains files, in one step."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from indexsmith import files
from indexsmith.calendars.reviews import Review
from indexsmith.editions import EDITION, edition_of
from indexsmith.production import arrivals, currencies, daily, reviewing
from indexsmith.production.announcing import notices_of
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import documents, layout
from indexsmith.publishing.documents import Files
from indexsmith.store.issued import Issued
from indexsmith.store.ledger import FINAL, STRUCK, Ledger, review_of
from indexsmith.store.sealed import Damaged, Sealed, draft_in


@dataclass(frozen=True)
class Publisher:
    """Writes under the index's lock, whose scratch folder it is given."""

    snapshot: Snapshot
    index: str
    scratch: Path

    def require_stored(self) -> None:
        """Refuse to go on if the store has lost a result that is out: worked out again, it could come out otherwise."""
        snapshot, index, ledger = self.snapshot, self.index, self.snapshot.released(self.index)
        self.issued()
        for stage, name in () if snapshot.is_restating(index) else ((STRUCK, "proforma.csv"), (FINAL, "final.csv")):
            reviews = snapshot.reviews(index)
            stored = {review.effective for review in reviews if ledger.stage(review.key, stage)}
            for review in (each for each in reviews if each.effective not in stored):
                if (layout.review_folder(snapshot.home, index, review.effective) / name).exists():
                    raise Damaged(ledger.folder / "reviews" / review.key / stage)
        day, last = last_published_day(snapshot, index), ledger.last_batch()
        if day and not (last and last.end >= day):
            raise Damaged(ledger.folder / "levels" / f"{day:%Y-%m-%d}@*")

    def proforma(self, review: Review, struck: Sealed) -> None:
        folder = layout.review_folder(self.snapshot.home, self.index, review.effective)
        contents, final = self.proforma_files(review, struck), self.snapshot.ledger(self.index).stage(review.key, FINAL)
        # If a lost pro forma is being put back, the manifest must keep the final file's entries.
        if final and (folder / "final.csv").exists():
            contents |= self.final_files(review, final, contents[layout.MANIFEST])
        self._add(folder, contents)

    def final(self, review: Review, final: Sealed) -> None:
        folder = layout.review_folder(self.snapshot.home, self.index, review.effective)
        self._add(folder, self.final_files(review, final, (folder / layout.MANIFEST).read_bytes()))

    def levels(self) -> None:
        """The new days' folders, then the levels: a client that sees a level finds its files."""
        snapshot, ledger = self.snapshot, self.snapshot.ledger(self.index)
        if last := ledger.last_batch():
            contents, published = currencies.levels_files(ledger), last_published_day(snapshot, self.index)
            self.daily(sorted({*live_days(snapshot, ledger, published), last.end}))
            for name, content in contents.items():
                path = layout.index_folder(snapshot.home, self.index) / name
                if not path.exists() or path.read_bytes() != content:
                    snapshot.home.replace(path, content, self.scratch)

    def daily(self, dates: Sequence[pd.Timestamp]) -> list[Path]:
        """Give each of these days its folder, unless it has one. Returns the folders that are new."""
        snapshot, issued = self.snapshot, self.issued()
        folders = {date: layout.daily_folder(snapshot.home, self.index, date) for date in dates}
        lacking = [date for date, folder in folders.items() if not folder.exists()]
        for day in daily.days_of(snapshot, snapshot.released(self.index), lacking):
            self._add(folders[day.date], day.files(snapshot.settings.desk.coming_days))
        names = {date: f"{layout.DAILY}/{date:%Y-%m-%d}/{layout.MANIFEST}" for date in dates}
        new = [date for date in dates if date in lacking or names[date] not in issued.files]
        if new := [date for date in new if (folders[date] / layout.MANIFEST).exists()]:
            manifests = {names[date]: (folders[date] / layout.MANIFEST).read_bytes() for date in new}
            issued.adding(manifests).keep(self.scratch)
        return [folders[date] for date in lacking]

    def notices(self) -> None:
        issued, folder = self.issued(), layout.index_folder(self.snapshot.home, self.index)
        notices = notices_of(self.snapshot, self.index)
        new = {name: content for name, content in notices.items() if not (folder / name).exists()}
        for name, content in new.items():
            self.snapshot.home.replace(folder / name, content, self.scratch)
        if unlisted := {name: content for name, content in notices.items() if name in new or name not in issued.files}:
            issued.adding(unlisted).keep(self.scratch)

    def issued(self) -> Issued:
        """The register, which is started before anything goes out."""
        issued = Issued.read(self.snapshot.home, self.index)
        if not issued.path.exists():
            issued.keep(self.scratch)
        return issued

    def proforma_files(self, review: Review, struck: Sealed) -> Files:
        """Publishing checks its own input, since a check that failed in one run does not stop the next."""
        frames = {name: struck.frame(name) for name in documents.STRUCK_TABLES if struck.has(name)}
        reviewing.refuse(self.index, review, reviewing.stored_faults(struck))
        return documents.proforma_files(self.index, review, struck.record, frames)

    def final_files(self, review: Review, final: Sealed, manifest: bytes) -> Files:
        frames = {name: final.frame(name) for name in documents.FINAL_TABLES if final.has(name)}
        reviewing.refuse(self.index, review, reviewing.weight_faults(frames[FINAL]["weight"]))
        return documents.final_files(manifest, final.record, frames)

    def _add(self, folder: Path, contents: Files) -> None:
        draft = draft_in(self.scratch) / folder.name
        if folder.exists():
            files.clone(folder, draft)
        put(draft, contents)
        files.swap(draft, folder)


def put(folder: Path, contents: Files) -> None:
    """Write into a draft. An old file is unlinked first, for it may be a hard link to one that is published."""
    for name, content in contents.items():
        (folder / name).unlink(missing_ok=True)
        files.write(folder / name, content)


def live_days(snapshot: Snapshot, ledger: Ledger, after: pd.Timestamp | None) -> list[pd.Timestamp]:
    """The ledger's days after that one which are not history. An earlier edition's days keep the folders they have."""
    later = (batch for batch in ledger.batches() if after is None or batch.end > after)
    records = [batch.sealed.record for batch in later if edition_of(batch.sealed.record) == EDITION]
    days = pd.DatetimeIndex([row[0] for record in records for row in record["levels"]]).as_unit("us")
    return [day for day in days[~arrivals.history(snapshot, ledger.index, days)] if after is None or day > after]


def postponed_folders(snapshot: Snapshot, index: str) -> list[Path]:
    """Where pro formas went out under a date that they no longer have: folders that a postponement leaves behind."""
    rulebook, days = snapshot.rulebook, set()
    for version in range(1, rulebook.version(index) + 1):
        for review in map(review_of, snapshot.ledger(index, version).all(STRUCK)):
            moves = [*rulebook.moves(index, review), *rulebook.moves(index, review, withdrawn=True)]
            if moves or rulebook.rescheduled(index, review) != review:
                days |= {each.effective for each in (review, *moves)}
    days -= {review.effective for review in snapshot.reviews(index)}
    folders = (layout.review_folder(snapshot.home, index, day) for day in sorted(days))
    return [folder for folder in folders if folder.exists() and not (folder / "final.csv").exists()]


def last_published_day(snapshot: Snapshot, index: str) -> pd.Timestamp | None:
    """The day of the last row of levels.csv."""
    path = layout.index_folder(snapshot.home, index) / layout.LEVELS
    text = path.read_bytes().rstrip().rpartition(b"\n")[2][:10].decode(errors="replace") if path.exists() else ""
    day = pd.to_datetime(text, format="%Y-%m-%d", errors="coerce")
    return None if pd.isna(day) else day
