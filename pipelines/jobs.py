"""A job for each asset class, and one that loads the inbox."""

import time
from typing import Any

import dagster as dg

from assets.indexes import index_assets
from assets.partitions import Cadence, cadence_of
from assets.tables import table_asset, table_key
from assets.transfer import SOURCES, TRANSFER_TAG, source_keys
from indexsmith.desk import inbox
from indexsmith.inputs.tables import TABLES
from indexsmith.production.snapshot import Snapshot
from pipelines.cluster.settings import cluster_of
from pipelines.work import Work
from resources.instance import LANE_TAG
from resources.logs import QUIET
from resources.snapshots import Snapshots

HEAD_START_SECONDS = 8  # a run takes seconds to start, so the inbox's is asked for before its files have settled


def index_job(cadence: Cadence, assets: list[dg.AssetsDefinition], on_time: dg.AssetChecksDefinition) -> Any:
    chosen = dg.AssetSelection.assets(*assets).upstream() - dg.AssetSelection.tag(TRANSFER_TAG, SOURCES)
    return dg.define_asset_job(
        cadence.job,
        chosen - dg.AssetSelection.checks(on_time),
        config=QUIET,
        description=f"Every stage of every {cadence.name} index. A run selects the stages that have work.",
        run_tags={LANE_TAG: cadence.name},
    )


def build_job(snapshot: Snapshot, work: Work) -> dg.JobDefinition:
    """The same job with only the assets of one run, which a command builds in a fraction of the time."""
    indexes, sources = snapshot.rulebook.indexes, snapshot.settings.transfers.sources
    partitions = cadence_of(indexes[work.indexes[0]]).partitions(snapshot)
    assets = [
        *(table_asset(TABLES[name], source_keys(sources, name)) for name in TABLES if table_key(name) in work.keys),
        *(each for index in work.indexes for each in index_assets(index, indexes, partitions, work.keys)),
    ]
    job = dg.define_asset_job(work.job, assets, executor_def=executor(snapshot))
    resources = {"snapshots": Snapshots(home=str(snapshot.home.root))}
    return dg.Definitions(assets=assets, jobs=[job], resources=resources).resolve_job_def(work.job)


def executor(snapshot: Snapshot) -> dg.ExecutorDefinition:
    if cluster := cluster_of(snapshot.home):
        from pipelines.cluster.executor import executor_definition

        return executor_definition(cluster, snapshot.home, snapshot.number)
    # In one process, indexes share the prices that they read and their parent's risk model.
    # A step starts once those before it have given their results, though they failed: see assets/indexes.py.
    return dg.in_process_executor.configured(
        {"step_dependency_config": {"require_upstream_step_success": False}}, name="in_process"
    )


@dg.op(description="Loads the files that are ready, and sets each bad one aside with its error.")
def take_inbox(context: dg.OpExecutionContext, snapshots: Snapshots) -> None:
    import indexsmith.store.loading  # noqa: F401 (while the files settle)

    before, deadline = snapshots.latest(), time.monotonic() + HEAD_START_SECONDS + 1
    home, settle_seconds = before.home, before.settings.desk.settle_seconds
    while inbox.dropped(home) and not inbox.ready(home, settle_seconds) and time.monotonic() < deadline:
        time.sleep(0.1)
    errors, warnings = inbox.take(home, before.settings)
    for warning in warnings:
        context.log.warning(warning)
    for name, error in errors.items():
        if error:
            context.log.warning(f"{name} was set aside: {error}")
        else:
            context.log.info(f"{name} was loaded.")
    if not errors:
        context.log.info("No file was ready. Any that are still being written get a run of their own.")


@dg.job(
    description="Loads the files dropped in inbox/.",
    config=QUIET,
    run_tags={LANE_TAG: "inbox"},
)
def load_inbox() -> None:
    take_inbox()
