"""The store's register of what has gone out to one index's clients."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from indexsmith import files
from indexsmith.home import Home
from indexsmith.store.sealed import Damaged


@dataclass(frozen=True)
class Issued:
    """Reviews and levels can be told from the ledger. Notices, daily folders and replaced versions are listed here."""

    home: Home
    index: str
    versions: tuple[int, ...] = (1,)
    files: Mapping[str, str] = field(default_factory=dict)  # SHA-256 by path; a manifest stands for its folder

    @classmethod
    def read(cls, home: Home, index: str) -> "Issued":
        path = cls(home, index).path
        try:
            stored = json.loads(path.read_bytes())
            if (coming := stored.get("coming")) and _is_there(home.published / index, coming):
                stored = coming
            return cls(home, index, tuple(stored["versions"]), dict(stored["files"]))
        except FileNotFoundError:
            if (home.published / index).exists():
                raise Damaged(path) from None
            return cls(home, index)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise Damaged(path) from None

    @property
    def path(self) -> Path:
        return self.home.store / "issued" / f"{self.index}.json"

    def days(self) -> list[pd.Timestamp]:
        """The days that have a daily folder."""
        return sorted(pd.Timestamp(name.split("/")[1]) for name in self.files if name.startswith("daily/"))

    def adding(self, contents: Mapping[str, bytes]) -> "Issued":
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
        return replace(self, files={**self.files, **checksums})

    def keep(self, scratch: Path, coming: "Issued | None" = None, sign: str = "") -> None:
        """Store the register. The caller holds the index's lock.

        A new version's folder and its register cannot appear in one step. So that register is first stored as
        `coming`, and counts from the moment that its file `sign` is published.
        """
        stored: dict[str, Any] = {"versions": self.versions, "files": self.files}
        if coming:
            stored["coming"] = {"versions": coming.versions, "files": coming.files, "sign": sign}
        self.home.replace(self.path, json.dumps(stored).encode(), scratch)


def _is_there(folder: Path, coming: Mapping[str, Any]) -> bool:
    path = folder / coming["sign"]
    return path.is_file() and files.sha256(path) == str(coming["files"][coming["sign"]])
