"""The check that follows each stage. It looks at what was stored or published, not at what was meant to be."""

import json

import dagster as dg
import pandas as pd

from assets.metadata import table
from indexsmith import files
from indexsmith.errors import FailedCheck
from indexsmith.production.agenda import Stage
from indexsmith.production.reviewing import stored_faults
from indexsmith.production.snapshot import Snapshot
from indexsmith.production.stages import Progress
from indexsmith.publishing import layout

_FILES = ("files_match_manifest", "Each published file has the checksum that its manifest gives.")
_CHECKS = {
    Stage.WEIGHTS: ("weights_meet_limits", "As they will be published, the weights sum to one and meet every limit."),
    Stage.PROFORMA: _FILES,
    Stage.FINAL: _FILES,
    Stage.LEVELS: ("data_gates", "No missing or stale price, missing rate, or large move without an event."),
}
_SHOWN_FLAGS = 50


def check_specs(stage: Stage, key: dg.AssetKey) -> list[dg.AssetCheckSpec]:
    if stage not in _CHECKS:
        return []
    name, description = _CHECKS[stage]
    return [dg.AssetCheckSpec(name, asset=key, description=description, blocking=stage is not Stage.LEVELS)]


def check(snapshot: Snapshot, index: str, stage: Stage, progress: Progress) -> dg.AssetCheckResult | None:
    if stage is Stage.LEVELS:
        return _data_gates(progress)
    if stage not in _CHECKS:
        return None
    faults = [str(progress.stop)] if isinstance(progress.stop, FailedCheck) else []
    for review, result in progress.reviews:
        if stage is Stage.WEIGHTS:
            faults += [f"{review.effective:%Y-%m-%d}: {fault}" for fault in stored_faults(result)]
        elif not snapshot.is_restating(index):
            folder = layout.review_folder(snapshot.home, index, review.effective)
            listed = json.loads((folder / layout.MANIFEST).read_bytes())["files"]
            faults += [f"{folder / name} differs" for name in listed if files.sha256(folder / name) != listed[name]]
    description = "; ".join(faults) or f"{len(progress.reviews)} checked"
    return dg.AssetCheckResult(passed=not faults, description=description)


def _data_gates(progress: Progress) -> dg.AssetCheckResult:
    flags = [flag for batch in progress.batches for flag in batch.sealed.record["flags"]]
    return dg.AssetCheckResult(
        passed=not flags and progress.stop is None,
        severity=dg.AssetCheckSeverity.WARN,
        description=str(progress.stop or f"{len(flags)} flagged"),
        metadata={"latest flags": table(pd.DataFrame(flags[-_SHOWN_FLAGS:]))},
    )
