"""Daily folders for past days, which a backfill leaves without."""

import pandas as pd

from indexsmith.desk.repeating import Levels, results_of
from indexsmith.editions import EDITION
from indexsmith.errors import IndexsmithError
from indexsmith.production.publisher import Publisher, last_published_day
from indexsmith.production.snapshot import Snapshot


def write_daily_files(snapshot: Snapshot, index: str, first: pd.Timestamp, last: pd.Timestamp) -> tuple[int, int]:
    """Give a folder to each published day from `first` to `last`. Returns how many lacked one, and of how many."""
    with snapshot.home.lock(f"index-{index}") as scratch:
        snapshot = snapshot.at(snapshot.journal.refreshed().snapshot)
        ledger, last = snapshot.released(index), min(last, last_published_day(snapshot, index) or pd.Timestamp.min)
        older = (each for each in results_of(ledger) if isinstance(each, Levels) and each.edition < EDITION)
        for result in (each for each in older if each.first <= last and each.last >= first):
            if difference := result.difference(snapshot.as_seen(result.snapshot, result.last)):
                raise IndexsmithError(
                    f"Daily files would not add up to the levels of {index}: under today's rules, {difference.what}. "
                    f"First run `indexsmith restate {index} --from {result.first:%Y-%m-%d} --reason TEXT`."
                )
        days = [day for day in ledger.levels()["date"] if first <= day <= last]
        return len(Publisher(snapshot, index, scratch).daily(days)), len(days)
