"""An asset for each input table. Rows arrive by `load`; the asset reports what a run sees, and checks it."""

from collections.abc import Iterator, Sequence

import dagster as dg
import pandas as pd

from assets.recording import Event, finished, materialised
from indexsmith.errors import IndexsmithError
from indexsmith.inputs.tables import Table
from indexsmith.production.snapshot import Snapshot
from indexsmith.store.queries import Tables
from resources.snapshots import INPUTS, Snapshots

SCHEMA = "schema"  # the check


def table_key(name: str) -> dg.AssetKey:
    return dg.AssetKey([INPUTS, name])


def table_metadata(snapshot: Snapshot, name: str) -> dict[str, int | str]:
    parts, span = snapshot.journal.parts.get(name, []), snapshot.market.span(name)
    return {
        "dagster/row_count": sum(part.rows - part.corrected for part in parts),
        "corrections": sum(part.corrected for part in parts),
        "last load": max((part.load for part in parts), default=0),
        "dates": f"{span[0]:%Y-%m-%d} to {span[1]:%Y-%m-%d}" if span else "none",
    }


def table_asset(table: Table, sources: Sequence[dg.AssetKey] = ()) -> dg.AssetsDefinition:
    key = table_key(table.name)
    columns = [
        dg.TableColumn(each.name, each.kind, each.description, dg.TableColumnConstraints(nullable=each.nullable))
        for each in table.columns
    ]

    @dg.asset(
        key=key,
        deps=sources,
        group_name=INPUTS,
        description=f"{table.description}.",
        kinds={"parquet"},
        metadata={"dagster/column_schema": dg.TableSchema(columns)},
        check_specs=[
            dg.AssetCheckSpec(
                SCHEMA, asset=key, blocking=True, description="The latest day's rows, as stored, meet the schema."
            )
        ],
    )
    def stored(context: dg.AssetExecutionContext, snapshots: Snapshots) -> Iterator[Event]:
        from indexsmith.inputs.schemas import failures, schema

        snapshot = snapshots.pinned(context)
        try:
            span = snapshot.market.span(table.name)
            names = [column.name for column in table.columns]
            latest = Tables(snapshot.journal).read(table.name, names, (span[1], span[1])) if span else pd.DataFrame()
        except IndexsmithError as error:
            raise dg.Failure(str(error), allow_retries=False) from None
        faults = [f"{column}: {problem}" for _, column, problem in failures(schema(table), latest)] if span else []
        yield materialised(context, table_metadata(snapshot, table.name))
        yield dg.AssetCheckResult(passed=not faults, description="; ".join(faults[:10]) or None)
        if faults:  # with no result, so that no index reads the table
            raise dg.Failure(f"{table.name}, as stored, breaks its schema: {faults[0]}", allow_retries=False)
        yield from finished(context)

    return stored
