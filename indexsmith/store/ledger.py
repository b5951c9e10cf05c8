"""One version of one index's results.

    results/<index>/v<version>/reviews/<key>/eligible_universe@<snapshot>, ranked_universe@<snapshot>, struck, final
    results/<index>/v<version>/levels/<last day>@<snapshot>
    results/<index>/v<version>/rates/<currency>/<last day>@<snapshot>

The first two stages are kept by snapshot: until a review is struck, each run works from its own data alone.
"""

import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from indexsmith.calendars.reviews import Kind, Review
from indexsmith.home import Home
from indexsmith.store.sealed import Damaged, Sealed, draft_in, seal

STRUCK, FINAL = "struck", "final"
_FURTHEST_MOVE = pd.Timedelta(days=92)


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
        self._stages: dict[tuple[str, str], Sealed] = {}
        self._batches: dict[tuple[str, str], Batch] = {}

    def stage(self, key: str, name: str) -> Sealed | None:
        if (key, name) not in self._stages and (folder := self.folder.joinpath("reviews", key, name)).is_dir():
            self._stages[key, name] = Sealed(folder)
        return self._stages.get((key, name))

    def all(self, name: str) -> list[Sealed]:
        """That stage of every review that has reached it, oldest first."""
        stages = (self.stage(key, name) for key in _listed(self.folder / "reviews"))
        return sorted(filter(None, stages), key=lambda stage: str(stage.record["review"]["effective"]))

    def final_on(self, day: pd.Timestamp) -> Sealed | None:
        """The final stage of the review that took effect at this close, if one did."""
        # A review's key is the month or day for which it was scheduled, and it is never moved far.
        earliest, effective = f"{day - _FURTHEST_MOVE:%Y-%m}", f"{day:%Y-%m-%d}"
        keys = (key for key in _listed(self.folder / "reviews") if earliest <= key <= effective)
        finals = filter(None, (self.stage(key, FINAL) for key in keys))
        return next((final for final in finals if final.record["review"]["effective"] == effective), None)

    def keep_stage(
        self, review: Review, name: str, record: Mapping[str, Any], frames: Mapping[str, pd.DataFrame], scratch: Path
    ) -> Sealed:
        dates = {"key": review.key, "kind": review.kind, **review.dates()}
        whole = {"review": dates, "version": self.version, **record}
        folder = self.folder / "reviews" / review.key / name
        self._stages[review.key, name] = seal(draft_in(scratch), folder, whole, frames)
        return self._stages[review.key, name]

    def drop_attempts(self, review: Review, snapshot: int) -> None:
        """Forget what other snapshots made of a review that is now struck."""
        for folder in (self.folder / "reviews" / review.key).glob("*@*"):
            if not folder.name.endswith(f"@{snapshot}"):
                self._stages.pop((review.key, folder.name), None)
                shutil.rmtree(folder)

    def batches(self) -> list[Batch]:
        return [self._batch("levels", name) for name in _listed(self.folder / "levels") if "@" in name]

    def last_batch(self) -> Batch | None:
        names = [name for name in _listed(self.folder / "levels") if "@" in name]
        return self._batch("levels", names[-1]) if names else None

    def keep_batch(
        self, end: pd.Timestamp, snapshot: int, record: Mapping[str, Any], closing: pd.DataFrame, scratch: Path
    ) -> Batch:
        name = f"{end:%Y-%m-%d}@{snapshot}"
        sealed = seal(draft_in(scratch), self.folder / "levels" / name, record, {"closing": closing})
        self._batches["levels", name] = Batch(end, snapshot, sealed)
        return self._batches["levels", name]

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

    def currencies(self) -> list[str]:
        """Those in which levels have been worked out."""
        return _listed(self.folder / "rates")

    def rates(self, currency: str) -> list[Batch]:
        """The rates at which the levels were turned into a currency, in batches."""
        return [self._batch(f"rates/{currency}", name) for name in _listed(self.folder / "rates" / currency)]

    def keep_rates(
        self, currency: str, end: pd.Timestamp, snapshot: int, record: Mapping[str, Any], scratch: Path
    ) -> None:
        seal(draft_in(scratch), self.folder / "rates" / currency / f"{end:%Y-%m-%d}@{snapshot}", record)

    def _batch(self, kind: str, name: str) -> Batch:
        if (kind, name) not in self._batches:
            end, snapshot = name.split("@")
            self._batches[kind, name] = Batch(pd.Timestamp(end), int(snapshot), Sealed(self.folder / kind / name))
        return self._batches[kind, name]


def _listed(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in os.scandir(folder) if not entry.name.startswith("."))
    except FileNotFoundError:
        return []


def review_of(stage: Sealed) -> Review:
    """The review as it stood when this stage was stored."""
    return _review(**stage.record["review"])


@lru_cache(maxsize=4096)
def _review(key: str, kind: Kind, cutoff: str, announce_by: str, effective: str) -> Review:
    return Review(key, kind, pd.Timestamp(cutoff), pd.Timestamp(announce_by), pd.Timestamp(effective))
