"""Timing a function. The peers' scripts use it too, so it needs nothing but Python."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

MOST_RUNS = 15
ENOUGH_SECONDS = 5.0


def fastest(work: Callable[[], T]) -> tuple[T, float]:
    """The answer, and the seconds of the fastest run. Runs repeat until they have taken `ENOUGH_SECONDS`."""
    seconds: list[float] = []
    while len(seconds) < MOST_RUNS and sum(seconds) < ENOUGH_SECONDS:
        start = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - start)
    return answer, min(seconds)
