"""Telling Dagster what a step did."""

from collections.abc import Iterator, Mapping
from typing import Any

import dagster as dg

Event = dg.AssetMaterialization | dg.MaterializeResult[None] | dg.AssetCheckResult


def materialised(context: dg.AssetExecutionContext, metadata: Mapping[str, Any], key: str | None = None) -> Event:
    return dg.AssetMaterialization(context.asset_key, partition=key, metadata=metadata)


def finished(context: dg.AssetExecutionContext) -> Iterator[Event]:
    """End the step, recording nothing but what it has said with `materialised`.

    Left to itself, Dagster marks the run's whole range of partitions as done, and a desk would see a final file in
    green that is not due yet. The tag is set here and not on the stored run, so the UI still shows work in progress.
    """
    tags: Any = context.run.tags
    tags["dagster/defer_asset_events"] = "true"
    yield dg.MaterializeResult(asset_key=context.asset_key)
