"""The whole line, through the command line and Dagster: today's code beside the baseline."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.commands import BASELINE, TODAY, Code, Usage, in_turn
from benchmarks.homes import LATER_DAYS, one_wide_year, one_year, run_all, ten_years
from benchmarks.plan import Plan
from benchmarks.report import GB, Ratio, Row, duration
from benchmarks.workspace import fresh

EXPLAINED = "us-quality-dividend"


def backfill(plan: Plan) -> Iterator[Row]:
    old, new = in_turn(lambda code, _: ten_years(plan).backfill(code), plan.repeats)
    speed = Ratio.of(_seconds(old), _seconds(new))
    yield Row(
        "Ten years of all 15 indexes",
        f"{_with_memory(new)}: {speed} as fast",
        f"{BASELINE.name}: {_with_memory(old)}",
        "3 ×, in 3 GB",
        speed.median >= 3 and _peak(new) <= 3 * GB,
    )


def daily(plan: Plan) -> Iterator[Row]:
    size, homes = ten_years(plan), dict[Code, Path]()

    def one_more_day(code: Code, repeat: int) -> Usage:
        if (day := LATER_DAYS[repeat % len(LATER_DAYS)]) == LATER_DAYS[0]:
            homes[code] = size.copy_of_backfilled(code)
        load = code.run("load", size.inputs() / str(day), "--home", homes[code])
        run = run_all(code, homes[code], day)
        return Usage(run.printed, load.seconds + run.seconds, max(load.peak_bytes, run.peak_bytes))

    yield faster("One more day on those ten years, `load` and `run`", *in_turn(one_more_day, plan.repeats), 2.5)


def demo(plan: Plan) -> Iterator[Row]:
    sizes = ("--equities", "300", "--bonds", "300") if plan.small else ()
    usages = in_turn(lambda code, _: code.run("demo", *sizes, "--home", fresh("demo")), plan.repeats)
    yield faster("The demo", *usages, 2.5)


def answers(plan: Plan) -> Iterator[Row]:
    homes = {code: ten_years(plan).backfilled(code) for code in (BASELINE, TODAY)}
    member = pd.read_csv(max((homes[TODAY] / "published" / EXPLAINED).glob("*/final.csv")))["id"].iloc[0]
    for asked in (
        ("calendar", "--from", "2025-01-01", "--to", "2025-12-31"),
        ("status",),
        ("explain", EXPLAINED, member),
    ):
        usages = in_turn(lambda code, _, asked=asked: code.run(*asked, "--home", homes[code]), plan.repeats)
        yield faster(f"`{asked[0]}`, on those ten years", *usages, 2.5)


def scaling(plan: Plan) -> Iterator[Row]:
    sizes = one_year(plan), one_wide_year(plan)
    pairs = [[size.backfill(TODAY) for size in sizes] for _ in range(plan.repeats)]
    small, large = ([pair[place] for pair in pairs] for place in (0, 1))
    time_taken = Ratio.of(_seconds(large), _seconds(small))
    memory = Ratio.of([each.peak_bytes for each in large], [each.peak_bytes for each in small])
    yield Row(
        f"One year of {sizes[1].securities:,} equities and as many bonds",
        f"{_with_memory(large)}: {time_taken} the time, {memory} the memory",
        f"{sizes[0].securities:,} of each: {_with_memory(small)}",
        "at most 10 ×",
        max(time_taken.median, memory.median) <= 10,
    )


def faster(work: str, old: list[Usage], new: list[Usage], target: float) -> Row:
    speed = Ratio.of(_seconds(old), _seconds(new))
    ours, theirs = f"{duration(_seconds(new))}: {speed} as fast", f"{BASELINE.name}: {duration(_seconds(old))}"
    return Row(work, ours, theirs, f"{target:g} ×", speed.median >= target)


def _seconds(usages: list[Usage]) -> list[float]:
    return [each.seconds for each in usages]


def _peak(usages: list[Usage]) -> int:
    return max(each.peak_bytes for each in usages)


def _with_memory(usages: list[Usage]) -> str:
    return f"{duration(_seconds(usages))}, {_peak(usages) / GB:.1f} GB"
