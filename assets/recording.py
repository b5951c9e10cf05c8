"""Telling Dagster what a step did."""

from collections.abc import Iterator, Mapping
from typing import Any

import dagster as dg
from dagster._core.storage.tags import EXTERNALLY_MANAGED_ASSETS_TAG

from indexsmith.errors import IndexsmithError
from indexsmith.production.stops import Stop

Event = dg.AssetMaterialization | dg.MaterializeResult[None] | dg.AssetCheckResult
_STOP = "stop"

# A run with this tag records only what its steps say. Without it, Dagster shows the run's whole range of partitions
# in green if it succeeds and in red if it fails, whether or not their files were due. The tag is private, so its
# name is imported: if Dagster drops it, nothing loads.
OWN_RECORD = {EXTERNALLY_MANAGED_ASSETS_TAG: "true"}


def materialised(context: dg.AssetExecutionContext, metadata: Mapping[str, Any], key: str | None = None) -> Event:
    return dg.AssetMaterialization(context.asset_key, partition=key, metadata=metadata)


def finished(context: dg.AssetExecutionContext) -> Iterator[Event]:
    """Let the steps after this one start, recording nothing but what it has said with `materialised`."""
    tags: Any = context.run.tags
    tags.update(OWN_RECORD)  # for a run that a person launched
    yield dg.MaterializeResult(asset_key=context.asset_key)


def failure(index: str, error: IndexsmithError) -> dg.Failure:
    """No run is green while one of its indexes is stopped, whether it is held, waits or has failed."""
    stop = Stop.of(error)
    return dg.Failure(stop.sentence(index), {_STOP: stop.kind}, allow_retries=False)


def is_pause(step_failure: dg.DagsterEvent) -> bool:
    """Whether the step is only held or waiting. That has an alert of its own, and does not fail a command."""
    given = step_failure.step_failure_data.user_failure_data
    return bool(given and _STOP in given.metadata and given.metadata[_STOP].value != "failed")


def cause_of(step_failure: dg.DagsterEvent, run_id: str) -> str:
    data = step_failure.step_failure_data
    if data.user_failure_data and data.user_failure_data.description:
        return data.user_failure_data.description
    error = data.error and (data.error.cause or data.error)
    if error and error.cls_name in ("OSError", "PermissionError"):
        return f"{error.message.strip()}. Check the space on the disk and the home's permissions, then run it again."
    said = error.message.strip() if error else step_failure.message
    return f"{step_failure.step_key}: {said} (run {run_id} has the details)"
