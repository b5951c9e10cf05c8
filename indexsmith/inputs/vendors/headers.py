"""Finding a vendor's header, and naming the columns under it for queries."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache

from indexsmith.inputs.formats import limits
from indexsmith.inputs.formats.grid import HeaderSearch, WrongHeader, listed
from indexsmith.inputs.options import Vendor
from indexsmith.inputs.tables import Column
from indexsmith.inputs.values.codes import squashed

FILE_ROW = "file_row"


def name_of(header: str) -> str:
    """Of a header's spellings, as in `Quantity|Shares`, the one that queries use."""
    return header.partition("|")[0].strip()


@lru_cache(4096)
def plain(header: str) -> str:
    """A header in any case and spacing. `Float %` is still not `Float`."""
    return squashed(header) + "%" * ("%" in header)


def is_among(header: str, cells: Collection[str]) -> bool:
    """Whether one of its spellings is among these cells, which are made plain."""
    return any(plain(spelling) in cells for spelling in header.split("|"))


class VendorHeaders(HeaderSearch):
    """The header of a query mapping. Every column under it is read, as text."""

    def __init__(self, name: str, vendor: Vendor) -> None:
        self.subject, self._vendor = f"the layout {name}", vendor

    def missing(self, cells: Sequence[str]) -> list[str]:
        if not _filled(cells) or len(cells) < 2:  # a title, or a row split at the wrong mark
            return [name_of(header) for header in self._vendor.header] or ["a second column"]
        present = {plain(name) for name in _named(cells)}
        return [name_of(header) for header in self._vendor.header if not is_among(header, present)]

    def best(self, rows: Sequence[Sequence[str]]) -> int:
        """The first row that fits. If the mapping names no header, that is the first that is over half full."""
        fitting = (place for place, cells in enumerate(rows) if not self.missing(cells))
        if self._vendor.header:
            # An unnamed first column, which `column 1` finds, is a last resort.
            found = next((place for place in fitting if rows[place][0].strip()), None)
        else:
            widest = max(map(_filled, rows))
            found = next((place for place in fitting if 2 * _filled(rows[place]) > widest), None)
        return super().best(rows) if found is None else found

    def require(self, cells: Sequence[str], row: int | None) -> dict[Column, int]:
        limits.check(len(cells), limits.QUERY_COLUMNS, "columns", "Split it into narrower files.")
        if missing := self.missing(cells):
            raise WrongHeader(
                f"The header lacks {', '.join(missing)}, which {self.subject} needs. It has {listed(cells)}. "
                "Choose another layout, or mend `header` in the mapping.",
                row,
            )
        names = _named(cells)
        plains = [plain(name) for name in names]
        for header in (*self._vendor.header, *self._vendor.optional):
            for spelling in header.split("|"):
                places = [place for place, name in enumerate(plains) if name == plain(spelling)]
                # The exact header wins, so that `P/E` can be told from `PE`.
                places = [place for place in places if names[place] == spelling.strip()] or places
                if len(places) > 1:
                    raise WrongHeader(f"The header has {spelling} more than once. Keep one.", row)
                if places:
                    names[places[0]] = name_of(header)
                    break
        return {Column(name, "any", "A vendor's column"): place for place, name in enumerate(_distinct(names))}


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _named(cells: Sequence[str]) -> list[str]:
    return [" ".join(cell.replace("\0", "").split()) or f"column {place}" for place, cell in enumerate(cells, 1)]


def _distinct(names: Sequence[str]) -> list[str]:
    """SQL cannot tell names apart by case, so a second `Name` or `NAME` becomes `Name (2)`."""
    seen = Counter([FILE_ROW])
    distinct = []
    for name in names:
        seen[name.lower()] += 1
        distinct.append(name if seen[name.lower()] == 1 else f"{name} ({seen[name.lower()]})")
    return distinct
