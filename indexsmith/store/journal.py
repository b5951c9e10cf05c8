"""Everything that a home has been told, in numbered entries: loads of data, and operators' decisions.

An entry's number is a *snapshot*: entries up to it are all that a result may depend on.
"""

import getpass
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from indexsmith.controls import CONTROL, Control, Controls, Withdrawal
from indexsmith.home import Home
from indexsmith.store.sealed import Damaged, Sealed, draft_in, seal


@dataclass(frozen=True)
class Part:
    """The rows that one load added to one year of one table."""

    load: int
    entry: Sealed
    table: str
    year: int
    first: str
    last: str
    rows: int
    corrected: int  # rows that replace or withdraw a key loaded before

    @property
    def path(self) -> Path:
        return self.entry.path(part_name(self.table, self.year))


def part_name(table: str, year: int) -> str:
    return f"{table}-{year}"


@dataclass(frozen=True)
class Journal:
    home: Home
    entries: tuple[Sealed, ...]

    @classmethod
    def read(cls, home: Home) -> "Journal":
        return cls(home, ()).refreshed()

    def refreshed(self) -> "Journal":
        """This journal with the entries made since it was read."""
        listed = (int(path.name) for path in (self.home.store / "journal").glob("[0-9]" * 8))
        latest = max([self._at_least(), *listed])
        return Journal(self.home, self.entries + tuple(map(self.entry, range(self.snapshot + 1, latest + 1))))

    @property
    def snapshot(self) -> int:
        return len(self.entries)

    def entry(self, number: int) -> Sealed:
        return Sealed(self.home.store / "journal" / f"{number:08d}")

    def at(self, snapshot: int) -> "Journal":
        if snapshot > self.snapshot:
            raise Damaged(self.entry(snapshot).folder)
        return Journal(self.home, self.entries[:snapshot])

    @cached_property
    def entered(self) -> list[tuple[int, Control]]:
        """Every decision with the number of its entry, those that were later withdrawn too."""
        return [
            (number, CONTROL.validate_python(control))
            for number, entry in enumerate(self.entries, 1)
            for control in entry.record.get("controls", ())
        ]

    @cached_property
    def withdrawn(self) -> dict[int, int]:
        """For each entry that was withdrawn, the entry that withdrew it."""
        return {each.entry: number for number, each in self.entered if isinstance(each, Withdrawal)}

    @cached_property
    def decisions(self) -> list[tuple[int, Control]]:
        """The decisions in force."""
        return [(number, control) for number, control in self.entered if number not in self.withdrawn]

    @property
    def controls(self) -> Controls:
        taken_back = (control for number, control in self.entered if number in self.withdrawn)
        return Controls(tuple(control for _, control in self.decisions), tuple(taken_back))

    @cached_property
    def parts(self) -> dict[str, list[Part]]:
        """By table, oldest load first."""
        found: dict[str, list[Part]] = {}
        for number, entry in enumerate(self.entries, 1):
            for part in entry.record.get("parts", ()):
                found.setdefault(part["table"], []).append(Part(number, entry, **part))
        return found

    def loads(self, tables: Sequence[str]) -> list[int]:
        """The loads that hold rows of these tables."""
        return sorted({part.load for table in tables for part in self.parts.get(table, ())})

    def append(self, draft: Path, record: Mapping[str, Any]) -> "Journal":
        """Commit the next entry. The caller holds the journal's lock, and read this journal under it."""
        now = pd.Timestamp.now("UTC").isoformat(timespec="seconds")
        stamped = {**record, "by": record.get("by") or _user(), "at": now}
        entry = seal(draft, self.entry(self.snapshot + 1).folder, stamped)
        self.home.replace(self._count_file, entry.folder.name.encode(), draft.parent)
        return Journal(self.home, (*self.entries, entry))

    def decide(self, controls: Sequence[Control], scratch: Path, by: str | None = None) -> "Journal":
        """Commit decisions as one entry, on the same terms as `append`. `by` names who made them."""
        if not controls:
            return self
        return self.append(draft_in(scratch), decision_record(controls, by))

    @property
    def _count_file(self) -> Path:
        return self.home.store / "entries.txt"

    def _at_least(self) -> int:
        """How many entries there have been. Without this count, the loss of the last would go unseen."""
        try:
            count = self._count_file.read_bytes()
        except FileNotFoundError:
            return 0
        if not re.fullmatch(rb"\d{8}", count):
            raise Damaged(self._count_file, "Delete it: the next entry writes it again.")
        return int(count)


def decision_record(controls: Sequence[Control], by: str | None) -> dict[str, Any]:
    return {"controls": [each.model_dump(mode="json") for each in controls], "by": by}


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return f"uid {os.getuid()}"
