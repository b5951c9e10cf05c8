"""What every benchmark is told."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    repeats: int = 3
    small: bool = False  # tiny markets, to see that the benchmarks work. Their figures mean nothing
