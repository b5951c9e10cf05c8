"""Why an index last stopped, kept until the same stage next gets through."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.home import Home
from indexsmith.production.agenda import Stage


@dataclass(frozen=True)
class Stop:
    waiting: bool  # for data; otherwise it failed
    message: str

    def __str__(self) -> str:
        return f"waiting: {self.message}" if self.waiting else f"failed: {self.message}"


def record(home: Home, index: str, stage: Stage, error: IndexsmithError | None, scratch: Path) -> None:
    if error is None:
        _path(home, index, stage).unlink(missing_ok=True)
    else:
        stop = Stop(isinstance(error, Waiting), str(error))
        home.replace(_path(home, index, stage), json.dumps(asdict(stop)).encode(), scratch)


def stops_of(home: Home, index: str) -> list[Stop]:
    found = []
    for stage in Stage:
        try:
            found.append(Stop(**json.loads(_path(home, index, stage).read_bytes())))
        except (FileNotFoundError, ValueError, TypeError):  # it is only a note, and the next run writes it again
            continue
    return list(dict.fromkeys(found))


def _path(home: Home, index: str, stage: Stage) -> Path:
    return home.store / "stops" / index / f"{stage}.json"
