"""Each index's settings on each day, and its review dates, as the journal has them."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from indexsmith.calendars.markets import FIRST_DAY, LAST_DAY
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Change, Launch, Reschedule, Restatement
from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Methodology
from indexsmith.methodologies.catalogue import recorded_definition
from indexsmith.settings import Settings
from indexsmith.settings.indexes import changed, parents_first

ONE_DAY = pd.Timedelta(days=1)
EARLIEST, LATEST = FIRST_DAY + pd.DateOffset(years=1), LAST_DAY - pd.DateOffset(years=1)


class Rulebook:
    """A launched index follows what the journal recorded for it; any other follows the settings file."""

    def __init__(self, market: Market, settings: Settings, afresh: Collection[str] = ()) -> None:
        """The indexes named in `afresh` are taken as never launched."""
        self._market = market
        self.launches: dict[str, Launch] = {}
        self._changes: dict[str, list[Change]] = {}
        for control in market.controls.entries:
            if isinstance(control, Launch) and control.index not in afresh:
                self.launches[control.index], self._changes[control.index] = control, []
            elif isinstance(control, Change) and control.index not in afresh:
                self._changes[control.index].append(control)
        for change in settings.changes:
            if change.index not in self.launches:
                self._changes.setdefault(change.index, []).append(change)
        recorded = {index: recorded_definition(each.family, each.settings) for index, each in self.launches.items()}
        self.indexes: Mapping[str, Methodology] = settings.indexes | recorded  # as at launch
        self._eras: dict[str, list[tuple[pd.Timestamp, Methodology]]] = {}

    def known(self, index: str) -> str:
        if index not in self.indexes:
            raise IndexsmithError(f"There is no index {index!r}. {did_you_mean(index, self.indexes)}")
        return index

    def lineage(self, *indexes: str) -> list[str]:
        """These indexes and their ancestors, parents first."""
        return parents_first(self.indexes, indexes)

    def family_of(self, index: str) -> list[str]:
        """A launched index and its launched descendants, parents first."""
        return [each for each in self.launched if index in self.lineage(each)]

    @property
    def launched(self) -> list[str]:
        return [index for index in self.lineage(*self.indexes) if index in self.launches]

    def changes(self, index: str) -> list[Change]:
        return self._changes.get(index, [])

    def eras(self, index: str) -> list[tuple[pd.Timestamp, Methodology]]:
        """Each definition that the index has had or will have, with its first day."""
        if index not in self._eras:
            eras = [(EARLIEST, self.indexes[index])]
            for change in sorted(self.changes(index), key=lambda each: each.effective):
                eras.append((pd.Timestamp(change.effective), changed(eras[-1][1], change.settings, index)))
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
        return (self.moves(index, review) or [review])[-1]

    def moves(self, index: str, review: Review) -> list[Review]:
        """The review with each set of dates that operators have given it."""
        return [
            replace(
                review,
                cutoff=pd.Timestamp(each.cutoff),
                announce_by=pd.Timestamp(each.announce_by),
                effective=pd.Timestamp(each.effective),
            )
            for each in self._market.controls.of(Reschedule, index)
            if each.review == review.key
        ]

    def restatements(self, index: str) -> list[Restatement]:
        return self._market.controls.of(Restatement, index)

    def version(self, index: str) -> int:
        return 1 + len(self.restatements(index))
