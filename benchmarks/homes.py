"""Simulated markets, loaded and backfilled by each version. What is made is kept until that version's code changes."""

import datetime as dt
import io
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.commands import BASELINE, TODAY, Code, Usage
from benchmarks.comparing import checked
from benchmarks.plan import Plan
from benchmarks.workspace import WORKSPACE, forget, fresh, kept
from indexsmith.methodologies.catalogue import BUILT_IN

LAST_BACKFILLED = dt.date(2025, 9, 5)
LATER_DAYS = tuple(dt.date(2025, 9, day) for day in range(8, 13))  # their prices are held back; none has a review

# The baseline's simulator, so that both versions can read the files, and the market stays the same from run to run.
_SIMULATE = """
import sys
from datetime import date
from pathlib import Path
from indexsmith.simulator.market import Scenario, write
start, end, count, folder = sys.argv[1:]
write(Scenario(1, date.fromisoformat(start), date.fromisoformat(end), int(count), int(count)), Path(folder), "parquet")
"""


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

    def loaded(self, code: Code) -> Path:
        """A home that holds the history and has run nothing. Copy it before running in it."""
        history = self.inputs() / "history"
        return kept(self._kept_as("loaded", code), lambda home: code.run("load", history, "--home", home))

    def backfill(self, code: Code) -> Usage:
        """Run all the indexes over the history. The home is kept for the benchmarks that go on from it."""
        name, usages = self._kept_as("backfilled", code), []
        forget(name)
        kept(name, lambda home: usages.append(self._run(code, home)))
        return usages[0]

    def backfilled(self, code: Code) -> Path:
        """A home in which all the indexes have run. Copy it before changing it."""
        return kept(self._kept_as("backfilled", code), lambda home: self._run(code, home))

    def copy_of_backfilled(self, code: Code) -> Path:
        """The same, to go on from. Every check runs there, but a simulated crash is flagged and not held."""
        home = _copy(self.backfilled(code), fresh(f"{self.name}-{code.name}"))
        if code is TODAY:
            (home / "indexsmith.toml").write_text("[gates]\nhold = false\n")
        return home

    def _run(self, code: Code, home: Path) -> Usage:
        _copy(self.loaded(code), home)
        os.sync()  # or the run would wait on the writes of what came before it
        return run_all(code, home, LAST_BACKFILLED, "--from", f"{self.first_year}-08-01")

    def _kept_as(self, state: str, code: Code) -> str:
        """The name of a kept home. Those that earlier states of the code made are deleted."""
        name = f"{state}-{self.name}-{code.version()}"
        for other in (WORKSPACE / "kept").glob(f"{state}-{self.name}-{code.name}*"):
            if other.is_dir() and other.name != name:
                forget(other.name)
        return name

    def _simulate(self, folder: Path) -> None:
        start = dt.date(self.first_year, 3, 2)  # leaves the first reviews, in August, the history that they need
        terms = map(str, (start, LATER_DAYS[-1], self.securities, folder / "history"))
        checked([BASELINE.python(), "-c", _SIMULATE, *terms], BASELINE.folder())
        for table in ("equity_prices", "bond_prices"):
            path = folder / "history" / f"{table}_{LAST_BACKFILLED.year}.parquet"
            prices = pq.read_table(path)
            pq.write_table(prices.filter(pc.field("date") <= LAST_BACKFILLED), path)
            for day in LATER_DAYS:
                (folder / str(day)).mkdir(exist_ok=True)
                pq.write_table(prices.filter(pc.field("date") == day), folder / str(day) / f"{table}.parquet")


def ten_years(plan: Plan) -> Size:
    return Size(1, 1_200) if plan.small else Size(10, 12_000)


def one_year(plan: Plan) -> Size:
    return Size(1, 1_200 if plan.small else 12_000)


def one_wide_year(plan: Plan) -> Size:
    return Size(1, 1_500 if plan.small else 120_000)


def run_all(code: Code, home: Path, last_day: dt.date, *options: str) -> Usage:
    """A run counts only if every index reaches the last day."""
    usage = code.run("run", *options, "--format", "csv", "--home", home)
    reached = pd.read_csv(io.StringIO(usage.printed), index_col="index")["date"]
    if short := [index for index in BUILT_IN if reached.get(index) != str(last_day)]:
        raise SystemExit(f"{', '.join(short)} did not reach {last_day}. See `indexsmith status --home {home}`.")
    return usage


def _copy(home: Path, target: Path) -> Path:
    return shutil.copytree(home, target, copy_function=_link_or_copy, dirs_exist_ok=True)


def _link_or_copy(source: str, target: str) -> object:
    """A Parquet or CSV file in a home is replaced whole or not at all, so homes can share them."""
    return os.link(source, target) if source.endswith((".parquet", ".csv")) else shutil.copy(source, target)
