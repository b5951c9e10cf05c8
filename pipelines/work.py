"""From what is due to the runs that do it. Schedules, sensors and the command line all ask here."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import dagster as dg
import pandas as pd

from assets.checks import check_specs
from assets.indexes import stage_key
from assets.partitions import CADENCES, cadence_of
from assets.recording import OWN_RECORD
from assets.tables import SCHEMA, table_key
from indexsmith.desk.evening import Evening
from indexsmith.production.agenda import Agenda, Stage
from indexsmith.production.snapshot import Snapshot
from resources.logs import QUIET
from resources.snapshots import INPUTS, RANGE_TAGS, TO_TAG, describe


@dataclass(frozen=True)
class Work:
    """One run of one job."""

    job: str
    indexes: list[str]
    keys: list[dg.AssetKey]
    checks: list[dg.AssetCheckKey]  # named, or Dagster would add `on_time`, which is a sensor's work
    tags: dict[str, str]

    def request(self, run_key: str) -> dg.RunRequest:
        return dg.RunRequest(
            run_key, QUIET, self.tags, self.job, asset_selection=self.keys, asset_check_keys=self.checks
        )


def due(
    snapshot: Snapshot, indexes: Iterable[str], to: pd.Timestamp | None, stages: Collection[Stage] = tuple(Stage)
) -> list[Work]:
    """The stages that have work in these indexes and their parents, and the tables that have news for them."""
    found, lineage = [], snapshot.rulebook.lineage(*indexes)
    for cadence in CADENCES:
        keys: list[dg.AssetKey] = []
        checks: list[dg.AssetCheckKey] = []
        working, days, months = [], [], set[str]()
        for index in lineage:
            definition, agenda = snapshot.rulebook.indexes[index], Agenda(snapshot, index, to)
            if cadence_of(definition) is cadence and (pending := agenda.stages(stages)):
                tables, seen = (*definition.tables, *definition.optional_tables), snapshot.last_seen(index)
                keys += [
                    table_key(table)
                    for table in tables
                    if not seen or max(snapshot.journal.loads([table]), default=0) > seen
                ]
                keys += [stage_key(index, definition, stage) for stage in pending]
                checks += [
                    each.key for stage in pending for each in check_specs(stage, stage_key(index, definition, stage))
                ]
                working.append(index)
                days.append(agenda.horizon)
                if pending != [Stage.LEVELS]:
                    months |= set(map(cadence.key, agenda.reviews() or snapshot.reviews(index)[:1]))
        if keys:
            tags = dict(zip(RANGE_TAGS, (min(months), max(months)), strict=True)) if months else {}
            tags[TO_TAG] = f"{to:%Y-%m-%d}" if to else "the last prices"
            tags |= describe(working, max(days)) | OWN_RECORD
            keys = list(dict.fromkeys(keys))
            checks += [dg.AssetCheckKey(key, SCHEMA) for key in keys if key.path[0] == INPUTS]
            found.append(Work(cadence.job, working, keys, checks, tags))
    return found


def unattended(
    evening: Evening, indexes: Iterable[str], to: pd.Timestamp | None = None, stages: Collection[Stage] = tuple(Stage)
) -> list[Work]:
    """The same, as far as the evening lets each index go.

    Each run is given its last day, so that it cannot take in a new one that is loaded before it starts.
    """
    snapshot, by_day = evening.snapshot, dict[pd.Timestamp, list[str]]()
    for index in indexes:
        if days := [day for day in (to, evening.limit(index), snapshot.last_day(index)) if day is not None]:
            by_day.setdefault(min(days), []).append(index)
    return [each for day in sorted(by_day, reverse=True) for each in due(snapshot, by_day[day], day, stages)]
