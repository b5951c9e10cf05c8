"""The six stages. Each does all that is due for one index, in order, and stores each result as it goes."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.errors import FailedCheck, Held, IndexsmithError, Waiting
from indexsmith.market.frames import changed_columns
from indexsmith.production import currencies, launching, stops, versions
from indexsmith.production.agenda import Agenda, Stage
from indexsmith.production.checking import Checker
from indexsmith.production.publisher import Publisher, last_published_day
from indexsmith.production.reviewing import Reviewing
from indexsmith.production.rulebook import ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.production.timeline import Timeline, require_in_order
from indexsmith.store.ledger import FINAL, STRUCK, Batch
from indexsmith.store.sealed import Sealed


@dataclass
class Progress:
    """What a stage got done, and what stopped it, if anything did."""

    reviews: list[tuple[Review, Sealed]] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)
    stop: IndexsmithError | None = None
    blocked: IndexsmithError | None = None  # a day's stop that kept it from a review. The levels stage reports it.


def run_stage(snapshot: Snapshot, index: str, stage: Stage, to: pd.Timestamp | None = None) -> Progress:
    progress = Progress()
    if index not in snapshot.rulebook.launches:
        return Progress(stop=Waiting(f"data that lets it start. `indexsmith run {index}` says what it lacks."))
    inherited = _ancestors_hold(snapshot, index, to)
    with snapshot.home.lock(f"index-{index}") as scratch:
        try:
            _Work(Agenda(snapshot, index, to), scratch, inherited).stage(stage, progress)
        except IndexsmithError as error:
            progress.stop = error
        except Exception as error:
            stops.record(snapshot.home, index, stage, IndexsmithError(f"{type(error).__name__}: {error}"), scratch)
            raise
        if progress.stop or not stops.lies_beyond(Agenda(snapshot, index, to), stage):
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


def _ancestors_hold(snapshot: Snapshot, index: str, to: pd.Timestamp | None) -> Held | None:
    """The earliest hold of a day in any ancestor. Their days are checked now, if no stage of theirs has done it."""

    def hold_of(parent: str) -> Held | None:
        inherited = _ancestors_hold(snapshot, parent, to)
        # Any other stop is for the parent's own stages to report.
        with snapshot.home.lock(f"index-{parent}") as scratch, suppress(IndexsmithError):
            work = _Work(Agenda(snapshot, parent, to), scratch, inherited)
            try:
                work.reach_horizon()
            except Held as hold:
                return hold
        return inherited

    parents = snapshot.rulebook.indexes[index].parents
    found = (snapshot.market.shared(("hold", each, to), partial(hold_of, each)) for each in parents)
    return min(filter(None, found), key=lambda hold: str(hold.day), default=None)


def _require_current(snapshot: Snapshot, index: str) -> None:
    """Loads during a run can wait for the next one. A decision cannot: it is already announced."""
    lineage, latest = snapshot.rulebook.lineage(index), snapshot.journal.refreshed()
    for number, control in latest.entered if latest.snapshot > snapshot.number else ():
        if number > snapshot.number and getattr(control, "index", index) in lineage:
            raise Waiting(f"a new run: a {control.kind} was recorded after this one began.")


def _in_step(agenda: Agenda) -> Snapshot:
    """The snapshot of any other run that has got ahead. Its results can be built on only if it had the same data."""
    snapshot = agenda.snapshot
    if snapshot.journal.refreshed().snapshot == snapshot.number:
        return snapshot
    ahead = snapshot.at(max(snapshot.number, *map(snapshot.last_seen, snapshot.rulebook.lineage(agenda.index))))
    if not any("parts" in entry.record for entry in ahead.journal.entries[snapshot.number :]):
        return ahead
    if agenda.stages():
        raise Waiting("a new run: another, with newer data, has got ahead of this one.")
    return snapshot


class _Work:
    """One index's stages, under its lock."""

    def __init__(self, agenda: Agenda, scratch: Path, inherited: Held | None) -> None:
        self.snapshot, self.index, self.ledger = agenda.snapshot, agenda.index, agenda.ledger
        self.scratch = scratch
        _require_current(self.snapshot, self.index)
        ahead = _in_step(agenda)
        launching.require_admitted(self.snapshot, self.index)
        self.publisher, self.timeline = Publisher(ahead, self.index, scratch), Timeline(ahead, self.index, scratch)
        self.publisher.require_stored()
        versions.start(self.snapshot, self.index, scratch)
        held_from = pd.Timestamp(inherited.day) if inherited and inherited.day else None
        self.inherited = inherited if held_from and held_from <= agenda.horizon else None
        self.agenda = replace(agenda, held_from=held_from)
        self.blocked: IndexsmithError | None = self.inherited
        self.eligible_name, self.ranked_name = (
            _attempt(each, self.snapshot.number) for each in (Stage.ELIGIBLE, Stage.RANKED)
        )

    def stage(self, stage: Stage, progress: Progress) -> None:
        if stage is Stage.LEVELS:
            self.calculate(progress)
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
                break  # another stage stops here, and says why
            progress.reviews.append((review, result))
        progress.blocked = self.blocked

    def screen(self, work: Reviewing) -> Sealed:
        require_in_order(self.ledger, work.review)
        return self.ledger.stage(work.review.key, self.eligible_name) or self._keep(
            work, self.eligible_name, work.eligible()
        )

    def rank(self, work: Reviewing) -> Sealed | None:
        eligible, ranked = (self.ledger.stage(work.review.key, name) for name in (self.eligible_name, self.ranked_name))
        if ranked or not eligible:
            return ranked
        before = eligible.frame("universe")
        after = work.ranked(before)
        return self._keep(work, self.ranked_name, after, changed_columns(before, after))

    def weigh(self, work: Reviewing) -> Sealed | None:
        eligible, ranked = (self.ledger.stage(work.review.key, name) for name in (self.eligible_name, self.ranked_name))
        if not (eligible and ranked):
            return None
        try:
            self.timeline.reach_cutoff(work.review)
        except IndexsmithError as error:
            self.blocked = error
            return None
        before, news = eligible.frame("universe"), ranked.frame("universe")
        universe = before.assign(**{name: news[name] for name in news.columns})
        outcome = Checker(self.snapshot, self.index).strike(work, work.strike(universe))
        struck = self.ledger.keep_stage(work.review, STRUCK, *outcome, self.scratch)
        self.ledger.drop_attempts(work.review, self.snapshot.number)
        return struck

    def announce(self, work: Reviewing) -> Sealed | None:
        if struck := self.ledger.stage(work.review.key, STRUCK):
            self.publisher.proforma(work.review, struck)
        return struck

    def finalise(self, work: Reviewing) -> Sealed | None:
        if not self.agenda.is_out(work.review, "proforma.csv"):
            return None
        if not self.ledger.stage(work.review.key, FINAL):
            try:
                self.timeline.reach(work.review.effective)
            except FailedCheck:
                raise
            except IndexsmithError as error:
                self.blocked = error
        final = self.ledger.stage(work.review.key, FINAL)
        if final and not self.snapshot.is_restating(self.index):
            self.publisher.final(work.review, final)
        return final

    def reach_horizon(self) -> None:
        """Store the levels that are due. A review that is held holds them from its cutoff."""
        hold = stops.held_review(self.snapshot.home, self.index)
        if hold and (due := self.agenda.to_strike()) and due[0].cutoff == hold.day:
            self.timeline.reach(due[0].cutoff - ONE_DAY)
            raise hold
        self.timeline.reach(self.agenda.horizon)

    def calculate(self, progress: Progress) -> None:
        """The days before a stop still go out."""
        snapshot, stop = self.timeline.snapshot, self.inherited
        published = last_published_day(snapshot, self.index) or pd.Timestamp.min
        for step in (
            self.reach_horizon,
            partial(currencies.catch_up, snapshot, self.index, self.scratch),
        ):
            try:
                step()
            except IndexsmithError as error:
                progress.stop = progress.stop or error
        if snapshot.is_restating(self.index):
            versions.release(self.publisher)
        else:
            self.publisher.levels()
        self.publisher.notices()
        progress.batches = [batch for batch in self.ledger.batches() if batch.end > published]
        progress.stop = progress.stop or stop

    def _keep(self, work: Reviewing, name: str, universe: pd.DataFrame, columns: list[str] | None = None) -> Sealed:
        """Store a universe, or only those `columns` of it that the stage before does not have."""
        counts = {"candidates": len(universe), "eligible": int((universe["reason"] == "").sum())}
        frames = {"universe": universe if columns is None else universe[columns]}
        return self.ledger.keep_stage(
            work.review, name, {"snapshot": self.snapshot.number, **counts}, frames, self.scratch
        )
