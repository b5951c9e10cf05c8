"""Published results that would come out otherwise today, because rows or decisions have changed since.

There is no second account here of what each result reads. A result is suspect if anything dated up to its last day
arrived after it was made, and then the stages' own code works it out again on the latest data.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import pandas as pd

from indexsmith.controls import Change, Closure, Control, Launch, Removal, Reschedule, Suspension
from indexsmith.desk.repeating import Difference, Folder, Levels, Result, Struck, results_of
from indexsmith.editions import EDITION
from indexsmith.market.currencies import MINOR_UNITS
from indexsmith.production import daily, levels
from indexsmith.production.announcing import touches
from indexsmith.production.arrivals import keys_of
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.store import notes
from indexsmith.store.issued import Issued
from indexsmith.store.journal import Part
from indexsmith.store.ledger import FINAL, STRUCK, review_of

_NO_LEAD, _LONGEST_LEAD = pd.Timedelta(0), pd.Timedelta(days=31)  # from a cutoff to its effective date


@dataclass(frozen=True)
class Correction:
    """The first of an index's published results that no longer stands."""

    first: pd.Timestamp  # the day from which to restate
    cause: str
    rebuild: bool = False  # it moves the launch itself

    def __str__(self) -> str:
        return self.cause


@dataclass(frozen=True)
class _News:
    """A part of a load, or a decision that was made or withdrawn."""

    entry: int
    first: pd.Timestamp
    source: Part | str


def corrections(snapshot: Snapshot, index: str) -> list[Correction]:
    """What calls for a restatement of the index, the earliest first. Nothing does while one is under way."""
    if any(map(snapshot.is_restating, snapshot.rulebook.lineage(index))):
        return []
    found = [*_of_calendar(snapshot, index), *_Search(snapshot, index).found()]
    return sorted(found, key=lambda correction: correction.first)


def _of_calendar(snapshot: Snapshot, index: str) -> Iterator[Correction]:
    """Reviews that have come, gone or moved under results that are out."""
    ledger, planned = snapshot.ledger(index), {review.key: review for review in snapshot.planned(index)}
    last, launch = ledger.last_batch(), snapshot.rulebook.launches[index].review
    for review in snapshot.reviews(index):
        now, name = planned.get(review.key), f"the review of {review.effective:%Y-%m-%d}"
        if ledger.stage(review.key, STRUCK) and now is None:
            yield Correction(review.cutoff, f"{name} is no longer due", review.key == launch)
        elif now and (now.cutoff, now.effective) != (review.cutoff, review.effective):
            dates = f"a cutoff of {now.cutoff:%Y-%m-%d} and an effective date of {now.effective:%Y-%m-%d}"
            yield Correction(min(now.cutoff, review.cutoff), f"{name} now has {dates}")
        elif last and review.effective < last.end and not ledger.stage(review.key, FINAL):
            yield Correction(review.effective, f"{name} arrived after later levels were published")
    launched = max(
        number for number, each in snapshot.journal.decisions if isinstance(each, Launch) and each.index == index
    )
    for part in snapshot.journal.parts.get("holdings", ()) if last else ():
        if part.load > launched and part.first < launch:
            rows = snapshot.market.between("holdings", pd.Timestamp(part.first), pd.Timestamp(part.last))
            keys = keys_of(snapshot, part)
            days = rows["date"][(rows["index"] == index) & (rows["date"] < pd.Timestamp(launch))]
            for day in days[days.isin(keys["date"][keys["name"] == index])][:1]:
                yield Correction(day, f"holdings of {day:%Y-%m-%d} for {index}, before its launch", True)


class _Search:
    """Works through the suspect results, oldest first. What it learns is noted, since the desk asks every minute."""

    def __init__(self, snapshot: Snapshot, index: str) -> None:
        self.snapshot, self.index, self.ledger = snapshot, index, snapshot.ledger(index)
        self.lineage = snapshot.rulebook.lineage(index)

    def found(self) -> list[Correction]:
        if not (news := self._news()):
            return []
        home, name, latest = self.snapshot.home, f"corrections-{self.index}", news[-1].entry
        made_of = [EDITION, *map(self.snapshot.rulebook.version, self.lineage)]
        record = self.snapshot.journal.entries[latest - 1].record
        question = [made_of, latest, record["at"], record["files"], sum(entry < latest for entry, _ in self._reached)]

        def search() -> dict[str, Any]:
            results, noted = results_of(self.ledger), notes.read(home, name)
            if noted and noted["question"][0] == made_of and noted["answer"]["entry"] <= self.snapshot.number:
                # The results before that day stood at that entry, so only what has come since can change them.
                entry, day = noted["answer"]["entry"], pd.Timestamp(noted["answer"]["day"])
                results = [
                    replace(each, snapshot=max(each.snapshot, entry)) if each.last < day else each for each in results
                ]
            first = self._first_difference(results, news)
            day = first.first if first else max(each.last for each in results)
            return {"entry": self.snapshot.number, "day": f"{day:%Y-%m-%d}", "cause": first and first.cause}

        answer = notes.answer(home, name, question, search)
        return [Correction(pd.Timestamp(answer["day"]), answer["cause"])] if answer["cause"] else []

    @cached_property
    def _reached(self) -> list[tuple[int, pd.Timestamp]]:
        """The snapshot and the last day of each result."""
        ledger = self.ledger
        batches = [*ledger.batches(), *(batch for currency in ledger.currencies() for batch in ledger.rates(currency))]
        struck = [(each.record["snapshot"], review_of(each).cutoff) for each in ledger.all(STRUCK)]
        return sorted([*((batch.snapshot, batch.end) for batch in batches), *struck])

    def _news(self) -> list[_News]:
        """Whatever is dated up to a day that the index had reached when it arrived, in the order of its arrival."""
        journal, entries = self.snapshot.journal, [entry for entry, _ in self._reached]
        days = list(accumulate((day for _, day in self._reached), max))

        def is_late(entry: int, first: str, lead: pd.Timedelta = _NO_LEAD) -> bool:
            earlier = bisect_left(entries, entry)
            return earlier > 0 and first <= (days[earlier - 1] + lead).isoformat()

        definitions = [self.snapshot.rulebook.indexes[each] for each in self.lineage]
        tables = {table for each in definitions for table in (*each.tables, *each.optional_tables)}
        news = [
            _News(part.load, pd.Timestamp(part.first), part)
            for table in sorted(tables | ({"fx"} if self.ledger.currencies() else set()))
            for part in journal.parts.get(table, ())
            if is_late(part.load, part.first, _LONGEST_LEAD if table == "holdings" else _NO_LEAD)
        ]
        for number, control in journal.entered:
            if (day := _first_day(control)) and any(touches(self.snapshot, each, control) for each in self.lineage):
                entry, name = journal.withdrawn.get(number, number), f"the {control.kind} of {day:%Y-%m-%d}"
                if isinstance(control, Change):  # a review follows the settings of its close, from its cutoff on
                    day -= _LONGEST_LEAD
                if is_late(entry, f"{day:%Y-%m-%d}"):
                    news.append(_News(entry, day, f"{name} was {'recorded late' if entry == number else 'withdrawn'}"))
        return sorted(news, key=lambda each: each.entry)

    def _first_difference(self, results: list[Result], news: list[_News]) -> Correction | None:
        suspects = self._joined([each for each in results if _unseen(news, each)])
        suspects += self._folders(suspects, news)
        for result in sorted(suspects, key=lambda each: each.first):
            if difference := result.difference(self.snapshot):
                return self._explained(result, difference, _unseen(news, result))
        return None

    def _joined(self, suspects: list[Result]) -> list[Result]:
        """Days that were run one at a time are worked out again in one stretch, as far as the next review."""
        joined: list[Levels] = []
        for result in (each for each in suspects if isinstance(each, Levels)):
            run = joined[-1] if joined and joined[-1].last == result.before.end else None
            if run and levels.next_end(self.snapshot, self.index, run.before.end, result.last) == result.last:
                joined[-1] = replace(run, last=result.last, batches=[*run.batches, *result.batches])
            else:
                joined.append(result)
        return [*joined, *(each for each in suspects if not isinstance(each, Levels))]

    def _folders(self, suspects: list[Result], news: list[_News]) -> Iterator[Result]:
        """A row can change a day's files and no level, as a name does. That shows in the first folder from its date."""
        days = pd.DatetimeIndex(Issued.read(self.snapshot.home, self.index).days())
        for result in (each for each in list(suspects) if isinstance(each, Levels)):
            own = days[(days >= result.first) & (days <= result.last)]
            dates = self._rows(_unseen(news, result), result)["date"].unique()
            for day in own[[place for place in sorted(set(own.searchsorted(dates))) if place < len(own)]]:
                folder = layout.daily_folder(self.snapshot.home, self.index, day)
                contents = {name: (folder / name).read_bytes() for name in daily.OF_THE_DAY if (folder / name).exists()}
                yield Folder(self.ledger, result.snapshot, result.edition, day, day, contents, None)

    def _rows(self, news: Sequence[_News], result: Result) -> pd.DataFrame:
        """The table, date and name of each row of this news that is dated early enough to change the result."""
        parts = [each.source for each in news if isinstance(each.source, Part)]
        rows = [keys_of(self.snapshot, part).assign(table=part.table) for part in parts]
        if not rows:
            return pd.DataFrame({"table": [], "date": pd.DatetimeIndex([]), "name": []})
        every = pd.concat(rows).drop_duplicates().sort_values(["date", "name", "table"])
        return every[(every["date"] <= result.last) | (every["table"] == "holdings")]

    def _explained(self, result: Result, difference: Difference, news: list[_News]) -> Correction:
        """Of what the result did not see, name the rows of whatever differs; or all, if none is."""
        rows, decisions = self._rows(news, result), [each for each in news if isinstance(each.source, str)]
        start = result.first
        if isinstance(result, Levels):  # a withdrawn closure may have given it an earlier day
            start = min(start, self.snapshot.calendar(self.index).shift(result.before.end, 1))
        first = max(start, min([*rows["date"][:1], *(each.first for each in decisions), result.last]))
        names = {*difference.names, *self.lineage, *(MINOR_UNITS.get(each, each) for each in difference.names)}
        if (own := rows["name"].isin(names)).any() or decisions:
            rows = rows[own]
        causes = list(dict.fromkeys(str(each.source) for each in decisions))
        for table, group in rows.groupby("table", sort=False):
            others = f", and {len(group) - 1} more up to {group['date'].iloc[-1]:%Y-%m-%d}" * (len(group) > 1)
            causes.append(f"{table} of {group['date'].iloc[0]:%Y-%m-%d} for {group['name'].iloc[0]}{others}")
        what = difference.what
        return Correction(first, f"{'; '.join(causes)}. {what[0].upper()}{what[1:]}")


def _unseen(news: Sequence[_News], result: Result) -> list[_News]:
    """The news that came after a result, and is dated early enough to change it."""
    # A supplied parent's holdings for a review's close count from its cutoff.
    close = review_of(result.stage).effective if isinstance(result, Struck) else result.last
    later = news[bisect_right(news, result.snapshot, key=lambda each: each.entry) :]
    return [
        each
        for each in later
        if each.first <= (close if getattr(each.source, "table", "") == "holdings" else result.last)
    ]


def _first_day(control: Control) -> pd.Timestamp | None:
    """The day from which a decision can change a figure, if it can."""
    match control:
        case Closure() | Suspension() | Removal():
            return pd.Timestamp(control.day)
        case Change():
            return pd.Timestamp(control.effective)
        case Reschedule():
            return pd.Timestamp(control.cutoff)
    return None
