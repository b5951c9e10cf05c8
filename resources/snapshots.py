"""A home's snapshots as a Dagster resource. Every step of a run, on any machine, gets the same snapshot."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import dagster as dg
import pandas as pd

from indexsmith.desk import unattended
from indexsmith.home import Home
from indexsmith.production.launching import admit
from indexsmith.production.rulebook import EARLIEST
from indexsmith.production.snapshot import Snapshot
from indexsmith.settings import read_settings
from indexsmith.store.journal import Journal

RANGE_TAGS = ("dagster/asset_partition_range_start", "dagster/asset_partition_range_end")
TO_TAG = "indexsmith/to"  # on every run but those that a person launches from the UI
SNAPSHOT_TAG = "indexsmith/snapshot"
PINNED_FOR_TAG = "indexsmith/pinned_for"  # a re-execution inherits tags, and must not inherit old data with them
INPUTS = "inputs"


class Snapshots(dg.ConfigurableResource["Snapshots"]):
    """The store, the settings and the published folder of one home."""

    home: str

    def open(self) -> Home:
        return unattended.open_home(self.home)

    def latest(self) -> Snapshot:
        return Snapshot.latest(self.open())

    def pinned(self, context: dg.AssetExecutionContext) -> Snapshot:
        """The run's snapshot. Unless its launcher chose one, the first step admits the run's indexes and fixes it."""
        run, home = context.run, Home.open(self.home)
        tags = run.tags
        if tags.get(PINNED_FOR_TAG) != run.run_id:
            with home.lock("pinning"):
                tags = (context.instance.get_run_by_id(run.run_id) or run).tags
                if tags.get(PINNED_FOR_TAG) != run.run_id:
                    snapshot, indexes = _admit(context, self.open())
                    tags = pin(run.run_id, snapshot.number)
                    if indexes and TO_TAG not in run.tags:  # launched by hand
                        tags |= describe(indexes, max(snapshot.last_day(each) or EARLIEST for each in indexes))
                    context.instance.add_run_tags(run.run_id, tags)
        return snapshot_for(home.root, int(tags[SNAPSHOT_TAG]), run.run_id)


def pin(run_id: str, snapshot: int) -> dict[str, str]:
    return {SNAPSHOT_TAG: str(snapshot), PINNED_FOR_TAG: run_id}


def describe(indexes: Sequence[str], day: pd.Timestamp) -> dict[str, str]:
    """The tags that say, in the list of runs, which indexes a run is for and up to what day."""
    return {"day": f"{day:%Y-%m-%d}" if day > EARLIEST else "as published", "indexes": ", ".join(indexes)}


def last_day_asked(context: dg.AssetExecutionContext) -> pd.Timestamp | None:
    """The day that the run's launcher gave it, if any."""
    day = pd.to_datetime(context.run.tags.get(TO_TAG, ""), format="%Y-%m-%d", errors="coerce")
    return None if pd.isna(day) else day


def _admit(context: dg.AssetExecutionContext, home: Home) -> tuple[Snapshot, list[str]]:
    keys, tags = context.job_def.asset_layer.executable_asset_keys, context.run.tags
    latest = Snapshot.latest(home)
    indexes = sorted({key.path[0] for key in keys} & latest.rulebook.indexes.keys())
    if not indexes:
        return latest, []
    first = tags.get(RANGE_TAGS[0]) or tags.get("dagster/partition")
    since = pd.Timestamp(first) if first and TO_TAG not in tags else None
    return admit(home, indexes, since, strict=False, seen=latest.journal).snapshot, indexes


@lru_cache(maxsize=2)  # a cluster's worker serves the equity run and the bond run by turns
def snapshot_for(root: Path, number: int, run_id: str) -> Snapshot:
    """Steps in one process share what it has read and worked out."""
    home = unattended.open_home(root)
    return Snapshot(Journal.read(home).at(number), read_settings(home.settings))
