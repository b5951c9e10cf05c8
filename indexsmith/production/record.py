"""A launched index keeps its recorded settings. What the user writes is held to them, and may add dated changes."""

from datetime import date

import pandas as pd

from indexsmith.controls import Change, Control, Launch, Watch
from indexsmith.errors import IndexsmithError
from indexsmith.production.parents import require_cutoffs_in_order
from indexsmith.production.planning import rebuild_command
from indexsmith.production.rulebook import Rulebook
from indexsmith.production.snapshot import Snapshot
from indexsmith.settings.changes import NOTICE_DAYS
from indexsmith.store.ledger import STRUCK, review_of

EDITABLE = ("title", "currencies")


def unrecorded(snapshot: Snapshot, index: str) -> list[Control]:
    """The dated changes and proposals that the settings have gained. Anything else that differs is refused."""
    if index not in snapshot.settings.indexes:
        return []
    if edited := _edited(snapshot, index):
        raise IndexsmithError(
            f"The settings of {index} differ from those that it was launched under, in {', '.join(edited)}. Put them "
            f"back and announce a [[change]], or rebuild its history: {rebuild_command(index, 'DATE')}."
        )
    listed = [change for change in snapshot.settings.changes if change.index == index]
    recorded = snapshot.rulebook.changes(index)
    for change in recorded:
        if not any(is_record_of(change, each) for each in listed):
            raise IndexsmithError(
                f"The change of {index} effective {change.effective} was announced, and is no longer in the settings "
                f"as it was. Put it back{_or_withdraw(snapshot, change)}."
            )
    news = [change for change in listed if not any(is_record_of(each, change) for each in recorded)]
    for change in news:
        _require_notice(snapshot, change)
    if news:
        trial = Rulebook(snapshot.market, snapshot.settings, adding=news)
        for each in trial.family_of(index):
            require_cutoffs_in_order(trial, each, pd.Timestamp(news[0].effective))
    return [*news, *unannounced_watches(snapshot, index)]


def unannounced_watches(snapshot: Snapshot, index: str) -> list[Control]:
    announced = snapshot.market.controls.of(Watch, index)
    return [each for each in snapshot.settings.watches if each.index == index and each not in announced]


def is_record_of(recorded: Change, listed: Change) -> bool:
    """The first edition recorded a reclassification as the whole lists that it left."""
    if listed.country and recorded.country is None and recorded.settings.keys() <= {"developed", "emerging"}:
        return (recorded.index, recorded.announced, recorded.effective) == (
            listed.index,
            listed.announced,
            listed.effective,
        )
    return recorded == listed


def _edited(snapshot: Snapshot, index: str) -> list[str]:
    """The settings that the user has written otherwise than the launch recorded. A default may change freely."""
    recorded, wanted = snapshot.rulebook.indexes[index], snapshot.settings.indexes[index]
    written, like = snapshot.settings.written.get(index, {}), snapshot.rulebook.launches[index].like
    # The first edition's supplied indexes all held equities, whatever their calendar.
    is_inferred = recorded.family == "supplied" == written.get("kind") and "holds" not in written
    if recorded.family != wanted.family and not is_inferred:
        return ["kind"]
    if like and like != written.get("like"):
        return ["like"]
    known = type(recorded).model_fields.keys() & type(wanted).model_fields.keys()
    keys = ({*written, "parent"} & known) - set(EDITABLE)
    before, now = (each.model_dump(include=keys) for each in (recorded, wanted))
    for key in keys:
        if isinstance(written.get(key), dict) and isinstance(before[key], dict):  # a table is merged into its default
            before[key], now[key] = (
                {name: each.get(name) for name in written[key]} for each in (before[key], now[key])
            )
    return sorted(key for key in keys if before[key] != now[key])


def _require_notice(snapshot: Snapshot, change: Change) -> None:
    index, ledger = change.index, snapshot.ledger(change.index)
    if change.country and any(
        is_record_of(each, change.model_copy(update={"index": each.index})) and each.country is None
        for each in snapshot.market.controls.of(Change)
    ):
        return  # the first edition announced it in time, and left this index out. `status` names any restatement
    struck = [review_of(each) for each in ledger.all(STRUCK)[-1:]]
    published = [batch.end for batch in ledger.batches()[-1:]] + [review.cutoff for review in struck]
    if not published:
        return
    day, furthest = max(published).date(), max([*published, *(review.effective for review in struck)]).date()
    earliest = max(date.fromordinal(day.toordinal() + NOTICE_DAYS), date.fromordinal(furthest.toordinal() + 1))
    if change.effective < earliest:
        mend = "Write it as a [[change]] of the lists, effective" if change.country else "Make it effective"
        raise IndexsmithError(
            f"The change of {index} effective {change.effective} comes too late: results are out to {day}, so it "
            f"counts as announced no earlier, and clients are due {NOTICE_DAYS} days' notice. "
            f"{mend} {earliest} or later."
        )


def _or_withdraw(snapshot: Snapshot, change: Change) -> str:
    decisions = snapshot.journal.decisions
    entry = max(number for number, each in decisions if each == change)
    if any(number == entry and isinstance(each, Launch) for number, each in decisions):
        return "; to undo it, announce another"
    return f", or take it back: `indexsmith withdraw {entry} --reason TEXT`"
