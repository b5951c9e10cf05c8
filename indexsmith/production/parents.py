"""How a child's reviews line up with its parent's."""

from collections.abc import Sequence

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError
from indexsmith.production.rulebook import LATEST, Rulebook


def serving(parents: Sequence[Review], child: Review) -> Review | None:
    """Of a parent's reviews, the one whose holdings a child's review chooses from.

    It is the parent's review at the same close, if there is one, and else the last that was struck by the child's
    cutoff and is in effect by the child's close.
    """
    usable = (each for each in reversed(parents) if each.effective <= child.effective)
    return next((each for each in usable if each.cutoff <= child.cutoff or each.effective == child.effective), None)


def unshared(parents: Sequence[Review], children: Sequence[Review]) -> list[Review]:
    """The parent's reconstitutions whose deletions the child does not take in one of its own with the same dates."""
    shared = {(each.cutoff, each.effective) for each in children if each.kind == "reconstitution"}
    return [
        each
        for each in parents
        if each.kind == "reconstitution"
        and (each.cutoff, each.effective) not in shared
        and each.effective > children[0].cutoff
    ]


def require_cutoffs_in_order(rulebook: Rulebook, child: str, since: pd.Timestamp) -> None:
    """Refuse settings under which, from `since` on, a child would be struck before the parent that it chooses from."""
    for parent in rulebook.indexes[child].parents:
        changes = (day for each in (child, parent) for day, _ in rulebook.eras(each))
        until = min(max(since, *changes) + pd.DateOffset(years=1), LATEST)
        parents = rulebook.reviews(parent, since, until)
        for review in rulebook.reviews(child, since, until):
            theirs = serving(parents, review)
            if theirs and review.cutoff < theirs.cutoff < theirs.effective:  # supplied holdings have no cutoff
                most = rulebook.definition(parent, theirs.effective).cutoff_days
                raise IndexsmithError(
                    f"{child} would be struck on {review.cutoff:%Y-%m-%d}, before its parent {parent} on "
                    f"{theirs.cutoff:%Y-%m-%d}, though both change on {review.effective:%Y-%m-%d}. Give {child} a "
                    f"cutoff_days of at most {most}, or {parent} a larger one."
                )
