"""The table of results, in Markdown."""

import os
import platform
import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

GB = 1e9


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    comparison: str = ""
    target: str = ""
    met: bool | None = None  # None where there is no target


@dataclass(frozen=True)
class Ratio:
    """One figure over another, in each repeat. It is shown as the median, with the range."""

    each: tuple[float, ...]

    @classmethod
    def of(cls, figures: Sequence[float], over: Sequence[float]) -> Self:
        return cls(tuple(figure / other for figure, other in zip(figures, over, strict=True)))

    @property
    def median(self) -> float:
        return statistics.median(self.each)

    def __str__(self) -> str:
        places = 0 if self.median >= 10 else 1 if self.median >= 2 else 2
        spread = f"{min(self.each):.{places}f} to {max(self.each):.{places}f}" if len(self.each) > 1 else "one run"
        return f"{self.median:.{places}f} × ({spread})"


def table(rows: Iterable[Row]) -> str:
    verdicts = {True: "yes", False: "**no**", None: ""}
    cells = [("work", "Indexsmith", "comparison", "target", "met"), ("---",) * 5]
    cells += [(row.work, row.ours, row.comparison, row.target, verdicts[row.met]) for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def duration(samples: Sequence[float]) -> str:
    """The median of these seconds."""
    seconds = statistics.median(samples)
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:#.2g} s"


def hardware() -> str:
    described = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", described.read_text()) if described.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return (
        f"{named[1] if named else platform.processor()}, {os.cpu_count()} cores, {memory / 2**30:.0f} GiB, "
        f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    )
