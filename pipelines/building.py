"""The one function that builds a home's Dagster definitions."""

import dagster as dg

from assets.desk import desk_assets
from assets.indexes import index_assets
from assets.partitions import CADENCES, cadence_of
from assets.tables import table_asset
from assets.transfer import source_keys
from indexsmith.home import Home
from indexsmith.inputs.tables import TABLES
from indexsmith.production.snapshot import Snapshot
from indexsmith.settings import read_settings
from indexsmith.store.journal import Journal
from pipelines import commands, jobs, schedules, sensors, transfer, watching
from resources.snapshots import Snapshots


def build_definitions(snapshot: Snapshot) -> dg.Definitions:
    indexes, home = snapshot.rulebook.indexes, str(snapshot.home.root)
    assets = [
        table_asset(table, source_keys(snapshot.settings.transfers.sources, name)) for name, table in TABLES.items()
    ]
    desk, on_time = desk_assets(list(indexes))
    snapshots, index_jobs = Snapshots(home=home), []
    for cadence in CADENCES:
        partitions = cadence.partitions(snapshot)
        mine = [index for index, definition in indexes.items() if cadence_of(definition) is cadence]
        stages = [asset for index in mine for asset in index_assets(index, indexes, partitions)]
        assets += stages
        index_jobs.append(jobs.index_job(cadence, stages, on_time))
    production = dg.Definitions(
        assets=[*assets, desk],
        asset_checks=[on_time],
        jobs=[*index_jobs, jobs.load_inbox, *map(commands.command_job, commands.NAMES)],
        schedules=[*map(schedules.review_schedule, schedules.SCHEDULED), *map(schedules.levels_schedule, CADENCES)],
        sensors=[
            sensors.inbox_sensor(snapshots),
            sensors.catch_up_sensor(snapshots, index_jobs, snapshot, _shape),
            watching.alerts_sensor(snapshots),
            watching.failure_sensor(snapshots, index_jobs),
        ],
        resources={"snapshots": snapshots},
        executor=jobs.executor(snapshot),
    )
    return dg.Definitions.merge(production, transfer.definitions(snapshot))


def snapshot_at(home: Home, number: int) -> Snapshot:
    """For another process to build the same definitions, whatever has been loaded since."""
    return Snapshot(Journal.read(home).at(number), read_settings(home.settings))


def _shape(snapshot: Snapshot) -> str:
    """A digest of all that the definitions take from a snapshot."""
    indexes = [
        (index, each.title, each.group, each.optimised, each.parents, each.tables, each.optional_tables)
        for index, each in snapshot.rulebook.indexes.items()
    ]
    months = [
        (each.start, each.end, each.end_offset) for each in (cadence.partitions(snapshot) for cadence in CADENCES)
    ]
    return sensors.digest((indexes, months, snapshot.settings.transfers))
