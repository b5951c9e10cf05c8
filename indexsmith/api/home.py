"""`IndexHome`, which `indexsmith.open` returns. A method imports what it needs, so that a command pays for no other."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from indexsmith.api.days import Day, as_day, as_range
from indexsmith.api.progress import remark
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.snapshot import Snapshot

if TYPE_CHECKING:
    from indexsmith.report.trial import Trial


class IndexHome:
    """One home's data and indexes, with DataFrames in and out.

    Each call sees the home as it stands then. Only `load` and `run` change it; the rest take no lock, and can be used
    while the desk runs. A day is ISO text, a date or a Timestamp. A refusal is an `IndexsmithError`.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._home = Home.open(None if path is None else Path(path))

    def __repr__(self) -> str:
        return f"indexsmith.open({str(self.path)!r})"

    @property
    def path(self) -> Path:
        """The home's folder."""
        return self._home.root

    def load(self, *paths: str | os.PathLike[str], dry_run: bool = False, **given: Any) -> pd.DataFrame:
        """Validate and store files, folders and DataFrames: all of them, or none. Returns the counts of rows by table.

        A DataFrame goes under its table's name: `load(equity_prices=frame)`. Any other keyword is an option of the
        command, such as `vendor`, `date` or `date_order`. Warnings go to standard error.
        """
        from indexsmith.api.loading import load

        if any(isinstance(each, pd.DataFrame) for each in paths):
            raise IndexsmithError("Give a DataFrame under its table's name, as in load(equity_prices=frame).")
        outcome = load(self._home, [Path(each) for each in paths], given, dry_run=dry_run)
        outcome.conclude()
        return outcome.table

    def run(self, *indexes: str, start: Day | None = None, end: Day | None = None) -> pd.DataFrame:
        """Backfill or catch up these indexes and their parents, or all that have data. Returns a row for each.

        A new index is launched at its first reconstitution effective on or after `start`. What is held or waiting is
        said on standard error; a failure is raised, once all else is done.
        """
        from indexsmith.api.running import run_indexes

        outcome = run_indexes(self._home, indexes, *as_range(start, end), spawn=False)
        outcome.conclude()
        return outcome.table

    def levels(self, index: str, currency: str = "USD") -> pd.DataFrame:
        """The published `price`, `total` and `net` levels by day, in any currency that has rates. Bonds have no net."""
        from indexsmith.research import results

        return results.levels(self._latest(), index, currency)

    def weights(self, index: str, start: Day | None = None, end: Day | None = None) -> pd.DataFrame:
        """Day × id: the weights after each published close from `start` to `end`, and zero for what is not held."""
        from indexsmith.research import results

        snapshot, (first, last) = self._latest(), as_range(start, end)
        launch, latest = results.span(snapshot, index)
        if (first and first > latest) or (last and last < launch):
            raise IndexsmithError(
                f"{index} has levels from {launch:%Y-%m-%d} to {latest:%Y-%m-%d}. Choose a range that has some of them."
            )
        return results.weights(snapshot, index, first or launch, last or latest)

    def holdings(self, index: str, day: Day | None = None) -> pd.DataFrame:
        """The constituents by id after the close of `day`, or the last one, the largest first."""
        from indexsmith.production.levels import holdings_on
        from indexsmith.research import results

        snapshot = self._latest()
        members = holdings_on(snapshot, index, results.span(snapshot, index)[1] if day is None else as_day(day))
        return members.sort_values("weight", ascending=False, kind="stable")

    def explain(self, index: str, security: str, day: Day | None = None) -> pd.DataFrame:
        """Why a security is in or out: each rule with its value and threshold, its rank, and the limits that bind it.

        It tells of the review in force on `day`, or else of the latest.
        """
        from indexsmith.research import explaining

        return explaining.explain(self._latest(), index, security, None if day is None else as_day(day))

    def sql(self, query: str) -> pd.DataFrame:
        """The answer to one DuckDB query over every input and result. `SHOW TABLES` lists them."""
        from indexsmith.research import sql

        return sql.query(self._latest(), query)

    def attribution(
        self,
        index: str,
        start: Day | None = None,
        end: Day | None = None,
        *,
        against: str | None = None,
        by: str = "sector",
    ) -> pd.DataFrame:
        """Why the total return from the close of `start` to that of `end` differs from the parent's, or `against`'s.

        There is a row for each security, sector, country or rating, as `by` says. `allocation` and `selection` make
        its `total`, and the totals add up to the difference. Bonds also split each total into `carry`, `price` and
        `cost`. For an index that is compared with nothing, the totals add up to its own return.
        """
        from indexsmith.research.attribution import attribution

        return attribution(self._latest(), index, *as_range(start, end), against, by)

    def what_if(self, index: str, start: Day | None = None, end: Day | None = None, **settings: Any) -> "Trial":
        """Run the index with other settings, from its launch or as a change on `start`, and publish nothing.

        A list of values makes a grid: `what_if("us-1250", size=[500, 1000])`. For a setting that is itself a list,
        a list of lists does.
        """
        from indexsmith.api.progress import counting
        from indexsmith.desk.corrections import corrections
        from indexsmith.report.trial import Trial
        from indexsmith.research import variants, what_if

        snapshot = self._latest()
        grid = variants.grid(snapshot.rulebook.indexes[snapshot.rulebook.known(index)], settings)
        corrected = index in snapshot.rulebook.launches and bool(corrections(snapshot, index))
        histories = what_if.run(
            snapshot, index, grid, *as_range(start, end), corrected=corrected, done=counting(len(grid))
        )
        for note in histories.notes:
            remark(note)
        return Trial(snapshot, index, histories)

    def _latest(self) -> Snapshot:
        return Snapshot.latest(self._home)
