"""What is wrong with a load, collected so that one attempt shows all of it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from indexsmith.errors import IndexsmithError

FAULTS_A_FILE = 10_000  # reading stops here
FAULTS_A_LOAD = 100_000
_LINES_SHOWN = 100
_SHOWN_OF_A_KIND = 3
_CHARACTERS_SHOWN = 60


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing to mend. Rows count as a spreadsheet counts them; in Parquet, from 1."""

    file: str
    problem: str
    row: int | None = None
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column}"]
        value = "" if self.value is None else f"{quoted(self.value)} "
        return f"{', '.join(part for part in place if part)}: {value}{self.problem}"


class Unreadable(Exception):
    """A fault that ends the reading of one file."""

    def __init__(self, problem: str, row: int | None = None, column: str | None = None) -> None:
        super().__init__(problem)
        self.row = row
        self.column = column


class InputError(IndexsmithError):
    """A load was refused whole. `faults` has the full list, of which a long message shows a few of each kind."""

    def __init__(self, faults: Sequence[Fault], tables: Sequence[str] = ()) -> None:
        self.tables = tuple(tables)  # those that the files were meant for, as far as could be told
        self.faults = sorted(faults, key=lambda fault: (fault.file, fault.row or 0))
        super().__init__(self.faults)

    def __str__(self) -> str:
        total = len(self.faults)
        lines = [str(fault) for fault in self.faults] if total <= _LINES_SHOWN else _few_of_each_kind(self.faults)
        if len(lines) > _LINES_SHOWN:
            lines[_LINES_SHOWN:] = ["… and more. Mend these, and load again to see the rest."]
        return "\n  ".join([f"Nothing was loaded: {total:,} fault{'' if total == 1 else 's'}.", *lines])


class FileFaults(list[Fault]):
    """The faults of one file, which is given up once there are too many."""

    def __init__(self, file: str) -> None:
        self.file = file

    @property
    def is_full(self) -> bool:
        return len(self) >= FAULTS_A_FILE

    def stop_if_full(self) -> None:
        if self.is_full:
            raise Unreadable(f"Reading stopped after {FAULTS_A_FILE:,} faults. Mend them to see any others.")

    def add(self, problem: str, row: int, column: str | None = None, value: str | None = None) -> None:
        self.stop_if_full()
        self.append(Fault(self.file, problem, row, column, value and value[: 2 * _CHARACTERS_SHOWN]))


def quoted(value: str) -> str:
    """A cell as a message shows it: short, with control characters made visible."""
    return repr(value if len(value) <= _CHARACTERS_SHOWN else value[:_CHARACTERS_SHOWN] + "…")


def some(shown: Sequence[str], count: int) -> str:
    """The first few of `count` things, for a message."""
    return ", ".join(shown) + (f" and {count - len(shown):,} more" if count > len(shown) else "")


def _few_of_each_kind(faults: Iterable[Fault]) -> list[str]:
    counts: Counter[tuple[str, str | None, str]] = Counter()
    shown = []
    for fault in faults:
        kind = (fault.file, fault.column, fault.problem.partition(". ")[0])
        counts[kind] += 1
        if counts[kind] <= _SHOWN_OF_A_KIND:
            shown.append((fault, kind, counts[kind]))
    return [
        f"{fault} (And {counts[kind] - place:,} more like it.)"
        if place == _SHOWN_OF_A_KIND < counts[kind]
        else f"{fault}"
        for fault, kind, place in shown
    ]
