"""Simulated markets, loaded and backfilled. Each is backfilled once, however many benchmarks use it."""

import datetime as dt
import io
import os
import shutil
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.commands import Usage, indexsmith, watched
from benchmarks.workspace import fresh, kept
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.simulator.market import YEARLY, Scenario, write

LAST_BACKFILLED = dt.date(2025, 9, 5)
LATER_DAYS = (dt.date(2025, 9, 8), dt.date(2025, 9, 9), dt.date(2025, 9, 10))  # their prices are held back


@dataclass(frozen=True)
class Size:
    years: int
    securities: int  # equities listed at any time, and as many bonds

    @property
    def name(self) -> str:
        return f"{self.years}-years-{self.securities}"

    @property
    def first_year(self) -> int:
        return LAST_BACKFILLED.year - self.years

    def inputs(self) -> Path:
        """A folder with `history`, and one folder for each of the later days."""
        return kept(f"inputs-{self.name}", self._simulate)

    def loaded(self) -> Path:
        return kept(f"loaded-{self.name}", lambda home: indexsmith("load", self.inputs() / "history", "--home", home))

    def _simulate(self, folder: Path) -> None:
        start = dt.date(self.first_year, 3, 2)  # leaves the first reviews, in August, the history that they need
        write(Scenario(1, start, LATER_DAYS[-1], self.securities, self.securities), folder / "history", "parquet")
        hold_back(folder)


def hold_back(folder: Path) -> None:
    for table in YEARLY:
        path = folder / "history" / f"{table}_{LAST_BACKFILLED.year}.parquet"
        prices = pq.read_table(path)
        pq.write_table(prices.filter(pc.field("date") <= LAST_BACKFILLED), path)
        for day in LATER_DAYS:
            (folder / str(day)).mkdir(exist_ok=True)
            pq.write_table(prices.filter(pc.field("date") == day), folder / str(day) / f"{table}.parquet")


TEN_YEARS, ONE_YEAR, A_TENTH = Size(10, 12_000), Size(1, 12_000), Size(1, 1_200)


@cache
def backfilled(size: Size) -> tuple[Path, Usage]:
    """A home in which all the indexes have run, and what that took."""
    home = fresh(size.name)
    shutil.copytree(size.loaded(), home, copy_function=_link_or_copy, dirs_exist_ok=True)
    return home, run_all(home, LAST_BACKFILLED, "--from", f"{size.first_year}-08-01")


def run_all(home: Path, last_day: dt.date, *options: str) -> Usage:
    """A run counts only if every index reaches the last day."""
    usage = watched("run", *options, "--format", "csv", "--home", home)
    reached = pd.read_csv(io.StringIO(usage.printed), index_col="index")["date"]
    if short := [index for index in BUILT_IN if reached.get(index) != str(last_day)]:
        raise SystemExit(f"{', '.join(short)} did not reach {last_day}. See `indexsmith status --home {home}`.")
    return usage


def _link_or_copy(source: str, target: str) -> object:
    """The store never changes a Parquet file, so homes can share them."""
    return os.link(source, target) if source.endswith(".parquet") else shutil.copy(source, target)
