"""The sensors that watch: one keeps the desk view and raises alerts, and one deals with runs that fail."""

import json
import time
from dataclasses import dataclass, replace
from typing import Any

import dagster as dg
import pandas as pd

from assets import desk
from assets.recording import OWN_RECORD, cause_of, is_pause
from assets.transfer import TRANSFER_TAG
from indexsmith.desk.board import Board, board, fingerprint
from indexsmith.desk.posting import Outbox, faults_of
from indexsmith.desk.status import Alert, new_york_now
from indexsmith.home import Home
from indexsmith.production.snapshot import Snapshot
from indexsmith.service import release_memory
from indexsmith.settings import Settings, read_settings
from pipelines.jobs import load_inbox
from pipelines.sensors import RUNNING
from resources.logs import QUIET
from resources.runs import COMMAND_TAG, close_runs_of_dead_commands
from resources.snapshots import RANGE_TAGS, TO_TAG, Snapshots

_EVERY_THIRD_ROUND = 14
_HEARTBEAT_SECONDS = 25  # the page asks every 15 seconds, and must never show anything a minute old
_LONGEST_UNCHECKED = pd.Timedelta(minutes=15)  # for what the fingerprint cannot see, such as a damaged file
_HISTORY_SECONDS = 24 * 3600  # for which the desk view's own events are kept

ATTEMPT_TAG = "attempt"
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 10, 900
_LOOK_BACK_SECONDS = 3600  # on the first tick


@dataclass
class _Shown:
    """What this process last showed."""

    board: Board
    settings: Settings
    fingerprint: list[object]
    trouble: str | None = None  # with the webhook
    beaten: float = 0.0
    kept_since: float = 0.0


def alerts_sensor(snapshots: Snapshots) -> dg.SensorDefinition:
    last: list[_Shown] = []

    @dg.sensor(
        name="alerts",
        minimum_interval_seconds=_EVERY_THIRD_ROUND,
        default_status=RUNNING,
        description="Keeps the desk view up to date, and posts each new alert to the webhook until it is accepted.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        home, before = snapshots.open(), last[0] if last else None
        now = _looked_at(home, before)
        outbox = Outbox(home, now.settings.desk)
        if before is None or now.board is not before.board:
            for fault in faults_of(outbox.raise_new(now.board.alerts)):
                context.log.warning(str(fault))
        now.trouble = outbox.send()

        if time.time() - now.kept_since > _HISTORY_SECONDS:
            context.instance.wipe_assets([desk.DESK])
            before, now.kept_since = None, time.time()
        shown, events = _with_trouble(now), list[desk.Report]()
        earlier = _with_trouble(before) if before else None
        if shown != earlier or time.time() - now.beaten >= _HEARTBEAT_SECONDS:
            events += desk.reports(shown, earlier)
            now.beaten = time.time()
        last[:] = [now]
        first = "".join(f" {fault}" for fault in faults_of(shown.alerts)[:1])
        return dg.SensorResult(
            skip_reason=desk.headline(shown) + first, cursor=desk.headline(shown), asset_events=[*events]
        )

    return sensor


def _looked_at(home: Home, before: _Shown | None) -> _Shown:
    now = new_york_now()
    if before and now < before.board.good_until and fingerprint(home, before.settings.transfers) == before.fingerprint:
        return replace(before)
    settings = read_settings(home.settings)
    taken = fingerprint(home, settings.transfers)
    try:
        found = board(Snapshot.latest(home), now)
    except Exception as error:  # whatever it is, the desk must hear of it
        found = Board([], [Alert("desk", "failed", f"the indexes cannot be looked at. {error}")], now)
    release_memory()
    found = replace(found, good_until=min(found.good_until, now + _LONGEST_UNCHECKED))
    if before is None:
        return _Shown(found, settings, taken)
    return replace(before, board=found, settings=settings, fingerprint=taken)


def _with_trouble(shown: _Shown) -> Board:
    trouble = [Alert("webhook", "failed", shown.trouble)] if shown.trouble else []
    return replace(shown.board, alerts=[*trouble, *shown.board.alerts])


def failure_sensor(snapshots: Snapshots, jobs: list[Any]) -> dg.SensorDefinition:
    @dg.sensor(
        name="run_failures",
        jobs=[*jobs, load_inbox],
        minimum_interval_seconds=_EVERY_THIRD_ROUND,
        default_status=RUNNING,
        description="Raises an alert for each failed run, and starts again one that died or never began.",
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        instance, home = context.instance, snapshots.open()
        after, retries = _read(context.cursor)
        close_runs_of_dead_commands(home, instance)
        since = {"after_storage_id": after} if after else {"after_timestamp": time.time() - _LOOK_BACK_SECONDS}
        failures = dg.RunStatusChangeRecordsFilter(dg.DagsterEventType.RUN_FAILURE, **since)
        alerts = []
        for record in instance.fetch_run_status_changes(failures, limit=50, ascending=True).records:
            after, run = record.storage_id, instance.get_run_by_id(record.run_id)
            if run is None or TRANSFER_TAG in run.tags:  # a transfer has its own alerts and attempts
                continue
            causes, is_accident = _causes(instance, run, record.event_log_entry.get_dagster_event())
            attempt, is_retried = int(run.tags.get(ATTEMPT_TAG, 1)), is_accident and _is_unattended(run)
            if is_retried:
                pause = min(_FIRST_PAUSE_SECONDS * (2 ** min(attempt - 1, 10) - 1), _LONGEST_PAUSE_SECONDS)
                retries[f"{run.job_name} {run.tags.get('indexes', '')}"] = (run.run_id, time.time() + pause)
            if causes and not (is_retried and attempt > 1):
                alerts.append(_alert(run, causes, is_retried))
        for alert in alerts:
            context.log.warning(f"{alert.index}: {alert}")
        if alerts:
            outbox = Outbox(home, read_settings(home.settings).desk)
            outbox.add(alerts)
            outbox.send()  # what the webhook does not take now, the `alerts` sensor sends later

        requests = []
        for work, (run_id, not_before) in list(retries.items()):
            if time.time() < not_before:
                continue
            run = instance.get_run_by_id(run_id)
            if run is None or instance.get_runs_count(dg.RunsFilter(tags={"dagster/run_key": f"after {run_id}"})):
                del retries[work]  # only now, since Dagster moves the cursor even if it fails to make the run
            else:
                requests.append(_again(run))
        idle = f"{len(retries)} to be started again." if retries else "No run has to be started again."
        cursor = json.dumps({"after": after, "retries": retries})
        return dg.SensorResult(requests, skip_reason=None if requests else idle, cursor=cursor)

    return sensor


def _read(cursor: str | None) -> tuple[int | None, dict[str, tuple[str, float]]]:
    try:
        stored = json.loads(cursor or "{}")
        return stored.get("after"), stored.get("retries", {})
    except (ValueError, AttributeError):  # it can be edited in the UI
        return None, {}


def _causes(instance: dg.DagsterInstance, run: dg.DagsterRun, failure: dg.DagsterEvent) -> tuple[list[str], bool]:
    """Why the run failed, leaving out holds and waits; and whether by an accident, which may not happen again."""
    records = instance.get_records_for_run(run.run_id, of_type=dg.DagsterEventType.STEP_FAILURE).records
    steps = [record.event_log_entry.get_dagster_event() for record in records]
    causes = [cause_of(step, run.run_id) for step in steps if not is_pause(step)]
    data = failure.job_failure_data if failure.event_specific_data else None
    if data and data.first_step_failure_event:  # it ran to its end
        return causes, any(step.step_failure_data.user_failure_data is None for step in steps)
    return [*causes, data.error.message.strip() if data and data.error else str(failure.message)], True


def _is_unattended(run: dg.DagsterRun) -> bool:
    return COMMAND_TAG not in run.tags and (TO_TAG in run.tags or run.job_name == load_inbox.name)


def _alert(run: dg.DagsterRun, causes: list[str], is_retried: bool) -> Alert:
    what = f" for {run.tags['indexes']}" if "indexes" in run.tags else ""
    then = " It is started again until it gets through." if is_retried else ""
    return Alert(run.job_name, "run failed", f"{run.run_id}{what}: {' '.join(dict.fromkeys(causes))}{then}")


def _again(run: dg.DagsterRun) -> dg.RunRequest:
    tags = {key: run.tags[key] for key in (*RANGE_TAGS, *OWN_RECORD, TO_TAG, "day", "indexes") if key in run.tags}
    tags[ATTEMPT_TAG] = str(int(run.tags.get(ATTEMPT_TAG, 1)) + 1)
    keys = sorted(run.asset_selection) if run.asset_selection else None
    checks = sorted(run.asset_check_selection) if run.asset_check_selection else None
    return dg.RunRequest(
        f"after {run.run_id}", QUIET, tags, run.job_name, asset_selection=keys, asset_check_keys=checks
    )
