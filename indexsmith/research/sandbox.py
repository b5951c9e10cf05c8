"""Production's own reviews and levels, under settings that the journal does not have, kept in a temporary folder."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import mkdtemp
from typing import TypeVar

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.controls import Change, Control, Controls, Launch, Restatement, Retirement
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.market.view import Market
from indexsmith.production import levels
from indexsmith.production.parents import require_cutoffs_in_order
from indexsmith.production.planning import NotReady, Planner
from indexsmith.production.reviewing import Reviewing
from indexsmith.production.snapshot import Snapshot
from indexsmith.research.variants import Variant
from indexsmith.settings import Settings
from indexsmith.settings.indexes import check_index
from indexsmith.store.ledger import FINAL, STRUCK, Batch, Ledger, review_of

T = TypeVar("T")


class Sandbox(Snapshot):
    """A snapshot under other decisions. The indexes in `own` start with empty ledgers in `folder`.

    Every other index has the results that clients have, which are only read.
    """

    def __init__(
        self, real: Snapshot, settings: Settings, controls: Sequence[Control], own: Collection[str], folder: Path
    ) -> None:
        super().__init__(real.journal, settings)
        self.market = _MarketUnder(real.market, replace(real.market.controls, entries=tuple(controls)), own)
        self._real, self.scratch = real, Path(mkdtemp(dir=folder))
        self._own = {index: Ledger(Home(self.scratch), index, 1) for index in own}

    def ledger(self, index: str, version: int | None = None) -> Ledger:
        return self.released(index)

    def released(self, index: str) -> Ledger:
        return self._own.get(index) or self._real.released(index)

    def first_struck(self, index: str, review: Review) -> Review:
        """A review that was postponed after the index struck it is judged by its first date in a variant too."""
        struck = self._real.released(index).stage(review.key, STRUCK)
        if struck and self.rulebook.moves(index, review) and review_of(struck).cutoff == review.cutoff:
            return self._real.first_struck(index, review_of(struck))
        return review


class _MarketUnder(Market):
    """The same data under other decisions. It shares the real market's work, but for what names an index in `own`."""

    def __init__(self, real: Market, controls: Controls, own: Collection[str]) -> None:
        super().__init__(real._source, controls)
        self._real, self._own = real, frozenset(own)

    def shared(self, key: Hashable, work: Callable[[], T]) -> T:
        is_own = isinstance(key, tuple) and not self._own.isdisjoint(key)
        return super().shared(key, work) if is_own else self._real.shared(key, work)


def launched_with(
    snapshot: Snapshot, index: str, variant: Variant, since: pd.Timestamp | None, end: pd.Timestamp, folder: Path
) -> Sandbox:
    """The index as if `run --from since` had launched it under the variant, with any parent that is not launched."""
    rulebook, settings = snapshot.rulebook, snapshot.settings
    changes = [_overruled(change, variant) for change in rulebook.changes(index)]
    settings = replace(
        settings,
        indexes={**rulebook.indexes, index: variant.applied_to(rulebook.indexes[index])},
        changes=(*(change for change in settings.changes if change.index != index), *changes),
    )
    if bool(settings.indexes[index].parents) != bool(rulebook.indexes[index].parents):
        raise IndexsmithError("`parent` can only replace the parent of an index that has one.")
    check_index(index, settings.indexes)
    controls = _without(snapshot, index, (Launch, Change, Restatement))
    unlaunched = Sandbox(snapshot, settings, controls, [index], folder)
    planner = Planner(unlaunched, unlaunched.rulebook)
    try:
        planner.plan(index, since, end, strict=False)
    except NotReady as error:
        raise IndexsmithError(f"{index} cannot start: {error}") from None
    new = [each for each in unlaunched.rulebook.lineage(index) if each in planner.first_reviews]
    controls += [control for each in new for control in planner.launch(each)]
    sandbox = Sandbox(snapshot, settings, controls, new, folder)
    for each in new:
        _produce(sandbox, each, end)
    return sandbox


def changed_to(
    snapshot: Snapshot, index: str, variant: Variant, since: pd.Timestamp, end: pd.Timestamp, folder: Path
) -> Sandbox:
    """The index as if a `[[change]]` to the variant had taken effect on `since`. Its earlier results stand."""
    day = since.date()
    changes = [
        _overruled(change, variant) if change.effective > day else change for change in snapshot.rulebook.changes(index)
    ]
    changes.append(Change(index=index, announced=day, effective=day, settings=dict(variant.settings)))
    controls = [*_without(snapshot, index, (Change, Restatement)), *changes]
    sandbox = Sandbox(snapshot, snapshot.settings, controls, [index], folder)
    require_cutoffs_in_order(sandbox.rulebook, index, since)

    published = snapshot.released(index)
    kept = [stage for name in (STRUCK, FINAL) for stage in published.all(name) if review_of(stage).effective < since]
    for stage in (*kept, *(batch.sealed for batch in published.batches() if batch.end < since)):
        link = sandbox.ledger(index).folder / stage.folder.relative_to(published.folder)
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(stage.folder)
    _produce(sandbox, index, end)
    return sandbox


def _produce(sandbox: Sandbox, index: str, end: pd.Timestamp) -> None:
    """Reviews and levels up to `end`, in production's order, with no checks and no publisher."""
    ledger, scratch = sandbox.ledger(index), sandbox.scratch

    def keep(batch: levels.Calculated) -> Batch:
        return ledger.keep_batch(batch.end, sandbox.number, batch.record, batch.closing, scratch)

    def reach(day: pd.Timestamp) -> None:
        last = ledger.last_batch()
        while last and (until := levels.next_end(sandbox, index, last.end, day)) > last.end:
            last = keep(levels.advance(sandbox, ledger, last, until))

    for review in sandbox.reviews(index):
        if review.cutoff > end or ledger.stage(review.key, FINAL):
            continue
        reach(review.cutoff)
        work = Reviewing(sandbox, index, review)
        struck = ledger.stage(review.key, STRUCK) or ledger.keep_stage(
            review, STRUCK, *work.strike(work.ranked(work.eligible())), scratch
        )
        if review.effective <= end:
            final = ledger.keep_stage(review, FINAL, *work.final(struck.frame("holdings")), scratch)
            if ledger.last_batch() is None:
                keep(levels.launch(sandbox, index, final))
    if ledger.last_batch() is None:
        raise IndexsmithError(f"No review of {index} takes effect by {end:%Y-%m-%d}. Choose a wider range.")
    reach(end)


def _without(snapshot: Snapshot, index: str, kinds: tuple[type[Launch | Change | Restatement], ...]) -> list[Control]:
    """The decisions, less the index's of these kinds. No retirement counts, so that a past can still be studied."""
    entries = (each for each in snapshot.market.controls.entries if not isinstance(each, Retirement))
    return [each for each in entries if not (isinstance(each, kinds) and each.index == index)]


def _overruled(change: Change, variant: Variant) -> Change:
    """A recorded change, less its say in the settings that the variant gives."""
    settings = dict(change.settings)
    for key in settings.keys() & variant.settings.keys():
        theirs, ours = settings[key], variant.settings[key]
        settings[key] = {**theirs, **ours} if isinstance(theirs, Mapping) and isinstance(ours, Mapping) else ours
    return change.model_copy(update={"settings": settings})
