"""Errors that the command line shows as a message, with no traceback."""

import difflib
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any


class IndexsmithError(Exception):
    """A refusal. Its message names the cause and the mend."""

    day: date | None = None  # the first day that it stops, if the days before that can still be calculated


class Waiting(IndexsmithError):
    """An index cannot go on until data arrives or an operator releases it. Nothing is wrong with what it has."""

    def __init__(self, message: str, day: date | None = None, findings: Sequence[Any] = ()) -> None:
        """`findings` are the doubts about `day`."""
        super().__init__(message)
        self.day, self.findings = day, tuple(findings)


class Held(Waiting):
    """A result was calculated and is in doubt. It waits for corrected rows, or for an operator to release it."""


class FailedCheck(IndexsmithError):
    """A result broke a rule that it must meet to be published."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all when none is near."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word, choices, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none yet."
