"""One version of one index's results.

    results/<index>/v<version>/reviews/<key>/eligible_universe@<snapshot>, ranked_universe@<snapshot>, struck, final
    results/<index>/v<version>/levels/<last day>@<snapshot>

The first two stages are kept by snapshot: until a review is struck, each run works from its own data alone.
"""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.home import Home
from indexsmith.store.sealed import Damaged, Sealed, draft_in, seal

STRUCK, FINAL = "struck", "final"


@dataclass(frozen=True)
class Batch:
    """Levels calculated together: the days after `start` up to `end`, and the holdings after that close."""

    end: pd.Timestamp
    snapshot: int
    sealed: Sealed

    @property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(str(self.sealed.record["start"]))

    @property
    def last_levels(self) -> list[float]:
        return list(self.sealed.record["levels"][-1][1:])


class Ledger:
    def __init__(self, home: Home, index: str, version: int) -> None:
        self.index, self.version = index, version
        self.folder = home.store / "results" / index / f"v{version}"
        self._opened: dict[Path, Sealed] = {}

    def stage(self, key: str, name: str) -> Sealed | None:
        folder = self.folder / "reviews" / key / name
        return self._open(folder) if folder in self._opened or folder.is_dir() else None

    def all(self, name: str) -> list[Sealed]:
        """That stage of every review that has reached it, oldest first."""
        reviews = self.folder / "reviews"
        stages = (self.stage(folder.name, name) for folder in reviews.iterdir()) if reviews.is_dir() else ()
        return sorted(filter(None, stages), key=lambda stage: str(stage.record["review"]["effective"]))

    def keep_stage(
        self, review: Review, name: str, record: Mapping[str, Any], frames: Mapping[str, pd.DataFrame], scratch: Path
    ) -> Sealed:
        dates = {"key": review.key, "kind": review.kind, **review.dates()}
        whole = {"review": dates, "version": self.version, **record}
        return seal(draft_in(scratch), self.folder / "reviews" / review.key / name, whole, frames)

    def drop_attempts(self, review: Review, snapshot: int) -> None:
        """Forget what other snapshots made of a review that is now struck."""
        for folder in (self.folder / "reviews" / review.key).glob("*@*"):
            if not folder.name.endswith(f"@{snapshot}"):
                self._opened.pop(folder, None)
                shutil.rmtree(folder)

    def batches(self) -> list[Batch]:
        return [self._batch(folder) for folder in self._batch_folders()]

    def last_batch(self) -> Batch | None:
        folders = self._batch_folders()
        return self._batch(folders[-1]) if folders else None

    def keep_batch(
        self, end: pd.Timestamp, snapshot: int, record: Mapping[str, Any], closing: pd.DataFrame, scratch: Path
    ) -> Batch:
        folder = self.folder / "levels" / f"{end:%Y-%m-%d}@{snapshot}"
        return Batch(end, snapshot, seal(draft_in(scratch), folder, record, {"closing": closing}))

    def levels(self) -> pd.DataFrame:
        rows: list[list[Any]] = []
        for batch in self.batches():
            start, levels = batch.sealed.record["start"], batch.sealed.record["levels"]
            if start != (rows[-1] if rows else levels[0])[0]:  # each batch goes on from the one before
                raise Damaged(self.folder / "levels" / f"{start}@*")
            rows += levels
        return self.as_levels(rows)

    @staticmethod
    def as_levels(rows: list[list[Any]]) -> pd.DataFrame:
        levels = pd.DataFrame(rows, columns=["date", "price", "total", "net"])
        return levels.astype({"date": "datetime64[us]", "price": float, "total": float, "net": float})

    def _batch_folders(self) -> list[Path]:
        return sorted((self.folder / "levels").glob("*@*"), key=lambda folder: folder.name)

    def _batch(self, folder: Path) -> Batch:
        end, snapshot = folder.name.split("@")
        return Batch(pd.Timestamp(end), int(snapshot), self._open(folder))

    def _open(self, folder: Path) -> Sealed:
        if folder not in self._opened:
            self._opened[folder] = Sealed(folder)
        return self._opened[folder]


def review_of(stage: Sealed) -> Review:
    """The review as it stood when this stage was stored."""
    stored = stage.record["review"]
    dates = (pd.Timestamp(stored[name]) for name in ("cutoff", "announce_by", "effective"))
    return Review(stored["key"], stored["kind"], *dates)
