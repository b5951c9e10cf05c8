"""Screens. One declaration gives the mask, the `reason` column, `explain` and the tables in the docs."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

Threshold = float | pd.Timestamp


@dataclass(frozen=True)
class Rule:
    """A named test of one column of facts. Unless the test says otherwise, an empty value fails it."""

    column: str
    requirement: str  # completes "<column> must be …"
    test: Callable[["pd.Series[Any]"], "pd.Series[bool]"]
    ours: bool = False  # not in the published methodology
    texts: frozenset[str] = frozenset()  # free text that a user's screen names, and may have misspelt

    @property
    def reason(self) -> str:
        return f"{self.column} must be {self.requirement}"

    def passes(self, facts: pd.DataFrame) -> "pd.Series[bool]":
        return self.test(facts.index.to_series() if self.column == "id" else facts[self.column])


def one_of(column: str, allowed: Collection[object], *, ours: bool = False) -> Rule:
    wording = _listed(allowed) if len(allowed) <= 5 else f"one of the {len(allowed)} eligible"
    return Rule(column, wording, lambda values: values.isin(list(allowed)), ours)


def none_of(column: str, barred: Collection[object], *, ours: bool = False) -> Rule:
    """An empty value passes."""
    return Rule(column, f"other than {_listed(barred)}", lambda values: ~values.isin(list(barred)), ours)


def above(column: str, threshold: Threshold, *, ours: bool = False) -> Rule:
    return Rule(column, f"above {shown(threshold)}", lambda values: values > threshold, ours)


def at_least(column: str, threshold: Threshold, *, ours: bool = False) -> Rule:
    return Rule(column, f"at least {shown(threshold)}", lambda values: values >= threshold, ours)


def below(column: str, threshold: Threshold, *, ours: bool = False) -> Rule:
    return Rule(column, f"below {shown(threshold)}", lambda values: values < threshold, ours)


def at_most(column: str, threshold: Threshold, *, ours: bool = False) -> Rule:
    return Rule(column, f"at most {shown(threshold)}", lambda values: values <= threshold, ours)


def is_true(column: str, *, ours: bool = False) -> Rule:
    return Rule(column, "true", lambda values: values.eq(True), ours)


def is_false(column: str, *, ours: bool = False) -> Rule:
    return Rule(column, "false", lambda values: values.eq(False), ours)


def known(column: str, *, ours: bool = False) -> Rule:
    return Rule(column, "known", lambda values: values.notna(), ours)


def reasons(facts: pd.DataFrame, rules: Sequence[Rule]) -> "pd.Series[str]":
    """For each row, every rule that it fails, with "; " between. The empty string means eligible."""
    failures = np.zeros(len(facts), dtype=np.uint64)
    for bit, rule in enumerate(rules):
        failures |= (~rule.passes(facts).to_numpy(dtype=bool)).astype(np.uint64) << np.uint64(bit)
    # Rows fail in few distinct ways, so each way is worded once.
    codes, ways = pd.factorize(failures)
    worded = ["; ".join(rule.reason for bit, rule in enumerate(rules) if int(way) >> bit & 1) for way in ways]
    return pd.Series(pd.array(worded, dtype="str").take(codes), index=facts.index, name="reason")


def shown(value: Any) -> str:
    """A fact or a threshold as a person would write it."""
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, int | float | np.number):
        return f"{value:.0f}" if abs(float(value)) >= 1e6 else f"{value:.6g}"
    return str(value)


def _listed(values: Collection[object]) -> str:
    *others, last = sorted(map(shown, values)) or ["nothing"]
    return f"{', '.join(others)} or {last}" if others else last
