"""What operators have decided. Each decision is an entry in the journal, so its results can be reproduced."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

Classification = Literal["developed", "emerging", "neither"]


class _Control(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Launch(_Control):
    """An index's first review, and the settings that it was launched under."""

    kind: Literal["launch"] = "launch"
    index: str
    review: str
    family: str
    settings: dict[str, Any]
    like: str | None = None


class Change(_Control):
    """A dated change of an index's settings."""

    kind: Literal["change"] = "change"
    index: str
    announced: date
    effective: date
    settings: dict[str, Any]
    # A reclassification has no settings of its own: it moves a country among the lists that are then in force.
    country: str | None = None
    to: Classification | None = None


class Watch(_Control):
    """A country is proposed for another list. Nothing changes unless that is confirmed."""

    kind: Literal["watch-list"] = "watch-list"
    index: str
    country: str
    to: Classification
    proposed: date


class Reschedule(_Control):
    """A review's dates, fixed by a postponement or held against a closure."""

    kind: Literal["reschedule"] = "reschedule"
    index: str
    review: str
    cutoff: date
    announce_by: date
    effective: date
    reason: str


class Closure(_Control):
    """A market is shut on a day on which it was scheduled to open."""

    kind: Literal["closure"] = "closure"
    calendar: str
    day: date
    reason: str


class Suspension(_Control):
    """An exchange is closed to quotation from a day on, or is open to it again."""

    kind: Literal["suspension"] = "suspension"
    exchange: str
    day: date
    lifted: bool = False
    reason: str
    leavers: dict[str, tuple[date, tuple[str, ...]]] = {}  # for the notices: by index, when its members leave, and who


class Removal(_Control):
    """A security leaves an index and its children at a day's close: at `price` if it is given, else at its own."""

    kind: Literal["removal"] = "removal"
    index: str
    id: str
    day: date
    reason: str
    price: float | None = None


class Override(_Control):
    """An index goes on through a day whose prices are missing, at the last prices known."""

    kind: Literal["override"] = "override"
    index: str
    day: date
    reason: str


class Release(_Control):
    """An index's held or waiting days and reviews, from `day` to `through`, go out on the data loaded so far."""

    kind: Literal["release"] = "release"
    index: str
    day: date
    through: date
    reason: str
    # The checks and subjects that the operator was shown. A review that is doubted for anything else is held again.
    seen: tuple[str, ...] | None = None
    without_prices: bool = False  # `day` came after the last day with prices


class Withdrawal(_Control):
    """An earlier entry of the journal is taken back. It stays in the journal, and no longer counts."""

    kind: Literal["withdrawal"] = "withdrawal"
    entry: int
    reason: str


class Retirement(_Control):
    """An index ends. `day` is that of its last level, if it has one."""

    kind: Literal["retirement"] = "retirement"
    index: str
    day: date | None
    reason: str


class Restatement(_Control):
    """An index is calculated again from `since`, at least as far as its last version had come."""

    kind: Literal["restatement"] = "restatement"
    index: str
    version: int
    since: date
    through: date
    reason: str


Control = (
    Launch
    | Change
    | Watch
    | Reschedule
    | Closure
    | Suspension
    | Removal
    | Override
    | Release
    | Withdrawal
    | Retirement
    | Restatement
)
CONTROL: TypeAdapter[Control] = TypeAdapter(Annotated[Control, Field(discriminator="kind")])
C = TypeVar("C", bound=Control)


@dataclass(frozen=True)
class Controls:
    """Decisions, oldest first."""

    entries: tuple[Control, ...] = ()
    withdrawn: tuple[Control, ...] = ()

    def of(self, kind: type[C], index: str | None = None) -> list[C]:
        """Those of one kind, and of one index if it is named."""
        found = [entry for entry in self.entries if isinstance(entry, kind)]
        return [entry for entry in found if index is None or getattr(entry, "index", None) == index]
