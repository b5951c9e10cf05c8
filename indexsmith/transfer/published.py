"""Reading an index's published folder while a run may be writing to it, without making the run wait."""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from indexsmith.home import Home
from indexsmith.publishing import layout
from indexsmith.settings.transfer import Client


def indexes_for(home: Home, client: Client) -> list[str]:
    """The client's indexes that have published something."""
    names = sorted(path.name for path in home.published.iterdir()) if client.indexes is None else client.indexes
    return [name for name in dict.fromkeys(names) if not name.startswith(".") and (home.published / name).is_dir()]


def signature(folder: Path) -> str:
    """Changes whenever anything is published. Files and folders arrive by rename, so two levels of the tree tell."""
    try:
        stamps = sorted((each.name, stamp(each.stat())) for each in os.scandir(folder))
    except FileNotFoundError:
        return ""
    return hashlib.sha256(repr(stamps).encode()).hexdigest()[:16]


def stamp(status: os.stat_result) -> str:
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns}"


def settled_signature(folder: Path) -> str:
    """A signature that any later change will alter, even where the file system's clock ticks coarsely."""
    found = signature(folder)
    time.sleep(0.02)
    return found


def listing(folder: Path) -> dict[str, os.stat_result]:
    return dict(_walk(folder, ""))


def last_day(levels: Path) -> str | None:
    """The date of the last row of a file of levels."""
    rows = levels.read_text("utf-8").splitlines()[1:] if levels.exists() else []
    return rows[-1].partition(",")[0] if rows else None


def withdrawn(names: Iterable[str]) -> set[str]:
    """The names that files had before a restatement moved them to versions/."""
    return {name.split("/", 2)[-1] for name in names if name.startswith(f"{layout.VERSIONS}/")}


def _walk(folder: Path | str, prefix: str) -> Iterator[tuple[str, os.stat_result]]:
    for each in list(os.scandir(folder)):
        if each.name.startswith("."):
            continue
        if each.is_dir():
            yield from _walk(each.path, f"{prefix}{each.name}/")
        else:
            yield prefix + each.name, each.stat()
