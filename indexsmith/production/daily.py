"""The files that clients get for each day: from them and the level of the day before, they can work out the level."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from indexsmith.calculation.base import Calculator
from indexsmith.editions import EDITION
from indexsmith.production import holdings, levels
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import documents
from indexsmith.publishing.documents import Files
from indexsmith.store.ledger import STRUCK, Batch, Ledger

OF_THE_DAY = ("index.csv", "returns.csv", "closing.csv")  # the other files look ahead


@dataclass(frozen=True)
class Day:
    """One calculation day of a ledger, as a snapshot sees it."""

    snapshot: Snapshot
    ledger: Ledger
    batch: Batch  # that has its level
    date: pd.Timestamp
    eve: pd.Timestamp | None  # the calculation day before it; the launch has none
    opening: pd.DataFrame | None  # the holdings after that close

    @cached_property
    def closing(self) -> pd.DataFrame:
        """The holdings after the close, and after any review that takes effect there."""
        if self.opening is None or self.eve is None or self.date == self.batch.end:
            return levels.after_close(self.snapshot, self.ledger, self.batch)
        return self.arithmetic.advance(self.opening, self.eve, self.date).closing

    @cached_property
    def arithmetic(self) -> Calculator:
        return holdings.calculator(self.snapshot, self.ledger.index, self.date)

    def files(self, coming_days: int) -> Files:
        dates = {"index": self.ledger.index, "date": f"{self.date:%Y-%m-%d}"}
        made = {"edition": EDITION, "snapshot": self.snapshot.number, "coming_days": coming_days}
        return documents.daily_files(self.tables() | self.tables_ahead(coming_days), dates | made)

    def tables(self) -> dict[str, pd.DataFrame]:
        date = f"{self.date:%Y-%m-%d}"
        price, total, net = next(row[1:] for row in reversed(self.batch.sealed.record["levels"]) if row[0] == date)
        returns = None
        if self.opening is not None and self.eve is not None:
            returns = self.arithmetic.returns(self.opening, self.eve, self.date)
        row = {"date": date, "index": self.ledger.index, "price": price, "total": total, "net": net}
        figures = self.arithmetic.figures(returns, self.closing, self.date, price)
        tables = {"closing.csv": self._described(self.closing), "index.csv": pd.DataFrame([row | figures])}
        return tables if returns is None else tables | {"returns.csv": self._stamped(returns)}

    def tables_ahead(self, coming_days: int) -> dict[str, pd.DataFrame]:
        until = self.date + pd.Timedelta(days=coming_days)
        tables = {
            "next_open.csv": self._described(self.arithmetic.next_open(self.closing, self.date)),
            "corporate_actions.csv": self.arithmetic.coming(self.closing, self.date, until),
        }
        for review in self.snapshot.reviews(self.ledger.index):
            struck = review.cutoff <= self.date <= review.effective and self.ledger.stage(review.key, STRUCK)
            if struck and struck.record["snapshot"] <= self.snapshot.number:
                members = holdings.rolled(self.snapshot, self.ledger.index, review, self.date)
                proforma = self._described(members).assign(effective=f"{review.effective:%Y-%m-%d}")
                return tables | {"proforma.csv": proforma}
        return tables

    def _described(self, members: pd.DataFrame) -> pd.DataFrame:
        return self._stamped(self.arithmetic.describe_daily(members, self.date))

    def _stamped(self, rows: pd.DataFrame) -> pd.DataFrame:
        return documents.stamped(rows.rename_axis("id").reset_index(), self.ledger.index, self.date)


def days_of(snapshot: Snapshot, ledger: Ledger, dates: Iterable[pd.Timestamp]) -> Iterator[Day]:
    """These days, oldest first, each from the data that its level had."""
    batches, then, before = ledger.batches(), snapshot, None
    for date in dates:
        batch = batches[levels.place_of(batches, date)]
        final = ledger.final_on(date)
        number = max(batch.snapshot, final.record["snapshot"] if final else 0)
        then = then if number == then.number else snapshot.at(number)
        yield (before := day_of(then, ledger, date, before))


def day_of(snapshot: Snapshot, ledger: Ledger, date: pd.Timestamp, before: Day | None = None) -> Day:
    """One day, from this snapshot's data. Given the day `before` it, it need not go back to the start of its batch."""
    batches = ledger.batches()
    place = levels.place_of(batches, date)
    if place == 0:
        return Day(snapshot, ledger, batches[0], date, None, None)
    last, dates = batches[place - 1], [row[0] for row in batches[place].sealed.record["levels"]]
    row = dates.index(f"{date:%Y-%m-%d}")
    eve = pd.Timestamp(dates[row - 1]) if row else last.end
    if before and before.date == eve and before.snapshot is snapshot:
        opening = before.closing
    elif row:
        opening = levels.stretch_after(snapshot, ledger, last, eve).closing
    else:
        opening = levels.after_close(snapshot, ledger, last)
    return Day(snapshot, ledger, batches[place], date, eve, opening)
