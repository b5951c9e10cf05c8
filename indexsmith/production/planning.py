"""Where an index that is not launched yet can start."""

import pandas as pd

from indexsmith.calendars.reviews import Review
from indexsmith.controls import Control, Launch
from indexsmith.errors import IndexsmithError
from indexsmith.methodologies.global_equity import Global
from indexsmith.production.parents import require_cutoffs_in_order, serving
from indexsmith.production.rulebook import EARLIEST, LATEST, Rulebook
from indexsmith.production.snapshot import Snapshot


class NotReady(IndexsmithError):
    """The data does not allow the index to start."""


class Planner:
    """Chooses the first review of each index that has none, and of the parents that it needs."""

    def __init__(self, snapshot: Snapshot, rulebook: Rulebook) -> None:
        self.snapshot, self.rulebook = snapshot, rulebook
        self.first_reviews: dict[str, Review] = {}
        self._calendars: dict[str, list[Review]] = {}

    def require_world(self, index: str) -> None:
        """Unless it is asked for by name, a global index is not made out of one country's data."""
        for each in self.rulebook.lineage(index):
            unlaunched = isinstance(self.rulebook.indexes[each], Global) and each not in self.rulebook.launches
            if unlaunched and not self.snapshot.market.span("fx"):
                raise NotReady(f"it lacks {', '.join([*self.snapshot.missing_tables(index), 'fx'])}.")

    def plan(
        self, index: str, since: pd.Timestamp | None, to: pd.Timestamp | None, *, strict: bool, may_wait: bool = False
    ) -> None:
        """With `may_wait`, the first cutoff may be yet to come, unless `since` itself is past the data."""
        if index in self.rulebook.launches:
            if strict and since is not None:
                self._refuse_earlier(index, since)
            return
        if lacking := self.snapshot.missing_tables(index):
            raise NotReady(f"it lacks {', '.join(lacking)}.")
        horizon = min(filter(None, (self.snapshot.last_day(index), to)))
        asked = [review for review in self._reconstitutions(index) if since is None or review.effective >= since]
        possible = next((review for review in asked if not self._obstacle(index, review)), None)
        if asked and possible != asked[0] and (possible is None or (strict and since is not None)):
            later = f" It can start with --from {possible.effective:%Y-%m-%d}." if possible else ""
            raise NotReady(f"{self._obstacle(index, asked[0])}{later}")
        if possible is None:
            raise NotReady("no reconstitution falls after that day." if since else "it has no holdings or reviews.")
        if possible.cutoff > horizon and not (may_wait and (to or not since or since <= horizon)):
            raise NotReady(
                f"its first cutoff is {possible.cutoff:%Y-%m-%d}, after the last day to run, {horizon:%Y-%m-%d}."
            )
        self._fix(index, possible)

    def launch(self, index: str) -> list[Control]:
        definition, review = self.rulebook.indexes[index], self.first_reviews[index]
        settings = definition.model_dump(mode="json")
        require_cutoffs_in_order(self.rulebook, index, review.effective)
        like = self.snapshot.settings.written.get(index, {}).get("like")
        launch = Launch(index=index, review=review.key, family=definition.family, settings=settings, like=like)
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
        for table, day in definition.needed_from(self.snapshot.market, review.cutoff).items():
            if (span := self.snapshot.market.span(table)) and span[0] > day:
                return (
                    f"{index}'s review of {review.effective:%Y-%m-%d} needs {table} from {day:%Y-%m-%d}, "
                    f"and they start on {span[0]:%Y-%m-%d}."
                )
        for parent in definition.parents:
            if parent in self.rulebook.retired:
                return f"its parent {retired_message(self.snapshot, parent)}"
            launched = parent in self.rulebook.launches
            theirs = serving(self.snapshot.reviews(parent) if launched else self._reconstitutions(parent), review)
            if theirs is None:
                mend = f" To start it earlier: {rebuild_command(parent, 'DATE')}." if launched else ""
                return f"its parent {parent} has no holdings by {review.cutoff:%Y-%m-%d}.{mend}"
            if not launched and (obstacle := self._obstacle(parent, theirs)):
                return obstacle
        return None

    def _reconstitutions(self, index: str) -> list[Review]:
        """Those from a year before the prices to a year after them."""
        if index not in self._calendars:
            first, last = self.snapshot.market.span(self.rulebook.indexes[index].prices) or (EARLIEST, EARLIEST)
            year = pd.DateOffset(months=13)
            reviews = self.rulebook.reviews(index, max(first - year, EARLIEST), min(last + year, LATEST))
            self._calendars[index] = [review for review in reviews if review.kind == "reconstitution"]
        return self._calendars[index]

    def _refuse_earlier(self, index: str, since: pd.Timestamp) -> None:
        launch = self.snapshot.reviews(index)[0]
        if any(since <= review.effective < launch.effective for review in self._reconstitutions(index)):
            raise IndexsmithError(
                f"{index} was launched on {launch.effective:%Y-%m-%d}, and --from {since:%Y-%m-%d} would launch it "
                f"earlier. Leave out --from to go on, or rebuild it: {rebuild_command(index, f'{since:%Y-%m-%d}')}."
            )


def rebuild_command(index: str, day: str) -> str:
    return f"`indexsmith restate {index} --from {day} --rebuild --reason TEXT`"


def retired_message(snapshot: Snapshot, index: str) -> str:
    entry = next(number for number, each in snapshot.journal.decisions if each == snapshot.rulebook.retired[index])
    return f"{index} is retired. To bring it back: `indexsmith withdraw {entry} --reason TEXT`."
