"""How large an input may be. Each limit is far above real use, and is checked before the work that it bounds."""

from indexsmith.inputs.faults import Unreadable

MB = 1_000_000

FILE_BYTES = 10_000 * MB  # also for what an archive unpacks to
WORKBOOK_BYTES = 500 * MB  # unpacked; a workbook's text is held in memory
JSON_BYTES = 200 * MB  # it is held in memory
PACKING_RATIO = 200  # market data packs about 5 to 1
ARCHIVE_FILES = 10_000
ROWS = 500_000_000
COLUMNS = 1_000
QUERY_COLUMNS = 10_000  # a wide table has one for each security
CELL_CHARACTERS = 10_000
TITLE_ROWS = 100

_ANY_RATIO_BYTES = 50 * MB


def check(count: int, limit: int, things: str, mend: str) -> None:
    if count > limit:
        raise Unreadable(f"It is over the limit of {limit:,} {things}. {mend}")


def check_unpacked(unpacked_bytes: int, packed_bytes: int, limit: int) -> None:
    check(unpacked_bytes, limit, "bytes when unpacked", "Split it into smaller files.")
    if unpacked_bytes > max(_ANY_RATIO_BYTES, PACKING_RATIO * packed_bytes):
        raise Unreadable(f"It unpacks to over the limit of {PACKING_RATIO} times its size. Load it unpacked, as CSV.")
