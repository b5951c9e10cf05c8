"""What every decision goes through."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from indexsmith.controls import Control
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.planning import retired_message
from indexsmith.production.publisher import Publisher
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.journal import Journal
from indexsmith.store.ledger import FINAL, STRUCK, review_of

FURTHEST_DECISION = pd.Timedelta(days=92)  # a date that is further past the data is taken for a slip


def decide(home: Home, reason: str, check: Callable[[Snapshot], Sequence[Control]], by: str | None) -> Snapshot:
    """Enter the decisions that `check` gives, unless it refuses."""
    return enter(home, reason, lambda snapshot, scratch: snapshot.journal.decide(check(snapshot), scratch, by))


def enter(home: Home, reason: str, append: Callable[[Snapshot, Path], Journal]) -> Snapshot:
    """Hold every index still, so that nothing is published between the check and the entry. Then send the notices."""
    if not reason.strip():
        raise IndexsmithError("The reason is published to clients. Give one with --reason.")
    with ExitStack() as locks:
        scratch = locks.enter_context(home.lock("journal"))
        snapshot = Snapshot.latest(home)
        held = {index: locks.enter_context(home.lock(f"index-{index}")) for index in snapshot.rulebook.launched}
        snapshot = Snapshot(append(snapshot, scratch), snapshot.settings)
        for index, folder in held.items():
            Publisher(snapshot, index, folder).notices()
        return snapshot


def require_live(snapshot: Snapshot, index: str) -> str:
    if snapshot.require_launched(index) in snapshot.rulebook.retired:
        raise IndexsmithError(retired_message(snapshot, index))
    return index


def require_unpublished(snapshot: Snapshot, indexes: Sequence[str], day: pd.Timestamp) -> None:
    for index in (each for each in indexes if each not in snapshot.rulebook.retired):
        ledger = snapshot.ledger(index)
        days = [batch.end for batch in ledger.batches()[-1:]] + [review_of(s).effective for s in ledger.all(FINAL)[-1:]]
        if days and day <= max(days):
            raise IndexsmithError(
                f"{index} is published up to {max(days):%Y-%m-%d}. A decision cannot reach back: choose a later day."
            )


def require_near(day: pd.Timestamp, so_far: pd.Timestamp | None, furthest: pd.Timedelta) -> None:
    if so_far and day > so_far + furthest:
        raise IndexsmithError(
            f"{day:%Y-%m-%d} is over {furthest.days} days after {so_far:%Y-%m-%d}, the last day reached. "
            "Check the date, or decide nearer the time."
        )


def reached(snapshot: Snapshot, index: str) -> pd.Timestamp | None:
    """The last day on whose data the index has published anything."""
    ledger = snapshot.released(index)
    days = [batch.end for batch in ledger.batches()[-1:]] + [review_of(each).cutoff for each in ledger.all(STRUCK)[-1:]]
    return max(days, default=None)
