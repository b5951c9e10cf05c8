"""Why an index last stopped, kept until the same stage next gets through."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from indexsmith.errors import Held, IndexsmithError, Waiting
from indexsmith.home import Home
from indexsmith.production.agenda import Agenda, Stage
from indexsmith.production.holds import Finding
from indexsmith.production.snapshot import Snapshot


@dataclass(frozen=True)
class Stop:
    kind: Literal["held", "waiting", "failed"]
    message: str
    day: pd.Timestamp | None = None  # the one to release, if that is a way on
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, error: IndexsmithError) -> "Stop":
        if not isinstance(error, Waiting):
            return cls("failed", str(error))
        day = pd.Timestamp(error.day) if error.day else None
        return cls("held" if isinstance(error, Held) else "waiting", str(error), day, error.findings)

    @property
    def waiting(self) -> bool:
        """For data or for an operator. Otherwise it failed."""
        return self.kind != "failed"

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"

    def sentence(self, index: str) -> str:
        return self.message if self.kind == "failed" else f"{index} is {self.kind} for {self.message}"


def record(home: Home, index: str, stage: Stage, error: IndexsmithError | None, scratch: Path) -> None:
    if error is None:
        _path(home, index, stage).unlink(missing_ok=True)
        return
    stop = Stop.of(error)
    day, findings = stop.day and f"{stop.day:%Y-%m-%d}", [each.record() for each in stop.findings]
    note = {"kind": stop.kind, "message": stop.message, "day": day, "findings": findings}
    home.replace(_path(home, index, stage), json.dumps(note).encode(), scratch)


def lies_beyond(agenda: Agenda, stage: Stage) -> bool:
    """Whether the stage last stopped on a loaded day that this run does not reach, as a restatement does not."""
    stop, last_day = _read(_path(agenda.snapshot.home, agenda.index, stage)), agenda.snapshot.last_day(agenda.index)
    return bool(stop and stop.day and last_day and agenda.horizon < stop.day <= last_day)


def stops_of(home: Home, index: str) -> list[Stop]:
    return list(dict.fromkeys(filter(None, (_read(_path(home, index, stage)) for stage in Stage))))


def held_review(home: Home, index: str) -> Held | None:
    """The hold that last kept a review from being struck."""
    stop = _read(_path(home, index, Stage.WEIGHTS))
    return Held(stop.message, stop.day, stop.findings) if stop and stop.kind == "held" else None


def standing(snapshot: Snapshot, index: str) -> list[Stop]:
    """The stops that still stand: none does once the work that it stopped is gone, as when its load is withdrawn."""
    if not (found := {stage: stop for stage in Stage if (stop := _read(_path(snapshot.home, index, stage)))}):
        return []
    due, last_day = Agenda(snapshot, index).stages(), snapshot.last_day(index)
    kept = (stop for stage, stop in found.items() if stage in due)
    return list(dict.fromkeys(stop for stop in kept if not (stop.day and last_day and stop.day > last_day)))


def _read(path: Path) -> Stop | None:
    try:
        note = json.loads(path.read_bytes())
        kind: Any = note.get("kind") or ("waiting" if note["waiting"] else "failed")  # the first edition had no holds
        day = pd.Timestamp(note["day"]) if note.get("day") else None
        return Stop(kind, note["message"], day, tuple(map(Finding.recorded, note.get("findings", ()))))
    except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
        return None  # it is only a note, and the next run writes it again


def _path(home: Home, index: str, stage: Stage) -> Path:
    return home.store / "stops" / index / f"{stage}.json"
