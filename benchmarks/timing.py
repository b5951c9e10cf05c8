"""Timing a function. The peers' scripts use it too, so it needs nothing but Python."""

import statistics
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

MOST_RUNS = 5
ENOUGH_SECONDS = 1.0


def sampled(work: Callable[[], T], repeats: int) -> tuple[T, list[float]]:
    """The answer, and the seconds of each repeat. Quick work runs several times a repeat, and its median counts."""
    samples = []
    for _ in range(repeats):
        seconds: list[float] = []
        while len(seconds) < MOST_RUNS and sum(seconds) < ENOUGH_SECONDS:
            start = time.perf_counter()
            answer = work()
            seconds.append(time.perf_counter() - start)
        samples.append(statistics.median(seconds))
    return answer, samples
