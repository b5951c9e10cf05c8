"""A restated version: it starts from what the last one had before its first day, and goes out only when whole."""

from itertools import pairwise
from pathlib import Path

import pandas as pd

from indexsmith import files
from indexsmith.calendars.reviews import Review
from indexsmith.controls import Launch, Restatement
from indexsmith.production import levels
from indexsmith.production.publisher import Publisher, postponed_folders, put
from indexsmith.production.snapshot import Snapshot
from indexsmith.publishing import documents, layout
from indexsmith.publishing.csv import to_csv
from indexsmith.publishing.differences import differences
from indexsmith.publishing.documents import Files
from indexsmith.publishing.notices import notice
from indexsmith.store.ledger import FINAL, STRUCK, Ledger, review_of
from indexsmith.store.sealed import draft_in, seal


def start(snapshot: Snapshot, index: str, scratch: Path) -> None:
    """Give a restated version the results that it keeps, unless it has them."""
    new, old = snapshot.ledger(index), snapshot.released(index)
    if new.version == old.version or new.folder.exists():
        return
    since, draft = _first_day(snapshot, index), draft_in(scratch)
    kept = [stage for stage in old.all(STRUCK) if review_of(stage).cutoff < since]
    kept += [stage for stage in old.all(FINAL) if review_of(stage).effective < since]
    batches = old.batches()
    for stage in (*kept, *(batch.sealed for batch in batches if batch.end < since)):
        files.clone(stage.folder, draft / stage.folder.relative_to(old.folder))
    for before, batch in pairwise(batches):
        if before.end < since <= batch.end and (eve := snapshot.calendar(index).shift(since, -1)) > before.end:
            # The days of this batch that stay are worked out again from the data that they had.
            cut = levels.advance(snapshot.at(batch.snapshot).ungated(), old, before, eve)
            target = draft / "levels" / f"{eve:%Y-%m-%d}@{batch.snapshot}"
            seal(draft_in(scratch), target, cut.record, {"closing": cut.closing})
    files.move(draft, new.folder)


def release(publisher: Publisher) -> None:
    """If the new version has come as far as the old, exchange the index's whole folder for it."""
    snapshot, index = publisher.snapshot, publisher.index
    new, old = snapshot.ledger(index), snapshot.released(index)
    if not _has_caught_up(snapshot, new, old):
        return
    since, published = _first_day(snapshot, index), layout.index_folder(snapshot.home, index)
    draft = draft_in(publisher.scratch) / index
    if published.exists():
        files.clone(published, draft)
    archive = draft / layout.VERSIONS / str(old.version)
    archive.mkdir(parents=True, exist_ok=True)
    postponed = postponed_folders(snapshot, index)
    for path in (*layout.dated_folders(draft), *layout.dated_folders(draft / layout.DAILY)):
        if pd.Timestamp(path.name) >= since and published / path.relative_to(draft) not in postponed:
            files.move(path, archive / path.relative_to(draft))
    if (draft / layout.LEVELS).exists():
        files.move(draft / layout.LEVELS, archive / layout.LEVELS)

    found = []
    for review in snapshot.reviews(index):
        if review.effective >= since and (contents := _review_files(publisher, new, review)):
            found.append(_replace(draft, archive, contents))
    if last := new.last_batch():
        found.insert(0, _replace(draft, archive, {layout.LEVELS: documents.levels_file(new.levels())}))
        daily = levels.daily_files(snapshot, new, last, snapshot.settings.desk.coming_days)
        put(draft / layout.DAILY / f"{last.end:%Y-%m-%d}", daily)
    for folder in layout.dated_folders(archive):
        if not (draft / folder.name).exists():  # a review that the new version does not have
            found.append(
                differences({f"{folder.name}/{each.name}": each.read_bytes() for each in folder.iterdir()}, {})
            )
    put(draft / layout.NOTICES, _notice(snapshot, index, old.version, pd.concat([differences({}, {}), *found])))
    files.swap(draft, published)


def _first_day(snapshot: Snapshot, index: str) -> pd.Timestamp:
    """The first day restated since the version that clients have. A new launch restates everything."""
    released, decisions = snapshot.released(index).version, snapshot.journal.decisions
    pending = [
        (number, each)
        for number, each in decisions
        if isinstance(each, Restatement) and each.index == index and each.version > released
    ]
    launches = {number for number, each in decisions if isinstance(each, Launch) and each.index == index}
    return min(pd.Timestamp.min if number in launches else pd.Timestamp(each.since) for number, each in pending)


def _has_caught_up(snapshot: Snapshot, new: Ledger, old: Ledger) -> bool:
    through = pd.Timestamp(snapshot.rulebook.restatements(new.index)[-1].through)
    reviews = [review for review in snapshot.reviews(new.index) if review.cutoff <= through]
    before, now = old.last_batch(), new.last_batch()
    wanted = before and min(before.end, snapshot.last_day(new.index) or before.end)
    if wanted and reviews and reviews[0].effective <= wanted and not (now and now.end >= wanted):
        return False
    return all(new.stage(review.key, STRUCK) for review in reviews)


def _review_files(publisher: Publisher, ledger: Ledger, review: Review) -> Files:
    struck, final = (ledger.stage(review.key, name) for name in (STRUCK, FINAL))
    contents = publisher.proforma_files(review, struck) if struck else {}
    if final:
        contents |= publisher.final_files(review, final, contents[layout.MANIFEST])
    return {f"{review.effective:%Y-%m-%d}/{name}": content for name, content in contents.items()}


def _replace(draft: Path, archive: Path, contents: Files) -> pd.DataFrame:
    put(draft, contents)
    return differences(
        {name: (archive / name).read_bytes() for name in contents if (archive / name).exists()}, contents
    )


def _notice(snapshot: Snapshot, index: str, replaced: int, changes: pd.DataFrame) -> Files:
    restatement = snapshot.rulebook.restatements(index)[-1]
    name = layout.restatement_notice(snapshot.home, index, restatement.version).stem
    counts = "\n".join(f"| {file} | {count} |" for file, count in changes["file"].value_counts(sort=False).items())
    summary = f"| file | differences |\n|---|---|\n{counts}" if len(changes) else "No published figure changed."
    where = f"{name}.csv lists every difference. The files replaced are in {layout.VERSIONS}/{replaced}/."
    return {f"{name}.csv": to_csv(changes), f"{name}.md": notice(index, restatement, summary, where)}
