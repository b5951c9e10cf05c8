"""`Snapshot`: data, rules and results as of one journal entry. A run sees nothing that is loaded meanwhile."""

from dataclasses import replace
from functools import cached_property

import pandas as pd

from indexsmith.calendars.markets import Calendar
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Override
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.market.view import Market
from indexsmith.production.rulebook import LATEST, Rulebook
from indexsmith.publishing.layout import restatement_notice
from indexsmith.settings import Settings, read_settings
from indexsmith.store.journal import Journal
from indexsmith.store.ledger import FINAL, STRUCK, Ledger, review_of
from indexsmith.store.queries import Tables


class Snapshot:
    def __init__(self, journal: Journal, settings: Settings) -> None:
        self.journal, self.settings = journal, settings
        self.home, self.number = journal.home, journal.snapshot
        self.market = Market(Tables(journal), journal.controls)
        self._ledgers: dict[tuple[str, int], Ledger] = {}
        self._planned: dict[str, list[Review]] = {}

    @classmethod
    def latest(cls, home: Home, seen: Journal | None = None) -> "Snapshot":
        """The home as it stands now. Entries already `seen` are not read again."""
        return cls(seen.refreshed() if seen else Journal.read(home), read_settings(home.settings))

    def at(self, number: int) -> "Snapshot":
        """The home as it stood at another entry of the journal."""
        journal = self.journal if number <= self.number else self.journal.refreshed()
        return self if number == self.number else Snapshot(journal.at(number), self.settings)

    def ungated(self) -> "Snapshot":
        """For repeating what was published: it passed the gates of its day, whatever they are set to now."""
        open_gates = self.settings.gates.model_copy(update={"max_unpriced_weight": 1.0})
        return Snapshot(self.journal, replace(self.settings, gates=open_gates))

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
        """The results that clients have. A restatement is out once its notice is."""
        versions = range(self.rulebook.version(index), 1, -1)
        out = (version for version in versions if restatement_notice(self.home, index, version).exists())
        return self.ledger(index, next(out, 1))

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
        """The last day that has prices, or of the days straight after it that an operator has overridden."""
        if (span := self.market.span(self.rulebook.indexes[index].prices)) is None:
            return None
        last, overridden = span[1], self.overrides(index)
        while overridden and (following := self.calendar(index).shift(last, 1)) in overridden:
            last = following
        return last

    def overrides(self, index: str) -> set[pd.Timestamp]:
        return {pd.Timestamp(each.day) for each in self.market.controls.of(Override, index)}

    def first_struck(self, index: str, review: Review) -> Review:
        """The review as its rules see it. A postponement after the strike moves no threshold, even in a restatement."""
        if self.rulebook.moves(index, review):
            for version in range(1, self.rulebook.version(index)):
                struck = self.ledger(index, version).stage(review.key, STRUCK)
                if struck and review_of(struck).cutoff == review.cutoff:
                    return review_of(struck)
        return review

    def reviews(self, index: str) -> list[Review]:
        """A launched index's reviews, to a year past its prices. Once struck, only an operator can move one."""
        if index not in self._planned:
            launch = self.rulebook.launches[index].review
            first = pd.Timestamp(launch)
            last = min(max(self.last_day(index) or first, first) + pd.DateOffset(months=13), LATEST)
            self._planned[index] = self.rulebook.reviews(index, first, last)
        so_far = (each for each in self.ledger(index).all(STRUCK) if each.record["snapshot"] <= self.number)
        struck = (self.rulebook.rescheduled(index, review_of(each)) for each in so_far)
        by_key = {review.key: review for review in (*self._planned[index], *struck)}
        return sorted(by_key.values(), key=lambda review: review.effective)
