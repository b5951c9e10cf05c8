"""The checks that follow each stage. They look at what was stored or published, not at what was meant to be."""

import json
from collections.abc import Iterator, Sequence

import dagster as dg
import pandas as pd

from assets.metadata import Metadata, table
from indexsmith import files
from indexsmith.errors import FailedCheck, Held
from indexsmith.production.agenda import Stage
from indexsmith.production.holds import Finding, by_effect
from indexsmith.production.reviewing import stored_faults
from indexsmith.production.snapshot import Snapshot
from indexsmith.production.stages import Progress
from indexsmith.publishing import layout

GATES, LIMITS, FILES = "data_gates", "weights_meet_limits", "files_match_manifest"
_DESCRIPTIONS = {
    GATES: "Nothing is in doubt. An error is a hold, and the result has not gone out. A warning is a flag or a wait.",
    LIMITS: "As they will be published, the weights sum to one and meet every limit.",
    FILES: "Each published file has the checksum that its manifest gives.",
}
_CHECKS = {Stage.WEIGHTS: (LIMITS, GATES), Stage.PROFORMA: (FILES,), Stage.FINAL: (FILES,), Stage.LEVELS: (GATES,)}
_SHOWN_ROWS = 50


def check_specs(stage: Stage, key: dg.AssetKey) -> list[dg.AssetCheckSpec]:
    names = _CHECKS.get(stage, ())
    return [dg.AssetCheckSpec(name, asset=key, description=_DESCRIPTIONS[name], blocking=True) for name in names]


def checks(snapshot: Snapshot, index: str, stage: Stage, progress: Progress) -> Iterator[dg.AssetCheckResult]:
    for name in _CHECKS.get(stage, ()):
        if name == GATES:
            yield _data_gates(progress)
            continue
        faults = [str(progress.stop)] if isinstance(progress.stop, FailedCheck) else []
        faults += _broken_limits(progress) if name == LIMITS else _altered_files(snapshot, index, progress)
        description = "; ".join(faults) or f"{len(progress.reviews)} checked"
        yield dg.AssetCheckResult(check_name=name, passed=not faults, description=description)


def _broken_limits(progress: Progress) -> Iterator[str]:
    for review, result in progress.reviews:
        yield from (f"{review.effective:%Y-%m-%d}: {fault}" for fault in stored_faults(result))


def _altered_files(snapshot: Snapshot, index: str, progress: Progress) -> Iterator[str]:
    for review, _ in () if snapshot.is_restating(index) else progress.reviews:
        folder = layout.review_folder(snapshot.home, index, review.effective)
        listed = json.loads((folder / layout.MANIFEST).read_bytes())["files"]
        yield from (f"{folder / name} differs" for name in listed if files.sha256(folder / name) != listed[name])


def _data_gates(progress: Progress) -> dg.AssetCheckResult:
    if isinstance(stop := progress.stop, Held):
        held = _listed("findings", stop.findings)
        return dg.AssetCheckResult(check_name=GATES, passed=False, description=str(stop), metadata=held)
    flags = [Finding.recorded(flag) for batch in progress.batches for flag in batch.sealed.record["flags"]]
    return dg.AssetCheckResult(
        check_name=GATES,
        passed=not flags and stop is None,
        severity=dg.AssetCheckSeverity.WARN,
        description=str(stop or f"{len(flags)} flagged"),
        metadata=_listed("largest flags", flags),
    )


def _listed(title: str, findings: Sequence[Finding]) -> Metadata:
    records = [each.record() for each in by_effect(findings)[:_SHOWN_ROWS]]
    return {title: table(pd.DataFrame(records)[["date", "kind", "id", "detail", "effect_bp"]])} if records else {}
