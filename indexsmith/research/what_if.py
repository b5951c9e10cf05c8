"""`what-if`: variants of an index, run beside it. It takes no lock, and writes nothing in the home."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from indexsmith.editions import EDITION
from indexsmith.errors import IndexsmithError
from indexsmith.production.levels import holdings_on
from indexsmith.production.snapshot import Snapshot
from indexsmith.research import results, sandbox
from indexsmith.research.variants import Variant
from indexsmith.settings.changes import NOTICE_DAYS


@dataclass(frozen=True)
class History:
    """What the index, or one variant of it, did over the range."""

    label: str
    levels: pd.DataFrame  # by day: price, total and net
    reviews: pd.DataFrame  # as in `sql`
    holdings: pd.DataFrame  # after the last close
    adoption: str = ""  # the settings that would adopt the variant


@dataclass(frozen=True)
class Histories:
    own: History
    variants: list[History]  # those that could be run
    is_grid: bool
    parent: "pd.Series[float] | None"  # its total return level, named for it; None unless there is just one
    notes: list[str]  # what a reader must know of how they were made


def run(
    snapshot: Snapshot,
    index: str,
    variants: Sequence[Variant],
    since: pd.Timestamp | None = None,
    to: pd.Timestamp | None = None,
    *,
    corrected: bool = False,
    done: Callable[[str], None] = lambda label: None,
) -> Histories:
    """`corrected` says that the index's inputs have changed since it was published."""
    is_launched = index in snapshot.rulebook.launches
    end, notes = _last_day(snapshot, index, to)
    if since and since >= end:
        raise IndexsmithError(f"The range must start before {end:%Y-%m-%d}, the last day that {index} can be tried on.")
    with TemporaryDirectory(prefix="indexsmith-what-if-") as name:
        folder = Path(name)
        if not is_launched:
            snapshot = sandbox.launched_with(snapshot, index, Variant(), since, end, folder)
            notes.append(f"{index} is not launched, so it was calculated here too.")
        launch = snapshot.released(index).batches()[0].end
        if end < launch:
            raise IndexsmithError(f"{index} has levels from {launch:%Y-%m-%d}. End the range after that day.")
        if is_launched and since and since < launch:
            notes.append(f"The range starts on {launch:%Y-%m-%d}, when {index} was launched.")
        start = max(since or launch, launch)

        def tried(variant: Variant) -> Snapshot:
            if start == launch or variant.needs_launch:
                return sandbox.launched_with(snapshot, index, variant, start, end, folder)
            return sandbox.changed_to(snapshot, index, variant, start, end, folder)

        own = _history(snapshot, index, index, start, end)
        if is_launched and (corrected or _may_be_outdated(snapshot, index)):
            published, own = own, _history(tried(Variant()), index, index, start, end)
            if not own.levels.equals(published.levels):
                notes.append(
                    f"Inputs or rules of {index} were corrected after it was published. So that only the settings "
                    "differ, it was calculated again here, and these are not its published levels."
                )
        histories, failures = [], []
        for variant in variants:
            try:
                outcome = tried(variant)
            except IndexsmithError as error:
                failures.append(f"{variant.label} could not be run: {error}")
            else:
                adoption = _adoption(snapshot, outcome, index, variant) if is_launched else variant.as_index(index)
                histories.append(_history(outcome, index, variant.label, start, end, adoption * bool(variant.settings)))
            done(variant.label)
        if not histories:
            raise IndexsmithError("\n".join(failures))
        if (late := max(histories, key=lambda each: each.levels.index[0])).levels.index[0] > start:
            notes.append(f"The comparison starts on {late.levels.index[0]:%Y-%m-%d}, when {late.label} is launched.")
        parents = snapshot.rulebook.indexes[index].parents
        parent = results.levels(snapshot, parents[0])["total"].rename(parents[0]) if len(parents) == 1 else None
        return Histories(own, histories, len(variants) > 1, parent, notes + failures)


def _may_be_outdated(snapshot: Snapshot, index: str) -> bool:
    """Whether a restatement is under way, or an earlier release made some of the levels."""
    edition = snapshot.released(index).batches()[0].sealed.record.get("edition")
    return edition != EDITION or any(map(snapshot.is_restating, snapshot.rulebook.lineage(index)))


def _last_day(snapshot: Snapshot, index: str, to: pd.Timestamp | None) -> tuple[pd.Timestamp, list[str]]:
    """No later than the published levels: the days after them may be held, and a parent has no holdings for them."""
    if lacking := snapshot.missing_tables(index):
        raise IndexsmithError(f"{index} lacks {', '.join(lacking)}. Load them with `indexsmith load`.")
    limits = [(snapshot.last_day(index) or pd.Timestamp.min, "the prices end")]
    for each in snapshot.rulebook.lineage(index):
        if each in snapshot.rulebook.launches:
            if (last := snapshot.released(each).last_batch()) is None:
                raise IndexsmithError(f"{each} has no level yet. Run it to its first effective date.")
            limits.append((last.end, f"the published levels of {each} end"))
    last_day, why = min(limits, key=lambda limit: limit[0])
    if to and to <= last_day:
        return snapshot.calendar(index).shift(to, 0), []
    return last_day, [f"The range ends on {last_day:%Y-%m-%d}, where {why}."] if to else []


def _history(
    snapshot: Snapshot, index: str, label: str, start: pd.Timestamp, end: pd.Timestamp, adoption: str = ""
) -> History:
    levels = results.levels(snapshot, index).loc[snapshot.calendar(index).shift(start, 0) : end]
    reviews = results.reviews(snapshot, [index])
    reviews = reviews[(reviews["effective"] >= start) & (reviews["cutoff"] <= end)].reset_index(drop=True)
    return History(label, levels, reviews, holdings_on(snapshot, index, levels.index[-1]), adoption)


def _adoption(snapshot: Snapshot, outcome: Snapshot, index: str, variant: Variant) -> str:
    """A change at the variant's first reconstitution that has full notice, counted from the last published day."""
    if variant.needs_launch:
        return variant.as_index(f"{index}-variant", like=index)
    announced = snapshot.released(index).batches()[-1].end
    earliest = announced + pd.Timedelta(days=NOTICE_DAYS)
    coming = outcome.rulebook.reviews(index, earliest, earliest + pd.DateOffset(years=1))
    effective = next((each.effective for each in coming if each.kind == "reconstitution"), earliest)
    return variant.as_change(index, announced.date(), effective.date())
