"""A job for each asset class, and one that loads the inbox."""

import time
from typing import Any

import dagster as dg

from assets.partitions import Cadence
from assets.transfer import SOURCES, TRANSFER_TAG
from indexsmith.desk import inbox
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
