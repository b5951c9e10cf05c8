"""What is due. The calendar and the store decide it, so running twice does nothing twice."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.production import currencies
from indexsmith.production.announcing import notices_of
from indexsmith.production.publisher import last_published_day
from indexsmith.production.rulebook import ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.store.ledger import FINAL, STRUCK, Ledger, review_of


class Stage(StrEnum):
    ELIGIBLE = "eligible_universe"
    RANKED = "ranked_universe"
    WEIGHTS = "weights"
    PROFORMA = "proforma_files"
    FINAL = "final_files"
    LEVELS = "levels"

    def onwards(self) -> list["Stage"]:
        return list(Stage)[list(Stage).index(self) :]


@dataclass(frozen=True)
class Agenda:
    """One launched index's work up to the day `to`, or with no `to` as far as its prices go."""

    snapshot: Snapshot
    index: str
    to: pd.Timestamp | None = None
    held_from: pd.Timestamp | None = None  # the day on which an ancestor is held

    @cached_property
    def horizon(self) -> pd.Timestamp:
        last_day = self.snapshot.last_day(self.index) or pd.Timestamp.min
        wanted = last_day if self.to is None else self.to
        if self.snapshot.is_restating(self.index):
            wanted = max(wanted, pd.Timestamp(self.snapshot.rulebook.restatements(self.index)[-1].through))
        if retirement := self.snapshot.rulebook.retired.get(self.index):
            wanted = min(wanted, pd.Timestamp(retirement.day) if retirement.day else pd.Timestamp.min)
        return min(wanted, last_day, self.held_from - ONE_DAY if self.held_from else last_day)

    @property
    def ledger(self) -> Ledger:
        return self.snapshot.ledger(self.index)

    def to_strike(self) -> list[Review]:
        due = (review for review in self.snapshot.reviews(self.index) if review.cutoff <= self.horizon)
        return [review for review in due if not self.ledger.stage(review.key, STRUCK)]

    def to_announce(self) -> list[Review]:
        """Struck reviews whose pro forma is not out. A postponed one goes out again, under its new date."""
        return [review for review in self._struck() if not self.is_out(review, "proforma.csv")]

    def to_finalise(self) -> list[Review]:
        due = (each for each in self._struck() if each.effective <= self.horizon or self.ledger.stage(each.key, FINAL))
        return [each for each in due if not (self.ledger.stage(each.key, FINAL) and self.is_out(each, "final.csv"))]

    def reviews(self) -> list[Review]:
        """Those with any work."""
        return [*self.to_strike(), *self.to_announce(), *self.to_finalise()]

    def has_levels_to_publish(self) -> bool:
        last, folder = self.ledger.last_batch(), layout.index_folder(self.snapshot.home, self.index)
        if not all((folder / name).exists() for name in notices_of(self.snapshot, self.index)):
            return True
        if last is None:
            return any(review_of(final).effective <= self.horizon for final in self.ledger.all(FINAL))
        behind = self.snapshot.calendar(self.index).shift(last.end, 1) <= self.horizon
        unpublished = last_published_day(self.snapshot, self.index) != last.end
        return behind or unpublished or currencies.are_behind(self.snapshot, self.index)

    def stages(self, among: Collection[Stage] = tuple(Stage)) -> list[Stage]:
        """Among these stages, the first that has work and all those after it."""
        has_work: dict[Stage, Callable[[], object]] = {
            Stage.ELIGIBLE: lambda: self.snapshot.is_restating(self.index) or self.to_strike(),
            Stage.PROFORMA: self.to_announce,
            Stage.FINAL: self.to_finalise,
            Stage.LEVELS: self.has_levels_to_publish,
        }
        first = next((stage for stage, work in has_work.items() if stage in among and work()), None)
        return [stage for stage in first.onwards() if stage in among] if first else []

    def _struck(self) -> list[Review]:
        return [review for review in self.snapshot.reviews(self.index) if self.ledger.stage(review.key, STRUCK)]

    def is_out(self, review: Review, name: str) -> bool:
        """A restatement holds all its files back until it is whole."""
        folder = layout.review_folder(self.snapshot.home, self.index, review.effective)
        return (folder / name).exists() or self.snapshot.is_restating(self.index)
