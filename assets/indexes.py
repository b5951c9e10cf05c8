"""Six assets for each index, from its definition:

    eligible_universe → ranked_universe → optimized_weights (or market_weights) → proforma_files → final_files → levels

Each does all that is due up to the run's last day, since a review builds on the one before it.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from datetime import datetime

import dagster as dg
import pandas as pd

from assets import metadata
from assets.checks import GATES, check_specs, checks
from assets.partitions import cadence_of
from assets.recording import Event, failure, finished, materialised
from assets.tables import table_key
from indexsmith.calendars.reviews import Review
from indexsmith.errors import FailedCheck
from indexsmith.methodologies.base import Methodology
from indexsmith.production.agenda import Agenda, Stage
from indexsmith.production.publisher import last_published_day
from indexsmith.production.snapshot import Snapshot
from indexsmith.production.stages import run_stage, stored_result
from indexsmith.publishing import layout
from indexsmith.store.sealed import Sealed
from resources.snapshots import TO_TAG, Snapshots, last_day_asked

_DESCRIPTIONS = {
    Stage.ELIGIBLE: "Every candidate at the cutoff, with each rule that it fails.",
    Stage.RANKED: "The eligible candidates, scored and in order.",
    Stage.WEIGHTS: "The strike: members and index shares, fixed on the cutoff's data.",
    Stage.PROFORMA: "The pro forma, universe, changes and manifest, published at the cutoff.",
    Stage.FINAL: "The definitive weights, published after the effective close.",
    Stage.LEVELS: "Daily price, total and net return levels, and the last day's files for clients.",
}
_DONE = {
    Stage.WEIGHTS: "members and index shares are struck",
    Stage.PROFORMA: "the pro forma is ready",
    Stage.FINAL: "the final file is ready",
}
_FILES = {Stage.PROFORMA: "proforma.csv", Stage.FINAL: "final.csv"}


def stage_key(index: str, definition: Methodology, stage: Stage) -> dg.AssetKey:
    weights = "optimized_weights" if definition.optimised else "market_weights"
    return dg.AssetKey([index, weights if stage is Stage.WEIGHTS else stage.value])


def index_assets(
    index: str,
    indexes: Mapping[str, Methodology],
    partitions: dg.TimeWindowPartitionsDefinition,
    only: Container[dg.AssetKey] | None = None,
) -> list[dg.AssetsDefinition]:
    definition = indexes[index]

    def build(stage: Stage) -> dg.AssetsDefinition:
        key, by_review = stage_key(index, definition, stage), stage is not Stage.LEVELS
        spec = dg.AssetSpec(
            key,
            deps=_deps(index, indexes, stage),
            description=f"{definition.title or index}. {_DESCRIPTIONS[stage]}",
            group_name=f"{definition.group}/{index.replace('-', '_')}",  # the graph shows only a key's last part
            partitions_def=partitions if by_review else None,
            metadata={"dagster/column_schema": metadata.column_schema(stage)},
            tags={"index": index},
        )

        @dg.multi_asset(
            name="__".join(key.path).replace("-", "_"),
            specs=[spec],
            check_specs=check_specs(stage, key),
            backfill_policy=dg.BackfillPolicy.single_run(),
        )
        def asset(context: dg.AssetExecutionContext, snapshots: Snapshots) -> Iterator[Event]:
            yield from _materialise(context, snapshots.pinned(context), index, stage)

        return asset

    return [build(stage) for stage in Stage if only is None or stage_key(index, definition, stage) in only]


def _deps(index: str, indexes: Mapping[str, Methodology], stage: Stage) -> list[dg.AssetKey | dg.AssetDep]:
    definition = indexes[index]

    def parents(theirs: Stage) -> list[dg.AssetKey]:
        return [stage_key(parent, indexes[parent], theirs) for parent in definition.parents]

    if stage is Stage.ELIGIBLE:
        return [
            *map(table_key, dict.fromkeys((*definition.tables, *definition.optional_tables))),
            *parents(Stage.WEIGHTS),
        ]
    before = stage_key(index, definition, list(Stage)[list(Stage).index(stage) - 1])
    if stage is Stage.WEIGHTS:
        last_review = dg.TimeWindowPartitionMapping(start_offset=-1, end_offset=-1)
        return [before, dg.AssetDep(stage_key(index, definition, stage), partition_mapping=last_review)]
    if stage is Stage.LEVELS:
        return [before, table_key(definition.prices), table_key(definition.events), *parents(Stage.LEVELS)]
    return [before]


def _materialise(context: dg.AssetExecutionContext, snapshot: Snapshot, index: str, stage: Stage) -> Iterator[Event]:
    """A step that is stopped gives its result before it fails, so that what came before the stop still goes out.

    The stages after it cannot publish what it refused, since that was never stored.
    """
    cadence = cadence_of(snapshot.rulebook.indexes[index])
    chosen = context.partition_keys if stage is not Stage.LEVELS and TO_TAG not in context.run.tags else []
    to = _last_day_of(snapshot, index, chosen, context.partition_time_window.end) if chosen else last_day_asked(context)
    progress = run_stage(snapshot, index, stage, to)
    if chosen:  # the levels stage, which reports a day's stop, may not be among those that the person chose
        progress.stop = progress.stop or progress.blocked

    results = {cadence.key(review): (review, result) for review, result in progress.reviews}
    for key in (each for each in chosen if each not in results and not progress.stop):
        if earlier := _earlier_result(context, Agenda(snapshot, index, to), stage, key):
            results[key] = earlier
    for key, (review, result) in results.items():
        if _is_there(snapshot, index, stage, review):
            yield materialised(context, metadata.of_review(snapshot, index, stage, review, result), key)
    if stage is Stage.LEVELS and (progress.batches or not progress.stop) and last_published_day(snapshot, index):
        shown = metadata.of_levels(snapshot, index)
        context.log.info(f"{index}: levels are published up to {shown['last day']}.")
        yield materialised(context, shown)
    elif progress.reviews and stage in _DONE:
        days = ", ".join(f"{review.effective:%Y-%m-%d}" for review, _ in progress.reviews)
        context.log.info(f"{index}: {_DONE[stage]} for {days}.")

    verdicts = list(checks(snapshot, index, stage, progress))
    # What is stored and fails its check is another matter: with no result, nothing is built on it.
    broken = [each for each in verdicts if not (each.passed or each.check_name == GATES or progress.stop)]
    if not broken:
        yield from finished(context)
    yield from verdicts
    if stop := progress.stop or (broken and FailedCheck(f"{index}: {broken[0].description}")):
        stopped = failure(index, stop)
        context.log.warning(str(stopped.description))
        raise stopped


def _is_there(snapshot: Snapshot, index: str, stage: Stage, review: Review) -> bool:
    """A partition of files is green only if clients can see its file."""
    folder = layout.review_folder(snapshot.home, index, review.effective)
    return stage not in _FILES or (folder / _FILES[stage]).exists()


def _last_day_of(snapshot: Snapshot, index: str, keys: Sequence[str], end: datetime) -> pd.Timestamp:
    """The end of the last partition, or the day to which its review was postponed."""
    cadence = cadence_of(snapshot.rulebook.indexes[index])
    days = [review.effective for review in _reviews(snapshot, index) if cadence.key(review) in keys]
    return max([pd.Timestamp(end.date()) - pd.Timedelta(days=1), *days])


def _earlier_result(
    context: dg.AssetExecutionContext, agenda: Agenda, stage: Stage, key: str
) -> tuple[Review, Sealed] | None:
    """What is stored for a partition that a person chose and that had no work. If nothing is, the log says why."""
    snapshot, index = agenda.snapshot, agenda.index
    cadence = cadence_of(snapshot.rulebook.indexes[index])
    review = next((each for each in reversed(_reviews(snapshot, index)) if cadence.key(each) == key), None)
    if review and (result := stored_result(snapshot, index, stage, review)):
        return review, result
    day = review and (review.effective if stage is Stage.FINAL else review.cutoff)
    if day and day <= agenda.horizon:
        raise dg.Failure(f"{index}: the stages before this one have not run for {key}. Select them too.")
    why = f"its prices do not reach {day:%Y-%m-%d}" if day else "it has no review then"
    context.log.info(f"{index}: nothing is due for {key}, as {why}.")
    return None


def _reviews(snapshot: Snapshot, index: str) -> list[Review]:
    return snapshot.reviews(index) if index in snapshot.rulebook.launches else []
