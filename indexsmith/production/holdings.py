"""Holdings on any day, rolled forward from those that a review struck."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from indexsmith.calculation.base import Calculator, no_exits
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Removal
from indexsmith.errors import Waiting
from indexsmith.market.view import dated
from indexsmith.production.parents import unshared
from indexsmith.production.rulebook import LATEST, ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import FINAL, STRUCK
from indexsmith.store.sealed import Sealed


def calculator(snapshot: Snapshot, index: str, day: pd.Timestamp, until: pd.Timestamp | None = None) -> Calculator:
    """The index's arithmetic under the settings of `day`, knowing its parents' deletions up to `until` (or `day`)."""
    return snapshot.rulebook.definition(index, day).calculator(snapshot.market, exits(snapshot, index, until or day))


def exits(snapshot: Snapshot, index: str, until: pd.Timestamp) -> pd.DataFrame:
    """Who leaves between reviews: by the rules or an operator's hand, here or in an ancestor."""
    lineage = snapshot.market.shared(("lineage", index), lambda: snapshot.rulebook.lineage(index))
    due = {
        each: [found for found in _unshared_reviews(snapshot, each) if found[1].effective <= until] for each in lineage
    }

    def find() -> pd.DataFrame:
        dropped = [
            (review.effective, security, f"left {parent}", None)
            for parent, review in due[index]
            for security in struck(snapshot, parent, review).record["deleted"]
        ]
        own = snapshot.market.shared(("exits", index), lambda: _own_exits(snapshot, index))
        inherited = (exits(snapshot, parent, until) for parent in snapshot.rulebook.indexes[index].parents)
        return _merged([own, _rows(dropped), *inherited])

    return snapshot.market.shared(("exits up to", index, *map(len, due.values())), find)


def struck(snapshot: Snapshot, index: str, review: Review) -> Sealed:
    stage = snapshot.ledger(index).stage(review.key, STRUCK)
    if stage is None:
        raise Waiting(f"{index} to strike its review of {review.effective:%Y-%m-%d}.")
    return stage


def rolled(snapshot: Snapshot, index: str, review: Review, day: pd.Timestamp) -> pd.DataFrame:
    """The holdings that `review` struck, after the close of `day`.

    Where levels are out, it goes on from the holdings that they had, so that a correction which has not been restated
    cannot slip in at the next review. With no correction, the two ways agree to the bit.
    """
    start, ledger = min(review.effective, day), snapshot.ledger(index)
    published = [each for each in ledger.batches() if start < each.end <= day and each.snapshot <= snapshot.number]
    final = ledger.stage(review.key, FINAL)
    if published:
        start, holdings = published[-1].end, published[-1].sealed.frame("closing")
    elif final and day >= review.effective and final.record["snapshot"] <= snapshot.number:
        holdings = final.frame("holdings")
    else:
        holdings = struck(snapshot, index, review).frame("holdings")
        if day > review.cutoff:
            holdings = calculator(snapshot, index, start).finalise(holdings, replace(review, effective=start))
    while (end := under_one_rulebook(snapshot, index, start, day)) > start:
        arithmetic = calculator(snapshot, index, snapshot.calendar(index).shift(start, 1), until=end)
        start, holdings = end, arithmetic.advance(holdings, start, end).closing
    return holdings[holdings["shares"] > 0]


def under_one_rulebook(snapshot: Snapshot, index: str, start: pd.Timestamp, until: pd.Timestamp) -> pd.Timestamp:
    """The last calculation day, up to `until`, that has the same settings as the first one after `start`."""
    calendar = snapshot.calendar(index)
    changes = (since for since, _ in snapshot.rulebook.eras(index) if since > calendar.shift(start, 1))
    return calendar.shift(min([until, *(since - ONE_DAY for since in changes)]), 0)


def _unshared_reviews(snapshot: Snapshot, child: str) -> list[tuple[str, Review]]:
    def find() -> list[tuple[str, Review]]:
        parents, own = snapshot.rulebook.indexes[child].parents, snapshot.reviews(child)
        return [(parent, review) for parent in parents for review in unshared(snapshot.reviews(parent), own)]

    return snapshot.market.shared(("unshared reviews", child), find)


def _own_exits(snapshot: Snapshot, index: str) -> pd.DataFrame:
    removals = snapshot.market.controls.of(Removal, index)
    found = [_rows([(pd.Timestamp(each.day), each.id, each.reason, each.price) for each in removals])]
    eras = snapshot.rulebook.eras(index)
    for (since, definition), until in zip(eras, [*(day for day, _ in eras[1:]), LATEST], strict=True):
        found.append(
            dated(definition.exits(snapshot.market), since, until - ONE_DAY).reindex(columns=no_exits().columns)
        )
    return _merged(found)


def _rows(rows: Sequence[tuple[pd.Timestamp, str, str, float | None]]) -> pd.DataFrame:
    empty = no_exits()
    return (
        pd.DataFrame(sorted(rows, key=lambda row: row[:3]), columns=empty.columns).astype(empty.dtypes.to_dict())
        if rows
        else empty
    )


def _merged(found: list[pd.DataFrame]) -> pd.DataFrame:
    found = [each for each in found if len(each)]
    if len(found) < 2:
        return found[0] if found else no_exits()
    return pd.concat(found).drop_duplicates(["date", "id"]).sort_values(["date", "id"], ignore_index=True)
