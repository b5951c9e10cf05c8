"""The one folder that holds all state."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from indexsmith import files, upgrades
from indexsmith.errors import IndexsmithError

STORE_FORMAT = 2


@dataclass(frozen=True)
class Home:
    root: Path

    @classmethod
    def open(cls, root: Path | str | None = None) -> "Home":
        """The home at `root`, else at INDEXSMITH_HOME, else at ./indexsmith-home. It is made on first use."""
        home = cls(Path(root or os.environ.get("INDEXSMITH_HOME") or "indexsmith-home").expanduser().resolve())
        marker = home.store / "format.json"
        if not marker.exists():
            with home.lock("format") as scratch:
                if not marker.exists() and not (home.store / "journal").exists():
                    home.replace(marker, json.dumps({"format": STORE_FORMAT}).encode(), scratch)
        found = _format(marker)
        for folder in (home.inbox, home.published, home.dagster):
            folder.mkdir(exist_ok=True)
        for note in home.store.glob(f"scratch/*/*/{files.SWAP_NOTE}"):
            files.finish_swap(note)
        if found < STORE_FORMAT:
            home._upgrade(marker)
        return home

    def _upgrade(self, marker: Path) -> None:
        """A step only adds files, and the marker moves last, so an upgrade that is cut short is simply made again."""
        with self.lock("format") as scratch:
            for number in range(_format(marker), STORE_FORMAT):
                for path, content in upgrades.FROM_FORMAT[number](self.root):
                    self.replace(path, content, scratch)
                self.replace(marker, json.dumps({"format": number + 1}).encode(), scratch)

    @property
    def settings(self) -> Path:
        return self.root / "indexsmith.toml"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def published(self) -> Path:
        return self.root / "published"

    @property
    def store(self) -> Path:
        return self.root / "store"

    @property
    def dagster(self) -> Path:
        return self.root / "dagster"

    @property
    def simulated(self) -> Path:
        """The demo's input files. Where this exists, the home's data is simulated."""
        return self.root / "simulated"

    @contextmanager
    def lock(self, name: str) -> Iterator[Path]:
        """Wait to be the only writer of `name`, and get an empty scratch folder. A dead process holds no lock."""
        from filelock import FileLock  # late, since it imports asyncio and readers take no lock

        scratch = self.store / "scratch" / name
        scratch.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(scratch.parent / f"{name}.lock"):
            _clear(scratch)
            scratch.mkdir(exist_ok=True)
            try:
                yield scratch
            finally:
                _clear(scratch)

    @staticmethod
    def replace(path: Path, content: bytes, scratch: Path) -> None:
        """Write one file atomically."""
        draft = scratch / uuid.uuid4().hex
        files.write(draft, content)
        files.move(draft, path)


def _clear(scratch: Path) -> None:
    for note in scratch.glob(f"*/{files.SWAP_NOTE}"):
        files.finish_swap(note)
        note.unlink()  # first, so that a half-deleted draft can never be taken for a finished one
    shutil.rmtree(scratch, ignore_errors=True)


def _format(marker: Path) -> int:
    try:
        found = int(json.loads(marker.read_bytes())["format"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise IndexsmithError(f"{marker} is damaged or missing. Restore it from a backup.") from None
    if found > STORE_FORMAT:
        raise IndexsmithError(
            f"{marker.parent} has format {found}, and this release reads up to format {STORE_FORMAT}. "
            "Upgrade Indexsmith."
        )
    return found
