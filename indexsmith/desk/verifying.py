"""`verify`: the published files are the stored results, and the inputs recorded for those give them again."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from indexsmith import files
from indexsmith.desk.repeating import Folder, Result, Struck, results_of
from indexsmith.editions import EDITION, corrected_since, edition_of
from indexsmith.errors import IndexsmithError
from indexsmith.production import currencies, levels
from indexsmith.production.announcing import notices_of
from indexsmith.production.publisher import postponed_folders
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import documents, layout
from indexsmith.publishing.notices import restatement_notice
from indexsmith.store.issued import Issued
from indexsmith.store.ledger import FINAL, STRUCK, Ledger, review_of

_SHOWN = 5  # of the results that used a corrected rule


@dataclass
class Verdict:
    """One index is reproduced if both lists are empty."""

    index: str
    damage: list[str] = field(default_factory=list)
    outdated: list[tuple[pd.Timestamp, str]] = field(default_factory=list)  # intact, and made under a corrected rule

    def __str__(self) -> str:
        if self.damage or not self.outdated:
            return f"{self.index}: {'DIFFERS' if self.damage else 'ok'}"
        found = sorted(self.outdated)
        more = [f"{len(found) - _SHOWN} later results differ too."] if len(found) > _SHOWN else []
        mend = f"To republish: `indexsmith restate {self.index} --from {found[0][0]:%Y-%m-%d} --reason TEXT`."
        title = f"{self.index}: intact, but made under a rule that has since been corrected"
        return "\n  ".join([title, *(text for _, text in found[:_SHOWN]), *more, mend])


class Verifier:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot

    def journal(self) -> Iterator[str]:
        """A finding for each damaged entry."""
        for entry in self.snapshot.journal.entries:
            try:
                entry.check()
            except IndexsmithError as error:
                yield str(error)

    def index(self, index: str) -> Verdict:
        verdict = Verdict(index)
        with self.snapshot.home.lock(f"index-{index}"):
            self.snapshot = self.snapshot.at(self.snapshot.journal.refreshed().snapshot)
            try:
                ledger = self.snapshot.released(index)
                published = _Published(self.snapshot, ledger)
                verdict.damage += published.faults()
                for result in (*results_of(ledger), *published.days):
                    self._repeat(result, verdict)
            except IndexsmithError as error:
                verdict.damage.append(f"{index} could not be worked out again: {error}")
        return verdict

    def _repeat(self, result: Result, verdict: Verdict) -> None:
        day = review_of(result.stage).effective if isinstance(result, Struck) else result.last
        ahead = 0
        if isinstance(result, Folder):  # the next open may be further off than the coming events
            ahead = max(result.coming_days or 0, (self.snapshot.calendar(verdict.index).shift(day, 1) - day).days)
        then = self.snapshot.as_seen(result.snapshot, day, ahead)
        if difference := result.difference(then):
            rules = corrected_since(result.edition, result.made(then)) if result.edition < EDITION else []
            if rules:
                names = "; ".join(rule.name for rule in rules)
                verdict.outdated.append((result.first, f"Under today's rule ({names}), {difference.what}."))
            else:
                verdict.damage.append(f"{verdict.index} is not what its recorded inputs give: {difference.what}.")


class _Published:
    """An index's folder, against the store."""

    def __init__(self, snapshot: Snapshot, ledger: Ledger) -> None:
        self.snapshot, self.ledger, self.index = snapshot, ledger, ledger.index
        self.folder, self.issued = (
            layout.index_folder(snapshot.home, self.index),
            Issued.read(snapshot.home, self.index),
        )
        self.days: list[Folder] = []  # the daily folders that are whole
        self._seen: set[Path] = set()
        self._reviews = {f"{review.effective:%Y-%m-%d}" for review in snapshot.reviews(self.index)}

    def faults(self) -> list[str]:
        found = [fault for name, content in self._from_store() for fault in self._compare(name, content)]
        found += self._registered()
        for path in sorted(self.folder.rglob("*")):
            if path.is_file() and path not in self._seen:
                found.append(f"{path} was not published by Indexsmith.")
        return found

    def _from_store(self) -> Iterator[tuple[str, bytes]]:
        """The files that the ledger and the journal give, as the edition that made each one wrote it."""
        snapshot, ledger = self.snapshot, self.ledger
        for struck in ledger.all(STRUCK):
            struck.check()
            final = ledger.stage(review_of(struck).key, FINAL)
            review = review_of(final) if final else snapshot.rulebook.rescheduled(self.index, review_of(struck))
            folder = layout.review_folder(snapshot.home, self.index, review.effective)
            if review != review_of(struck) and not final and not folder.exists():
                continue  # postponed since the last run, and not out again yet
            frames = {name: struck.frame(name) for name in documents.STRUCK_TABLES if struck.has(name)}
            contents = documents.proforma_files(self.index, review, struck.record, frames)
            if final:
                final.check()
                frames = {name: final.frame(name) for name in documents.FINAL_TABLES if final.has(name)}
                contents |= documents.final_files(contents[layout.MANIFEST], final.record, frames)
            yield from ((f"{folder.name}/{name}", content) for name, content in contents.items())
        for version in self.issued.versions:
            if (each := snapshot.ledger(self.index, version)).last_batch():
                under = "" if version == ledger.version else f"{layout.VERSIONS}/{version}/"
                yield from ((under + name, content) for name, content in currencies.levels_files(each).items())
        # A notice in the register is held to that instead, since a later edition may word it otherwise.
        notices = notices_of(snapshot, self.index) | dict(self._restatement_notices())
        yield from ((name, content) for name, content in notices.items() if name not in self.issued.files)

    def _restatement_notices(self) -> Iterator[tuple[str, bytes]]:
        restatements = {each.version: each for each in self.snapshot.rulebook.restatements(self.index)}
        for replaced, version in pairwise(self.issued.versions):
            path = layout.restatement_notice(self.snapshot.home, self.index, version)
            name, listing = f"{layout.NOTICES}/{path.name}", path.with_suffix(".csv")
            if name not in self.issued.files and version in restatements:
                lines = listing.read_text("utf-8", "replace").splitlines()[1:] if listing.exists() else []
                named = (file for line in lines if (file := line.partition(",")[0]).endswith(".csv"))
                yield name, restatement_notice(restatements[version], replaced, named)

    def _registered(self) -> Iterator[str]:
        """Notices are held to the register, and so are the manifests to which folders are held in their turn."""
        last = self.ledger.last_batch()
        others = [*layout.dated_folders(self.folder / layout.DAILY), *postponed_folders(self.snapshot, self.index)]
        others += [layout.daily_folder(self.snapshot.home, self.index, last.end)] if last else []
        names = [(folder / layout.MANIFEST).relative_to(self.folder).as_posix() for folder in others]
        for name in dict.fromkeys([*self.issued.files, *names]):
            path, checksum = self.folder / name, self.issued.files.get(name)
            self._seen.add(path)
            if not path.is_file():
                yield f"{path} is missing. {self._mend(path)}"
            elif checksum and files.sha256(path) != checksum:
                self._seen.update(path.parent.iterdir() if path.name == layout.MANIFEST else ())
                yield f"{path} is not what was published. Restore it from a backup."
            elif path.name == layout.MANIFEST:
                yield from self._listed(path)

    def _listed(self, path: Path) -> Iterator[str]:
        try:
            manifest: dict[str, Any] = dict(json.loads(path.read_bytes()))
            listed = {str(name): checksum for name, checksum in manifest["files"].items()}
        except (ValueError, TypeError, KeyError, AttributeError):
            yield f"{path} is damaged. Restore it from a backup."
            return
        self._seen.update(path.parent / name for name in listed)
        contents = {name: (path.parent / name).read_bytes() for name in listed if (path.parent / name).is_file()}
        wrong = [name for name in listed if hashlib.sha256(contents.get(name, b"")).hexdigest() != listed[name]]
        for name in wrong:
            state = "is not what its manifest says" if name in contents else "is missing"
            yield f"{path.parent / name} {state}. {self._mend(path)}"
        if not wrong and path.parent.parent == self.folder / layout.DAILY:
            day, batches = pd.Timestamp(path.parent.name), self.ledger.batches()
            batch = next(iter(batches[levels.place_of(batches, day) :]), None)
            if not batch or all(row[0] != path.parent.name for row in batch.sealed.record["levels"]):
                yield f"{path.parent} is of a day that has no level."
            else:
                made = (
                    self.ledger,
                    int(manifest["snapshot"]),
                    min(edition_of(manifest), edition_of(batch.sealed.record)),
                )
                self.days.append(Folder(*made, day, day, contents, int(manifest["coming_days"])))

    def _mend(self, path: Path) -> str:
        run = f"`indexsmith run {self.index}`"
        if path == self.folder / layout.LEVELS or (path.parent.name == layout.NOTICES and path.name[0].isdigit()):
            return f"{run} writes it again."
        if path.parent.parent == self.folder and path.parent.name in self._reviews:
            return f"Delete what is left of its folder, and {run} writes it again."
        if path.parent.parent != self.folder / layout.DAILY:
            return "Restore it from a backup."
        command = f"indexsmith daily-files {self.index} --from {path.parent.name} --to {path.parent.name}"
        return f"Restore it from a backup, or delete what is left of the folder and run `{command}`."

    def _compare(self, name: str, expected: bytes) -> Iterator[str]:
        self._seen.add(path := self.folder / name)
        if not path.is_file():
            yield f"{path} is missing. {self._mend(path)}"
        elif (found := path.read_bytes()) != expected:
            pairs = zip([*found.split(b"\n"), b"(the end)"], [*expected.split(b"\n"), b"(the end)"], strict=False)
            line, (has, wants) = next((place, pair) for place, pair in enumerate(pairs, 1) if pair[0] != pair[1])
            yield f"{path} differs at line {line}: it has {has.decode(errors='replace')!r}, not {wants.decode()!r}."
