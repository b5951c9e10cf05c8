"""Decisions that take something back: a restatement, a withdrawal, and an index's retirement."""

import json
from pathlib import Path

import pandas as pd

from indexsmith.controls import Change, Control, Launch, Reschedule, Restatement, Retirement, Watch, Withdrawal
from indexsmith.desk.decisions.deciding import decide, enter, reached, require_live
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.planning import NotReady, Planner, rebuild_command, retired_message
from indexsmith.production.publisher import postponed_folders
from indexsmith.production.record import is_record_of
from indexsmith.production.rulebook import Rulebook
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.store.journal import Journal
from indexsmith.store.ledger import FINAL, STRUCK

_LISTED = 5  # entries that a refusal offers


def restate(
    home: Home, index: str, since: pd.Timestamp, reason: str, *, rebuild: bool = False, by: str | None = None
) -> Snapshot:
    """Open a new version of an index and its descendants. A run then calculates and publishes it."""

    def check(snapshot: Snapshot) -> list[Control]:
        family = snapshot.rulebook.family_of(snapshot.require_launched(index))
        latest = [each for number, each in snapshot.journal.decisions if number == snapshot.number]
        asked = (index, since.date(), reason)
        if any(isinstance(each, Restatement) and (each.index, each.since, each.reason) == asked for each in latest):
            return []  # the same command again, with nothing new since: it is finished, not repeated
        ends = {each: day for each in family if (day := reached(snapshot, each))}
        if index not in ends or (since > ends[index] and not rebuild):
            so_far = f"up to {ends[index]:%Y-%m-%d}" if index in ends else "nothing"
            raise IndexsmithError(
                f"{index} has published {so_far}, so there is nothing to restate from {since:%Y-%m-%d}."
            )
        restated = [
            Restatement(
                index=each,
                version=snapshot.rulebook.version(each) + 1,
                since=since.date(),
                through=day.date(),
                reason=reason,
            )
            for each, day in ends.items()
            if rebuild or day >= since
        ]
        return [*(_relaunch(snapshot, family, since) if rebuild else ()), *restated]

    return decide(home, reason, check, by)


def withdraw(home: Home, entry: int | str, reason: str, *, by: str | None = None) -> Snapshot:
    """Take back a load or a decision, by its number in the journal or as "last". Nothing published changes."""

    def append(snapshot: Snapshot, scratch: Path) -> Journal:
        from indexsmith.store.withdrawing import take_back

        journal, number = snapshot.journal, _number(snapshot.journal, entry)
        _require_withdrawable(snapshot, number)
        withdrawal = [Withdrawal(entry=number, reason=reason)]
        if journal.entries[number - 1].record.get("parts"):
            return take_back(journal, number, withdrawal, scratch, by)
        return journal.decide(withdrawal, scratch, by)

    return enter(home, reason, append)


def retire(home: Home, index: str, reason: str, *, by: str | None = None) -> Snapshot:
    """End an index at its last level. All that it has published stays."""

    def check(snapshot: Snapshot) -> list[Control]:
        _, *children = snapshot.rulebook.family_of(require_live(snapshot, index))
        if children:
            raise IndexsmithError(
                f"{', '.join(children)} cannot go on without {index}. Retire them first, starting with "
                f"`indexsmith retire {children[-1]} --reason TEXT`."
            )
        last = snapshot.released(index).last_batch()
        return [Retirement(index=index, day=last.end.date() if last else None, reason=reason)]

    return decide(home, reason, check, by)


def described(journal: Journal, number: int) -> str:
    """What an entry of the journal is, in a few words."""
    if kinds := [each.kind for entry, each in journal.entered if entry == number]:
        return f"a {'restatement' if 'restatement' in kinds else kinds[0]}".replace("a o", "an o")
    tables = dict.fromkeys(part["table"] for part in journal.entries[number - 1].record.get("parts", ()))
    return f"a load of {', '.join(tables)}" if tables else "a load that changed no row"


def _number(journal: Journal, entry: int | str) -> int:
    number = journal.snapshot if entry == "last" else int(entry) if str(entry).isdecimal() else 0
    if not 1 <= number <= journal.snapshot:
        raise IndexsmithError(f"The journal has no entry {entry}.{_latest(journal)}")
    return number


def _latest(journal: Journal) -> str:
    fixed = {number for number, each in journal.entered if isinstance(each, Launch | Restatement | Withdrawal)}
    numbers = [each for each in range(1, journal.snapshot + 1) if each not in fixed and each not in journal.withdrawn]
    listed = "; ".join(f"{number}, {described(journal, number)}" for number in reversed(numbers[-_LISTED:]))
    return f" The latest that can be withdrawn: {listed}." if listed else " There is nothing to withdraw."


def _require_withdrawable(snapshot: Snapshot, number: int) -> None:
    journal = snapshot.journal
    if number in journal.withdrawn:
        raise IndexsmithError(f"Entry {number} was already withdrawn, by entry {journal.withdrawn[number]}.")
    for control in reversed([each for entry, each in journal.entered if entry == number]):
        if mend := _instead(snapshot, number, control):
            raise IndexsmithError(f"Entry {number} is {described(journal, number)}. {mend}")


def _instead(snapshot: Snapshot, number: int, control: Control) -> str:
    """What to do instead of withdrawing a decision, or before it. It is empty if nothing stands in the way."""
    journal, rulebook = snapshot.journal, snapshot.rulebook
    match control:
        case Withdrawal():
            return f"To undo it, make that decision or load again.{_latest(journal)}"
        case Restatement():
            return f"To undo it, withdraw the loads that led to it, and restate again.{_latest(journal)}"
        case Launch():
            return (
                f"End the index with `indexsmith retire {control.index} --reason TEXT`, or start it afresh with "
                f"{rebuild_command(control.index, 'DATE')}.{_latest(journal)}"
            )
        case Change() | Watch() if any(
            each == control
            or (isinstance(each, Change) and isinstance(control, Change) and is_record_of(control, each))
            for each in (*snapshot.settings.changes, *snapshot.settings.watches)
        ):
            return "Take it out of indexsmith.toml first, or the next run will announce it again."
        case Retirement() if retired := [
            each for each in rulebook.lineage(control.index)[:-1] if each in rulebook.retired
        ]:
            return f"Its ancestor {retired_message(snapshot, retired[0])}"
        case Reschedule():
            for later, each in journal.decisions:
                if (
                    later > number
                    and isinstance(each, Reschedule)
                    and (each.index, each.review) == (control.index, control.review)
                ):
                    return f"Its review moved again later. Start with `indexsmith withdraw {later} --reason TEXT`."
            if _has_outdated_proforma(snapshot, control):
                return (
                    "Its review has since been restated, so the pro forma under the former date is out of date. Let "
                    f"the review take effect on {control.effective}. After that, withdraw this entry and restate."
                )
    return ""


def _has_outdated_proforma(snapshot: Snapshot, move: Reschedule) -> bool:
    """Whether the review, if it had an earlier date back, would be made final beside another strike's pro forma."""
    ledger = snapshot.ledger(move.index)
    if ledger.version == 1 or ledger.stage(move.review, FINAL) or not (struck := ledger.stage(move.review, STRUCK)):
        return False
    paths = (folder / layout.MANIFEST for folder in postponed_folders(snapshot, move.index))
    manifests = (json.loads(path.read_bytes()) for path in paths if path.exists())
    return any(each["cutoff"] == str(move.cutoff) and each["version"] != struck.record["version"] for each in manifests)


def _relaunch(snapshot: Snapshot, family: list[str], since: pd.Timestamp) -> list[Control]:
    """New launches under today's settings. A descendant keeps its first day, if its parent still allows it."""
    for index in (each for each in reversed(family) if each not in snapshot.settings.indexes):
        raise IndexsmithError(
            f"{index} is no longer in the settings, so it cannot be rebuilt. Put it back, or end it first: "
            f"`indexsmith retire {index} --reason TEXT`."
        )
    planner = Planner(snapshot, Rulebook(snapshot.market, snapshot.settings, afresh=family))
    for index in family:
        first = since if index == family[0] else max(since, snapshot.reviews(index)[0].effective)
        try:
            planner.plan(planner.rulebook.known(index), first, None, strict=index == family[0])
        except NotReady as error:
            raise IndexsmithError(f"{index} cannot be rebuilt: {error}") from None
    return [control for index in planner.first_reviews for control in planner.launch(index)]
