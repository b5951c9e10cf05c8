"""A job for each asset class, and one that loads the inbox."""

import dagster as dg
from dagster._core.definitions.unresolved_asset_job_definition import UnresolvedAssetJobDefinition

from assets.partitions import Cadence
from assets.transfer import SOURCES, TRANSFER_TAG
from indexsmith.desk import inbox
from resources.snapshots import Snapshots

AssetJob = UnresolvedAssetJobDefinition


def index_job(cadence: Cadence, assets: list[dg.AssetsDefinition]) -> AssetJob:
    return dg.define_asset_job(
        cadence.job,
        dg.AssetSelection.assets(*assets).upstream() - dg.AssetSelection.tag(TRANSFER_TAG, SOURCES),
        description=f"Every stage of every {cadence.name} index. A run selects the stages that have work.",
    )


@dg.op(description="Loads the files that are ready, and sets each bad one aside with its error.")
def take_inbox(context: dg.OpExecutionContext, snapshots: Snapshots) -> None:
    before = snapshots.latest()
    errors, warnings = inbox.take(before.home, before.settings)
    for warning in warnings:
        context.log.warning(warning)
    for name, error in errors.items():
        if error:
            context.log.warning(f"{name} was set aside: {error}")
        else:
            context.log.info(f"{name} was loaded.")


@dg.job(description="Loads the files dropped in inbox/.")
def load_inbox() -> None:
    take_inbox()
