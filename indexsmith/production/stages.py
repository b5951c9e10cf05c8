"""The six stages. Each does all that is due for one index, in order, and stores each result as it goes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.production import launching, levels, stops, versions
from indexsmith.production.agenda import Agenda, Stage
from indexsmith.production.publisher import Publisher
from indexsmith.production.reviewing import Reviewing
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import FINAL, STRUCK, Batch, review_of
from indexsmith.store.sealed import Sealed


@dataclass
class Progress:
    """What a stage got done, and what stopped it, if anything did."""

    reviews: list[tuple[Review, Sealed]] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)
    stop: IndexsmithError | None = None


def run_stage(snapshot: Snapshot, index: str, stage: Stage, to: pd.Timestamp | None = None) -> Progress:
    progress = Progress()
    if index not in snapshot.rulebook.launches:
        return Progress(stop=Waiting(f"data that lets it start. `indexsmith run {index}` says what it lacks."))
    with snapshot.home.lock(f"index-{index}") as scratch:
        try:
            _require_current(snapshot, index)
            snapshot = _in_step(Agenda(snapshot, index, to), stage)
            launching.require_admitted(snapshot, index)
            Publisher(snapshot, index, scratch).require_stored()
            versions.start(snapshot, index, scratch)
            for done in _Work(Agenda(snapshot, index, to), scratch).stage(stage):
                progress.batches.append(done) if isinstance(done, Batch) else progress.reviews.append(done)
        except IndexsmithError as error:
            progress.stop = error
        if stage is Stage.LEVELS and progress.stop is None:
            for settled in set(Stage) - set(Agenda(snapshot, index, to).stages()):
                stops.record(snapshot.home, index, settled, None, scratch)
        stops.record(snapshot.home, index, stage, progress.stop, scratch)
    return progress


def stored_result(snapshot: Snapshot, index: str, stage: Stage, review: Review) -> Sealed | None:
    """What a stage has stored for a review, in this run or an earlier one."""
    ledger = snapshot.ledger(index)
    struck = ledger.stage(review.key, STRUCK)
    if stage in (Stage.ELIGIBLE, Stage.RANKED):
        attempt = ledger.stage(review.key, _attempt(stage, struck.record["snapshot"] if struck else snapshot.number))
        return attempt or struck  # a restated version keeps only the strike
    return ledger.stage(review.key, FINAL) if stage is Stage.FINAL else struck


def _attempt(stage: Stage, number: int) -> str:
    return f"{stage}@{number}"


def _require_current(snapshot: Snapshot, index: str) -> None:
    """Loads during a run can wait for the next one. A decision cannot: it is already announced."""
    lineage = snapshot.rulebook.lineage(index)
    for number, control in snapshot.journal.refreshed().decisions:
        if number > snapshot.number and getattr(control, "index", index) in lineage:
            raise Waiting(f"a new run: a {control.kind} was recorded after this one began.")


def _in_step(agenda: Agenda, stage: Stage) -> Snapshot:
    """Another run may have got ahead. Its results can be built on only if it had the same data."""
    snapshot = agenda.snapshot
    ahead = snapshot.at(max(snapshot.number, *map(snapshot.last_seen, snapshot.rulebook.lineage(agenda.index))))
    if not any("parts" in entry.record for entry in ahead.journal.entries[snapshot.number :]):
        return (
            ahead if stage is Stage.LEVELS else snapshot
        )  # levels switch only to holdings of their snapshot or before
    if agenda.stages():
        raise Waiting("a new run: another, with newer data, has got ahead of this one.")
    return snapshot


class _Work:
    def __init__(self, agenda: Agenda, scratch: Path) -> None:
        self.agenda, self.scratch = agenda, scratch
        self.snapshot, self.index, self.ledger = agenda.snapshot, agenda.index, agenda.ledger
        self.publisher = Publisher(self.snapshot, self.index, scratch)
        self.eligible_name, self.ranked_name = (
            _attempt(each, self.snapshot.number) for each in (Stage.ELIGIBLE, Stage.RANKED)
        )

    def stage(self, stage: Stage) -> Iterator[tuple[Review, Sealed] | Batch]:
        if stage is Stage.LEVELS:
            yield from self.calculate()
            return
        steps: dict[Stage, tuple[Callable[[], list[Review]], Callable[[Reviewing], Sealed | None]]] = {
            Stage.ELIGIBLE: (self.agenda.to_strike, self.screen),
            Stage.RANKED: (self.agenda.to_strike, self.rank),
            Stage.WEIGHTS: (self.agenda.to_strike, self.weigh),
            Stage.PROFORMA: (self.agenda.to_announce, self.announce),
            Stage.FINAL: (self.agenda.to_finalise, self.finalise),
        }
        due, step = steps[stage]
        for review in due():
            if (result := step(Reviewing(self.snapshot, self.index, review))) is None:
                return  # the stage before stopped here, and has said why
            yield review, result

    def screen(self, work: Reviewing) -> Sealed:
        levels.require_in_order(self.snapshot, self.index, work.review.effective)
        return self.ledger.stage(work.review.key, self.eligible_name) or self._keep(
            work, self.eligible_name, work.eligible()
        )

    def rank(self, work: Reviewing) -> Sealed | None:
        eligible, ranked = (self.ledger.stage(work.review.key, name) for name in (self.eligible_name, self.ranked_name))
        if ranked or not eligible:
            return ranked
        before = eligible.frame("universe")
        after = work.ranked(before)
        news = [name for name in after.columns if name not in before.columns or not after[name].equals(before[name])]
        return self._keep(work, self.ranked_name, after, news)

    def weigh(self, work: Reviewing) -> Sealed | None:
        eligible, ranked = (self.ledger.stage(work.review.key, name) for name in (self.eligible_name, self.ranked_name))
        if not (eligible and ranked):
            return None
        universe, news = eligible.frame("universe"), ranked.frame("universe")
        universe[news.columns] = news
        struck = self.ledger.keep_stage(work.review, STRUCK, *work.strike(universe), self.scratch)
        self.ledger.drop_attempts(work.review, self.snapshot.number)
        return struck

    def announce(self, work: Reviewing) -> Sealed | None:
        if struck := self.ledger.stage(work.review.key, STRUCK):
            self.publisher.proforma(work.review, struck)
        return struck

    def finalise(self, work: Reviewing) -> Sealed | None:
        struck, final = (self.ledger.stage(work.review.key, name) for name in (STRUCK, FINAL))
        if not struck or work.review in self.agenda.to_announce():
            return None
        final = final or self.ledger.keep_stage(work.review, FINAL, *work.final(struck.frame("holdings")), self.scratch)
        if not self.snapshot.is_restating(self.index):
            self.publisher.final(work.review, final)
        return final

    def calculate(self) -> Iterator[Batch]:
        try:
            yield from self._batches()
        except IndexsmithError:  # the days before a stop still go out
            self._publish_levels()
            raise
        self._publish_levels()

    def _publish_levels(self) -> None:
        if self.snapshot.is_restating(self.index):
            versions.release(self.publisher)
        else:
            self.publisher.levels()
        self.publisher.notices()

    def _batches(self) -> Iterator[Batch]:
        last = self.ledger.last_batch()
        if last is None:
            finals = self.ledger.all(FINAL)
            if not finals or review_of(finals[0]).effective > self.agenda.horizon:
                return
            yield (last := self._keep_batch(levels.launch(self.snapshot, self.index, finals[0])))
        while (end := levels.next_end(self.snapshot, self.index, last.end, self.agenda.horizon)) > last.end:
            yield (last := self._keep_batch(levels.advance(self.snapshot, self.ledger, last, end)))

    def _keep(self, work: Reviewing, name: str, universe: pd.DataFrame, columns: list[str] | None = None) -> Sealed:
        """Store a universe, or only those `columns` of it that the stage before does not have."""
        counts = {"candidates": len(universe), "eligible": int((universe["reason"] == "").sum())}
        frames = {"universe": universe if columns is None else universe[columns]}
        return self.ledger.keep_stage(
            work.review, name, {"snapshot": self.snapshot.number, **counts}, frames, self.scratch
        )

    def _keep_batch(self, batch: levels.Calculated) -> Batch:
        return self.ledger.keep_batch(batch.end, self.snapshot.number, batch.record, batch.closing, self.scratch)
