"""An asset for each source, before the input tables, and one for each client, after the published files."""

from collections.abc import Iterator, Mapping

import dagster as dg

from assets.indexes import stage_key
from indexsmith.desk import pulling
from indexsmith.errors import IndexsmithError
from indexsmith.methodologies.base import Methodology
from indexsmith.production.agenda import Stage
from indexsmith.settings.parsing import refuse_unknown
from indexsmith.settings.transfer import Client, Source
from indexsmith.transfer import deliveries
from indexsmith.transfer.links import Link
from indexsmith.transfer.secrets import conceal
from resources.snapshots import Snapshots

SOURCES, DELIVERIES = "sources", "deliveries"
TRANSFER_TAG = "indexsmith/transfer"  # on these assets, and on their runs
_PUBLISHING = (Stage.PROFORMA, Stage.FINAL, Stage.LEVELS)


def source_keys(sources: Mapping[str, Source], table: str) -> list[dg.AssetKey]:
    """The sources that may fill a table."""
    return [dg.AssetKey([SOURCES, name]) for name, source in sources.items() if source.table in (None, table)]


def source_asset(name: str, source: Source) -> dg.AssetsDefinition:
    @dg.asset(
        key=[SOURCES, name],
        group_name=SOURCES,
        description=f"New and changed data from {conceal(source.database or source.url, source)}, once it is whole.",
        kinds={source.kind},
        tags={TRANSFER_TAG: SOURCES},
        output_required=False,
    )
    def pulled(context: dg.AssetExecutionContext, snapshots: Snapshots) -> Iterator[dg.MaterializeResult[None]]:
        latest = snapshots.latest()
        try:
            refuse_unknown([name], latest.settings.transfers.sources, "[source]")
            outcome = pulling.pull(latest.home, latest.settings, [name])
        except IndexsmithError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        for warning in outcome.warnings:
            context.log.warning(warning)
        if faults := outcome.faults():
            raise dg.Failure("\n".join(faults), allow_retries=False)
        fetched = outcome.fetched[name]
        for file in fetched.taken:
            context.log.info(f"{file} was taken.")
        if fetched.taken:
            yield dg.MaterializeResult(metadata={"files taken": len(fetched.taken), "latest": fetched.taken[-1]})
        else:
            context.log.info(f"Nothing was taken. The source has {fetched.found} files.")

    return pulled


def delivery_asset(name: str, client: Client, indexes: Mapping[str, Methodology]) -> dg.AssetsDefinition:
    theirs = dict.fromkeys(indexes if client.indexes is None else client.indexes)

    @dg.asset(
        key=[DELIVERIES, name],
        deps=[stage_key(index, indexes[index], stage) for index in theirs for stage in _PUBLISHING],
        group_name=DELIVERIES,
        description=f"The published files, as sent to {conceal(client.url, client)}.",
        kinds={client.kind},
        tags={TRANSFER_TAG: DELIVERIES},
        output_required=False,
    )
    def delivered(context: dg.AssetExecutionContext, snapshots: Snapshots) -> Iterator[dg.MaterializeResult[None]]:
        latest = snapshots.latest()
        clients = latest.settings.transfers.clients
        try:
            refuse_unknown([name], clients, "[deliver]")
            outcomes = deliveries.deliver(Link(latest.home, name, clients[name]))
        except IndexsmithError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        for each in outcomes:
            context.log.info(f"{each.index}: {len(each.sent)} files were sent and {len(each.removed)} removed.")
        if outcomes:
            days = {f"{each.index} through": each.through or "no level yet" for each in outcomes}
            yield dg.MaterializeResult(metadata={"files sent": sum(len(each.sent) for each in outcomes), **days})
        else:
            context.log.info("Nothing is published for this client yet.")

    return delivered
