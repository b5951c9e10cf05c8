"""The steps that bring an older store up to date. Each gives the files to add, and changes nothing that is there.

A step spells out the formats that it reads and writes, so that it goes on working when the rest of the code moves on.
"""

import json
from collections.abc import Callable, Iterator
from pathlib import Path

from indexsmith import files


def _register_what_is_out(root: Path) -> Iterator[tuple[Path, bytes]]:
    """Format 1 knew what clients had only from `published/`. Format 2 keeps a register of it for each index."""
    for results in sorted((root / "store" / "results").glob("*")):
        folder = root / "published" / results.name
        restated = [path.stem.removeprefix("restatement-") for path in folder.glob("notices/restatement-*.md")]
        patterns = ("daily/*/manifest.json", "versions/**/manifest.json", "notices/restatement-*.csv")
        paths = sorted(path for pattern in patterns for path in folder.glob(pattern))
        register = {
            "versions": sorted({1, *(int(each) for each in restated if each.isdigit())}),
            "files": {path.relative_to(folder).as_posix(): files.sha256(path) for path in paths},
        }
        yield root / "store" / "issued" / f"{results.name}.json", json.dumps(register).encode()


FROM_FORMAT: dict[int, Callable[[Path], Iterator[tuple[Path, bytes]]]] = {1: _register_what_is_out}
