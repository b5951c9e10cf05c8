"""The whole line, through the command line and Dagster."""

import time
from collections.abc import Iterator
from functools import partial

import pandas as pd

from benchmarks.commands import Usage, indexsmith, watched
from benchmarks.homes import A_TENTH, LATER_DAYS, ONE_YEAR, TEN_YEARS, Size, backfilled, run_all
from benchmarks.report import GB, Row, duration
from benchmarks.timing import fastest
from benchmarks.workspace import fresh

EXPLAINED = "us-quality-dividend"


def backfill() -> Iterator[Row]:
    _, usage = backfilled(TEN_YEARS)
    dagster, solver = (usage.busy_seconds[owner] / usage.work_seconds for owner in ("dagster", "solver"))
    yield Row(
        "`run`, all 15 indexes, ten years, through Dagster",
        f"{usage.wall_seconds / 60:.1f} minutes, {usage.peak_bytes / GB:.1f} GB",
        f"of the time, Dagster's own share is {dagster:.0%} and the solver's {solver:.0%}",
        "10 minutes, 6 GB",
        usage.wall_seconds <= 600 and usage.peak_bytes <= 6 * GB,
    )


def daily() -> Iterator[Row]:
    days = [(_one_more_day(TEN_YEARS, number), _one_more_day(ONE_YEAR, number)) for number in range(len(LATER_DAYS))]
    long, short = map(min, zip(*days, strict=True))
    yield Row(
        "One more day on top of those ten years, all 15: `load`, then `run`",
        duration(long),
        f"{long / short:.2f} × the same on top of one year, {duration(short)}",
        "30 s, 1.3 ×",
        long <= 30 and long <= 1.3 * short,
    )


def _one_more_day(size: Size, number: int) -> float:
    (home, _), day = backfilled(size), LATER_DAYS[number]
    start = time.perf_counter()
    indexsmith("load", size.inputs() / str(day), "--home", home)
    run_all(home, day)
    return time.perf_counter() - start


def demo() -> Iterator[Row]:
    seconds = watched("demo", "--home", fresh("demo")).wall_seconds
    yield Row("`make demo`, once installed", duration(seconds), "", "2 minutes", seconds <= 120)


def answers() -> Iterator[Row]:
    _, seconds = fastest(partial(indexsmith, "--help"))
    yield Row("`--help`", duration(seconds), "", "0.3 s", seconds <= 0.3)
    home, _ = backfilled(TEN_YEARS)
    member = pd.read_csv(max((home / "published" / EXPLAINED).glob("*/final.csv")))["id"].iloc[0]
    for command, *arguments in (
        ("calendar", "--from", "2025-01-01", "--to", "2025-12-31"),
        ("status",),
        ("explain", EXPLAINED, member),
    ):
        _, seconds = fastest(partial(indexsmith, command, *arguments, "--home", home))
        yield Row(f"`{command}`, on those ten years", duration(seconds), "", "3 s", seconds <= 3)


def scaling() -> Iterator[Row]:
    for work, small, large in (
        ("Ten times the years: 1 to 10", ONE_YEAR, TEN_YEARS),
        ("Ten times the securities: 1,200 to 12,000 of each kind, one year", A_TENTH, ONE_YEAR),
    ):
        (_, before), (_, after) = backfilled(small), backfilled(large)
        time_taken, solving = (measure(after) / measure(before) for measure in (_but_the_solver, _the_solver))
        memory = after.peak_bytes / before.peak_bytes
        yield Row(
            work,
            f"{time_taken:.1f} × the time but for the solver's ({solving:.1f} ×), {memory:.1f} × the memory",
            f"from {_briefly(before)} to {_briefly(after)}",
            "at most 10 ×",
            max(time_taken, memory) <= 10,
        )


def _the_solver(usage: Usage) -> float:
    return usage.busy_seconds["solver"]


def _but_the_solver(usage: Usage) -> float:
    return usage.work_seconds - _the_solver(usage)


def _briefly(usage: Usage) -> str:
    return f"{duration(usage.wall_seconds)} and {usage.peak_bytes / GB:.1f} GB"
