"""When a day may go out unattended. Its prices can land while ratings, actions or other regions are still on the way.

A person who types `run` has decided that the day is complete, so none of this applies to the command.
"""

import fnmatch
import os
from functools import cached_property

import pandas as pd

from indexsmith.controls import Override, Release
from indexsmith.desk import inbox
from indexsmith.production.rulebook import ONE_DAY
from indexsmith.production.snapshot import Snapshot

_RECENT_DAYS = 5  # calculation days before these are history, which waits for no file


class Evening:
    """How far each index may go at `now`, New York time."""

    def __init__(self, snapshot: Snapshot, now: pd.Timestamp) -> None:
        self.snapshot, self.now, self.desk = snapshot, now, snapshot.settings.desk

    def limit(self, index: str) -> pd.Timestamp | None:
        """The last day that may go out, if that is short of the index's prices."""
        days = (self.withheld(each) for each in self.snapshot.rulebook.lineage(index))
        first = min((day for day in days if day is not None), default=None)
        return None if first is None else first - ONE_DAY

    def withheld(self, index: str) -> pd.Timestamp | None:
        """The first day that has prices and may not go yet. A day goes once it, or a later one, is complete."""
        if (last := self.snapshot.last_day(index)) is None:
            return None
        calendar, batch = self.snapshot.calendar(index), self.snapshot.released(index).last_batch()
        day, found = calendar.shift(last, 0), None
        for _ in range(_RECENT_DAYS):
            if (batch and day <= batch.end) or not self.awaited(index, day):
                return found
            day, found = calendar.shift(day, -1), day
        return min(found or day, self._first_day_to_come())  # rows can be dated far ahead by mistake

    def awaited(self, index: str, day: pd.Timestamp) -> str:
        """What the day waits for, in words. Empty if it may go."""
        if self._is_released(index, day):
            return ""
        if expected := self._expected(index, day):
            return ", ".join(name for name in expected if not fnmatch.filter(self._arrived, name.lower()))
        return "" if self.now >= self.time_of(day) else f"{self.desk.publish_after:%H:%M} in New York"

    def overdue(self) -> dict[str, str]:
        """By index, the files for which it still waits although the evening's time has passed, and the ways on."""
        rulebook, waiting = self.snapshot.rulebook, dict[tuple[pd.Timestamp, str], list[str]]()
        unattended = rulebook.lineage(*self.desk.indexes) if self.desk.indexes is not None else rulebook.live
        for index in rulebook.live if self.desk.complete_with else ():
            if index in unattended and (day := self.withheld(index)) and self.now >= self.time_of(day):
                waiting.setdefault((day, self.awaited(index, day)), []).append(index)
        return {
            index: f"{files}, without which {day:%Y-%m-%d} is not complete. Drop it in the inbox, or go without it: "
            f"`indexsmith run {' '.join(indexes)} --to {day:%Y-%m-%d}`."
            for (day, files), indexes in waiting.items()
            for index in indexes
        }

    def time_of(self, day: pd.Timestamp) -> pd.Timestamp:
        return pd.Timestamp.combine(day.date(), self.desk.publish_after)

    def next_time(self) -> pd.Timestamp:
        """When the clock next lets a day go."""
        return self.time_of(self._first_day_to_come())

    def _first_day_to_come(self) -> pd.Timestamp:
        today = self.now.normalize()
        return today if self.now < self.time_of(today) else today + ONE_DAY

    def _expected(self, index: str, day: pd.Timestamp) -> list[str]:
        lineage = self.snapshot.rulebook.lineage(index)
        return [
            day.strftime(each.file)
            for each in self.desk.complete_with
            if (each.indexes is None or set(each.indexes) & set(lineage))
            and (each.calendar is None or self.snapshot.market.calendar(each.calendar).is_open(day))
        ]

    def _is_released(self, index: str, day: pd.Timestamp) -> bool:
        controls = self.snapshot.market.controls
        return any(each.day <= day.date() <= each.through for each in controls.of(Release, index)) or any(
            each.day == day.date() for each in controls.of(Override, index)
        )

    @cached_property
    def _arrived(self) -> list[str]:
        """The names of the files loaded so far. The journal leaves out one that was empty or had nothing new."""
        folder = self.snapshot.home.inbox / inbox.LOADED
        journalled = (
            each["name"] for entry in self.snapshot.journal.entries for each in entry.record.get("sources", ())
        )
        put_away = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208
        return [name.rpartition("/")[2].lower() for name in (*journalled, *put_away)]
