"""What a check is, and what it finds."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from indexsmith.market.panels import Floats
from indexsmith.settings.gates import Gates

BASIS_POINTS = 10_000
_NAMED = 10  # a message names at most this many securities

E = TypeVar("E")


@dataclass(frozen=True)
class Finding:
    """A check that failed. One fault has one `identity`, however many indexes meet it."""

    check: str
    day: pd.Timestamp
    subject: str  # a security, currency, exchange, table, file or outside series
    detail: str
    effect_bp: float  # what the index would differ by if the datum were wrong, or the weight concerned
    mend: str  # the rows to correct, as a sentence
    holds: bool  # otherwise it is only a flag
    table: str = ""  # the input table that the mend goes in
    ids: tuple[str, ...] = ()  # the securities concerned, largest first, and at most ten
    kind: str = ""  # what it is called among the flags
    expected: float | None = None  # what the datum was expected to be, by which a later return to it is known

    @property
    def identity(self) -> tuple[str, pd.Timestamp, str]:
        return self.check, self.day, self.subject

    @property
    def worth(self) -> str:
        return f"{self.effect_bp:,.{0 if self.effect_bp >= 100 else 1}f} bp"

    def __str__(self) -> str:
        return f"{self.subject} on {self.day:%Y-%m-%d}: {self.detail} ({self.check}, {self.worth})."

    def record(self) -> dict[str, Any]:
        """The finding as JSON, which is how a batch of levels keeps its flags."""
        flag = {"date": f"{self.day:%Y-%m-%d}", "kind": self.kind or self.check, "id": self.subject}
        rest = ("detail", "check", "effect_bp", "mend", "holds", "table", "expected")
        return flag | {name: getattr(self, name) for name in rest} | {"ids": list(self.ids)}

    @classmethod
    def recorded(cls, flag: Mapping[str, Any]) -> Self:
        """The reverse of `record`. An earlier release kept only a flag's date, kind, id and detail."""
        return cls(
            flag.get("check", flag["kind"]),
            pd.Timestamp(flag["date"]).as_unit("us"),
            flag["id"],
            flag["detail"],
            flag.get("effect_bp", 0.0),
            flag.get("mend", ""),
            flag.get("holds", False),
            flag.get("table", ""),
            tuple(flag.get("ids", ())),
            flag["kind"],
            flag.get("expected"),
        )


class Doubt(NamedTuple):
    """What a check's test says of one datum. The check's declaration makes a finding of it."""

    day: pd.Timestamp
    subject: str
    detail: str
    effect: float  # as a fraction of the index
    table: str
    ids: tuple[str, ...] = ()
    expected: float | None = None
    minor: bool = False  # under the check's threshold for a hold
    file: str = ""  # for the mend to name


@dataclass(frozen=True)
class Check(Generic[E]):
    """One declaration gives a check's test, its effect, its message, its settings and its row in docs/holds.md."""

    name: str
    when: str  # names its settings in braces
    effect: str
    mend: str  # may name the doubt's {table}, {subject}, {day} and {file}
    test: Callable[[E], Iterable[Doubt]]
    kind: str = ""
    holds: bool = True
    holds_history: bool = False
    needs_effect: bool = False  # it is only a flag if it is worth less than `hold_effect_bp`

    @property
    def settings(self) -> list[str]:
        return re.findall(r"{(\w+)", self.when) + ["hold_effect_bp"] * self.needs_effect

    def findings(self, evidence: E, gates: Gates, is_history: Callable[[pd.Timestamp], bool]) -> list[Finding]:
        return [self._finding(doubt, gates, is_history(doubt.day)) for doubt in self.test(evidence)]

    def _finding(self, doubt: Doubt, gates: Gates, history: bool) -> Finding:
        effect_bp = round(float(doubt.effect) * BASIS_POINTS, 4)
        minor = doubt.minor or (self.needs_effect and effect_bp < gates.hold_effect_bp)
        holds = gates.hold and self.holds and not minor and (self.holds_history or not history)
        mend = self.mend.format(table=doubt.table, subject=doubt.subject, day=f"{doubt.day:%Y-%m-%d}", file=doubt.file)
        what = (self.name, doubt.day, doubt.subject, doubt.detail, effect_bp, mend, holds)
        return Finding(*what, doubt.table, doubt.ids, self.kind or self.name, doubt.expected)


def check(name: str, **declared: Any) -> Callable[[Callable[[E], Iterable[Doubt]]], Check[E]]:
    """Declare the function below as the test of a check."""
    return lambda test: Check(name, test=test, **declared)


def by_effect(findings: Iterable[Finding]) -> list[Finding]:
    """Each fault once, as the index that it matters most to found it, and the largest first."""
    largest: dict[tuple[str, pd.Timestamp, str], Finding] = {}
    for each in sorted(findings, key=lambda each: (-each.effect_bp, each.identity)):
        if each.identity not in largest or (each.holds and not largest[each.identity].holds):
            largest[each.identity] = each
    return sorted(largest.values(), key=lambda each: (-each.effect_bp, each.identity))


def heaviest(names: pd.Index, weights: Floats) -> tuple[str, ...]:
    """As many of these names as a message has room for, by falling weight."""
    return tuple(names[np.argsort(-weights, kind="stable")[:_NAMED]])


def listed(names: Sequence[str], count: int) -> str:
    """Some of `count` names, in words."""
    return ", ".join(names) + (f" and {count - len(names):,} more" if count > len(names) else "")
