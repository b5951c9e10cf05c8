"""The one function that builds a home's Dagster definitions."""

import dagster as dg

from assets.indexes import index_assets
from assets.partitions import CADENCES, cadence_of
from assets.tables import table_asset
from indexsmith.home import Home
from indexsmith.inputs.tables import TABLES
from indexsmith.production.snapshot import Snapshot
from indexsmith.settings import read_settings
from indexsmith.store.journal import Journal
from pipelines import jobs, schedules, sensors
from pipelines.cluster.settings import cluster_of
from resources.line import Line
from resources.webhook import Webhook


def build_definitions(line: Snapshot) -> dg.Definitions:
    indexes, home = line.rulebook.indexes, str(line.home.root)
    assets = [table_asset(table) for table in TABLES.values()]
    index_jobs = []
    for cadence in CADENCES:
        partitions = cadence.partitions(line)
        mine = [index for index, definition in indexes.items() if cadence_of(definition) is cadence]
        stages = [asset for index in mine for asset in index_assets(index, indexes, partitions)]
        assets += stages
        index_jobs.append(jobs.index_job(cadence, stages))
    return dg.Definitions(
        assets=assets,
        jobs=[*index_jobs, jobs.load_inbox],
        schedules=[*map(schedules.review_schedule, schedules.SCHEDULED), *map(schedules.levels_schedule, CADENCES)],
        sensors=[
            sensors.inbox_sensor,
            sensors.catch_up_sensor(index_jobs),
            sensors.alerts_sensor,
            sensors.failure_sensor,
        ],
        resources={"line": Line(home=home), "webhook": Webhook(home=home)},
        executor=_executor(line),
    )


def line_at(home: Home, snapshot: int) -> Snapshot:
    """For another process to build the same definitions, whatever has been loaded since."""
    return Snapshot(Journal.read(home).at(snapshot), read_settings(home.settings))


def _executor(line: Snapshot) -> dg.ExecutorDefinition:
    if cluster := cluster_of(line.home):
        from pipelines.cluster.executor import executor_definition

        return executor_definition(cluster, line.home, line.number)
    # In one process, indexes share the prices that they read and their parent's risk model.
    return dg.in_process_executor
