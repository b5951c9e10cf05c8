"""Admitting indexes to a run: a new one is launched, and a launched one's settings are held to the record."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from indexsmith.controls import Change, Control, Launch, Watch
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.planning import NotReady, Planner, retired_message
from indexsmith.production.record import unannounced_watches, unrecorded
from indexsmith.production.rulebook import Rulebook
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.journal import Journal
from indexsmith.store.ledger import STRUCK


@dataclass(frozen=True)
class Admission:
    snapshot: Snapshot
    indexes: list[str]  # launched, parents first
    idle: dict[str, str] = field(default_factory=dict)  # those that cannot start yet, with what they lack
    refused: dict[str, str] = field(default_factory=dict)  # those whose settings contradict the record


def admit(
    home: Home,
    named: Sequence[str] = (),
    since: pd.Timestamp | None = None,
    to: pd.Timestamp | None = None,
    *,
    strict: bool = True,
    seen: Journal | None = None,
) -> Admission:
    """Record what the run needs, and fix its snapshot. With no index named, take all that can run.

    If `strict`, an index that was named and cannot start as asked is an error. If not, it starts when it can.
    Entries already `seen` are not read again.
    """
    with home.lock("journal") as scratch:
        snapshot = Snapshot.latest(home, seen)
        unstarted = [index for index in snapshot.rulebook.live if _never_struck(snapshot, index)]
        planner = Planner(snapshot, Rulebook(snapshot.market, snapshot.settings, afresh=unstarted))
        rulebook = planner.rulebook
        idle: dict[str, str] = {}
        wanted = [rulebook.known(each) for each in named] or rulebook.lineage(*rulebook.indexes)
        for index in wanted:
            if index in rulebook.retired:
                if named and strict:
                    raise IndexsmithError(retired_message(snapshot, index))
                continue
            asked_before = pd.Timestamp(snapshot.rulebook.launches[index].review) if index in unstarted else None
            try:
                if not named:
                    planner.require_world(index)
                planner.plan(index, since or asked_before, to, strict=strict, may_wait=bool(named) and strict)
            except NotReady as error:
                if named and strict:
                    raise IndexsmithError(f"{index} cannot start: {error}") from None
                idle[index] = str(error)

        controls: list[Control] = []
        refused: dict[str, str] = {}
        indexes = rulebook.lineage(*(index for index in wanted if index not in idle and index not in rulebook.retired))
        for index in indexes:
            try:
                for parent in refused.keys() & rulebook.indexes[index].parents:
                    raise IndexsmithError(f"{index} cannot run while its parent {parent} cannot.")
                controls += _entries(planner, index)
            except IndexsmithError as error:
                refused[index] = str(error)
        for entry in _by_announcement(controls):
            snapshot = Snapshot(snapshot.journal.decide(entry, scratch), snapshot.settings)
        return Admission(snapshot, [index for index in indexes if index not in refused], idle, refused)


def _entries(planner: Planner, index: str) -> Iterable[Control]:
    """What the journal lacks for the index to run."""
    if index not in planner.first_reviews:
        return unrecorded(planner.snapshot, index)
    launch, recorded = planner.launch(index), planner.snapshot.rulebook
    if launch != [recorded.launches.get(index), *recorded.changes(index)]:
        return [*launch, *unannounced_watches(planner.snapshot, index)]
    return unannounced_watches(planner.snapshot, index)


def _by_announcement(controls: Sequence[Control]) -> list[list[Control]]:
    """An entry for the launches, and one for each change or proposal, so that it can be withdrawn by itself."""
    launched = {each.index for each in controls if isinstance(each, Launch)}
    entries: dict[str, list[Control]] = {}
    for each in controls:
        is_own = isinstance(each, Change | Watch) and each.index not in launched
        entries.setdefault(each.model_dump_json(exclude={"index"}) if is_own else "", []).append(each)
    return list(entries.values())


def admit_unattended(snapshot: Snapshot, to: pd.Timestamp | None = None, *, launch: bool = True) -> Admission:
    """The indexes that schedules and sensors run. One that is refused is run too, to fail where the desk sees it."""
    named = snapshot.settings.desk.indexes
    if not launch:
        named = tuple(
            each for each in snapshot.rulebook.live if named is None or each in snapshot.rulebook.lineage(*named)
        )
    if named == ():
        return Admission(snapshot, [])
    admission = admit(snapshot.home, named or (), to=to, strict=False, seen=snapshot.journal)
    launched = admission.snapshot.rulebook.launches
    return Admission(
        admission.snapshot, [each for each in (*admission.indexes, *admission.refused) if each in launched]
    )


def require_admitted(snapshot: Snapshot, index: str) -> None:
    """Refuse to go on under settings other than the user's."""
    unrecorded(snapshot, index)


def _never_struck(snapshot: Snapshot, index: str) -> bool:
    """A launch that came to nothing binds nobody: it can be made again, on another day or under other settings."""
    return (
        index in snapshot.settings.indexes
        and snapshot.rulebook.version(index) == 1
        and not snapshot.ledger(index).all(STRUCK)
    )
