"""Published results whose inputs were corrected, or arrived, after they went out."""

import re
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import pyarrow.parquet as pq

from indexsmith.inputs.tables import TABLES
from indexsmith.market.currencies import MINOR_UNITS
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.journal import Part
from indexsmith.store.ledger import FINAL, STRUCK, Ledger, review_of
from indexsmith.store.queries import as_frame
from indexsmith.store.sealed import Sealed

# Tables that move levels between reviews. Every table that an index reads can move a review.
_DAILY = (
    "equity_prices",
    "corporate_actions",
    "fx",
    "shares",
    "equities",
    "holdings",
    "bond_prices",
    "bond_events",
    "bonds",
)


@dataclass(frozen=True)
class Correction:
    """The rows of one table that an index's published results did not see."""

    table: str
    rows: pd.DataFrame  # date, name; by date

    @property
    def first(self) -> pd.Timestamp:
        first: pd.Timestamp = self.rows["date"].iloc[0]
        return first

    def __str__(self) -> str:
        others = f", and {len(self.rows) - 1} more up to {self.rows['date'].iloc[-1]:%Y-%m-%d}" * (len(self.rows) > 1)
        return f"{self.table} of {self.first:%Y-%m-%d} for {self.rows['name'].iloc[0]}{others}"


def corrections(snapshot: Snapshot, index: str) -> list[Correction]:
    """By table, the later-loaded rows that concern a security that the index held or could have chosen."""
    results, definition = _Results(snapshot, snapshot.released(index)), snapshot.rulebook.indexes[index]
    found: list[Correction] = []
    for table in dict.fromkeys((*definition.tables, *definition.optional_tables, "holdings")):
        rows = [each for part in snapshot.journal.parts.get(table, ()) if (each := results.unseen(part)) is not None]
        if rows:
            found.append(Correction(table, pd.concat(rows).drop_duplicates().sort_values(["date", "name"])))
    found.sort(key=lambda correction: correction.first)
    return found


class _Results:
    def __init__(self, snapshot: Snapshot, ledger: Ledger) -> None:
        self.snapshot, self.ledger = snapshot, ledger
        self.definition = snapshot.rulebook.indexes[ledger.index]
        self.struck = [(each.record["snapshot"], review_of(each).cutoff, each) for each in ledger.all(STRUCK)]

    @cached_property
    def _reach(self) -> pd.Series:
        """By snapshot, the last day that anything published under it, or before it, had used."""
        days = [(number, cutoff) for number, cutoff, _ in self.struck]
        days += [(batch.snapshot, batch.end) for batch in self.ledger.batches()]
        reach = pd.DataFrame(days, columns=["snapshot", "day"]).groupby("snapshot")["day"].max().cummax()
        return reach.map(lambda day: f"{day:%Y-%m-%d}")

    def unseen(self, part: Part) -> pd.DataFrame | None:
        earlier = self._reach.index.searchsorted(part.load) - 1
        if earlier < 0 or (part.first > self._reach.iloc[earlier] and part.table != "holdings"):
            return None
        rows = self.snapshot.market.shared(("keys", part.load, part.table, part.year), lambda: _keys(part))
        column = TABLES[part.table].key[1]
        if column in ("index", "factor"):
            used = rows["date"] <= pd.Timestamp(self._reach.iloc[earlier])
            if column == "index":  # a supplied parent's holdings count from the cutoff of a review at their close
                closes = {review_of(stage).effective: cutoff for seen, cutoff, stage in self.struck if seen < part.load}
                parents = rows["name"].isin(self.definition.parents)
                used = (used & (parents | (rows["name"] == self.ledger.index))) | (
                    parents & rows["date"].isin(list(closes))
                )
                rows = rows.assign(date=rows["date"].mask(parents, rows["date"].replace(closes)))
            return rows[used] if used.any() else None

        used = pd.Series(False, index=rows.index)
        for number, cutoff, stage in self.struck:
            if number < part.load and (dated := self._feeds_review(rows, part.table, cutoff) & ~used).any():
                used |= dated & rows["name"].isin(self._candidates(stage, part.table, column))
        for batch in self.ledger.batches() if part.table in _DAILY else ():
            # A price counts on its own day. Any other row holds on, and so counts for all days after it.
            dated = (rows["date"] <= batch.end) & ~used
            if part.table in (self.definition.prices, "fx", "corporate_actions"):
                dated &= rows["date"] > self._cutoff_before(batch.start)
            if batch.snapshot < part.load and dated.any():
                used |= dated & rows["name"].isin(self._held(batch.start, batch.sealed, column))
        return rows[used] if used.any() else None

    def _feeds_review(self, rows: pd.DataFrame, table: str, cutoff: pd.Timestamp) -> pd.Series:
        dated = rows["date"] <= cutoff
        if table in (self.definition.prices, "fx"):
            window = self.snapshot.calendar(self.ledger.index).last_days(cutoff, self.definition.lookback_days)
            dated &= rows["date"] >= window[0]
        return dated

    def _cutoff_before(self, day: pd.Timestamp) -> pd.Timestamp:
        """Rows after the cutoff of the review in force on `day` shape the holdings from then on."""
        cutoffs = [cutoff for _, cutoff, stage in self.struck if review_of(stage).effective <= day]
        return cutoffs[-1] if cutoffs else day

    def _candidates(self, struck: Sealed, table: str, column: str) -> pd.Index:
        """No other table can help a candidate that its own terms rule out."""
        universe = struck.frame("universe", ["reason", "currency", "issuer"])
        if table != self.definition.reference:
            fixed = "|".join(re.escape(each.name) for each in TABLES[self.definition.reference].columns)
            universe = universe[~universe["reason"].str.contains(f"(?:^|; )(?:{fixed}) must")]
        return _names(universe, column)

    def _held(self, start: pd.Timestamp, batch: Sealed, column: str) -> pd.Index:
        opening = [final for final in self.ledger.all(FINAL) if review_of(final).effective <= start][-1]
        return _names(
            pd.concat([opening.frame("holdings", ["currency"]), batch.frame("closing", ["currency"])]), column
        )


def _keys(part: Part) -> pd.DataFrame:
    key = list(TABLES[part.table].key[:2])
    return as_frame(pq.ParquetFile(part.path).read(key)).set_axis(["date", "name"], axis=1)


def _names(frame: pd.DataFrame, column: str) -> pd.Index:
    if column == "id":
        return frame.index
    names = frame.get(column, pd.Series([], dtype="str"))
    return pd.Index(names.replace(MINOR_UNITS) if column == "currency" else names)
