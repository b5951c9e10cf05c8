"""Fetching from a source: each file once, when it is whole, and again only if its content changes."""

import os
import re
import shutil
import time
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path, PurePosixPath
from typing import Any
from uuid import uuid4

from indexsmith import files
from indexsmith.inputs.files import is_data
from indexsmith.settings.transfer import DATABASE, Source
from indexsmith.transfer.links import Link
from indexsmith.transfer.places import connect
from indexsmith.transfer.places.base import Entry, Place

_TAKEN = "taken.json"
_CHECKSUMS = (".md5", ".sha1", ".sha256", ".sig", ".asc", ".done", ".ok")
_LONG_SETTLED_SECONDS = 24 * 3600  # more than any two clocks differ by, even with a wrong time zone
_BEFORE_ALL_DATA = date(1900, 1, 1)


@dataclass(frozen=True)
class Fetched:
    """What one pull from one source came to. Files are named by their paths at the source."""

    found: int = 0
    taken: list[str] = field(default_factory=list)  # oldest first
    unfinished: list[str] = field(default_factory=list)  # still being written, so left for the next pull
    passed_over: list[str] = field(default_factory=list)  # notes, checksums, and whatever does not fit `pattern`


def fetch(link: Link[Source], settle_seconds: float, into: Path, again: bool = False) -> Fetched:
    """Put the source's new and changed files in a new folder under `into`: all of them, or none.

    With `again`, every file counts as new.
    """
    with link.lock() as scratch:
        pull = _Pull(link, scratch, again)
        settle = settle_seconds if link.settings.settle_seconds is None else link.settings.settle_seconds
        fetched = link.attempt(lambda: pull.run(settle, into), scratch)
        pull.note_unfinished(fetched.unfinished)
        link.note_success(scratch)
        return fetched


def look(link: Link[Source]) -> None:
    """Record whether the source has anything new."""
    link.look(lambda scratch: _Pull(link, scratch).has_news())


class _Pull:
    def __init__(self, link: Link[Source], scratch: Path, again: bool = False) -> None:
        self.link, self.source, self.scratch, self.again = link, link.settings, scratch, again
        self.copies: dict[Entry, Path] = {}  # kept from one attempt to the next, so that a bad line makes progress
        self.record: dict[str, Any] = {}

    def has_news(self) -> bool:
        self._read_record()
        with self._connect() as place:
            wanted, unmarked, _ = self._sorted(place.entries())
            for each in self._changed(wanted):
                if each.version or self._is_new(each, files.sha256(self._copy(place, each))):
                    return True
        self.note_unfinished(unmarked)
        return self._batch().exists()

    def note_unfinished(self, names: list[str]) -> None:
        since = (self.link.health().unsettled_since or time.time()) if names else None
        self.link.note(self.scratch, unsettled_since=since)

    def run(self, settle_seconds: float, into: Path) -> Fetched:
        self._read_record()
        self._hand_over(into)
        with self._connect() as place:
            wanted, unmarked, others = self._sorted(place.entries())
            if not (news := self._changed(wanted)):
                return Fetched(len(wanted), [], unmarked, others)
            if any(time.time() - (each.modified or time.time()) < _LONG_SETTLED_SECONDS for each in news):
                time.sleep(settle_seconds)
            copies = {each: self._copy(place, each) for each in news}
            before = {each.name: each for each in news}
            growing = {each.name for each, copy in copies.items() if place.is_unfinished(each, copy, settle_seconds)}
            for each in self._changed(self._sorted(place.entries())[0]):
                if each.name not in before or not place.is_unchanged(before[each.name], each):
                    growing.add(each.name)
        if growing:  # the whole ones wait too, as a day's prices must not be loaded without its events
            return Fetched(len(wanted), [], sorted([*growing, *unmarked]), others)
        taken = self._commit(copies)
        self._hand_over(into)
        return Fetched(len(wanted), taken, unmarked, others)

    def _read_record(self) -> None:
        self.record = {"batch": 0, "files": {}} | self.link.read(_TAKEN)
        if self.again:
            self.record = {"batch": self.record["batch"], "files": {}}

    def _connect(self) -> closing[Place]:
        if self.source.kind != DATABASE:
            return connect(self.source, self.link.home)
        from indexsmith.transfer.places.database import Database

        since = _BEFORE_ALL_DATA
        if self.record.get("query") == self._query():
            since = date.fromisoformat(self.record["day"]) - timedelta(self.source.lookback_days)
        return closing(Database(self.source, self.link.home, self.link.name, since, self.scratch))

    def _query(self) -> list[str | None]:
        return [self.source.database, self.source.query]

    def _sorted(self, entries: list[Entry]) -> tuple[list[Entry], list[str], list[str]]:
        """The data files, oldest first; the names of those that still lack their marker; and the names of the rest."""
        suffix = self.source.done_suffix
        by_name = {each.name: each for each in entries}
        wanted, unmarked, others = [], [], []
        for each in sorted(entries, key=lambda each: (each.modified or 0, each.name)):
            path = PurePosixPath(each.name.lower())
            if path.suffix in files.UNFINISHED_SUFFIXES or (suffix and each.name.endswith(suffix)):
                continue
            if not self.source.fits(each.name) or path.suffix in _CHECKSUMS or not is_data(each.name):
                others.append(each.name)
            elif suffix and self._changed([each]) and not _is_marked(each, suffix, by_name):
                unmarked.append(each.name)
            else:
                wanted.append(each)
        return wanted, unmarked, others

    def _changed(self, entries: list[Entry]) -> list[Entry]:
        taken = self.record["files"]
        return [each for each in entries if not each.version or each.version != taken.get(each.name, {}).get("version")]

    def _copy(self, place: Place, entry: Entry) -> Path:
        if entry not in self.copies or entry.version is None:
            copy = self.scratch / uuid4().hex
            place.download(entry, copy)
            self.copies[entry] = copy
        return self.copies[entry]

    def _is_new(self, entry: Entry, sha256: str) -> bool:
        """A file that was only touched, or moved to another folder, would undo every correction made since."""
        taken = self.record["files"]
        if entry.name in taken:
            return bool(taken[entry.name]["sha256"] != sha256)
        base = PurePosixPath(entry.name).name
        return not any(each["sha256"] == sha256 and PurePosixPath(name).name == base for name, each in taken.items())

    def _commit(self, copies: dict[Entry, Path]) -> list[str]:
        """Keep the batch, then record it. A batch that was kept and not recorded is thrown away and fetched again."""
        draft, now, taken, entries = self.scratch / uuid4().hex, time.time_ns(), [], {}
        self.copies = {}
        for number, (entry, copy) in enumerate(copies.items()):
            sha256 = files.sha256(copy)
            entries[entry.name] = {"version": entry.version, "sha256": sha256}
            if self._is_new(entry, sha256):
                os.utime(copy, ns=(now, now + number * 1000))  # of two files that disagree, the later is loaded last
                files.sync(copy)
                files.move(copy, draft / str(number) / self._local_name(entry.name))  # two may get the same name
                taken.append(entry.name)
        self.record["files"] |= entries
        self.record["batch"] += 1
        if self.source.kind == DATABASE:
            self.record |= {"query": self._query(), "day": date.today().isoformat()}
        shutil.rmtree(self._batch(), ignore_errors=True)
        if taken:
            files.move(draft, self._batch())
        self.link.write(_TAKEN, self.record, self.scratch)
        return taken

    def _local_name(self, name: str) -> PurePosixPath:
        path, table = PurePosixPath(re.sub(r"[\x00-\x1f]", "_", name)), self.source.table
        return path.with_name(f"{table}_{path.name}") if table and not path.name.startswith(table) else path

    def _batch(self) -> Path:
        return self.link.folder / f"batch-{self.record['batch']}"

    def _hand_over(self, into: Path) -> None:
        if self._batch().exists():
            files.move(self._batch(), into / f"{self.link.name}-{uuid4().hex[:8]}")


def _is_marked(entry: Entry, suffix: str, by_name: dict[str, Entry]) -> bool:
    """Whether prices.csv has a prices.csv.done or prices.done that is not left over from an earlier upload."""
    names = (entry.name + suffix, entry.name.rpartition(".")[0] + suffix)
    return any((by_name[name].modified or 0) >= (entry.modified or 0) for name in names if name in by_name)
