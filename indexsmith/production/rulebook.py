"""Each index's settings on each day, and its review dates, as the journal has them."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from indexsmith.calendars.markets import FIRST_DAY, LAST_DAY
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Change, Launch, Reschedule, Restatement, Retirement
from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Methodology
from indexsmith.methodologies.catalogue import recorded_definition
from indexsmith.settings import Settings
from indexsmith.settings.changes import after_change
from indexsmith.settings.indexes import parents_first

ONE_DAY = pd.Timedelta(days=1)
EARLIEST, LATEST = FIRST_DAY + pd.DateOffset(years=1), LAST_DAY - pd.DateOffset(years=1)


class Rulebook:
    """A launched index follows what the journal recorded for it; any other follows the settings file."""

    def __init__(
        self, market: Market, settings: Settings, afresh: Collection[str] = (), adding: Collection[Change] = ()
    ) -> None:
        """The indexes named in `afresh` are taken as never launched, and the changes in `adding` as recorded."""
        self._market = market
        self.launches: dict[str, Launch] = {}
        self._changes: dict[str, list[Change]] = {}
        for control in (*market.controls.entries, *adding):
            if isinstance(control, Launch) and control.index not in afresh:
                self.launches[control.index], self._changes[control.index] = control, []
            elif isinstance(control, Change) and control.index not in afresh:
                self._changes[control.index].append(control)
        for change in settings.changes:
            if change.index not in self.launches:
                self._changes.setdefault(change.index, []).append(change)
        recorded = {index: recorded_definition(each.family, each.settings) for index, each in self.launches.items()}
        self.indexes: Mapping[str, Methodology] = settings.indexes | recorded  # as at launch
        self.retired = {each.index: each for each in market.controls.of(Retirement)}
        self._eras: dict[str, list[tuple[pd.Timestamp, Methodology]]] = {}

    def known(self, index: str) -> str:
        if index not in self.indexes:
            raise IndexsmithError(f"There is no index {index!r}. {did_you_mean(index, self.indexes)}")
        return index

    def lineage(self, *indexes: str) -> list[str]:
        """These indexes and their ancestors, parents first."""
        return parents_first(self.indexes, indexes)

    def family_of(self, index: str) -> list[str]:
        """A launched index and its live descendants, parents first."""
        return [
            each
            for each in self.launched
            if each == index or (index in self.lineage(each) and each not in self.retired)
        ]

    @property
    def launched(self) -> list[str]:
        return [index for index in self.lineage(*self.indexes) if index in self.launches]

    @property
    def live(self) -> list[str]:
        """The indexes that are launched and not retired."""
        return [index for index in self.launched if index not in self.retired]

    def changes(self, index: str) -> list[Change]:
        return self._changes.get(index, [])

    def eras(self, index: str) -> list[tuple[pd.Timestamp, Methodology]]:
        """Each definition that the index has had or will have, with its first day."""
        if index not in self._eras:
            eras = [(EARLIEST, self.indexes[index])]
            # On one day a reclassification comes last, whichever was announced first: it builds on the lists.
            for change in sorted(self.changes(index), key=lambda each: (each.effective, each.country is not None)):
                eras.append((pd.Timestamp(change.effective), after_change(eras[-1][1], change)))
            self._eras[index] = eras
        return self._eras[index]

    def definition(self, index: str, day: pd.Timestamp) -> Methodology:
        """The settings in force on `day`. A review follows those in force on its effective date."""
        return next((each for since, each in reversed(self.eras(index)) if since <= day), self.indexes[index])

    def reviews(self, index: str, first: pd.Timestamp, last: pd.Timestamp) -> list[Review]:
        """The calendar: reviews that take effect from `first` to `last`, postponements included."""
        eras = self.eras(index)
        ends = [since - ONE_DAY for since, _ in eras[1:]] + [LATEST]
        margin = pd.Timedelta(days=31)
        found: dict[str, Review] = {}
        for (since, definition), until in zip(eras, ends, strict=True):
            for review in definition.reviews(index, self._market, max(since, first - margin), min(until, last)):
                if review.kind == "reconstitution" and found.get(review.key, review).kind == "ipo":
                    review = replace(review, key=f"{review.effective:%Y-%m-%d}")  # its month has had an IPO review
                found.setdefault(review.key, self.rescheduled(index, review))
        return [review for review in found.values() if first <= review.effective <= last]

    def rescheduled(self, index: str, review: Review) -> Review:
        """The review on the dates that it now has, which are never those of a day with no level."""
        if moves := self.moves(index, review):
            review = moves[-1]
        elif self.moves(index, review, withdrawn=True) and (scheduled := self.scheduled(index, review.key)):
            review = replace(scheduled, cutoff=review.cutoff)
        calendar = self._market.calendar(self.indexes[index].calendar)
        return (
            review
            if calendar.is_open(review.effective)
            else replace(review, effective=calendar.shift(review.effective, 1))
        )

    def moves(self, index: str, review: Review, *, withdrawn: bool = False) -> list[Review]:
        """The review with each set of dates that operators have given it, or given it and then `withdrawn`."""
        controls = self._market.controls
        every = [
            each for each in (controls.withdrawn if withdrawn else controls.entries) if isinstance(each, Reschedule)
        ]
        if own := [each for each in every if (each.index, each.review) == (index, review.key)]:
            return [_on_dates(review, each) for each in own]
        # An index that was defined after the decision has no entry of its own, and follows its nearest ancestor.
        for ancestor in reversed(self.lineage(index)[:-1]) if every else ():
            theirs = [each for each in every if each.index == ancestor and each.review[:7] == review.key[:7]]
            ours = self.scheduled(index, review.key) if theirs else None
            if ours and (due := self.scheduled(ancestor, theirs[0].review)) and due.effective == ours.effective:
                if due.cutoff == ours.cutoff:
                    return [_on_dates(review, each) for each in theirs]
                return [replace(review, effective=pd.Timestamp(each.effective)) for each in theirs]
        return []

    def scheduled(self, index: str, key: str) -> Review | None:
        """A review on the dates that the methodology gives it."""
        first = pd.Timestamp(key).replace(day=1)
        last = first + pd.offsets.MonthEnd(0)
        for definition in (self.definition(index, last), self.definition(index, first)):
            for review in definition.reviews(index, self._market, first, last):
                if review.key == key:
                    return review
        return None

    def restatements(self, index: str) -> list[Restatement]:
        return self._market.controls.of(Restatement, index)

    def version(self, index: str) -> int:
        return 1 + len(self.restatements(index))


def _on_dates(review: Review, move: Reschedule) -> Review:
    dates = (pd.Timestamp(day) for day in (move.cutoff, move.announce_by, move.effective))
    return Review(review.key, review.kind, *dates)
