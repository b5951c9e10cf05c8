"""Errors that the command line shows as a message, with no traceback."""

import difflib
from collections.abc import Iterable
from datetime import date


class IndexsmithError(Exception):
    """A refusal. Its message names the cause and the mend."""

    day: date | None = None  # the first day that it stops, if the days before that can still be calculated


class Waiting(IndexsmithError):
    """An index cannot go on until data arrives or an operator overrides it. Nothing is wrong with what it has."""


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
