"""Running the real command line, and what that took."""

import json
import os
import sys
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from benchmarks.comparing import checked
from benchmarks.workspace import fresh, say


@dataclass(frozen=True)
class Usage:
    printed: str
    wall_seconds: float
    peak_bytes: int  # each process's own peak, summed: they may not all peak at once, so this is an upper bound
    busy_seconds: dict[str, float]  # over all its processes, by whose code was running

    @property
    def work_seconds(self) -> float:
        return sum(self.busy_seconds.values())


def indexsmith(*arguments: str | Path) -> str:
    return checked([sys.executable, "-m", "indexsmith", *arguments])


def watched(*arguments: str | Path) -> Usage:
    """The same command, under the stopwatch."""
    say(f"Timing indexsmith {' '.join(map(str, arguments))}")
    folder, start = fresh("notes"), time.perf_counter()
    printed = checked(
        [sys.executable, "-m", "benchmarks.stopwatch", *arguments], os.environ | {"BENCHMARK_NOTES": str(folder)}
    )
    wall_seconds = time.perf_counter() - start
    notes = [json.loads(path.read_text()) for path in folder.iterdir()]
    seconds = sum((Counter(note["seconds"]) for note in notes), Counter[str]())
    del seconds["waiting"]
    return Usage(printed, wall_seconds, sum(note["peak_bytes"] for note in notes), dict(seconds))
