"""Levels, a batch at a time. Each batch goes on from the holdings and prices with which the last one closed.

So a correction to a day that is already published moves nothing, on that day or later, until it is restated.
Nothing here checks or stores a result: checking.py and timeline.py do.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Stretch
from indexsmith.editions import EDITION
from indexsmith.errors import IndexsmithError
from indexsmith.production import holdings
from indexsmith.production.rulebook import ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import FINAL, Batch, Ledger, review_of
from indexsmith.store.sealed import Sealed


@dataclass(frozen=True)
class Calculated:
    end: pd.Timestamp
    record: dict[str, Any]
    closing: pd.DataFrame


def launch(snapshot: Snapshot, index: str, final: Sealed) -> Calculated:
    """The first batch: the base level, at the first effective close."""
    day = review_of(final).effective
    base, opening = snapshot.rulebook.indexes[index].base_level, final.frame("holdings")
    row = [f"{day:%Y-%m-%d}", base, base, None if snapshot.rulebook.indexes[index].holds_bonds else base]
    return Calculated(day, _record(day, [row], opening), opening)


def next_end(snapshot: Snapshot, index: str, start: pd.Timestamp, until: pd.Timestamp) -> pd.Timestamp:
    """How far one batch may go: to the next review or change of settings, and not onto a review that is not final."""
    for review in snapshot.reviews(index):
        final = snapshot.ledger(index).stage(review.key, FINAL)
        if not final or review.effective > start:
            until = min(until, review.effective if final else review.effective - ONE_DAY)
            break
    return holdings.under_one_rulebook(snapshot, index, start, until)


def advance(snapshot: Snapshot, ledger: Ledger, last: Batch, end: pd.Timestamp) -> Calculated:
    """The batch that follows `last`, up to `end`."""
    return chained(last, stretch_after(snapshot, ledger, last, end))


def stretch_after(snapshot: Snapshot, ledger: Ledger, last: Batch, end: pd.Timestamp) -> Stretch:
    first_day = snapshot.calendar(ledger.index).shift(last.end, 1)
    arithmetic = holdings.calculator(snapshot, ledger.index, first_day, until=end)
    return arithmetic.advance(after_close(snapshot, ledger, last), last.end, end)


def chained(last: Batch, stretch: Stretch) -> Calculated:
    """A stretch's growth as levels that go on from those of `last`."""
    levels = np.vstack([np.array(last.last_levels, dtype=float), stretch.growth.to_numpy()]).cumprod(axis=0)[1:]
    days = pd.DatetimeIndex(stretch.growth.index)
    rows = [
        [day, *(None if level != level else level for level in row)]
        for day, row in zip(np.datetime_as_string(days.to_numpy(), "D").tolist(), levels.tolist(), strict=True)
    ]
    return Calculated(days[-1], _record(last.end, rows, stretch.closing), stretch.closing)


def after_close(snapshot: Snapshot, ledger: Ledger, batch: Batch) -> pd.DataFrame:
    """What the index holds after the batch's last close: the final holdings, if a review took effect there."""
    closing, final = batch.sealed.frame("closing"), ledger.final_on(batch.end)
    if final is None or final.record["snapshot"] > snapshot.number:
        return closing
    outgoing = None if batch.start == batch.end else closing
    arithmetic = holdings.calculator(snapshot, ledger.index, batch.end)
    return arithmetic.switch(outgoing, final.frame("holdings"), review_of(final))


def holdings_on(snapshot: Snapshot, index: str, day: pd.Timestamp) -> pd.DataFrame:
    """The constituents after the close of `day`, exactly as the published levels had them."""
    ledger = snapshot.released(snapshot.require_launched(index))
    batches = ledger.batches()
    if not batches or not batches[0].end <= day < snapshot.calendar(index).shift(batches[-1].end, 1):
        known = f"from {batches[0].end:%Y-%m-%d} to {batches[-1].end:%Y-%m-%d}" if batches else "for no day yet"
        raise IndexsmithError(f"{index} has levels {known}. Choose a --date among them, or run it further.")
    day = snapshot.calendar(index).shift(day, 0)
    position = place_of(batches, day)
    then = snapshot.as_seen(batches[position].snapshot, batches[position].end)
    if batches[position].end == day:
        members = after_close(snapshot, ledger, batches[position])
    else:
        members = stretch_after(then, ledger, batches[position - 1], day).closing
    return holdings.calculator(then, index, day).describe_daily(members, day)


def stretches(snapshot: Snapshot, index: str, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Stretch]:
    """The stretches behind the published levels from `first` to `last`, each from the data that it had.

    The first may begin before `first`. None holds the launch day, which has a level and no return. A stretch's closing
    holdings are those before any review at that close.
    """
    ledger = snapshot.released(snapshot.require_launched(index))
    batches = ledger.batches()
    start, stop = max(place_of(batches, first), 1), min(place_of(batches, last) + 1, len(batches))
    while start < stop:
        # Days that were run one at a time make one stretch again, if nothing came between them.
        run, longest = start, next_end(snapshot, index, batches[start - 1].end, batches[stop - 1].end)
        then = snapshot.as_seen(batches[start].snapshot, batches[start].end)
        for place in range(start + 1, stop):
            if (
                batches[place].end > longest
                or snapshot.as_seen(batches[place].snapshot, batches[place].end) is not then
            ):
                break
            run = place
        end = snapshot.calendar(index).shift(last, 0) if last < batches[run].end else batches[run].end
        if end > batches[start - 1].end:
            yield stretch_after(then, ledger, batches[start - 1], end)
        start = run + 1


def place_of(batches: Sequence[Batch], day: pd.Timestamp) -> int:
    """Where among the batches the first that ends on or after `day` is."""
    return bisect_left(batches, day, key=lambda batch: batch.end)


def _record(start: pd.Timestamp, rows: list[list[Any]], closing: pd.DataFrame) -> dict[str, Any]:
    members = int((closing["shares"].to_numpy() > 0).sum())
    return {"edition": EDITION, "start": f"{start:%Y-%m-%d}", "levels": rows, "members": members, "flags": []}
