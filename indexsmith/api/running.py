"""Runs and restatements, handed over to Dagster. This is the only part of the library that knows of it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from indexsmith.api.progress import remark
from indexsmith.desk import doubts, status
from indexsmith.desk.corrections import corrections
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.packages import own_packages
from indexsmith.production import stops
from indexsmith.production.agenda import Agenda, Stage
from indexsmith.production.holds import by_effect
from indexsmith.production.launching import admit
from indexsmith.production.rulebook import EARLIEST, ONE_DAY
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import layout
from indexsmith.store.ledger import STRUCK, review_of

_FLAGS_SHOWN = 5


@dataclass(frozen=True)
class RunOutcome:
    table: pd.DataFrame  # a row for each index that was run
    remarks: list[str]
    failures: list[str]
    is_stopped: bool = False  # something is held or waiting

    def conclude(self) -> None:
        """Make the remarks, then raise the failures, if there are any."""
        for text in self.remarks:
            remark(text)
        if self.failures:
            raise IndexsmithError("\n".join(self.failures))


def run_indexes(
    home: Home, named: Sequence[str], since: pd.Timestamp | None, to: pd.Timestamp | None, *, spawn: bool = True
) -> RunOutcome:
    """With `spawn`, equities and bonds get a process each. A new process runs an unguarded script again."""
    admission = admit(home, named, since, to)
    for index, lack in admission.idle.items():
        remark(f"{index} is not run: {lack}")
    if not admission.indexes and not admission.refused:
        raise IndexsmithError("No index has the data to run. Load some with `indexsmith load`, or try the demo.")
    failures = _run(admission.snapshot, admission.indexes, to, spawn)
    return _outcome(admission.snapshot, admission.indexes, to, [*admission.refused.values(), *failures])


def publish_restatement(snapshot: Snapshot, index: str) -> RunOutcome:
    """Each index goes as far as its last version had come, and no further."""
    family = [each for each in snapshot.rulebook.family_of(index) if snapshot.rulebook.restatements(each)]
    failures = _run(snapshot, family, EARLIEST, spawn=True)
    for each in family:
        if snapshot.is_restating(each):
            failures.append(f"{each}'s restatement is not out, and clients keep the last version. `run` finishes it.")
        else:
            remark(f"Notice: {layout.restatement_notice(snapshot.home, each, snapshot.rulebook.version(each))}")
    for parent in snapshot.rulebook.lineage(index)[:-1]:
        if found := corrections(snapshot, parent):
            remark(
                f"Warning: {index} builds on {parent}, which is not restated for {found[0]}. See `indexsmith status`."
            )
    return _outcome(snapshot, family, EARLIEST, failures)


def _run(snapshot: Snapshot, indexes: Sequence[str], to: pd.Timestamp | None, spawn: bool) -> list[str]:
    return list(dict.fromkeys(_execute(snapshot, indexes, to, tuple(Stage), spawn)))


def _execute(
    snapshot: Snapshot, indexes: Sequence[str], to: pd.Timestamp | None, stages: Collection[Stage], spawn: bool
) -> list[str]:
    if not any(Agenda(snapshot, index, to).stages(stages) for index in indexes):
        return []  # and Dagster is not even imported
    with own_packages():
        from pipelines import running, work

        return running.execute(snapshot, work.due(snapshot, indexes, to, stages), spawn=spawn)


def _outcome(snapshot: Snapshot, indexes: Sequence[str], to: pd.Timestamp | None, failures: list[str]) -> RunOutcome:
    indexes = [index for index in indexes if index not in snapshot.rulebook.retired]
    rows = status.overview(snapshot).set_index("index").loc[indexes, ["date", "price", "total"]]
    struck = [snapshot.released(index).all(STRUCK) for index in indexes]
    rows.insert(0, "members", [each[-1].record["summary"]["count"] if each else 0 for each in struck])
    rows.insert(0, "reviews", [len(each) for each in struck])
    stopped = {index: stops.standing(snapshot, index) for index in indexes}
    held = doubts.holds_of(snapshot, stopped)
    stops_said = [f"Held in {named}: {message}" for named, message in _grouped(held)]
    for index in indexes:
        waits = [stop.message for stop in stopped[index] if stop.kind == "waiting"]
        if not waits and index not in held:
            waits = _waits(snapshot, index, to, bool(failures))
        stops_said += [f"{index} is waiting for {wait}" for wait in waits]
    dividends = {index: [text] for index in indexes if (text := doubts.dividend_remark(snapshot, index))}
    remarks = [*(f"{named}: {text}" for named, text in _grouped(dividends)), *stops_said, *_flags(snapshot, indexes)]
    return RunOutcome(rows.reset_index(), remarks, failures, is_stopped=bool(stops_said))


def _waits(snapshot: Snapshot, index: str, to: pd.Timestamp | None, failed: bool) -> list[str]:
    last_day = snapshot.last_day(index)
    if to and last_day and (day := snapshot.calendar(index).shift(last_day, 1)) <= to:
        return [f"{snapshot.rulebook.indexes[index].prices} for {day:%Y-%m-%d}."]
    if not failed and not snapshot.ledger(index).all(STRUCK):
        return [f"its first cutoff, {snapshot.reviews(index)[0].cutoff:%Y-%m-%d}."]
    return []


def _flags(snapshot: Snapshot, indexes: Sequence[str]) -> list[str]:
    """The largest flags of the results that were made from this snapshot."""
    found = []
    for index in indexes:
        ledger = snapshot.released(index)
        days = [batch.start for batch in ledger.batches() if batch.snapshot >= snapshot.number][:1]
        days += [
            review_of(each).cutoff - ONE_DAY
            for each in ledger.all(STRUCK)
            if each.record["snapshot"] >= snapshot.number
        ][:1]
        found += doubts.flags_of(snapshot, index, min(days) + ONE_DAY) if days else []
    if not (flags := by_effect(found)):
        return []
    which = "" if len(flags) <= _FLAGS_SHOWN else f", the largest {_FLAGS_SHOWN} of {len(flags):,}"
    title = f"Flagged and published{which}. `indexsmith sql 'FROM flags'` lists them all."
    return ["\n  ".join([title, *map(str, flags[:_FLAGS_SHOWN])])]


def _grouped(messages: Mapping[str, Sequence[str]]) -> list[tuple[str, str]]:
    """Each message once, after the indexes that have it."""
    indexes: dict[str, list[str]] = {}
    for index, texts in messages.items():
        for text in texts:
            indexes.setdefault(text, []).append(index)
    return [(", ".join(named), text) for text, named in indexes.items()]
