"""Screens written in the settings, such as "dividend_yield > 0". They are parsed into rules, and never run as code."""

import difflib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from indexsmith.errors import did_you_mean
from indexsmith.inputs.tables import Column
from indexsmith.inputs.values import codes
from indexsmith.inputs.values.ratings import NOTCHES
from indexsmith.methodologies import rules
from indexsmith.methodologies.rules import Rule

Value = float | pd.Timestamp | bool | str
ORDERED = ("number", "date")

_COMPARISONS = {">": rules.above, ">=": rules.at_least, "<": rules.below, "<=": rules.at_most}
_VALUE = r""""[^"]*"|'[^']*'|[^\s"',<>=!()\[\]]+"""
_SCREEN = re.compile(
    rf"""\s*(?P<column>\w+)(?:
        \s*(?P<sign>[<>=!]=|[<>=])\s*(?P<value>{_VALUE})
      | \s+(?P<word>in|not\ in|has|lacks)\s*[\[(]\s*(?P<values>(?:{_VALUE})(?:\s*,\s*(?:{_VALUE}))*)\s*[\])]
      | \s+is\ known
    )\s*""",
    re.VERBOSE,
)
_FORMS = (
    "Write one test a screen, with quotes around text that has spaces: \"float_cap_usd >= 1e9\", "
    "\"sector != 'Real Estate'\", \"country in [US, CA]\", \"features lacks [retail]\" or \"beta is known\"."
)  # fmt: skip


def parse_screen(screen: str, columns: Mapping[str, Column]) -> Rule:
    """The rule that a screen states. A mistake raises ValueError, with a message that gives the mend."""
    found = _SCREEN.fullmatch(screen)
    try:
        if not found:
            raise ValueError(f"it cannot be read. {_FORMS}")
        column = column_named(found["column"], columns)
        if not (test := found["sign"] or found["word"]):
            return rules.known(column.name)
        written = re.findall(_VALUE, found["value"] or found["values"])
        return _rule(column, test, [_value(column, each[1:-1] if each[0] in "\"'" else each) for each in written])
    except ValueError as error:
        raise ValueError(f"in {screen!r}, {error}") from None


def column_named(name: str, columns: Mapping[str, Column], kinds: Collection[str] = ()) -> Column:
    """The column of this name, which must be of one of these kinds if any are given."""
    suitable = {each: column for each, column in columns.items() if not kinds or column.kind in kinds}
    if name in suitable:
        return suitable[name]
    if name in columns:
        fault = f"the column {name!r} cannot be used here."
    else:
        nearest = "".join(f" Did you mean {each!r}?" for each in difflib.get_close_matches(name, suitable, n=1))
        fault = f"there is no column {name!r}.{nearest}"
    raise ValueError(f"{fault} Choose from: {', '.join(sorted(suitable))}.")


def _rule(column: Column, test: str, values: list[Value]) -> Rule:
    name = column.name
    if column.kind == "tags" and test not in ("has", "lacks"):
        raise ValueError(f"{name} is a list. Test it with has […] or lacks […].")
    if test in ("has", "lacks"):
        if column.kind != "tags":
            raise ValueError(f"{name} is not a list. Test it with in […] or not in […].")
        return _tagged(name, set(map(str, values)), wanted=test == "has")
    if test in _COMPARISONS:
        if not isinstance(threshold := values[0], float | pd.Timestamp):
            raise ValueError(f"{name} has no order. Test it with ==, !=, in […] or not in […].")
        return _COMPARISONS[test](name, threshold)
    rule = rules.none_of(name, values) if test in ("!=", "not in") else rules.one_of(name, values)
    return replace(rule, texts=frozenset(map(str, values))) if column.kind in ("id", "text") else rule


def _tagged(column: str, tags: set[str], *, wanted: bool) -> Rule:
    def test(lists: pd.Series) -> pd.Series:
        return lists.isin([each for each in lists.dropna().unique() if tags & set(each.split(";"))]) == wanted

    return Rule(
        column, f"tagged {' or '.join(sorted(tags))}" if wanted else f"free of {' and '.join(sorted(tags))}", test
    )


def _value(column: Column, text: str) -> Value:
    match column.kind:
        case "number":
            return _number(column, text)
        case "date":
            try:
                return pd.Timestamp(date.fromisoformat(text))
            except ValueError:
                raise ValueError(f"{text!r} is not a date. Write it like 2030-12-31.") from None
        case "boolean":
            if text.lower() not in ("true", "false"):
                raise ValueError(f"{column.name} is true or false, and cannot be {text!r}.")
            return text.lower() == "true"
        case "country" if text not in codes.countries():
            code = codes.country_code(text)
            mend = f"Did you mean {code!r}?" if code in codes.countries() else "Give one such as US or GB."
            raise ValueError(f"{text!r} is not a country's two-letter ISO code. {mend}")
        case "currency" | "exchange" if text != text.upper():
            raise ValueError(f"{text!r} is not a code. Did you mean {text.upper()!r}?")
    if column.choices and text not in column.choices:
        raise ValueError(f"{column.name} is never {text!r}. {did_you_mean(text, column.choices)}")
    return text


def _number(column: Column, text: str) -> float:
    # "rating >= BB" could mean better or worse, and "yield > 5%" 5 or 0.05, so neither is guessed at.
    if column.name == "rating" and (notch := (NOTCHES["moodys"] | NOTCHES["sp"]).get(text)):
        raise ValueError(f"a rating is a number from 1 (AAA) to 21 (C), so lower is better. For {text}, write {notch}.")
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{text!r} is not a plain number, such as 0.05 or 1e9. {column.name}: {column.description}.")
    return number
