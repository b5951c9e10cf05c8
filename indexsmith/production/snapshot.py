"""`Snapshot`: data, rules and results as of one journal entry. A run sees nothing that is loaded meanwhile."""

from bisect import bisect_right
from functools import cached_property

import pandas as pd

from indexsmith.calendars.markets import Calendar
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Override, Release, Watch
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.market.view import Market
from indexsmith.production.rulebook import LATEST, Rulebook
from indexsmith.settings import Settings, read_settings
from indexsmith.store.issued import Issued
from indexsmith.store.journal import Journal
from indexsmith.store.ledger import FINAL, STRUCK, Ledger, review_of
from indexsmith.store.queries import Tables

_DAY_BY_DAY = ("equity_prices", "bond_prices", "benchmarks")  # no file looks ahead in these tables
_EARLIER_KEPT = 3  # each earlier snapshot holds its own copy of the prices that it has read


class Snapshot:
    def __init__(self, journal: Journal, settings: Settings) -> None:
        self.journal, self.settings = journal, settings
        self.home, self.number = journal.home, journal.snapshot
        self.market = Market(Tables(journal), journal.controls)
        self._ledgers: dict[tuple[str, int], Ledger] = {}
        self._planned: dict[str, list[Review]] = {}
        self._earlier: dict[int, Snapshot] = {}

    @classmethod
    def latest(cls, home: Home, seen: Journal | None = None) -> "Snapshot":
        """The home as it stands now. Entries already `seen` are not read again."""
        return cls(seen.refreshed() if seen else Journal.read(home), read_settings(home.settings))

    def at(self, number: int) -> "Snapshot":
        """The home as it stood at another entry of the journal."""
        journal = self.journal if number <= self.number else self.journal.refreshed()
        return self if number == self.number else Snapshot(journal.at(number), self.settings)

    def as_seen(self, number: int, day: pd.Timestamp, days_ahead: int = 0) -> "Snapshot":
        """A snapshot that gives the same results as entry `number` does, for the days up to `day`.

        Later loads that hold only later days make no difference, so years of daily runs can share one reading of the
        data. `days_ahead` is how far past `day` the result looks for coming events, and for the rates of their amounts.
        """
        priced, ahead = (f"{each:%Y-%m-%d}" for each in (day, day + pd.Timedelta(days=days_ahead)))
        ruling = (each for each, control in self.journal.entered if not isinstance(control, Override | Release | Watch))
        last = min((each - 1 for each in ruling if each > number), default=self.number)
        for table, parts in self.journal.parts.items():
            through = priced if table in _DAY_BY_DAY else ahead
            later = parts[bisect_right(parts, number, key=lambda part: part.load) :]
            last = min(last, next((part.load - 1 for part in later if part.first <= through), last))
        last = max(last, number)
        if last == self.number:
            return self
        found = self._earlier.pop(last, None) or self.at(last)
        self._earlier = dict([*self._earlier.items(), (last, found)][-_EARLIER_KEPT:])
        return found

    @cached_property
    def rulebook(self) -> Rulebook:
        return Rulebook(self.market, self.settings)

    def ledger(self, index: str, version: int | None = None) -> Ledger:
        """The results of the index's latest version, which may be a restatement that is not out yet."""
        key = index, version or self.rulebook.version(index)
        if key not in self._ledgers:
            self._ledgers[key] = Ledger(self.home, *key)
        return self._ledgers[key]

    def released(self, index: str) -> Ledger:
        """The results of the version that clients have."""
        latest = self.rulebook.version(index)
        issued = Issued.read(self.home, index).versions if latest > 1 else (1,)
        return self.ledger(index, max(version for version in issued if version <= latest))

    def is_restating(self, index: str) -> bool:
        return self.released(index).version != self.rulebook.version(index)

    def require_launched(self, index: str) -> str:
        if self.rulebook.known(index) not in self.rulebook.launches:
            raise IndexsmithError(f"{index} has published nothing yet. Start it with `indexsmith run {index}`.")
        return index

    def missing_tables(self, index: str) -> list[str]:
        """The tables that the index or an ancestor cannot do without, and that are empty."""
        tables = (table for each in self.rulebook.lineage(index) for table in self.rulebook.indexes[each].tables)
        return [table for table in dict.fromkeys(tables) if not self.market.span(table)]

    def last_seen(self, index: str) -> int:
        """The latest snapshot under which the index got anything done; 0 if it never has."""
        ledger = self.ledger(index)
        snapshots = [stage.record["snapshot"] for name in (STRUCK, FINAL) for stage in ledger.all(name)[-1:]]
        return int(max([0, *snapshots, *(batch.snapshot for batch in ledger.batches()[-1:])]))

    def calendar(self, index: str) -> Calendar:
        """The index's calculation days."""
        return self.market.calendar(self.rulebook.indexes[index].calendar)

    def last_day(self, index: str) -> pd.Timestamp | None:
        """The last day that has prices, or of the days straight after it that an operator has let go without any."""
        if (span := self.market.span(self.rulebook.indexes[index].prices)) is None:
            return None
        controls = self.market.controls
        let_go = [(each.day, each.day) for each in controls.of(Override, index)]
        let_go += [(each.day, each.through) for each in controls.of(Release, index) if each.without_prices]
        last = span[1]
        while let_go:
            following = self.calendar(index).shift(last, 1)
            if not any(first <= following.date() <= through for first, through in let_go):
                break
            last = following
        return last

    def first_struck(self, index: str, review: Review) -> Review:
        """The review as its rules see it. A postponement after the strike moves no threshold, even in a restatement."""
        if self.rulebook.moves(index, review):
            for version in range(1, self.rulebook.version(index)):
                struck = self.ledger(index, version).stage(review.key, STRUCK)
                if struck and review_of(struck).cutoff == review.cutoff:
                    return review_of(struck)
        return review

    def planned(self, index: str) -> list[Review]:
        """A launched index's reviews as the calendar now gives them, to a year past its prices."""
        if index not in self._planned:
            first = pd.Timestamp(self.rulebook.launches[index].review)
            last = min(max(self.last_day(index) or first, first) + pd.DateOffset(months=13), LATEST)
            self._planned[index] = self.rulebook.reviews(index, first, last)
        return self._planned[index]

    def reviews(self, index: str) -> list[Review]:
        """Those, on the dates that they have. Only an operator can move one that is struck, and nobody a final one."""
        by_key, ledger = {review.key: review for review in self.planned(index)}, self.ledger(index)
        for struck in ledger.all(STRUCK):
            if struck.record["snapshot"] <= self.number:
                review = review_of(struck)
                final = ledger.stage(review.key, FINAL)
                settled = final and final.record["snapshot"] <= self.number
                by_key[review.key] = review_of(final) if final and settled else self.rulebook.rescheduled(index, review)
        return sorted(by_key.values(), key=lambda review: review.effective)
