"""Between calculating and storing: a day or a review goes no further if its prices are missing or it is in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from indexsmith.calculation.base import Stretch
from indexsmith.errors import Held, IndexsmithError, Waiting
from indexsmith.market.panels import Floats, Mask
from indexsmith.methodologies.base import Strike
from indexsmith.production import arrivals, holdings, holds, levels
from indexsmith.production.holds import Finding
from indexsmith.production.releases import Releases, release_command
from indexsmith.production.reviewing import Outcome, Reviewing, none_eligible
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.store import rejections
from indexsmith.store.ledger import Batch

_FINDINGS_SHOWN = 5


@dataclass(frozen=True)
class Checker:
    snapshot: Snapshot
    index: str

    def batch(self, last: Batch, end: pd.Timestamp) -> tuple[levels.Calculated | None, IndexsmithError | None]:
        """The days after `last`, up to `end`, that may go out; and what stops the day after them, if anything does."""
        stretch, stop = self._longest(last, end)
        if stretch is None:
            return None, stop
        days, findings = pd.DatetimeIndex(stretch.growth.index), []
        if (stopped := self._worthless(stretch)) is None:
            findings = self._of_days(last, stretch)
            stopped = self._first_stop(stretch, findings)
        if stopped is None:
            calculated = levels.chained(last, stretch)
            return replace(calculated, record=calculated.record | {"flags": [each.record() for each in findings]}), stop
        day, stop = stopped
        if day == days[0]:
            return None, stop
        shorter, earlier = self.batch(last, days[days < day][-1])
        return shorter, earlier or stop

    def strike(self, work: Reviewing, outcome: Outcome) -> Outcome:
        """The outcome with its flags, if the review may go out."""
        (record, frames), review = outcome, work.review
        strike = Strike(frames["universe"], frames["holdings"], record["summary"], frames.get("constraints"))
        if strike.holdings.empty:
            self._require_leave_to_empty(work, strike)
            return outcome
        is_history = bool(self._history(pd.DatetimeIndex([review.cutoff]))[0])
        last, gates = self.snapshot.ledger(self.index).last_batch(), self.snapshot.settings.gates
        before = self._earlier(review.cutoff), self._rejected(last)
        findings = holds.of_review(work.context, work.definition, strike, work.previous, gates, is_history, *before)
        holding = [each for each in findings if each.holds and not self._releases.cover(each, review)]
        self._require_prices(strike.holdings, review.cutoff, holding)
        if holding:
            raise held(self.index, review.cutoff, holding, f"its review of {review.effective:%Y-%m-%d}")
        return record | {"flags": [each.record() for each in findings]}, frames

    def final(self, work: Reviewing, outcome: Outcome) -> Outcome:
        """The outcome, if the prices of the effective close allow it to go out."""
        members, day = outcome[1]["holdings"], work.review.effective
        self._require_prices(members, day, [])
        return outcome

    def rates(
        self, currency: str, rates: "pd.Series[float]", used: "pd.Series[float]", last_quoted: pd.Timestamp | None
    ) -> Waiting | None:
        """What first stops the levels from being turned into a currency at these rates, after the last `used`."""
        days, name = pd.DatetimeIndex(rates.index), layout.levels_in(currency)
        after: Floats = np.asarray(rates, dtype=np.float64)
        before: Floats = np.append(used.to_numpy() if len(used) else after[0], after[:-1])
        what = (
            currency,
            days,
            before,
            after,
            self.snapshot.settings.gates,
            self._history(days),
        )
        holding = [each for each in holds.of_conversion(*what) if each.holds and not self._releases.cover(each)]
        first = min(holding, key=lambda each: each.day, default=None)
        for day in days[days > last_quoted] if last_quoted else ():
            if not (first and first.day <= day) and not self._releases.let_go(day, "fx"):
                go_on = release_command(self.index, day)
                return Waiting(
                    f"fx of {currency} for {day:%Y-%m-%d}, for {name}. Load it, or use the last: {go_on}.", day
                )
        return held(self.index, first.day, [first], f"{name} on {first.day:%Y-%m-%d}") if first else None

    @cached_property
    def _releases(self) -> Releases:
        return Releases(self.snapshot, self.index)

    def _longest(self, last: Batch, end: pd.Timestamp) -> tuple[Stretch | None, IndexsmithError | None]:
        """The longest stretch up to `end` that can be calculated, so that one day's bad row spares the days before."""
        ledger, calendar = self.snapshot.ledger(self.index), self.snapshot.calendar(self.index)
        try:
            return levels.stretch_after(self.snapshot, ledger, last, end), None
        except IndexsmithError as error:
            stretch, stop = None, error
        days = calendar.between(calendar.shift(last.end, 1), end)
        good, bad = -1, len(days) - 1
        while bad - good > 1:
            middle = (good + bad) // 2
            try:
                stretch, good = levels.stretch_after(self.snapshot, ledger, last, days[middle]), middle
            except IndexsmithError as error:
                stop, bad = error, middle
        return stretch, stop

    def _worthless(self, stretch: Stretch) -> tuple[pd.Timestamp, IndexsmithError] | None:
        total = stretch.growth["total"].to_numpy()
        for day in stretch.growth.index[~(np.isfinite(total) & (total > 0))][:1]:
            prices = self.snapshot.rulebook.indexes[self.index].prices
            return day, IndexsmithError(
                f"{self.index} has nothing of value left on {day:%Y-%m-%d}. Correct that day's events or {prices}, "
                f"or end it: `indexsmith retire {self.index} --reason TEXT`."
            )
        return None

    def _of_days(self, last: Batch, stretch: Stretch) -> list[Finding]:
        days, snapshot = pd.DatetimeIndex(stretch.growth.index), self.snapshot
        what = self.index, snapshot.rulebook.definition(self.index, days[0]), snapshot.market, stretch
        before = self._earlier(days[0]), self._rejected(last)
        return holds.of_days(*what, snapshot.settings.gates, self._history(days), *before)

    def _first_stop(self, stretch: Stretch, findings: Sequence[Finding]) -> tuple[pd.Timestamp, Waiting] | None:
        holding = [each for each in findings if each.holds and not self._releases.cover(each)]
        shares = stretch.unpriced
        lacking = [day for day in shares.index[shares > self._most_unpriced] if self._lacks_prices(day, shares[day])]
        if not holding and not lacking:
            return None
        day = min([*lacking, *(each.day for each in holding)])
        holding = [each for each in holding if each.day == day]
        return day, self._missing(day, shares[day], holding) if day in lacking else held(self.index, day, holding)

    def _require_leave_to_empty(self, work: Reviewing, strike: Strike) -> None:
        """Missing data is a likelier cause than the rules, so an index with members is emptied only by a release."""
        cutoff, definition = work.review.cutoff, work.definition
        if work.previous is not None and len(work.previous) and not self._releases.let_go(cutoff, definition.prices):
            raise Waiting(
                f"a look at its review of {work.review.effective:%Y-%m-%d}, which finds "
                f"{none_eligible(strike.universe, work.review)} Load the data that it lacks, or let it stand empty "
                f"until a later review: {release_command(self.index, cutoff)}.",
                cutoff,
            )

    def _require_prices(self, members: pd.DataFrame, day: pd.Timestamp, findings: Sequence[Finding]) -> None:
        share = holdings.calculator(self.snapshot, self.index, day).unpriced(members, day)
        if self._lacks_prices(day, share):
            raise self._missing(day, share, findings)

    @property
    def _most_unpriced(self) -> float:
        return self.snapshot.settings.gates.max_unpriced_weight

    def _lacks_prices(self, day: pd.Timestamp, share: float) -> bool:
        prices = self.snapshot.rulebook.indexes[self.index].prices
        return share > self._most_unpriced and not self._releases.let_go(day, prices)

    def _missing(self, day: pd.Timestamp, share: float, findings: Sequence[Finding]) -> Waiting:
        others = "".join(f" Also in doubt: {each}" for each in findings[:_FINDINGS_SHOWN] if each.check != "coverage")
        return Waiting(
            f"{self.snapshot.rulebook.indexes[self.index].prices} for {day:%Y-%m-%d}: {share:.0%} of its weight in "
            f"open markets has no price.{others} Load them, or go on without: {release_command(self.index, day)}.",
            day,
            findings,
        )

    def _history(self, days: pd.DatetimeIndex) -> Mask:
        """A restatement's days count as history too: they have been looked at once."""
        found = arrivals.history(self.snapshot, self.index, days)
        if self.snapshot.is_restating(self.index):
            return found | (days <= pd.Timestamp(self.snapshot.rulebook.restatements(self.index)[-1].through))
        return found

    def _earlier(self, day: pd.Timestamp) -> list[Finding]:
        batches = self.snapshot.ledger(self.index).batches()
        recent = batches[levels.place_of(batches, day - holds.MEMORY) :]
        return [Finding.recorded(flag) for batch in recent for flag in batch.sealed.record["flags"]]

    def _rejected(self, last: Batch | None) -> list[rejections.Rejection]:
        definition = self.snapshot.rulebook.indexes[self.index]
        tables = (*definition.tables, *definition.optional_tables)
        return rejections.unmended(self.snapshot.journal, tables, last.snapshot if last else 0)


def held(index: str, day: pd.Timestamp, findings: Sequence[Finding], what: str = "") -> Held:
    """The hold of a day, or of `what` is struck on it: each doubt with its mend, and then the other way on."""
    doubts = [f"{each} {each.mend}" for each in findings[:_FINDINGS_SHOWN]]
    if len(findings) > _FINDINGS_SHOWN:
        doubts.append(f"`indexsmith status` lists {len(findings) - _FINDINGS_SHOWN} more.")
    return Held(
        f"a look at {what or f'{day:%Y-%m-%d}'}. {' '.join(doubts)} If the data are right: "
        f"{release_command(index, day)}.",
        day,
        findings,
    )
