"""Decisions that move dates: a postponement, and a market's closure."""

from dataclasses import replace

import pandas as pd

from indexsmith.calendars import markets
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Closure, Control, Reschedule
from indexsmith.desk.decisions.deciding import decide, require_unpublished
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.rulebook import ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import STRUCK

LONGEST_POSTPONEMENT = pd.Timedelta(days=7)


def postpone(
    home: Home,
    index: str,
    effective: pd.Timestamp,
    to: pd.Timestamp,
    announced: pd.Timestamp,
    reason: str,
    *,
    by: str | None = None,
) -> Snapshot:
    """Move a reconstitution, and its descendants' at the same close."""

    def check(snapshot: Snapshot) -> list[Control]:
        rulebook = snapshot.rulebook
        review = next(iter(rulebook.reviews(rulebook.known(index), effective, effective)), None)
        if review is None or review.kind != "reconstitution" or review.cutoff == review.effective:
            raise IndexsmithError(f"{index} has no scheduled reconstitution on {effective:%Y-%m-%d}. See `calendar`.")
        original = (rulebook.scheduled(index, review.key) or review).effective
        if not effective < to <= original + LONGEST_POSTPONEMENT:
            raise IndexsmithError(
                f"A reconstitution can be postponed by at most {LONGEST_POSTPONEMENT.days} days. Choose a day after "
                f"{effective:%Y-%m-%d}, up to {original + LONGEST_POSTPONEMENT:%Y-%m-%d}."
            )
        if not rulebook.definition(index, to).timetable(snapshot.market).calendar.is_open(to):
            raise IndexsmithError(f"The market is closed on {to:%Y-%m-%d}. Choose an open day.")
        if announced >= original:
            raise IndexsmithError(
                f"Notice had to be given before {original:%Y-%m-%d}, and is dated {announced:%Y-%m-%d}."
            )
        moved = [
            (each, theirs)
            for each in rulebook.indexes
            if index in rulebook.lineage(each) and each not in rulebook.retired
            for theirs in rulebook.reviews(each, effective, effective)
        ]
        require_unpublished(snapshot, [each for each, _ in moved], effective)
        for each, _ in moved:
            for following in rulebook.reviews(each, effective + ONE_DAY, to)[:1]:
                raise IndexsmithError(
                    f"{each} has another review on {following.effective:%Y-%m-%d}. Choose a day before that."
                )
        because = f"{reason}\nAnnounced {announced:%Y-%m-%d}; it was due on {effective:%Y-%m-%d}."
        return [_reschedule(each, replace(theirs, effective=to), because) for each, theirs in moved]

    return decide(home, reason, check, by)


def close_market(home: Home, calendar: str, day: pd.Timestamp, reason: str, *, by: str | None = None) -> Snapshot:
    """Declare a market shut. A struck review keeps its cutoff, and if it was due that day it takes the next."""

    def check(snapshot: Snapshot) -> list[Control]:
        if calendar == markets.WEEKDAYS or not markets.is_known(calendar):
            raise IndexsmithError(f"There is no calendar {calendar!r}. Give an exchange's MIC, or SIFMA.")
        name, launched = markets.canonical(calendar), snapshot.rulebook.launched
        if not snapshot.market.calendar(name).is_open(day):
            raise IndexsmithError(f"{name} is already closed on {day:%Y-%m-%d}.")
        indexes = snapshot.rulebook.indexes  # launched or not, since a postponement moves both
        reviewed = [each for each in indexes if indexes[each].timetable(snapshot.market).calendar.name == name]
        require_unpublished(snapshot, [each for each in launched if snapshot.calendar(each).name == name], day)
        held: list[Control] = []
        for index in reviewed:
            for review in _under_way(snapshot, index, day):
                if _is_fixed(snapshot, index, review):
                    if review.effective == day:
                        require_unpublished(snapshot, [index], day)
                        review = replace(review, effective=snapshot.market.calendar(name).shift(day, 1))
                    held.append(_reschedule(index, review, reason))
        return [Closure(calendar=name, day=day.date(), reason=reason), *held]

    return decide(home, reason, check, by)


def _under_way(snapshot: Snapshot, index: str, day: pd.Timestamp) -> list[Review]:
    """The reviews that have `day` between their cutoff and their effective date."""
    launched = index in snapshot.rulebook.launches
    reviews = (
        snapshot.reviews(index) if launched else snapshot.rulebook.reviews(index, day, day + pd.Timedelta(days=31))
    )
    return [each for each in reviews if each.cutoff <= day <= each.effective and each.cutoff < each.effective]


def _is_fixed(snapshot: Snapshot, index: str, review: Review) -> bool:
    """Whether it is struck or postponed, or an ancestor's at the same close is."""
    return any(
        snapshot.ledger(each).stage(theirs.key, STRUCK) or snapshot.rulebook.moves(each, theirs)
        for each in snapshot.rulebook.lineage(index)
        for theirs in _under_way(snapshot, each, review.effective)
        if theirs.effective == review.effective
    )


def _reschedule(index: str, review: Review, reason: str) -> Reschedule:
    return Reschedule.model_validate({"index": index, "review": review.key, **review.dates(), "reason": reason})
