"""An index's published results as frames: its levels, its reviews, and what it held each day."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Valuations
from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.market.ids import places
from indexsmith.production import currencies
from indexsmith.production.levels import stretches
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import FINAL, STRUCK, review_of


def levels(snapshot: Snapshot, index: str, currency: str = "USD") -> pd.DataFrame:
    """By day: price, total and net. In another currency, days that are published in it keep the rates that they had."""
    ledger, currency = snapshot.released(snapshot.require_launched(index)), currency.upper()
    in_dollars = ledger.levels()
    if currency == "USD" or in_dollars.empty:
        return in_dollars.set_index("date")
    days, used = pd.DatetimeIndex(in_dollars["date"]), currencies.stored_rates(ledger, currency)
    later = currencies.rates_on(snapshot.market, currency, days[days > used.index[-1]] if len(used) else days)
    if used.empty and later.empty:
        known = {"USD", *snapshot.market.rows("fx")["currency"]} - {currency}
        raise IndexsmithError(
            f"fx has no rate of {currency} by {days[-1]:%Y-%m-%d}. Load its rates. {did_you_mean(currency, known)}"
        )
    return currencies.converted(in_dollars, pd.concat([each for each in (used, later) if len(each)])).set_index("date")


def span(snapshot: Snapshot, index: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The days of the first level and of the last."""
    batches = snapshot.released(snapshot.require_launched(index)).batches()
    if not batches:
        raise IndexsmithError(f"{index} has no level yet. Run it to its first effective date.")
    return batches[0].end, batches[-1].end


def reviews(snapshot: Snapshot, indexes: Sequence[str]) -> pd.DataFrame:
    """A row for each review that is struck, with the figures of its manifest."""
    rows = []
    for index in indexes:
        for struck in snapshot.released(index).all(STRUCK):
            review, record = snapshot.rulebook.rescheduled(index, review_of(struck)), struck.record
            provenance = {"version": record["version"], "snapshot": record["snapshot"]}
            rows.append({"index": index, "kind": review.kind, **review.dates(), **provenance, **record["summary"]})
    text, days = ("index", "kind"), ("cutoff", "announce_by", "effective")
    figures = ("version", "snapshot", "count", "adds", "deletes", "turnover")
    types = dict.fromkeys(text, "str") | dict.fromkeys(days, "datetime64[us]") | {"turnover": "float64"}
    if not rows:
        return pd.DataFrame(columns=[*text, *days, *figures], dtype=float).astype(types)
    return pd.DataFrame(rows).astype(types)


def valuations(snapshot: Snapshot, index: str, first: pd.Timestamp, last: pd.Timestamp) -> Iterator[Valuations]:
    """What the index held during the published days from `first` to `last`, as its levels had it.

    The first of them may have earlier days too.
    """
    for stretch in stretches(snapshot, index, first, last):
        yield stretch.valuations()


def weights(snapshot: Snapshot, index: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """Day × id, after each close from `first` to `last` that has a level. A security that is not held has zero."""
    ledger, (launch, latest) = snapshot.released(index), span(snapshot, index)
    first, last = max(first, launch), min(last, latest)
    frames = [
        pd.DataFrame(each.closing_weight, each.days, each.ids) for each in valuations(snapshot, index, first, last)
    ]
    for final in ledger.all(FINAL):  # at a review's close, the new holdings replace those that earned the day's return
        if first <= (day := review_of(final).effective) <= last:
            incoming = final.frame("final", ["weight"])["weight"]
            frames.append(pd.DataFrame([incoming.to_numpy()], pd.DatetimeIndex([day]), incoming.index))
    if not frames:
        return pd.DataFrame(index=pd.DatetimeIndex([], name="date"), columns=pd.Index([], dtype="str", name="id"))
    table = stacked(frames)
    table = table[~table.index.duplicated(keep="last")].sort_index().loc[first:last]
    return table.take(np.flatnonzero(table.any()), axis="columns").rename_axis(index="date", columns="id")


def stacked(frames: Sequence[pd.DataFrame], ids: pd.Index | None = None) -> pd.DataFrame:
    """Day × id frames, one under another, with these ids or else all of theirs, and zero where a frame lacks one."""
    if ids is None:
        ids = frames[0].columns.append([each.columns for each in frames[1:]]).unique().sort_values()
    days = frames[0].index.append([each.index for each in frames[1:]])
    matrix, row = np.zeros((len(days), len(ids))), 0
    for frame in frames:
        matrix[row : row + len(frame), places(frame.columns, ids)] = frame.to_numpy()
        row += len(frame)
    return pd.DataFrame(matrix, days, ids, copy=False)
