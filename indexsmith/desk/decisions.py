"""An operator's decisions: each is checked against the rules, entered in the journal, and announced."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import pandas as pd

from indexsmith.calendars import markets
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Closure, Control, Override, Removal, Reschedule, Restatement, Suspension
from indexsmith.errors import IndexsmithError, did_you_mean
from indexsmith.home import Home
from indexsmith.market.equities import suspended_exchanges
from indexsmith.production import levels
from indexsmith.production.planning import NotReady, Planner
from indexsmith.production.publisher import Publisher
from indexsmith.production.rulebook import Rulebook
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import FINAL, STRUCK, review_of

LONGEST_POSTPONEMENT = pd.Timedelta(days=7)
# A decision cannot be withdrawn, so a date far past the data is taken for a slip.
FURTHEST_DECISION = pd.Timedelta(days=92)
FURTHEST_OVERRIDE = pd.Timedelta(days=14)


def postpone(
    home: Home, index: str, effective: pd.Timestamp, to: pd.Timestamp, announced: pd.Timestamp, reason: str
) -> Snapshot:
    """Move a reconstitution, and its descendants' at the same close."""

    def check(snapshot: Snapshot) -> list[Control]:
        rulebook = snapshot.rulebook
        review = next(iter(rulebook.reviews(rulebook.known(index), effective, effective)), None)
        if review is None or review.kind != "reconstitution" or review.cutoff == review.effective:
            raise IndexsmithError(f"{index} has no scheduled reconstitution on {effective:%Y-%m-%d}. See `calendar`.")
        original = _original(snapshot, index, review)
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
            if index in rulebook.lineage(each)
            for theirs in rulebook.reviews(each, effective, effective)
        ]
        _require_unpublished(snapshot, [each for each, _ in moved], effective)
        because = f"{reason}\nAnnounced {announced:%Y-%m-%d}; it was due on {effective:%Y-%m-%d}."
        return [_reschedule(each, replace(theirs, effective=to), because) for each, theirs in moved]

    return _decide(home, reason, check)


def close_market(home: Home, calendar: str, day: pd.Timestamp, reason: str) -> Snapshot:
    """Declare a market shut. A struck review keeps its cutoff, and if it was due that day it takes the next."""

    def check(snapshot: Snapshot) -> list[Control]:
        if calendar == markets.WEEKDAYS or not markets.is_known(calendar):
            raise IndexsmithError(f"There is no calendar {calendar!r}. Give an exchange's MIC, or SIFMA.")
        name, launched = markets.canonical(calendar), snapshot.rulebook.launched
        if not snapshot.market.calendar(name).is_open(day):
            raise IndexsmithError(f"{name} is already closed on {day:%Y-%m-%d}.")
        indexes = snapshot.rulebook.indexes  # launched or not, since a postponement moves both
        reviewed = [each for each in indexes if indexes[each].timetable(snapshot.market).calendar.name == name]
        _require_unpublished(snapshot, [each for each in launched if snapshot.calendar(each).name == name], day)
        held: list[Control] = []
        for index in reviewed:
            for review in _under_way(snapshot, index, day):
                if _is_fixed(snapshot, index, review):
                    if review.effective == day:
                        _require_unpublished(snapshot, [index], day)
                        review = replace(review, effective=snapshot.market.calendar(name).shift(day, 1))
                    held.append(_reschedule(index, review, reason))
        return [Closure(calendar=name, day=day.date(), reason=reason), *held]

    return _decide(home, reason, check)


def suspend_market(home: Home, exchange: str, day: pd.Timestamp, reason: str, *, lifted: bool = False) -> Snapshot:
    def check(snapshot: Snapshot) -> list[Control]:
        known = set(snapshot.market.rows("equities")["exchange"])
        if exchange not in known:
            raise IndexsmithError(f"No equity is listed on {exchange!r}. {did_you_mean(exchange, known)}")
        holders = [each for each in snapshot.rulebook.launched if not snapshot.rulebook.indexes[each].holds_bonds]
        _require_unpublished(snapshot, holders, day + pd.Timedelta(days=1))
        if priced := snapshot.market.span("equity_prices"):
            _require_near(day, priced[1], FURTHEST_DECISION)
        if lifted and exchange not in suspended_exchanges(snapshot.market, day):
            raise IndexsmithError(f"{exchange} is not closed to quotation on {day:%Y-%m-%d}. Leave out --lift.")
        return [Suspension(exchange=exchange, day=day.date(), lifted=lifted, reason=reason)]

    return _decide(home, reason, check)


def remove(home: Home, index: str, security: str, day: pd.Timestamp, reason: str) -> Snapshot:
    def check(snapshot: Snapshot) -> list[Control]:
        ledger = snapshot.ledger(snapshot.require_launched(index))
        if not snapshot.calendar(index).is_open(day):
            raise IndexsmithError(f"{index} is not calculated on {day:%Y-%m-%d}. Choose a day on which it is.")
        _require_unpublished(snapshot, snapshot.rulebook.family_of(index), day)
        reached = _reached(snapshot, index) or day
        _require_near(day, reached, FURTHEST_DECISION)
        for each in snapshot.market.controls.of(Removal, index):
            if each.id == security and each.day > reached.date():
                raise IndexsmithError(f"{security!r} is already due to leave {index} on {each.day}.")
        last, coming = ledger.last_batch(), [s for s in ledger.all(STRUCK) if not ledger.stage(review_of(s).key, FINAL)]
        held = [levels.after_close(snapshot, ledger, last)] if last else []
        if not any(security in each.index for each in (*held, *(stage.frame("holdings") for stage in coming))):
            see = f" See `indexsmith holdings {index} --date {last.end:%Y-%m-%d}`." if last else ""
            raise IndexsmithError(f"{index} does not hold {security!r}.{see}")
        return [Removal(index=index, id=security, day=day.date(), reason=reason)]

    return _decide(home, reason, check)


def override(home: Home, index: str, day: pd.Timestamp, reason: str) -> Snapshot:
    def check(snapshot: Snapshot) -> list[Control]:
        if not snapshot.calendar(snapshot.require_launched(index)).is_open(day):
            raise IndexsmithError(f"{index} is not calculated on {day:%Y-%m-%d}, so there is nothing to override.")
        _require_unpublished(snapshot, [index], day)
        _require_near(day, snapshot.last_day(index), FURTHEST_OVERRIDE)
        return [Override(index=index, day=day.date(), reason=reason)]

    return _decide(home, reason, check)


def restate(home: Home, index: str, since: pd.Timestamp, reason: str, *, rebuild: bool = False) -> Snapshot:
    """Open a new version of an index and its descendants. A run then calculates and publishes it."""

    def check(snapshot: Snapshot) -> list[Control]:
        family = snapshot.rulebook.family_of(snapshot.require_launched(index))
        latest = [each for number, each in snapshot.journal.decisions if number == snapshot.number]
        asked = (index, since.date(), reason)
        if any(isinstance(each, Restatement) and (each.index, each.since, each.reason) == asked for each in latest):
            return []  # the same command again, with nothing new since: it is finished, not repeated
        reached = {each: day for each in family if (day := _reached(snapshot, each))}
        if index not in reached or (since > reached[index] and not rebuild):
            so_far = f"up to {reached[index]:%Y-%m-%d}" if index in reached else "nothing"
            raise IndexsmithError(
                f"{index} has published {so_far}, so there is nothing to restate from {since:%Y-%m-%d}."
            )
        restated = [
            Restatement(
                index=each,
                version=snapshot.rulebook.version(each) + 1,
                since=since.date(),
                through=day.date(),
                reason=reason,
            )
            for each, day in reached.items()
            if rebuild or day >= since
        ]
        return [*(_relaunch(snapshot, family, since) if rebuild else ()), *restated]

    return _decide(home, reason, check)


def _relaunch(snapshot: Snapshot, family: list[str], since: pd.Timestamp) -> list[Control]:
    """New launches under today's settings. A descendant keeps its first day, if its parent still allows it."""
    planner = Planner(snapshot, Rulebook(snapshot.market, snapshot.settings, afresh=family))
    for index in family:
        first = since if index == family[0] else max(since, snapshot.reviews(index)[0].effective)
        try:
            planner.plan(planner.rulebook.known(index), first, None, strict=index == family[0])
        except NotReady as error:
            raise IndexsmithError(f"{index} cannot be rebuilt: {error}") from None
    return [control for index in planner.first_reviews for control in planner.launch(index)]


def _decide(home: Home, reason: str, check: Callable[[Snapshot], list[Control]]) -> Snapshot:
    """Hold every index still, so that nothing is published between the check and the entry."""
    if not reason.strip():
        raise IndexsmithError("The reason is published to clients. Give one with --reason.")
    with ExitStack() as locks:
        scratch = locks.enter_context(home.lock("journal"))
        snapshot = Snapshot.latest(home)
        held = {index: locks.enter_context(home.lock(f"index-{index}")) for index in snapshot.rulebook.launched}
        snapshot = Snapshot(snapshot.journal.decide(check(snapshot), scratch), snapshot.settings)
        for index, folder in held.items():
            Publisher(snapshot, index, folder).notices()
        return snapshot


def _require_unpublished(snapshot: Snapshot, indexes: Sequence[str], day: pd.Timestamp) -> None:
    for index in indexes:
        ledger = snapshot.ledger(index)
        days = [batch.end for batch in ledger.batches()[-1:]] + [review_of(s).effective for s in ledger.all(FINAL)[-1:]]
        if days and day <= max(days):
            raise IndexsmithError(
                f"{index} is published up to {max(days):%Y-%m-%d}. A decision cannot reach back: choose a later day."
            )


def _require_near(day: pd.Timestamp, reached: pd.Timestamp | None, furthest: pd.Timedelta) -> None:
    if reached and day > reached + furthest:
        raise IndexsmithError(
            f"{day:%Y-%m-%d} is over {furthest.days} days after {reached:%Y-%m-%d}, the last day reached. "
            "Check the date, or decide nearer the time."
        )


def _reached(snapshot: Snapshot, index: str) -> pd.Timestamp | None:
    """The last day on whose data the index has published anything."""
    ledger = snapshot.released(index)
    days = [batch.end for batch in ledger.batches()[-1:]] + [review_of(each).cutoff for each in ledger.all(STRUCK)[-1:]]
    return max(days, default=None)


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


def _original(snapshot: Snapshot, index: str, review: Review) -> pd.Timestamp:
    month = pd.Timestamp(review.key)
    definition = snapshot.rulebook.definition(index, review.effective)
    scheduled = definition.reviews(index, snapshot.market, month, month + pd.offsets.MonthEnd(0))
    return next((each.effective for each in scheduled if each.key == review.key), review.effective)


def _reschedule(index: str, review: Review, reason: str) -> Reschedule:
    return Reschedule.model_validate({"index": index, "review": review.key, **review.dates(), "reason": reason})
