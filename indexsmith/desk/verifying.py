"""`verify`: work every published figure out again from the inputs recorded for it, and compare the bytes."""

import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import pandas as pd

from indexsmith import files
from indexsmith.errors import IndexsmithError
from indexsmith.production import levels
from indexsmith.production.publisher import notices_of, postponed_folders
from indexsmith.production.reviewing import Reviewing, definition_of
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import documents, layout
from indexsmith.publishing.documents import Files
from indexsmith.store.ledger import FINAL, STRUCK, Ledger, review_of
from indexsmith.store.sealed import Sealed

_SNAPSHOTS_KEPT = 3  # each holds its own copy of the prices that it has read


class Verifier:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._snapshots: dict[int, Snapshot] = {}

    def journal(self) -> Iterator[str]:
        """A finding for each damaged entry."""
        for entry in self.snapshot.journal.entries:
            try:
                entry.check()
            except IndexsmithError as error:
                yield str(error)

    def index(self, index: str) -> Iterator[str]:
        """A finding for each published file of the index that is not what it should be."""
        with self.snapshot.home.lock(f"index-{index}"):
            self.snapshot = Snapshot(self.snapshot.journal.refreshed(), self.snapshot.settings)
            folder, seen = layout.index_folder(self.snapshot.home, index), set()
            try:
                for name, content in self._expected(self.snapshot.released(index)):
                    seen.add(folder / name)
                    yield from _compare(folder / name, content)
            except IndexsmithError as error:
                yield f"{index} could not be worked out again: {error}"
                return
            yield from self._others(index, folder, seen)

    def _expected(self, ledger: Ledger) -> Iterator[tuple[str, bytes]]:
        for struck in ledger.all(STRUCK):
            yield from self._review(ledger, struck)
        yield from self._levels(ledger)
        yield from notices_of(self.snapshot, ledger.index).items()

    def _review(self, ledger: Ledger, struck: Sealed) -> Iterator[tuple[str, bytes]]:
        index, review = ledger.index, review_of(struck)
        final = ledger.stage(review.key, FINAL)
        struck.check()
        work = Reviewing(self._as_of(struck.record["snapshot"], review.effective), index, review)
        record, frames = work.strike(work.ranked(work.eligible()))
        if work.definition != definition_of(struck):
            raise IndexsmithError(f"the journal's settings for {review.key} are not those that it was struck under.")
        record |= {name: struck.record[name] for name in ("version", "snapshot", "loads", "settings")}
        announced = self.snapshot.rulebook.rescheduled(index, review)
        folder = layout.review_folder(self.snapshot.home, index, announced.effective)
        if announced != review and not final and not folder.exists():
            return  # postponed since the last run, and not out again yet
        contents = documents.proforma_files(index, announced, record, frames)
        if final:
            final.check()
            then = self._as_of(final.record["snapshot"], announced.effective)
            _, closing = Reviewing(then, index, review_of(final)).final(frames["holdings"])
            contents |= documents.final_files(contents[layout.MANIFEST], final.record, closing)
        yield from _under(folder.name, contents)

    def _levels(self, ledger: Ledger) -> Iterator[tuple[str, bytes]]:
        batches = ledger.batches()
        if not batches:
            return
        rows = levels.launch(self.snapshot, ledger.index, ledger.all(FINAL)[0]).record["levels"]
        for before, batch in pairwise(batches):
            again = levels.advance(self._as_of(batch.snapshot, batch.end), ledger, before, batch.end)
            if not again.closing.equals(batch.sealed.frame("closing")):
                raise IndexsmithError(f"its holdings of {batch.end:%Y-%m-%d} are not those that were stored.")
            rows += again.record["levels"]
        yield layout.LEVELS, documents.levels_file(ledger.as_levels(rows))
        for batch in batches:
            folder = layout.daily_folder(self.snapshot.home, ledger.index, batch.end)
            if folder.exists() or batch is batches[-1]:
                manifest = _manifest(folder)
                coming_days = manifest.get("coming_days", self.snapshot.settings.desk.coming_days)
                number = manifest.get("snapshot")
                if type(number) is not int or not batch.snapshot <= number <= self.snapshot.number:
                    number = batch.snapshot
                contents = levels.daily_files(self.snapshot.at(number), ledger, batch, int(str(coming_days)))
                yield from _under(f"{layout.DAILY}/{folder.name}", contents)

    def _others(self, index: str, folder: Path, seen: set[Path]) -> Iterator[str]:
        """Replaced versions and postponed pro formas are held to their manifests. Nothing else belongs here."""
        for version in range(2, self.snapshot.released(index).version + 1):
            notice = layout.restatement_notice(self.snapshot.home, index, version)
            seen |= {notice, notice.with_suffix(".csv")}
        for archive in (folder / layout.VERSIONS).glob("[0-9]*"):
            if archive.name.isdigit() and (old := self.snapshot.ledger(index, int(archive.name))).last_batch():
                seen.add(archive / layout.LEVELS)
                yield from _compare(archive / layout.LEVELS, documents.levels_file(old.levels()))
        postponed = (each / layout.MANIFEST for each in postponed_folders(self.snapshot, index))
        for manifest in (*(folder / layout.VERSIONS).rglob(layout.MANIFEST), *postponed):
            listed = _manifest(manifest.parent).get("files")
            if not isinstance(listed, dict):
                yield f"{manifest} is damaged or missing."
                continue
            seen |= {manifest, *(manifest.parent / name for name in listed)}
            for name, checksum in listed.items():
                if not (path := manifest.parent / name).is_file() or files.sha256(path) != checksum:
                    yield f"{path} is not what its manifest says."
        for path in sorted(folder.rglob("*")):
            if path.is_file() and path not in seen:
                yield f"{path} was not published by Indexsmith."

    def _as_of(self, number: int, day: pd.Timestamp) -> Snapshot:
        """The line as it was at `snapshot`, as far as `day` could tell.

        Later loads that hold only later days make no difference, so years of daily runs share one reading of the data.
        """
        entries, through = self.snapshot.journal.entries, f"{day:%Y-%m-%d}"
        while number < len(entries) and (parts := entries[number].record.get("parts")):
            if any(part["first"] <= through for part in parts):
                break
            number += 1
        found = self._snapshots.pop(number, None) or self.snapshot.at(number).ungated()
        self._snapshots = dict([*self._snapshots.items(), (number, found)][-_SNAPSHOTS_KEPT:])
        return found


def _under(folder: str, contents: Files) -> Iterator[tuple[str, bytes]]:
    return ((f"{folder}/{name}", content) for name, content in contents.items())


def _manifest(folder: Path) -> dict[str, object]:
    """An unreadable manifest is reported when it is compared."""
    try:
        return dict(json.loads((folder / layout.MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _compare(path: Path, expected: bytes) -> Iterator[str]:
    if not path.is_file():
        yield f"{path} is missing."
    elif (found := path.read_bytes()) != expected:
        pairs = zip([*found.split(b"\n"), b"(the end)"], [*expected.split(b"\n"), b"(the end)"], strict=False)
        line, (has, wants) = next((place, pair) for place, pair in enumerate(pairs, 1) if pair[0] != pair[1])
        yield f"{path} differs at line {line}: it has {has.decode(errors='replace')!r}, not {wants.decode()!r}."
