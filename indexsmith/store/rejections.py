"""Files that were set aside unread. Until one is mended, the tables that it was meant for may lack rows.

A file is mended by a later load, for the same table, of a file with its name. Either name may go on where the other
stops, as `fx_2024-07-12_v2.csv` does. Deleting the copy that was set aside says that it is not needed.
"""

import json
import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path, PurePath

from indexsmith.home import Home
from indexsmith.store.journal import Journal
from indexsmith.store.sealed import Damaged


@dataclass(frozen=True)
class Rejection:
    name: str
    table: str
    kept: str  # where the file now is, from the home
    snapshot: int  # the journal's last entry when it was set aside
    mended_by: int | None = None  # the same, when it was mended


def record(home: Home, name: str, tables: Iterable[str], kept: Path) -> None:
    """Note that the file `name`, meant for these tables, is set aside at `kept`, a path inside the home."""
    snapshot = Journal.read(home).snapshot
    with home.lock("rejections") as scratch:
        for path, each in _recorded(home):
            if home.root / each.kept == kept:  # of an earlier file of that name, which was deleted
                path.unlink()
        for table in tables:
            rejection = Rejection(name, table, kept.relative_to(home.root).as_posix(), snapshot)
            _write(home, _folder(home) / f"{time.time_ns()}-{table}.json", rejection, scratch)


def mend(journal: Journal, loaded: Collection[tuple[str, str]]) -> None:
    """Note that these files, each a table and a name, have just been loaded, whether or not they held any news."""
    if not _folder(journal.home).is_dir():
        return
    with journal.home.lock("rejections") as scratch:
        for path, each in _recorded(journal.home):
            if each.mended_by is None and any(
                table == each.table and _alike(name, each.name) for table, name in loaded
            ):
                _write(journal.home, path, replace(each, mended_by=journal.snapshot), scratch)


def unmended(journal: Journal, tables: Collection[str], since_snapshot: int) -> list[Rejection]:
    """The files for these tables that were set aside since that snapshot, and that the journal's own still lacks."""
    return [
        each
        for _, each in _recorded(journal.home)
        if each.table in tables
        and since_snapshot <= each.snapshot <= journal.snapshot
        and (each.mended_by is None or each.mended_by > journal.snapshot)
        and (journal.home.root / each.kept).exists()
    ]


def mended_files(home: Home) -> set[Path]:
    """The copies that were set aside and have since been mended, for every table that they were meant for."""
    recorded = [each for _, each in _recorded(home)]
    still = {each.kept for each in recorded if each.mended_by is None}
    return {home.root / each.kept for each in recorded if each.kept not in still}


def _alike(name: str, other: str) -> bool:
    shorter, longer = sorted((PurePath(each.lower().removesuffix(".gz")).stem for each in (name, other)), key=len)
    return longer.startswith(shorter) and not longer[len(shorter) :][:1].isalnum()


def _recorded(home: Home) -> Iterator[tuple[Path, Rejection]]:
    for path in sorted(_folder(home).glob("*.json")):
        try:
            yield path, Rejection(**json.loads(path.read_bytes()))
        except (ValueError, TypeError):
            raise Damaged(path, "See that the files in inbox/rejected have been mended, and then delete it.") from None


def _write(home: Home, path: Path, rejection: Rejection, scratch: Path) -> None:
    home.replace(path, json.dumps(asdict(rejection)).encode(), scratch)


def _folder(home: Home) -> Path:
    return home.store / "rejections"
