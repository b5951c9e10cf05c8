"""Time goes one way: an index's levels and final holdings are stored in order, up to the first that cannot go out.

A stage that is about to strike or finalise a review first brings the timeline up to it. So nothing later is ever made
while an earlier day is waiting or held.
"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.production import arrivals, holdings, levels
from indexsmith.production.checking import Checker
from indexsmith.production.reviewing import Reviewing
from indexsmith.production.rulebook import ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import FINAL, STRUCK, Batch, Ledger
from indexsmith.store.sealed import Sealed


@dataclass(frozen=True)
class Timeline:
    """Writes under the index's lock, whose scratch folder it is given."""

    snapshot: Snapshot
    index: str
    scratch: Path

    def reach(self, day: pd.Timestamp) -> None:
        """Store all that is due up to `day`, or to the eve of a review that is not struck. Raises what stops it."""
        ledger, last = self._ledger, self._ledger.last_batch()
        for review in self.snapshot.reviews(self.index):
            if last and review.effective <= last.end and ledger.stage(review.key, FINAL):
                continue
            require_in_order(ledger, review)
            if review.effective > day or not (struck := ledger.stage(review.key, STRUCK)):
                day = min(day, review.effective - ONE_DAY)
                break
            last = self._through(last, review, struck)
        if last:
            self._levels(last, day)

    def reach_cutoff(self, review: Review) -> None:
        """Raise whatever stops a day up to the review's cutoff.

        Outside history, the cutoff's own level is checked and not yet stored, since a hold of the review holds it too.
        The same goes for supplied holdings, which are struck at their own close.
        """
        is_history = arrivals.history(self.snapshot, self.index, pd.DatetimeIndex([review.cutoff]))[0]
        closes_another = any(each.effective == review.cutoff for each in self.snapshot.reviews(self.index))
        self.reach(review.cutoff if is_history or closes_another else review.cutoff - ONE_DAY)
        last = self._ledger.last_batch()
        if last is None or self.snapshot.calendar(self.index).shift(last.end, 1) > review.cutoff:
            return
        if stop := Checker(self.snapshot, self.index).batch(last, review.cutoff)[1]:
            raise stop

    @property
    def _ledger(self) -> Ledger:
        return self.snapshot.ledger(self.index)

    def _through(self, last: Batch | None, review: Review, struck: Sealed) -> Batch:
        """The levels up to a review's close, under the outgoing holdings, and its final holdings: both or neither."""
        if final := self._ledger.stage(review.key, FINAL):
            return self._levels(last, review.effective) if last else self._launch(final)
        work = Reviewing(self.snapshot, self.index, review)
        try:
            outcome = Checker(self.snapshot, self.index).final(work, work.final(struck.frame("holdings")))
        except IndexsmithError:
            if last:
                self._levels(last, review.effective - ONE_DAY)
            raise
        last = last and self._levels(last, review.effective)
        final = self._ledger.keep_stage(review, FINAL, *outcome, self.scratch)
        return last or self._launch(final)

    def _launch(self, final: Sealed) -> Batch:
        return self._keep(levels.launch(self.snapshot, self.index, final))

    def _levels(self, last: Batch, day: pd.Timestamp) -> Batch:
        while (end := holdings.under_one_rulebook(self.snapshot, self.index, last.end, day)) > last.end:
            calculated, stop = Checker(self.snapshot, self.index).batch(last, end)
            last = self._keep(calculated) if calculated else last
            if stop:
                raise stop
        return last

    def _keep(self, batch: levels.Calculated) -> Batch:
        return self._ledger.keep_batch(batch.end, self.snapshot.number, batch.record, batch.closing, self.scratch)


def require_in_order(ledger: Ledger, review: Review) -> None:
    """A review cannot be slipped in under levels that are already published, or over another at the same close."""
    last = ledger.last_batch()
    if last is None or review.effective > last.end:
        return
    if review.effective < last.end or ledger.final_on(last.end):
        published = "later levels" if review.effective < last.end else "other holdings for that close"
        raise Waiting(
            f"a restatement: its review of {review.effective:%Y-%m-%d} arrived after {published} were published. "
            f"Run `indexsmith restate {ledger.index} --from {review.effective:%Y-%m-%d} --reason TEXT`."
        )
