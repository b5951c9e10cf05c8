"""Stored results, worked out again by the code that makes them.

On the data that a result had, that is `verify`. On the latest data, it tells which corrections matter.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from io import BytesIO
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from indexsmith.editions import edition_of
from indexsmith.editions.rules import Made
from indexsmith.errors import IndexsmithError
from indexsmith.production import currencies, daily, levels
from indexsmith.production.reviewing import Reviewing, definition_of, strike_of
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import documents, layout
from indexsmith.publishing.csv import LEVEL_PLACES, to_csv
from indexsmith.publishing.differences import differences
from indexsmith.store.ledger import FINAL, STRUCK, Batch, Ledger, review_of
from indexsmith.store.sealed import Damaged, Sealed

_BASIS_POINTS = 10_000
_HELD = ["shares", "price"]  # what the next day goes on from, in every edition


@dataclass(frozen=True)
class Difference:
    what: str  # a phrase that says what differs, and by how much
    names: frozenset[str] = frozenset()  # the securities whose figures differ, and their issuers and currencies


@dataclass(frozen=True)
class Result(ABC):
    ledger: Ledger
    snapshot: int
    edition: int
    first: pd.Timestamp  # a restatement from this day makes it again
    last: pd.Timestamp  # no row of a later day can change it

    def difference(self, snapshot: Snapshot) -> Difference | None:
        """How it would differ if it were made from this snapshot, in the files and columns that it has."""
        try:
            return self._difference(snapshot)
        except Damaged:
            raise
        except IndexsmithError as error:
            return Difference(f"{self} cannot be worked out again: {str(error).rstrip('.')}")

    def made(self, snapshot: Snapshot) -> Made:
        """What a corrected rule needs to tell whether this result used it."""
        batches = self.ledger.batches()
        since = batches[max(levels.place_of(batches, self.first) - 1, 0)]
        held = [
            levels.after_close(snapshot, self.ledger, each)
            for each in (since, batches[levels.place_of(batches, self.last)])
        ]
        closing = batches[levels.place_of(batches, self.last)].sealed.frame("closing", [])
        return self._made(snapshot, "levels", since.end, held[0].index.union(held[1].index).union(closing.index))

    def _made(
        self, snapshot: Snapshot, kind: Literal["strike", "final", "levels"], first: pd.Timestamp, ids: pd.Index
    ) -> Made:
        return Made(
            snapshot.market, snapshot.rulebook.definition(self.ledger.index, self.last), kind, first, self.last, ids
        )

    @abstractmethod
    def _difference(self, snapshot: Snapshot) -> Difference | None: ...


@dataclass(frozen=True)
class Struck(Result):
    stage: Sealed

    def __str__(self) -> str:
        return f"the review of {review_of(self.stage).effective:%Y-%m-%d}"

    def made(self, snapshot: Snapshot) -> Made:
        cutoffs = [review_of(each).cutoff for each in self.ledger.all(STRUCK)]
        before = max((cutoff for cutoff in cutoffs if cutoff < self.first), default=self.first)
        strike = strike_of(self.stage)
        return replace(self._made(snapshot, "strike", before, strike.universe.index), strike=strike)

    def _difference(self, snapshot: Snapshot) -> Difference | None:
        work, stored = Reviewing(snapshot, self.ledger.index, review_of(self.stage)), self.stage.record
        if work.definition != definition_of(self.stage):
            return Difference(f"{self} was struck under other settings than the journal now gives")
        record, frames = work.strike(work.ranked(work.eligible()))
        old = {name: self.stage.frame(name) for name in documents.STRUCK_TABLES if self.stage.has(name)}
        old["universe"] = old["universe"][documents.universe_columns(stored)]
        if found := _of_tables(str(self), old, frames, "proforma"):
            return found
        figures = [name for name, value in stored["summary"].items() if record["summary"].get(name) != value]
        if figures := [name for name in figures if name != "solves"]:  # that is the solver's log, and no result
            return Difference(f"{self} differs in its manifest's {', '.join(figures)}")
        return _of_holdings(str(self), self.stage.frame("holdings"), frames["holdings"])


@dataclass(frozen=True)
class Final(Result):
    stage: Sealed
    struck: Sealed

    def __str__(self) -> str:
        return f"the final file of {self.first:%Y-%m-%d}"

    def made(self, snapshot: Snapshot) -> Made:
        return self._made(snapshot, "final", review_of(self.struck).cutoff, self.struck.frame("holdings", []).index)

    def _difference(self, snapshot: Snapshot) -> Difference | None:
        _, frames = Reviewing(snapshot, self.ledger.index, review_of(self.stage)).final(self.struck.frame("holdings"))
        old = {name: self.stage.frame(name) for name in documents.FINAL_TABLES if self.stage.has(name)}
        return _of_tables(str(self), old, frames, FINAL) or _of_holdings(
            str(self), self.stage.frame("holdings"), frames["holdings"]
        )


@dataclass(frozen=True)
class Levels(Result):
    before: Batch
    batches: Sequence[Batch]  # one, or several with no review between them

    def __str__(self) -> str:
        return f"the levels up to {self.last:%Y-%m-%d}"

    def _difference(self, snapshot: Snapshot) -> Difference | None:
        again = levels.advance(snapshot, self.ledger, self.before, self.last)
        old = [row for batch in self.batches for row in batch.sealed.record["levels"]]
        held = _of_holdings(
            f"the index on {self.last:%Y-%m-%d}", self.batches[-1].sealed.frame("closing"), again.closing
        )
        moved = _of_series("the level", old, again.record["levels"])
        if moved is None:
            return held
        members = levels.after_close(snapshot, self.ledger, self.before), again.closing
        return Difference(moved.what, _names(members, None))


@dataclass(frozen=True)
class Rates(Result):
    currency: str
    batch: Batch

    def __str__(self) -> str:
        return layout.levels_in(self.currency)

    def _difference(self, snapshot: Snapshot) -> Difference | None:
        old = currencies.as_rates(self.batch.sealed.record["rates"])
        new = currencies.rates_on(snapshot.market, self.currency, pd.DatetimeIndex(old.index)).reindex(old.index)
        if new.equals(old):
            return None
        size = (old / new - 1).abs().max() * _BASIS_POINTS
        return Difference(f"{self} differs by up to {size:,.2f} bp", frozenset([self.currency]))


@dataclass(frozen=True)
class Folder(Result):
    """A day's published folder. Its frames are not stored, so the files themselves are compared."""

    published: Mapping[str, bytes]
    coming_days: int | None  # None leaves out the files that look ahead, for which later news is no correction

    def __str__(self) -> str:
        return f"{layout.DAILY}/{self.first:%Y-%m-%d}"

    def _difference(self, snapshot: Snapshot) -> Difference | None:
        day = daily.day_of(snapshot, self.ledger, self.first)
        tables = day.tables() | ({} if self.coming_days is None else day.tables_ahead(self.coming_days))
        old = {
            name: each
            for name, each in self.published.items()
            if self.coming_days is not None or name in daily.OF_THE_DAY
        }
        headers = {name: content.partition(b"\n")[0].decode().split(",") for name, content in old.items()}
        if self.coming_days is None and "next_divisor" in headers.get("index.csv", ()):  # which looks ahead too
            row = pd.read_csv(BytesIO(old["index.csv"]), dtype={"next_divisor": float})
            tables["index.csv"]["next_divisor"] = row["next_divisor"]
        new = {
            name: documents.daily_file(name, tables[name].reindex(columns=headers[name]))
            for name in old
            if name in tables
        }
        if (cells := differences(old, new)).empty:
            return None
        return Difference(f"{self} differs in {_counted(cells)}", _names([day.closing], cells["key"]))


def results_of(ledger: Ledger) -> list[Result]:
    """Every stored result, in the order of time."""
    return sorted(_stored(ledger), key=lambda result: result.first)


def _stored(ledger: Ledger) -> Iterator[Result]:
    for before, batch in pairwise(ledger.batches()):
        record = batch.sealed.record
        yield Levels(
            ledger, batch.snapshot, edition_of(record), pd.Timestamp(record["levels"][0][0]), batch.end, before, [batch]
        )
    for struck in ledger.all(STRUCK):
        review = review_of(struck)
        yield Struck(ledger, struck.record["snapshot"], edition_of(struck.record), review.cutoff, review.cutoff, struck)
        if final := ledger.stage(review.key, FINAL):
            day = review_of(final).effective
            yield Final(ledger, final.record["snapshot"], edition_of(final.record), day, day, final, struck)
    for currency in ledger.currencies():
        for batch in ledger.rates(currency):
            record = batch.sealed.record
            yield Rates(
                ledger,
                batch.snapshot,
                edition_of(record),
                pd.Timestamp(record["rates"][0][0]),
                batch.end,
                currency,
                batch,
            )


def _of_tables(
    what: str, old: Mapping[str, pd.DataFrame], new: Mapping[str, pd.DataFrame], weights: str
) -> Difference | None:
    """Stored tables against new ones, as they are published."""
    again = {name: new[name].reindex(columns=frame.columns) for name, frame in old.items() if name in new}
    if all(name in again and frame.equals(again[name]) for name, frame in old.items()):
        return None
    before, after = (
        {f"{name}.csv": documents.table(name, frame) for name, frame in each.items()} for each in (old, again)
    )
    if (cells := differences(before, after)).empty:
        return None
    moved = old[weights]["weight"].sub(new[weights]["weight"], fill_value=0).abs().sum() / 2 * _BASIS_POINTS
    frames = [new.get("universe", new[weights]), old[weights]]
    return Difference(
        f"{what} differs by {moved:,.2f} bp of weight, in {_counted(cells)}", _names(frames, cells["key"])
    )


def _of_holdings(what: str, old: pd.DataFrame, new: pd.DataFrame) -> Difference | None:
    ids = old.index.union(new.index)
    before, after = (each[_HELD].reindex(ids, fill_value=0.0).to_numpy() for each in (old, new))
    moved = np.flatnonzero(~np.isclose(before, after, rtol=1e-13, atol=0, equal_nan=True).all(axis=1))
    if not len(moved):
        return None
    weight = old["weight"].sub(new["weight"], fill_value=0).abs().sum() / 2 * _BASIS_POINTS
    return Difference(f"what {what} holds differs by {weight:,.2f} bp of weight", _names([old, new], ids[moved]))


def _of_series(what: str, old: list[list[Any]], new: list[list[Any]]) -> Difference | None:
    if old == new:
        return None
    before, after = (Ledger.as_levels(rows).set_index("date") for rows in (old, new))
    if not before.index.equals(after.index):
        return Difference(f"{what} of {before.index.symmetric_difference(after.index)[0]:%Y-%m-%d} comes or goes")
    places = dict.fromkeys(before.columns, LEVEL_PLACES)
    if to_csv(before, places) == to_csv(after, places):
        return None
    gaps = (after / before - 1).abs().max(axis=1)
    return Difference(
        f"{what} differs from {gaps.index[gaps > 0][0]:%Y-%m-%d} on, by up to {gaps.max() * _BASIS_POINTS:,.2f} bp"
    )


def _counted(cells: pd.DataFrame) -> str:
    first = cells.iloc[0]
    example = (
        f"{first['file']}, {first['key']}, {first['column'] or 'the row'}: {first['old']!r} would be {first['new']!r}"
    )
    return f"{len(cells):,} figure{'s' * (len(cells) > 1)} ({example})"


def _names(frames: Sequence[pd.DataFrame], ids: "pd.Index | pd.Series[str] | None") -> frozenset[str]:
    """These securities, or all those of the frames, with the other names that input rows know them by."""
    found = set() if ids is None else set(ids)
    for frame in frames:
        rows = frame if ids is None else frame[frame.index.isin(ids)]
        found.update(rows.index, *(rows[name].dropna() for name in ("issuer", "currency") if name in rows))
    return frozenset(found)
