"""The sensors that start work: one loads the inbox, and one runs what has become due.

Both tick every five seconds, so each first makes sure, from a few file times, that there is anything to look at.
"""

import hashlib
import json
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import dagster as dg

from assets.tables import table_key, table_metadata
from indexsmith.controls import Launch, Restatement
from indexsmith.desk import inbox
from indexsmith.desk.evening import Evening
from indexsmith.desk.status import new_york_now
from indexsmith.home import Home
from indexsmith.inputs.tables import TABLES
from indexsmith.production import stops
from indexsmith.production.launching import admit_unattended
from indexsmith.production.snapshot import Snapshot
from indexsmith.service import ask_for_reload
from indexsmith.settings import read_settings
from pipelines import work
from pipelines.jobs import HEAD_START_SECONDS, load_inbox
from resources.snapshots import TO_TAG, Snapshots

# Dagster warns of one of its own arguments when it ties a sensor to a job.
warnings.filterwarnings("ignore", "Parameter `owners` of initializer `SensorDefinition", dg.BetaWarning)

RUNNING = dg.DefaultSensorStatus.RUNNING
_EVERY_ROUND = 4  # the daemon goes round every five seconds, and would miss every other round at five
_RETRY_SECONDS = 600  # files that a run left in the inbox are tried again this often
_LOAD_SECONDS = 10  # for which a tick waits for a load to end, to save waiting for the next tick
_RUN_KEY_TAG = "dagster/run_key"


def inbox_sensor(snapshots: Snapshots) -> dg.SensorDefinition:
    @dg.sensor(
        name="inbox",
        job=load_inbox,
        minimum_interval_seconds=_EVERY_ROUND,
        default_status=RUNNING,
        description="Loads files dropped in inbox/ once they are completely written.",
    )
    def sensor() -> dg.RunRequest | dg.SkipReason:
        home = snapshots.open()
        if not inbox.dropped(home):
            return dg.SkipReason("The inbox is empty.")
        paths = inbox.ready(home, read_settings(home.settings).desk.settle_seconds - HEAD_START_SECONDS)
        try:
            stamps = sorted((path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths)
        except FileNotFoundError:
            return dg.SkipReason("Files are being loaded.")
        if not stamps:
            return dg.SkipReason("Files are still being written.")
        # The folder's time tells a file that is sent again, as it was, from the one before it.
        key = digest((stamps, _changed(home.inbox / inbox.LOADED), time.time() // _RETRY_SECONDS))
        names = ", ".join(name for name, *_ in stamps[:3]) + (f" and {len(stamps) - 3} more" if stamps[3:] else "")
        return dg.RunRequest(run_key=key, tags={"files": names})

    return sensor


@dataclass(frozen=True)
class _Cursor:
    entry: int = -1  # the last entry of the journal that was seen
    stamp: str = ""  # of the home, as it was then
    withheld: list[str] = field(default_factory=list)  # indexes with work that may not start yet
    look_again: str = ""  # when, in New York, the clock may let it
    asked: dict[str, list[str]] = field(default_factory=dict)  # by run key, the indexes of the last runs asked for

    @classmethod
    def read(cls, text: str | None) -> "_Cursor":
        try:
            stored = json.loads(text or "{}")
            return cls(stored) if isinstance(stored, int) else cls(**stored)  # the first release kept only the entry
        except (ValueError, TypeError):  # it can be edited in the UI
            return cls()

    def __str__(self) -> str:
        return json.dumps(asdict(self))


def catch_up_sensor(
    snapshots: Snapshots, jobs: Sequence[Any], built_from: Snapshot, shape: Callable[[Snapshot], str]
) -> dg.SensorDefinition:
    """`shape` says what of a snapshot the definitions depend on. When it changes, they are built again."""
    defined, built = set(built_from.rulebook.indexes), shape(built_from)

    @dg.sensor(
        jobs=jobs,
        minimum_interval_seconds=_EVERY_ROUND,
        default_status=RUNNING,
        description="Runs what new data, a decision or the evening's time has made due, parents first.",
    )
    def catch_up(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        home, cursor = snapshots.open(), _Cursor.read(context.cursor)
        if not _inbox_empties(home):
            return dg.SkipReason("The inbox is not empty yet.")
        # Dagster moves the cursor even if it then fails to make the run.
        lost = [index for key, indexes in cursor.asked.items() if not _was_made(context, key) for index in indexes]
        now = new_york_now()
        stamp = digest([built, *map(_changed, (home.store / "journal", home.settings, home.inbox / inbox.LOADED))])
        if stamp == cursor.stamp and not lost and not (cursor.withheld and str(now) >= cursor.look_again):
            context.update_cursor(str(replace(cursor, asked={})))
            return dg.SkipReason(_nothing_to_start(cursor))

        before = Snapshot.latest(home)
        # A researcher who loads by hand chooses where each index starts. A desk that is fed by the inbox need not.
        admission = admit_unattended(before, launch=inbox.is_in_use(home))
        latest, evening = admission.snapshot, Evening(admission.snapshot, now)
        if shape(latest) != built:
            ask_for_reload()
        owed = {*cursor.withheld, *lost, *(latest.rulebook.launches.keys() - before.rulebook.launches.keys())}
        behind = [each for each in admission.indexes if each in owed or _has_news(latest, each)]
        withheld = [each for each in behind if each not in defined or evening.limit(each)]
        settings = digest(home.settings.read_bytes() if home.settings.exists() else b"")
        due = {
            f"{each.job} to {each.tags[TO_TAG]} at {latest.number} under {settings}": each
            for each in work.unattended(evening, [each for each in behind if each in defined])
        }
        asked = {key: each.indexes for key, each in due.items()}
        after = _Cursor(latest.number, stamp, withheld, str(evening.next_time()), asked)
        loaded = [table for table in TABLES if max(latest.journal.loads([table]), default=0) > cursor.entry]
        return dg.SensorResult(
            [each.request(key) for key, each in due.items()],
            skip_reason=None if due else _nothing_to_start(after),
            cursor=str(after),
            asset_events=[
                dg.AssetMaterialization(table_key(each), metadata=table_metadata(latest, each)) for each in loaded
            ],
        )

    return catch_up


def _nothing_to_start(cursor: _Cursor) -> str:
    return f"The day is not complete for {', '.join(cursor.withheld)}." if cursor.withheld else "Nothing new is due."


def _inbox_empties(home: Home) -> bool:
    deadline = time.monotonic() + _LOAD_SECONDS
    while paths := inbox.dropped(home):
        if time.monotonic() > deadline or not any(path.is_relative_to(home.inbox / inbox.LOADING) for path in paths):
            return False
        time.sleep(0.1)
    return True


def _was_made(context: dg.SensorEvaluationContext, run_key: str) -> bool:
    return bool(context.instance.get_runs_count(dg.RunsFilter(tags={_RUN_KEY_TAG: run_key})))


def _has_news(snapshot: Snapshot, index: str) -> bool:
    """Whether it is stopped, or anything has come since it last ran. A launch or a restatement brings its own run."""
    news, ran = snapshot.journal.loads(list(TABLES)), [snapshot.last_seen(index)]
    for number, control in snapshot.journal.decisions:
        if not isinstance(control, Launch | Restatement):
            news.append(number)
        elif control.index == index:
            ran.append(number)
    return max(news, default=0) > max(ran) or bool(stops.stops_of(snapshot.home, index))


def _changed(path: Path) -> int:
    return path.stat().st_mtime_ns if path.exists() else 0


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]
