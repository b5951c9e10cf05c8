"""The jobs and sensors of sources and deliveries.

A sensor looks at each source or client on a thread of its own, and waits only a moment for the answers. So a server
that hangs holds up no tick, and a run starts only where there is something to transfer and someone to answer.
"""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

import dagster as dg

from assets.transfer import DELIVERIES, SOURCES, TRANSFER_TAG, delivery_asset, source_asset
from indexsmith.production.snapshot import Snapshot
from indexsmith.transfer import deliveries, sources, watching
from indexsmith.transfer.links import Link
from resources.logs import QUIET
from resources.snapshots import Snapshots

LOOK_SECONDS = 2.0  # a slower answer is picked up by a later tick
_INTERVAL_SECONDS = 15
_NOT_BEGUN = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING]


def definitions(snapshot: Snapshot) -> dg.Definitions:
    transfers, indexes = snapshot.settings.transfers, snapshot.rulebook.indexes
    pulled = [source_asset(name, source) for name, source in transfers.sources.items()]
    delivered = [delivery_asset(name, client, indexes) for name, client in transfers.clients.items()]
    return dg.Definitions.merge(
        _family(SOURCES, "pull", "Fetches and loads what is new at the sources.", pulled, _look_at_sources),
        _family(
            DELIVERIES, "deliver", "Sends clients the published files that they lack.", delivered, _look_at_clients
        ),
    )


def _family(
    group: str,
    job_name: str,
    description: str,
    assets: list[dg.AssetsDefinition],
    look: Callable[[Snapshot], Sequence[Link[Any]]],
) -> dg.Definitions:
    if not assets:
        return dg.Definitions()
    # Never on a cluster's workers: they are for the calculation, and need none of the secrets.
    job = dg.define_asset_job(
        job_name, assets, description=description, config=QUIET, executor_def=dg.in_process_executor
    )
    defined = {each.key.path[-1] for each in assets}

    @dg.sensor(
        name=group,
        job=job,
        minimum_interval_seconds=_INTERVAL_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description=description,
    )
    def sensor(context: dg.SensorEvaluationContext, snapshots: Snapshots) -> list[dg.RunRequest] | dg.SkipReason:
        requests, remarks = [], []
        for link in look(snapshots.latest()):
            health, tags = link.health(), {TRANSFER_TAG: str(link), link.role: link.name}
            if link.name not in defined:
                remarks.append(f"{link} is new. Reload the definitions.")
            elif link.is_busy():
                remarks.append(f"{link} is being dealt with.")
            elif health.has_work and not context.instance.get_runs_count(dg.RunsFilter(statuses=_NOT_BEGUN, tags=tags)):
                keys = [dg.AssetKey([group, link.name])]
                requests.append(dg.RunRequest(f"{link} at {health.tried}", QUIET, tags, asset_selection=keys))
            elif health.error:
                remarks.append(f"{link}: {health.error}")
        return requests or dg.SkipReason(" ".join(remarks) or "There is nothing to transfer.")

    return dg.Definitions(assets=assets, jobs=[job], sensors=[sensor])


def _look_at_sources(snapshot: Snapshot) -> Sequence[Link[Any]]:
    links = watching.source_links(snapshot.home, snapshot.settings.transfers)
    _side_by_side(sources.look, [link for link in links if link.is_due(link.settings.every_seconds)])
    return links


def _look_at_clients(snapshot: Snapshot) -> Sequence[Link[Any]]:
    links = watching.client_links(snapshot.home, snapshot.settings.transfers)
    _side_by_side(deliveries.look, [link for link in links if link.is_due(0) and deliveries.is_owed(link)])
    return links


def _side_by_side(look: Callable[[Link[Any]], None], links: Sequence[Link[Any]]) -> None:
    threads = [threading.Thread(target=look, args=(link,), daemon=True) for link in links if not link.is_busy()]
    deadline = time.monotonic() + LOOK_SECONDS
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
