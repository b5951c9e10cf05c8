"""Dates whose day and month Excel swapped.

Opening a CSV written in the other order, Excel makes wrong dates of the days up to the 12th and leaves the rest as
text. That text is the only trace.
"""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass, field

from indexsmith.inputs.faults import Unreadable, quoted
from indexsmith.inputs.notation import DATE_ORDER
from indexsmith.inputs.tables import Column


@dataclass
class Swaps:
    """Watches the date cells of one sheet."""

    _seen: defaultdict[Column, set[tuple[str, bool]]] = field(default_factory=lambda: defaultdict(set))
    _swappable: dict[Column, tuple[int, dt.date]] = field(default_factory=dict)  # each column's first, with its row
    _left_as_text: dict[Column, tuple[int, str]] = field(default_factory=dict)
    _all_fit: bool = True  # whether every cell is one that such a swap would leave

    def see(self, text: str, is_text: bool, column: Column, row: int) -> None:
        if (text, is_text) in self._seen[column]:
            return
        self._seen[column].add((text, is_text))
        days = list(DATE_ORDER.readings(text.strip(), column).values())
        if is_text and len(days) == 1:
            self._left_as_text.setdefault(column, (row, text))
        elif days and isinstance(day := days[0], dt.date):
            if is_text or day.day > 12:
                self._all_fit = False
            elif day.day != day.month:
                self._swappable.setdefault(column, (row, day))

    def check(self) -> None:
        """Refuse a mix within a column, or between columns unless some cell shows that they were only typed apart."""
        for column, (row, day) in self._swappable.items():
            for other, (text_row, text) in self._left_as_text.items():
                if other == column or self._all_fit:
                    raise Unreadable(
                        f"{day} is a true date, but {quoted(text)} in row {text_row}, column {other.name} is text. "
                        "Excel does this to a CSV from another locale, and swaps day and month in the dates that it "
                        "converts. Load the original CSV, or import it into Excel again with its date order set.",
                        row,
                        column.name,
                    )
