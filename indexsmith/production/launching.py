"""Admitting indexes to a run: a new one is launched, and a launched one's settings are held to the record."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.controls import Control, Launch
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.methodologies.global_equity import Global
from indexsmith.production.reviewing import serving
from indexsmith.production.rulebook import EARLIEST, LATEST, Rulebook
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.ledger import STRUCK, review_of


@dataclass(frozen=True)
class Admission:
    line: Snapshot
    indexes: list[str]  # launched, parents first
    idle: dict[str, str] = field(default_factory=dict)  # those that cannot start yet, with what they lack
    refused: dict[str, str] = field(default_factory=dict)  # those whose settings contradict the record


class NotReady(IndexsmithError):
    """The data does not allow the index to start."""


def admit(
    home: Home,
    named: Sequence[str] = (),
    since: pd.Timestamp | None = None,
    to: pd.Timestamp | None = None,
    *,
    strict: bool = True,
) -> Admission:
    """Record what the run needs, and fix its snapshot. With no index named, take all that can run.

    If `strict`, an index that was named and cannot start as asked is an error. If not, it starts when it can.
    """
    with home.lock("journal") as scratch:
        line = Snapshot.latest(home)
        unstarted = [index for index in line.rulebook.launched if _never_struck(line, index)]
        planner = Planner(line, Rulebook(line.market, line.settings, afresh=unstarted))
        rulebook = planner.rulebook
        idle: dict[str, str] = {}
        refused: dict[str, str] = {}
        wanted = []
        for index in [rulebook.known(each) for each in named] or rulebook.lineage(*rulebook.indexes):
            try:
                if not named:
                    planner.require_world(index)
                earlier = line.rulebook.launches[index].review if index in unstarted else None
                planner.plan(index, since or (earlier and pd.Timestamp(earlier)) or None, to, strict=strict)
                wanted.append(index)
            except NotReady as error:
                if named and strict:
                    raise IndexsmithError(f"{index} cannot start: {error}") from None
                idle[index] = str(error)

        controls: list[Control] = []
        indexes = []
        for index in rulebook.lineage(*wanted):
            try:
                for parent in set(rulebook.indexes[index].parents) & refused.keys():
                    raise IndexsmithError(f"Its parent {parent} cannot run.")
                if index not in planner.first_reviews:
                    controls += _news(line, index)
                elif (launch := planner.launch(index)) != [
                    line.rulebook.launches.get(index),
                    *line.rulebook.changes(index),
                ]:
                    controls += launch
                indexes.append(index)
            except IndexsmithError as error:
                refused[index] = str(error)
        if controls:
            line = Snapshot(line.journal.decide(controls, scratch), line.settings)
        return Admission(line, indexes, idle, refused)


def admit_unattended(home: Home, to: pd.Timestamp | None = None, *, launch: bool = True) -> Admission:
    """The indexes that schedules and sensors run. One that is refused is run too, to fail where the desk sees it."""
    line = Snapshot.latest(home)
    named = line.settings.desk.indexes
    if not launch:
        named = tuple(each for each in line.rulebook.launched if named is None or each in line.rulebook.lineage(*named))
    if named == ():
        return Admission(line, [])
    admission = admit(home, named or (), to=to, strict=False)
    launched = admission.line.rulebook.launches
    return Admission(admission.line, [each for each in (*admission.indexes, *admission.refused) if each in launched])


def require_admitted(line: Snapshot, index: str) -> None:
    """Refuse to go on under settings other than the user's."""
    _news(line, index)


class Planner:
    """Chooses the first review of each index that has none, and of the parents that it needs."""

    def __init__(self, line: Snapshot, rulebook: Rulebook) -> None:
        self.line, self.rulebook = line, rulebook
        self.first_reviews: dict[str, Review] = {}
        self._calendars: dict[str, list[Review]] = {}

    def require_world(self, index: str) -> None:
        """Unless it is asked for by name, a global index is not made out of one country's data."""
        for each in self.rulebook.lineage(index):
            unlaunched = isinstance(self.rulebook.indexes[each], Global) and each not in self.rulebook.launches
            if unlaunched and not self.line.market.span("fx"):
                raise NotReady(f"it lacks {', '.join([*self.line.missing_tables(index), 'fx'])}.")

    def plan(self, index: str, since: pd.Timestamp | None, to: pd.Timestamp | None, *, strict: bool) -> None:
        if index in self.rulebook.launches:
            if strict and since is not None:
                self._refuse_earlier(index, since)
            return
        if lacking := self.line.missing_tables(index):
            raise NotReady(f"it lacks {', '.join(lacking)}.")
        horizon = min(filter(None, (self.line.last_day(index), to)))
        asked = [review for review in self._reconstitutions(index) if since is None or review.effective >= since]
        possible = next((review for review in asked if not self._obstacle(index, review)), None)
        if asked and possible != asked[0] and (possible is None or (strict and since is not None)):
            later = f" It can start with --from {possible.effective:%Y-%m-%d}." if possible else ""
            raise NotReady(f"{self._obstacle(index, asked[0])}{later}")
        if possible is None:
            raise NotReady("no reconstitution falls after that day." if since else "it has no holdings or reviews.")
        if possible.cutoff > horizon:
            raise NotReady(
                f"its first cutoff is {possible.cutoff:%Y-%m-%d}, after the last day to run, {horizon:%Y-%m-%d}."
            )
        self._fix(index, possible)

    def launch(self, index: str) -> list[Control]:
        definition, review = self.rulebook.indexes[index], self.first_reviews[index]
        settings = definition.model_dump(mode="json")
        launch = Launch(index=index, review=review.key, family=definition.family, settings=settings)
        return [launch, *self.rulebook.changes(index)]

    def _fix(self, index: str, review: Review) -> None:
        if index not in self.first_reviews or review.effective < self.first_reviews[index].effective:
            self.first_reviews[index] = review
        for parent in self.rulebook.indexes[index].parents:
            if parent not in self.rulebook.launches and (theirs := serving(self._reconstitutions(parent), review)):
                self._fix(parent, theirs)

    def _obstacle(self, index: str, review: Review) -> str | None:
        """Why the index could not start with this review."""
        definition = self.rulebook.definition(index, review.effective)
        needed = self.line.market.calendar(definition.calendar).last_days(review.cutoff, definition.history_days)[0]
        starts = {table: span[0] for table in definition.tables if (span := self.line.market.span(table))}
        for table, first in starts.items():
            if first > (day := needed if table == definition.prices else review.cutoff):
                return (
                    f"{index}'s review of {review.effective:%Y-%m-%d} needs {table} from {day:%Y-%m-%d}, "
                    f"and they start on {first:%Y-%m-%d}."
                )
        for parent in definition.parents:
            launched = parent in self.rulebook.launches
            theirs = serving(self.line.reviews(parent) if launched else self._reconstitutions(parent), review)
            if theirs is None:
                mend = f" To start it earlier: {_rebuild(parent, 'DATE')}." if launched else ""
                return f"its parent {parent} has no holdings by {review.cutoff:%Y-%m-%d}.{mend}"
            if not launched and (obstacle := self._obstacle(parent, theirs)):
                return obstacle
        return None

    def _reconstitutions(self, index: str) -> list[Review]:
        """Those from a year before the prices to a year after them."""
        if index not in self._calendars:
            first, last = self.line.market.span(self.rulebook.indexes[index].prices) or (EARLIEST, EARLIEST)
            year = pd.DateOffset(months=13)
            reviews = self.rulebook.reviews(index, max(first - year, EARLIEST), min(last + year, LATEST))
            self._calendars[index] = [review for review in reviews if review.kind == "reconstitution"]
        return self._calendars[index]

    def _refuse_earlier(self, index: str, since: pd.Timestamp) -> None:
        launch = self.line.reviews(index)[0]
        if any(since <= review.effective < launch.effective for review in self._reconstitutions(index)):
            raise IndexsmithError(
                f"{index} was launched on {launch.effective:%Y-%m-%d}, and --from {since:%Y-%m-%d} would launch it "
                f"earlier. Leave out --from to go on, or rebuild it: {_rebuild(index, f'{since:%Y-%m-%d}')}."
            )


def _never_struck(line: Snapshot, index: str) -> bool:
    """A launch that came to nothing binds nobody: it can be made again, on another day or under other settings."""
    return index in line.settings.indexes and line.rulebook.version(index) == 1 and not line.ledger(index).all(STRUCK)


def _news(line: Snapshot, index: str) -> Iterable[Control]:
    """The dated changes that the settings have gained. Anything else that differs from the record is refused."""
    if index not in line.settings.indexes:
        return []
    recorded, wanted = line.rulebook.indexes[index], line.settings.indexes[index]
    before, now = (each.model_dump(exclude={"title"}) | {"kind": each.family} for each in (recorded, wanted))
    if edited := sorted(key for key in {*before, *now} if before.get(key) != now.get(key)):
        raise IndexsmithError(
            f"The settings of {index} differ from those that it was launched under, in {', '.join(edited)}. Put them "
            f"back and announce a [[change]], or rebuild its history: {_rebuild(index, 'DATE')}."
        )
    listed = [change for change in line.settings.changes if change.index == index]
    for change in line.rulebook.changes(index):
        if change not in listed:
            raise IndexsmithError(
                f"The change of {index} effective {change.effective} was announced, and is no longer in the settings "
                "as it was. Put it back; to undo it, announce another."
            )
    news = [change for change in listed if change not in line.rulebook.changes(index)]
    for change in news:
        ledger = line.ledger(index)
        days = [batch.end for batch in ledger.batches()[-1:]] + [
            review_of(s).effective for s in ledger.all(STRUCK)[-1:]
        ]
        if days and change.effective <= max(days).date():
            raise IndexsmithError(
                f"The change of {index} effective {change.effective} comes too late: results are out to "
                f"{max(days):%Y-%m-%d}. Give it a later date."
            )
    return news


def _rebuild(index: str, day: str) -> str:
    return f"`indexsmith restate {index} --from {day} --rebuild --reason TEXT`"
