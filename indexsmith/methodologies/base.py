"""What every methodology provides. A definition of an index is an instance: its fields are the index's settings.

A review passes through `screen`, `rank` and `weigh`, each adding columns to the *universe*: a frame of candidates,
indexed and sorted by id. Only `weigh` sees the index's own past.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Any, ClassVar, Self, TypeVar, cast

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from indexsmith.calculation.base import Calculator, no_exits
from indexsmith.calendars import markets
from indexsmith.calendars.reviews import Review, Timetable
from indexsmith.market.view import Market
from indexsmith.methodologies.rules import Rule, reasons

T = TypeVar("T")
Fraction = Annotated[float, Field(ge=0, le=1)]
Months = tuple[Annotated[int, Field(ge=1, le=12)], ...]
Country = Annotated[str, Field(pattern="^[A-Z]{2}$")]
Currency = Annotated[str, Field(pattern="^[A-Z]{3}$")]
Summary = dict[str, float | int | str | None]


def setting(default: T, description: str, **bounds: Any) -> T:
    """Declare a setting. The description goes in the reference; end it with "[ours]" if the choice is ours.

    A setting that is added to a released methodology also gives `before`: the value that leaves the methodology as it
    was. Indexes that were launched without the setting take that value.
    """
    history = {"before": bounds.pop("before")} if "before" in bounds else None
    declared: T = Field(default, description=description, json_schema_extra=history, **bounds)
    return declared


class _ReadOnUse:
    """A field that is given a frame, or a function that reads one. Most stages never look at the parent."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, context: object, frame: pd.DataFrame | Callable[[], pd.DataFrame]) -> None:
        vars(context)[self._name] = frame

    def __get__(self, context: object, owner: type) -> pd.DataFrame:
        if context is None:
            return cast(pd.DataFrame, pd.DataFrame)  # asked of the class, for the default: it reads an empty frame
        if callable(given := vars(context)[self._name]):
            vars(context)[self._name] = given()
        frame: pd.DataFrame = vars(context)[self._name]
        return frame


@dataclass(frozen=True)
class Context:
    """All that a stage of one review may look at. It must use nothing dated after `review.cutoff`."""

    index: str
    review: Review
    market: Market
    # The parent's holdings at the cutoff, with `joins`: true for a name that enters the parent at this very close.
    parent: _ReadOnUse = _ReadOnUse()
    # The selected rows of the universe of the parent's review from which those holdings come.
    parent_universe: _ReadOnUse = _ReadOnUse()


@dataclass(frozen=True)
class Strike:
    """A review's outcome."""

    universe: pd.DataFrame  # gains `selected`; `reason` is empty exactly where that is true
    holdings: pd.DataFrame  # at the cutoff's close, as calculation/base.py describes them
    summary: Summary = field(default_factory=dict)  # figures to publish; a parent's are named parent_…
    constraints: pd.DataFrame | None = None  # constraint, group, lower, upper, value, relaxed_by


class Methodology(BaseModel, ABC):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    family: ClassVar[str]  # names the class in the store
    group: ClassVar[str] = "custom"  # of assets in Dagster, and of schedules
    prices: ClassVar[str]  # the table whose last day is the index's last
    price_column: ClassVar[str]
    tables: ClassVar[tuple[str, ...]]  # it cannot run without these
    optional_tables: ClassVar[tuple[str, ...]] = ()
    optimised: ClassVar[bool] = False
    universe_columns: ClassVar[tuple[str, ...]] = ()  # published after id, selected, reason and rank

    title: str = setting("", "The name shown in reports.")
    currencies: tuple[Currency, ...] = setting((), "Levels are also published in these currencies.", before=())
    parent: str | tuple[str, ...] | None = setting(None, "The index whose members are the candidates.")
    inception: date | None = setting(None, "The index starts no earlier than this day.")
    base_level: float = setting(1000.0, "The level at the first effective close.", gt=0)
    calendar: str = setting("XNYS", "The days on which levels are calculated: a MIC, SIFMA or WEEKDAYS.")
    months: Months = setting(tuple(range(1, 13)), "Months that end with a reconstitution.", min_length=1)
    cutoff_days: int = setting(5, "Open days from the cutoff to the effective date; for equities, ours.", ge=1, le=15)
    announce_days: int = setting(2, "Open days from the pro forma's deadline to the effective date.", ge=1, le=15)

    @classmethod
    def recorded(cls, settings: Mapping[str, Any]) -> Self:
        """The definition that the store holds, which an earlier edition may have written."""
        extras = {name: each.json_schema_extra for name, each in cls.model_fields.items()}
        before = {name: each["before"] for name, each in extras.items() if isinstance(each, dict) and "before" in each}
        return cls.model_validate(before | dict(settings))

    @property
    def parents(self) -> tuple[str, ...]:
        return (self.parent,) if isinstance(self.parent, str) else self.parent or ()

    @property
    def holds_bonds(self) -> bool:
        return self.prices == "bond_prices"

    @property
    def reference(self) -> str:
        """The table that says what each security is."""
        return "bonds" if self.holds_bonds else "equities"

    @property
    def events(self) -> str:
        return "bond_events" if self.holds_bonds else "corporate_actions"

    @property
    def lookback_days(self) -> int:
        """Open days of prices, ending at the cutoff, that a review reads if they are there."""
        return 1

    def needed_from(self, market: Market, cutoff: pd.Timestamp) -> dict[str, pd.Timestamp]:
        """By table, the day by which its rows must start for a first review with this cutoff."""
        return dict.fromkeys(self.tables, cutoff)

    def timetable(self, market: Market) -> Timetable:
        return Timetable(market.calendar(self.calendar), self.months, self.cutoff_days, self.announce_days)

    def reviews(self, index: str, market: Market, first: pd.Timestamp, last: pd.Timestamp) -> list[Review]:
        """The reviews that take effect from `first` to `last`, before any postponement."""
        timetable = self.timetable(market)
        inception = pd.Timestamp(self.inception or date.min).as_unit("us")
        found = timetable.reviews(max(first, inception), last)
        if first <= inception <= last:
            launch = timetable.calendar.shift(inception - pd.Timedelta(days=1), 1)
            extra = timetable.review(f"{launch:%Y-%m-%d}", "reconstitution", launch)
            if not found or (found[0].effective, found[0].kind) != (extra.effective, extra.kind):
                return [extra, *(review for review in found if review.cutoff >= extra.effective)]
        return found

    @abstractmethod
    def calculator(self, market: Market, exits: pd.DataFrame) -> Calculator:
        """The arithmetic of this index. `exits` are its own and its ancestors', operators' removals among them."""

    def exits(self, market: Market) -> pd.DataFrame:
        """Who must leave between reviews by this methodology's own rules, whether a member or not."""
        return no_exits()

    def calendars_running_out(self, market: Market, ids: pd.Index, day: pd.Timestamp) -> dict[str, pd.Timestamp]:
        """Of the calendars that it needs to hold these securities, those that have ended or soon will, by last day."""
        return markets.running_out([self.calendar], day)

    @abstractmethod
    def facts(self, context: Context) -> pd.DataFrame:
        """Every candidate, with each column that a rule tests or a later stage needs."""

    @abstractmethod
    def rules(self, review: Review) -> tuple[Rule, ...]:
        """The screens, in the order of the published text."""

    def screen(self, context: Context) -> pd.DataFrame:
        """The facts, and the `reason` why each candidate is not eligible."""
        facts = self.facts(context)
        return facts.assign(reason=reasons(facts, self.rules(context.review)))

    @abstractmethod
    def rank(self, universe: pd.DataFrame, context: Context) -> pd.DataFrame:
        """The universe with `rank`: 1 for the first eligible candidate, NaN for those that are not."""

    def repriced(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame) -> pd.DataFrame:
        """The universe with members that have no price at the cutoff at the one that the index carries them at.

        At any other, the level would gain or lose a move when they next trade.
        """
        return universe

    @abstractmethod
    def weigh(self, universe: pd.DataFrame, context: Context, previous: pd.DataFrame | None) -> Strike:
        """Choose members and shares. `previous` is the index's own holdings at the cutoff, None at launch."""

    def faults(self, strike: Strike, weights: "pd.Series[float]") -> list[str]:
        """Each limit that `weights`, as published, break by more than the strike says it was relaxed."""
        return []

    def binding(self, strike: Strike, security: str) -> pd.DataFrame:
        """The limits at a bound that hold this security: constraint, group, lower, upper, value."""
        return pd.DataFrame(columns=["constraint", "group", "lower", "upper", "value"])


def ranked_by(universe: pd.DataFrame, column: str) -> pd.DataFrame:
    """The universe with `rank` among the eligible by falling `column`, ties going by id."""
    scores = universe[column].where(universe["reason"] == "", np.nan)
    return universe.assign(rank=scores.rank(method="first", ascending=False))
