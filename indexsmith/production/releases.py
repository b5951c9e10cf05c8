"""What an operator's release covers: the data that it was made on, and nothing that has been loaded since."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.controls import Override, Release
from indexsmith.production.arrivals import keys_of, late_parts
from indexsmith.production.holds import Finding
from indexsmith.production.snapshot import Snapshot
from indexsmith.store import rejections

_OF_MISSING_DATA = ("missing prices", "missing rate", "repeat", "benchmark")  # the kinds that an override covers


@dataclass(frozen=True)
class Releases:
    snapshot: Snapshot
    index: str

    def let_go(self, day: pd.Timestamp, table: str) -> bool:
        """Whether the day may go out though much of this table's data for it is missing."""
        return any(
            isinstance(control, Override) or not self._changed(number, table, day, day)
            for number, control in self._covering(day)
        )

    def cover(self, finding: Finding, review: Review | None = None) -> bool:
        """Whether a finding of a day, or of this review, has been released."""
        for number, control in self._covering(finding.day, *([review.effective] if review else [])):
            if isinstance(control, Override):
                if finding.kind in _OF_MISSING_DATA:
                    return True
            elif review and control.seen is not None and not {finding.check, finding.subject} & set(control.seen):
                continue
            elif not self._is_new(finding, number):
                return True
        return False

    def _covering(self, *days: pd.Timestamp) -> Iterator[tuple[int, Override | Release]]:
        for number, control in self.snapshot.journal.decisions:
            if isinstance(control, Override | Release) and control.index == self.index:
                through = control.through if isinstance(control, Release) else control.day
                if any(control.day <= day.date() <= through for day in days):
                    yield number, control

    def _is_new(self, finding: Finding, release: int) -> bool:
        definition, day = self.snapshot.rulebook.indexes[self.index], finding.day
        eve, names = self.snapshot.calendar(self.index).shift(day, -1), finding.ids
        if finding.check == "rejected":
            since = rejections.unmended(self.snapshot.journal, [finding.table], release)
            return any(each.name == finding.subject for each in since)
        if finding.check == "benchmark":
            return any(self._changed(release, table, eve, day) for table in (finding.table, definition.prices))
        if finding.table == "fx":
            return self._changed(release, "fx", eve, day, [finding.subject])
        if finding.table in (definition.prices, definition.events):  # a price is judged together with its events
            tables = (definition.prices, definition.events)
            return any(self._changed(release, table, eve, day, names or [finding.subject]) for table in tables)
        return self._changed(release, finding.table, pd.Timestamp.min, day, names)

    def _changed(
        self, after: int, table: str, first: pd.Timestamp, last: pd.Timestamp, names: Iterable[str] = ()
    ) -> bool:
        """Whether rows of these days, and of these names if any are given, were loaded after that entry."""
        wanted = list(names)
        for part in late_parts(self.snapshot, table, after, last):
            keys = keys_of(self.snapshot, part)
            if (keys["date"].between(first, last) & (keys["name"].isin(wanted) if wanted else True)).any():
                return True
        return False


def release_command(index: str, day: pd.Timestamp) -> str:
    return f"`indexsmith release {index} --date {day:%Y-%m-%d} --reason TEXT`".replace("  ", " ")
