"""Which mapping reads a file: the one that is asked for, or that its name or its header points to."""

import json
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import cache

from indexsmith.inputs.faults import Unreadable
from indexsmith.inputs.files import File
from indexsmith.inputs.formats.grid import Headers, listed
from indexsmith.inputs.options import Vendor, shipped_settings
from indexsmith.inputs.sql import names
from indexsmith.inputs.tables import EQUITY_PRICES, TABLES, Table
from indexsmith.inputs.values.codes import squashed
from indexsmith.inputs.vendors.headers import is_among, name_of, plain

Named = tuple[str, Vendor]

# Only for the mapping that a refusal offers, which a person then reads.
_LIKELY_HEADERS = {
    "date": ("date", "day", "time"),
    "id": ("ticker", "symbol", "isin", "cusip", "sedol", "code", "ric"),
    "close": ("close", "last", "price"),
    "volume": ("vol",),
}


@cache
def shipped() -> dict[str, Vendor]:
    """The layouts that need no settings, by name."""
    return {name: Vendor.model_validate(settings) for name, settings in shipped_settings().items()}


def by_pattern(file: File, vendors: Mapping[str, Vendor], table: str | None) -> Named | None:
    for name in file.names:
        spellings = {name.lower(), name.lower().removesuffix(".gz")}
        matches = [
            (title, vendor)
            for title, vendor in vendors.items()
            if vendor.pattern
            and any(fnmatchcase(spelling, vendor.pattern.lower()) for spelling in spellings)
            and (table is None or table in vendor.tables)
        ]
        if len(matches) > 1:
            raise Unreadable(f"The name fits the vendors {', '.join(dict(matches))}. Narrow their patterns.")
        if matches:
            return matches[0]
    return None


def table_in_name(file: File) -> str | None:
    stems = [squashed(name.partition(".")[0]) for name in file.names]
    longest_first = sorted(TABLES, key=len, reverse=True)
    return next((table for stem in stems for table in longest_first if stem.startswith(squashed(table))), None)


def by_header(top: Sequence[Sequence[str]], vendors: Mapping[str, Vendor], table: str | None) -> Named | None:
    """Of the mappings whose header is among a file's first rows, the one that names most of it."""
    candidates = {
        name: vendor
        for name, vendor in vendors.items()
        if vendor.header and vendor.recognised and not vendor.pattern and (table is None or table in vendor.tables)
    }
    above: set[str] = set()
    for cells in top if candidates else ():
        row = {plain(cell) for cell in cells}
        sizes = {
            name: len(vendor.header)
            for name, vendor in candidates.items()
            if all(is_among(header, row) for header in vendor.header)
            and all(is_among(title, above) for title in vendor.titles)
            and not any(is_among(header, row) for header in vendor.unless)
        }
        if best := [name for name, size in sizes.items() if size == max(sizes.values())]:
            if len(best) > 1:
                raise Unreadable(f"The header fits the layouts {' and '.join(best)}. Choose one with --vendor.")
            return best[0], candidates[best[0]]
        above |= row
    return None


def not_known(file: File, top: Sequence[Sequence[str]]) -> Unreadable:
    """The refusal of a file that nothing can read. It shows the header, and a way on."""
    header = _likeliest_header(top)
    fitting = (table for table in TABLES.values() if not Headers(table, {}, (), ()).missing(header))
    table = max(fitting, key=lambda each: len({*header} & {column.name for column in each.columns}), default=None)
    if table and any(column.name in header for column in table.columns if column.name not in table.key):
        return Unreadable(
            f"The name does not start with a table's, but the header fits {table.name}. Rename the file, or give "
            f"--table {table.name}."
        )
    nearest = get_close_matches(file.names[0].partition(".")[0].lower(), TABLES, n=1)
    hints = [f"Did you mean {name!r}? " for name in nearest]
    cells = {plain(cell) for cell in header}
    for name, vendor in shipped().items():
        lacking = [name_of(each) for each in vendor.header if not is_among(each, cells)]
        if len(lacking) == 1 and len(vendor.header) > 4 and not vendor.like:
            hints.append(f"The layout {name} would also need the column {lacking[0]}. ")
    return Unreadable(
        f"The name does not start with a table's, and the header is of no known layout. It has {listed(header)}. "
        f"If it holds one of the tables, rename it or give --table. {''.join(hints)}For closes with a column for each "
        f"id, give --vendor wide-closes. {starter(top, EQUITY_PRICES)}"
    )


def starter(top: Sequence[Sequence[str]], table: Table) -> str:
    """A mapping for the file's header, to be finished by hand."""
    header = _likeliest_header(top)
    selected = ["file_row"]
    for column in table.columns:
        found = _likeliest(header, (squashed(column.name), *_LIKELY_HEADERS.get(column.name, ())))
        if found or (column.required and column.name not in {"date", "index"}):
            selected.append(f"{names([found or '?'])} AS {column.name}")
    telling = [cell for cell in header if squashed(cell) and "|" not in cell][:8]
    lines = [
        "To map it, start from this in indexsmith.toml:",
        "[vendor.mine]",
        f"header = {json.dumps(telling, ensure_ascii=False)}",
        f"queries.{table.name} = '''SELECT {', '.join(selected)} FROM cells'''",
    ]
    return "\n    ".join(lines)


def _likeliest_header(top: Sequence[Sequence[str]]) -> list[str]:
    rows = [[" ".join(cell.split())[:60] for cell in cells if cell.strip()] for cells in top]
    widest = max(map(len, rows), default=0)
    return next((cells for cells in rows if 2 * len(cells) > widest), [])


def _likeliest(header: Sequence[str], words: Sequence[str]) -> str | None:
    holding = (sorted((cell for cell in header if word in squashed(cell)), key=len) for word in words if word != "id")
    return next((cell for cell in header if squashed(cell) in words), None) or next(
        (cells[0] for cells in holding if cells), None
    )
