"""Levels, a batch at a time. Each batch goes on from the holdings and prices with which the last one closed.

So a correction to a day that is already published moves nothing, on that day or later, until it is restated.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.production import gates, holdings
from indexsmith.production.reviewing import missing_prices
from indexsmith.production.rulebook import ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import documents
from indexsmith.publishing.documents import Files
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
    return Calculated(day, {"start": row[0], "levels": [row], "flags": []}, opening)


def next_end(snapshot: Snapshot, index: str, start: pd.Timestamp, until: pd.Timestamp) -> pd.Timestamp:
    """How far one batch may go: to the next review or change of settings, and not onto a review that is not final."""
    for review in snapshot.reviews(index):
        final = snapshot.ledger(index).stage(review.key, FINAL)
        if not final or review.effective > start:
            until = min(until, review.effective if final else review.effective - ONE_DAY)
            break
    return holdings.under_one_rulebook(snapshot, index, start, until)


def advance(snapshot: Snapshot, ledger: Ledger, last: Batch, end: pd.Timestamp) -> Calculated:
    """The batch after `last`. It stops short of `end` before a day whose prices are missing."""
    index, opening = ledger.index, after_close(snapshot, ledger, last)
    first_day = snapshot.calendar(index).shift(last.end, 1)
    arithmetic = holdings.calculator(snapshot, index, first_day, until=end)
    stretch = arithmetic.advance(opening, last.end, end)

    gated = stretch.unpriced[stretch.unpriced > snapshot.settings.gates.max_unpriced_weight]
    gated = gated[~gated.index.isin(list(snapshot.overrides(index)))]
    if len(gated):
        if gated.index[0] == first_day:
            raise missing_prices(index, snapshot.rulebook.indexes[index], first_day, gated.iloc[0])
        return advance(snapshot, ledger, last, snapshot.calendar(index).shift(gated.index[0], -1))
    broken = stretch.growth.index[~(np.isfinite(stretch.growth["total"]) & (stretch.growth["total"] > 0))]
    if len(broken):
        if broken[0] == first_day:
            raise IndexsmithError(f"{index} has nothing of value left on {first_day:%Y-%m-%d}. Check its events.")
        return advance(snapshot, ledger, last, snapshot.calendar(index).shift(broken[0], -1))

    levels = np.vstack([np.array(last.last_levels, dtype=float), stretch.growth.to_numpy()]).cumprod(axis=0)[1:]
    days = pd.DatetimeIndex(stretch.growth.index)
    rows = [
        [f"{day:%Y-%m-%d}", *(None if np.isnan(level) else level for level in row)]
        for day, row in zip(days, levels.tolist(), strict=True)
    ]
    flags = gates.flags(snapshot, index, opening, stretch)
    return Calculated(days[-1], {"start": f"{last.end:%Y-%m-%d}", "levels": rows, "flags": flags}, stretch.closing)


def after_close(snapshot: Snapshot, ledger: Ledger, batch: Batch) -> pd.DataFrame:
    """What the index holds after the batch's last close: the final holdings, if a review took effect there."""
    closing = batch.sealed.frame("closing")
    for final in ledger.all(FINAL):
        review = review_of(final)
        if review.effective == batch.end and final.record["snapshot"] <= snapshot.number:
            outgoing = None if batch.start == batch.end else closing
            return holdings.calculator(snapshot, ledger.index, batch.end).switch(
                outgoing, final.frame("holdings"), review
            )
    return closing


def holdings_on(snapshot: Snapshot, index: str, day: pd.Timestamp) -> pd.DataFrame:
    """The constituents after the close of `day`, exactly as the published levels had them."""
    ledger = snapshot.released(snapshot.require_launched(index))
    batches = ledger.batches()
    if not batches or not batches[0].end <= day < snapshot.calendar(index).shift(batches[-1].end, 1):
        known = f"from {batches[0].end:%Y-%m-%d} to {batches[-1].end:%Y-%m-%d}" if batches else "for no day yet"
        raise IndexsmithError(f"{index} has levels {known}. Choose a --date among them, or run it further.")
    day = snapshot.calendar(index).shift(day, 0)
    position = next(place for place, batch in enumerate(batches) if batch.end >= day)
    then = snapshot.at(batches[position].snapshot)
    if batches[position].end == day:
        members = after_close(snapshot, ledger, batches[position])
    else:
        before = batches[position - 1]
        members = (
            holdings.calculator(then, index, day).advance(after_close(then, ledger, before), before.end, day).closing
        )
    return holdings.calculator(then, index, day).describe(members, day)


def daily_files(snapshot: Snapshot, ledger: Ledger, batch: Batch, coming_days: int) -> Files:
    """What clients get for the batch's last day, from the snapshot that its levels came from if that allows it."""
    try:
        return _daily_files(snapshot.at(batch.snapshot), ledger, batch, coming_days)
    except IndexsmithError:  # an event of the next day was impossible, and may have been corrected since
        if snapshot.number <= batch.snapshot:
            raise
        return _daily_files(snapshot, ledger, batch, coming_days)


def _daily_files(snapshot: Snapshot, ledger: Ledger, batch: Batch, coming_days: int) -> Files:
    day = batch.end
    arithmetic, members = holdings.calculator(snapshot, ledger.index, day), after_close(snapshot, ledger, batch)
    until = day + pd.Timedelta(days=coming_days)
    tables = {
        "closing.csv": arithmetic.describe(members, day).reset_index(),
        "next_open.csv": arithmetic.describe(arithmetic.next_open(members, day), day).reset_index(),
        "corporate_actions.csv": arithmetic.coming(members, day, until),
    }
    return documents.daily_files(ledger.index, day, snapshot.number, coming_days, tables)


def require_in_order(snapshot: Snapshot, index: str, effective: pd.Timestamp) -> None:
    """A review cannot be slipped in under levels that are already published."""
    last = snapshot.ledger(index).last_batch()
    if last and effective < last.end:
        raise Waiting(
            f"a restatement: its review of {effective:%Y-%m-%d} arrived after later levels were published. "
            f"Run `indexsmith restate {index} --from {effective:%Y-%m-%d} --reason TEXT`."
        )
