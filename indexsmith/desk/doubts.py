"""Holds and flags as the desk reads them: one fault is one message, however many indexes meet it."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version

import pandas as pd

from indexsmith.editions import EDITION
from indexsmith.production import holdings, levels
from indexsmith.production.holds import Finding, by_effect
from indexsmith.production.releases import release_command
from indexsmith.production.snapshot import Snapshot
from indexsmith.production.stops import Stop
from indexsmith.store import notes
from indexsmith.store.ledger import STRUCK, review_of


def holds_of(snapshot: Snapshot, stopped: Mapping[str, Sequence[Stop]]) -> dict[str, list[str]]:
    """By index, a message for each fault that holds it, the largest first. It gives both ways on."""
    held = {
        index: [each for stop in stops if stop.kind == "held" for each in stop.findings]
        for index, stops in stopped.items()
    }
    found: dict[str, list[str]] = {}
    for fault in by_effect(each for findings in held.values() for each in findings):
        indexes = [
            index for index, findings in held.items() if any(each.identity == fault.identity for each in findings)
        ]
        # A release covers an index's descendants, so the command names only the highest.
        highest = [index for index in indexes if not set(snapshot.rulebook.lineage(index)[:-1]) & set(indexes)]
        message = f"{fault} {fault.mend} If the data are right: {release_command(' '.join(highest), fault.day)}."
        for index in indexes:
            found.setdefault(index, []).append(message)
    return found


def flags_of(snapshot: Snapshot, index: str, since: pd.Timestamp) -> list[Finding]:
    """What was doubted in the levels and reviews from that day on, and went out."""
    ledger = snapshot.released(index)
    batches = ledger.batches()
    records = [batch.sealed.record for batch in batches[levels.place_of(batches, since) :]]
    records += [each.record for each in ledger.all(STRUCK) if review_of(each).cutoff >= since]
    first = since.date().isoformat()
    return by_effect(
        Finding.recorded(flag) for each in records for flag in each.get("flags", ()) if flag["date"] >= first
    )


def faults_ahead(snapshot: Snapshot, index: str) -> Iterator[str]:
    """Rows of the next day's events that will stop its level, and that next_open.csv has left out."""
    ledger = snapshot.released(index)
    parts, last = snapshot.journal.parts.get(snapshot.rulebook.indexes[index].events, []), ledger.last_batch()
    if last is None or not (ahead := [part for part in parts if part.last > f"{last.end:%Y-%m-%d}"]):
        return

    def find() -> list[str]:
        members = levels.after_close(snapshot, ledger, last)
        return holdings.calculator(snapshot, index, last.end).faults_ahead(members, last.end)

    question = [EDITION, ledger.version, last.sealed.folder.name, ahead[-1].load, ahead[-1].entry.record["files"]]
    yield from notes.answer(snapshot.home, f"ahead-{index}", question, find)


def calendars_running_out(snapshot: Snapshot, index: str) -> Iterator[str]:
    """A warning for each calendar that the index needs, and that ends within 60 days of its last level."""
    if (last := snapshot.released(index).last_batch()) is None:
        return

    def find() -> dict[str, str]:
        ids = levels.after_close(snapshot, snapshot.released(index), last).index
        ends = snapshot.rulebook.definition(index, last.end).calendars_running_out(snapshot.market, ids, last.end)
        return {name: f"{day:%Y-%m-%d}" for name, day in sorted(ends.items())}

    question = [version("exchange_calendars"), snapshot.released(index).version, last.sealed.folder.name]
    for name, day in notes.answer(snapshot.home, f"calendars-{index}", question, find).items():
        yield (
            f"{name}'s holidays are known only up to {day}. Upgrade exchange_calendars, or declare each later one with "
            f"`indexsmith close-market {name} --date DATE --reason TEXT`."
        )


def dividend_remark(snapshot: Snapshot, index: str) -> str | None:
    """A sentence to show wherever the total return is, if it equals the price return only for want of dividends."""
    definition, batches = snapshot.rulebook.indexes[index], snapshot.released(index).batches()
    if definition.holds_bonds or len(batches) < 2 or batches[-1].last_levels[0] != batches[-1].last_levels[1]:
        return None
    events = snapshot.market.between(definition.events, batches[0].end, batches[-1].end)
    if (events["type"] == "dividend").any():
        return None
    return (
        "Total and net return equal price return only because corporate_actions has no dividends for these days. "
        "Load them, and restate."
    )
