"""Puts stored results where clients find them. A folder appears, or gains files, in one step."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from indexsmith import files
from indexsmith.calendars import markets
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Closure, Control, Launch, Removal, Reschedule, Restatement, Suspension
from indexsmith.production import levels, reviewing
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import documents, layout
from indexsmith.publishing.documents import Files
from indexsmith.publishing.notices import notice
from indexsmith.store.ledger import FINAL, STRUCK, review_of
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
        for stage, name in ((STRUCK, "proforma.csv"), (FINAL, "final.csv")):
            stored = {snapshot.rulebook.rescheduled(index, review_of(each)).effective for each in ledger.all(stage)}
            for review in snapshot.reviews(index):
                folder = layout.review_folder(snapshot.home, index, review.effective)
                if review.effective not in stored and (folder / name).exists():
                    raise Damaged(ledger.folder / "reviews" / review.key / stage)
        day, last = last_published_day(snapshot, index), ledger.last_batch()
        if day and not (last and last.end >= day):
            raise Damaged(ledger.folder / "levels" / f"{day:%Y-%m-%d}@*")

    def proforma(self, review: Review, struck: Sealed) -> None:
        folder = layout.review_folder(self.snapshot.home, self.index, review.effective)
        contents, final = self.proforma_files(review, struck), self.snapshot.ledger(self.index).stage(review.key, FINAL)
        if final:  # a lost pro forma is being put back, and the manifest must keep the final file's entries
            contents |= self.final_files(review, final, contents[layout.MANIFEST])
        self._add(folder, contents)

    def final(self, review: Review, final: Sealed) -> None:
        folder = layout.review_folder(self.snapshot.home, self.index, review.effective)
        self._add(folder, self.final_files(review, final, (folder / layout.MANIFEST).read_bytes()))

    def levels(self) -> None:
        """The daily files of the last day, then the levels: a client that sees a level finds its files."""
        home, ledger = self.snapshot.home, self.snapshot.ledger(self.index)
        if last := ledger.last_batch():
            content = documents.levels_file(ledger.levels())
            folder = layout.daily_folder(home, self.index, last.end)
            if not folder.exists():
                self._add(
                    folder, levels.daily_files(self.snapshot, ledger, last, self.snapshot.settings.desk.coming_days)
                )
            path = layout.index_folder(home, self.index) / layout.LEVELS
            if not path.exists() or path.read_bytes() != content:
                home.replace(path, content, self.scratch)

    def notices(self) -> None:
        for name, content in notices_of(self.snapshot, self.index).items():
            path = layout.index_folder(self.snapshot.home, self.index) / name
            if not path.exists():
                self.snapshot.home.replace(path, content, self.scratch)

    def proforma_files(self, review: Review, struck: Sealed) -> Files:
        """Publishing checks its own input, since a check that failed in one run does not stop the next."""
        frames = {name: struck.frame(name) for name in documents.STRUCK_TABLES if struck.has(name)}
        reviewing.refuse(self.index, review, reviewing.stored_faults(struck))
        return documents.proforma_files(self.index, review, struck.record, frames)

    def final_files(self, review: Review, final: Sealed, manifest: bytes) -> Files:
        constituents = final.frame(FINAL)
        reviewing.refuse(self.index, review, reviewing.weight_faults(constituents["weight"]))
        return documents.final_files(manifest, final.record, {FINAL: constituents})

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


def postponed_folders(snapshot: Snapshot, index: str) -> list[Path]:
    """Where pro formas went out under a date that they no longer have: folders that a postponement leaves behind."""
    moved = {each.review for each in snapshot.market.controls.of(Reschedule, index)}
    versions = range(1, snapshot.rulebook.version(index) + 1)
    struck = (snapshot.ledger(index, version).stage(key, STRUCK) for key in moved for version in versions)
    days = set()
    for review in map(review_of, filter(None, struck)):
        *earlier, latest = (each.effective for each in (review, *snapshot.rulebook.moves(index, review)))
        days |= set(earlier) - {latest}
    return [folder for day in sorted(days) if (folder := layout.review_folder(snapshot.home, index, day)).exists()]


def notices_of(snapshot: Snapshot, index: str) -> Files:
    """A notice for each decision since the index's launch that touches it. A restatement brings its own."""
    found: Files = {}
    launched = False
    for number, control in snapshot.journal.decisions:
        launched = launched or (isinstance(control, Launch) and control.index == index)
        if launched and not isinstance(control, Launch | Restatement) and _touches(snapshot, index, control):
            name = f"{layout.NOTICES}/{number:08d}-{control.kind}.md"
            found[name] = b"\n".join(filter(None, (found.get(name), notice(index, control))))
    return found


def _touches(snapshot: Snapshot, index: str, control: Control) -> bool:
    definition = snapshot.rulebook.indexes[index]
    match control:
        case Closure():
            reviewed_on = markets.SIFMA if definition.holds_bonds else markets.NYSE
            worldwide = definition.calendar == markets.WEEKDAYS and control.calendar != markets.SIFMA
            return worldwide or control.calendar in (reviewed_on, markets.canonical(definition.calendar))
        case Suspension():
            return not definition.holds_bonds
        case Removal():
            return control.index in snapshot.rulebook.lineage(index)
        case _:
            return control.index == index


def last_published_day(snapshot: Snapshot, index: str) -> pd.Timestamp | None:
    """The day of the last row of levels.csv."""
    path = layout.index_folder(snapshot.home, index) / layout.LEVELS
    text = path.read_bytes().rstrip().rpartition(b"\n")[2][:10].decode(errors="replace") if path.exists() else ""
    day = pd.to_datetime(text, format="%Y-%m-%d", errors="coerce")
    return None if pd.isna(day) else day
