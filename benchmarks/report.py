"""The table of results, in Markdown."""

import os
import platform
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

GB = 1e9


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    comparison: str = ""
    target: str = ""
    met: bool | None = None  # None where there is no target


def table(rows: Iterable[Row]) -> str:
    verdicts = {True: "yes", False: "**no**", None: ""}
    cells = [("work", "Indexsmith", "comparison", "target", "met"), ("---",) * 5]
    cells += [(row.work, row.ours, row.comparison, row.target, verdicts[row.met]) for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:#.2g} s"


def hardware() -> str:
    described = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", described.read_text()) if described.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return (
        f"{named[1] if named else platform.processor()}, {os.cpu_count()} cores, {memory / 2**30:.0f} GiB, "
        f"{platform.system()} {platform.machine()}, Python {platform.python_version()}"
    )
