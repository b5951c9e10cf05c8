"""The one function that builds a home's Dagster definitions."""

import dagster as dg

from assets.indexes import index_assets
from assets.partitions import CADENCES, cadence_of
from assets.tables import table_asset
from assets.transfer import source_keys
from indexsmith.home import Home
from indexsmith.inputs.tables import TABLES
from indexsmith.production.snapshot import Snapshot
from indexsmith.settings import read_settings
from indexsmith.store.journal import Journal
from pipelines import jobs, schedules, sensors, transfer
from pipelines.cluster.settings import cluster_of
from resources.snapshots import Snapshots
from resources.webhook import Webhook


def build_definitions(snapshot: Snapshot) -> dg.Definitions:
    indexes, home = snapshot.rulebook.indexes, str(snapshot.home.root)
    assets = [
        table_asset(table, source_keys(snapshot.settings.transfers.sources, name)) for name, table in TABLES.items()
    ]
    index_jobs = []
    for cadence in CADENCES:
        partitions = cadence.partitions(snapshot)
        mine = [index for index, definition in indexes.items() if cadence_of(definition) is cadence]
        stages = [asset for index in mine for asset in index_assets(index, indexes, partitions)]
        assets += stages
        index_jobs.append(jobs.index_job(cadence, stages))
    production = dg.Definitions(
        assets=assets,
        jobs=[*index_jobs, jobs.load_inbox],
        schedules=[*map(schedules.review_schedule, schedules.SCHEDULED), *map(schedules.levels_schedule, CADENCES)],
        sensors=[
            sensors.inbox_sensor,
            sensors.catch_up_sensor(index_jobs),
            sensors.alerts_sensor,
            sensors.failure_sensor,
        ],
        resources={"snapshots": Snapshots(home=home), "webhook": Webhook(home=home)},
        executor=_executor(snapshot),
    )
    return dg.Definitions.merge(production, transfer.definitions(snapshot))


def snapshot_at(home: Home, number: int) -> Snapshot:
    """For another process to build the same definitions, whatever has been loaded since."""
    return Snapshot(Journal.read(home).at(number), read_settings(home.settings))


def _executor(snapshot: Snapshot) -> dg.ExecutorDefinition:
    if cluster := cluster_of(snapshot.home):
        from pipelines.cluster.executor import executor_definition

        return executor_definition(cluster, snapshot.home, snapshot.number)
    # In one process, indexes share the prices that they read and their parent's risk model.
    # A step starts once those before it have given their results, though they failed: see assets/indexes.py.
    return dg.in_process_executor.configured(
        {"step_dependency_config": {"require_upstream_step_success": False}}, name="in_process"
    )
