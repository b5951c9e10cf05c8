"""A researcher's two waits: a year of daily weights, and a what-if."""

import os
import shutil
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import indexsmith
from benchmarks import homes
from benchmarks.commands import TODAY
from benchmarks.plan import Plan
from benchmarks.report import Ratio, Row, duration
from benchmarks.workspace import CHECKOUT, fresh

PARENT, CHILD = "us-1250", "us-quality-dividend"
MOST_SECONDS = 2.0
# Input tables of US equities, with over a year of prices after a first review. Without them, the market is simulated.
REAL_DATA = Path(os.environ.get("BENCHMARK_EQUITIES") or CHECKOUT.parent / "shared" / "data" / "us-equity")


def run(plan: Plan) -> Iterator[Row]:
    is_real = REAL_DATA.is_dir() and not plan.small
    data, folder = "real data" if is_real else "simulated data", fresh("research")
    TODAY.run("load", REAL_DATA.absolute() if is_real else homes.one_year(plan).inputs(), "--home", folder / "parent")
    TODAY.run("run", PARENT, "--home", folder / "parent")

    weights = [_weights_seconds(folder / "parent") for _ in range(plan.repeats)]
    met = statistics.median(weights) < MOST_SECONDS
    yield Row(f"a year of `{PARENT}`'s daily weights, on {data}", duration(weights), "", f"{MOST_SECONDS:.0f} s", met)

    runs, trials = [], []
    for repeat in range(plan.repeats):
        home = shutil.copytree(folder / "parent", folder / str(repeat))
        runs.append(TODAY.run("run", CHILD, "--home", home).seconds)
        trials.append(TODAY.run("what-if", CHILD, "--set", "max_turnover=0.1", "--home", home).seconds)
    ratio = Ratio.of(trials, runs)
    comparison = f"{ratio} its `run`, {duration(runs)}"
    yield Row(f"`what-if` of `{CHILD}`, on {data}", duration(trials), comparison, "1 ×", ratio.median <= 1)


def _weights_seconds(path: Path) -> float:
    """As in a notebook: the libraries are imported, and nothing of the home is read yet."""
    home = indexsmith.open(path)
    days = home.levels(PARENT).index[-252:]
    start = time.perf_counter()
    home.weights(PARENT, days[0], days[-1])
    return time.perf_counter() - start
