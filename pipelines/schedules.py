"""Schedules, in New York time. Cron cannot say "eight bond days before month end", so each one ticks on every
weekday evening and asks the calendar. Work that a missed tick left undone is still due at the next.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import dagster as dg
import pandas as pd

from assets.partitions import BOND, EQUITY, Cadence, cadence_of
from indexsmith.calendars.reviews import Kind
from indexsmith.desk import inbox
from indexsmith.desk.evening import Evening
from indexsmith.desk.status import NEW_YORK
from indexsmith.production.agenda import Agenda, Stage
from indexsmith.production.launching import admit_unattended
from indexsmith.production.rulebook import ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import FINAL, STRUCK
from pipelines import work
from resources.snapshots import TO_TAG, Snapshots

LEVELS_AT = "30 19 * * 1-5"
Outcome = list[dg.RunRequest] | dg.SkipReason


@dataclass(frozen=True)
class Reviews:
    """The reviews of one kind, in some groups of indexes."""

    name: str
    description: str
    cadence: Cadence
    groups: tuple[str, ...]
    minute: int  # past 18:00; a parent's schedule ticks before its children's
    kind: Kind = "reconstitution"

    def covers(self, group: str) -> bool:
        """One that names no group takes those that no other of its kind names."""
        rivals = (each for each in SCHEDULED if (each.cadence, each.kind) == (self.cadence, self.kind))
        return group in self.groups if self.groups else not any(group in each.groups for each in rivals)


SCHEDULED = (
    Reviews("bond_reconstitution", "Monthly, for the bond indexes.", BOND, (), 30),
    Reviews("dividend_reconstitution", "Quarterly, for the dividend indexes.", EQUITY, ("quality_dividend",), 45),
    Reviews(
        "real_estate_reconstitution", "Semi-annual, with its parent.", EQUITY, ("real_estate", "global_equity"), 30
    ),
    Reviews("us_1250_reconstitution", "Annual, for the 1250.", EQUITY, ("us_1250",), 30),
    Reviews("ipo_reviews", "The IPO windows.", EQUITY, (), 30, "ipo"),
    Reviews("other_reviews", "Supplied holdings, and any equity family with no schedule of its own.", EQUITY, (), 30),
)


def review_schedule(reviews: Reviews) -> dg.ScheduleDefinition:
    def evaluate(context: dg.ScheduleEvaluationContext, snapshots: Snapshots) -> Outcome:
        today, snapshot, running = _tick(context, snapshots, reviews.cadence)
        mine = [index for index in running if reviews.covers(snapshot.rulebook.indexes[index].group)]
        ready, steps = [], []
        for index in mine:
            agenda = Agenda(snapshot, index, today)
            if any(each.kind == reviews.kind for each in agenda.reviews()):
                ready.append(index)
            steps += [(day, f"{what} of {index}") for day, what in _steps_left(snapshot, index, reviews.kind, today)]
        if ready:
            stages = [stage for stage in Stage if stage is not Stage.LEVELS]
            return _requests(context, reviews.name, snapshot, ready, stages)
        if not steps:
            return dg.SkipReason("None of its indexes has a review to come, or the data to start.")
        day, what = min(steps)
        if day <= today:
            return dg.SkipReason(f"Waiting for {reviews.cadence.prices} of {day:%Y-%m-%d}, {what}.")
        return dg.SkipReason(f"Nothing is due. It next runs on {day:%Y-%m-%d}, {what}.")

    description = f"{reviews.description} Strikes at the cutoff, and finalises after the effective close."
    return _schedule(reviews.name, description, f"{reviews.minute} 18 * * 1-5", reviews.cadence, evaluate)


def levels_schedule(cadence: Cadence) -> dg.ScheduleDefinition:
    name = f"daily_{cadence.name}_levels"

    def evaluate(context: dg.ScheduleEvaluationContext, snapshots: Snapshots) -> Outcome:
        today, snapshot, running = _tick(context, snapshots, cadence)
        # Not the strike: a review that fails must not hold up the levels before its effective date.
        stages = Stage.PROFORMA.onwards()
        if ready := [index for index in running if Agenda(snapshot, index, today).stages(stages)]:
            return _requests(context, name, snapshot, ready, stages)
        days = [
            snapshot.calendar(index).shift(last.end, 1)
            for index in running
            if (last := snapshot.ledger(index).last_batch())
        ]
        if not days:
            return dg.SkipReason(f"No {cadence.name} index has reached its first effective close.")
        if min(days) <= today:
            return dg.SkipReason(f"Waiting for {cadence.prices} of {min(days):%Y-%m-%d}. It runs when they come.")
        return dg.SkipReason(f"Levels are up to date. It next runs on {min(days):%Y-%m-%d}.")

    return _schedule(name, f"Levels and daily files of the {cadence.name} indexes.", LEVELS_AT, cadence, evaluate)


def _schedule(
    name: str, description: str, cron: str, cadence: Cadence, evaluate: Callable[..., Outcome]
) -> dg.ScheduleDefinition:
    return dg.schedule(
        cron,
        name=name,
        description=description,
        job_name=cadence.job,
        execution_timezone=NEW_YORK,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )(evaluate)


def _tick(
    context: dg.ScheduleEvaluationContext, snapshots: Snapshots, cadence: Cadence
) -> tuple[pd.Timestamp, Snapshot, list[str]]:
    """The day in New York, the snapshot, and those of its indexes in this job that the desk runs."""
    today = _now(context).normalize()
    admission = admit_unattended(snapshots.latest(), today)
    rulebook = admission.snapshot.rulebook
    return (
        today,
        admission.snapshot,
        [each for each in admission.indexes if cadence_of(rulebook.indexes[each]) is cadence],
    )


def _steps_left(snapshot: Snapshot, index: str, kind: Kind, today: pd.Timestamp) -> list[tuple[pd.Timestamp, str]]:
    ledger, last = snapshot.ledger(index), today + 400 * ONE_DAY
    reviews = snapshot.rulebook.reviews(index, snapshot.reviews(index)[0].effective, last)
    return [
        (day, what)
        for review in reviews
        for stage, day, what in ((STRUCK, review.cutoff, "the cutoff"), (FINAL, review.effective, "the effective date"))
        if review.kind == kind and not ledger.stage(review.key, stage)
    ]


def _now(context: dg.ScheduleEvaluationContext) -> pd.Timestamp:
    return pd.Timestamp(context.scheduled_execution_time).tz_convert(NEW_YORK).tz_localize(None)


def _requests(
    context: dg.ScheduleEvaluationContext, name: str, snapshot: Snapshot, indexes: list[str], stages: Sequence[Stage]
) -> Outcome:
    """Dagster launches a key once, so a tick that is evaluated again starts nothing."""
    if inbox.dropped(snapshot.home):
        return dg.SkipReason("The inbox is not empty yet. The `catch_up` sensor runs this once it is.")
    evening, today = Evening(snapshot, _now(context)), _now(context).normalize()
    if due := work.unattended(evening, indexes, today, stages):
        return [each.request(f"{name} {today:%Y-%m-%d} to {each.tags[TO_TAG]} at {snapshot.number}") for each in due]
    awaited = dict.fromkeys(evening.awaited(index, day) for index in indexes if (day := evening.withheld(index)))
    return dg.SkipReason(f"Waiting for {', '.join(awaited) or 'a parent'}. The `catch_up` sensor runs this then.")
