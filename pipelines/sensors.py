"""Sensors: load the inbox, catch up when data arrives, and raise alerts."""

import hashlib
import json
import time
import warnings
from collections.abc import Sequence

import dagster as dg

from assets.tables import table_key, table_metadata
from indexsmith.controls import Launch, Restatement
from indexsmith.desk import inbox, status
from indexsmith.desk.status import Alert
from indexsmith.inputs.tables import TABLES
from indexsmith.production.launching import admit_unattended
from indexsmith.production.snapshot import Snapshot
from pipelines import work
from pipelines.jobs import AssetJob, load_inbox
from resources.snapshots import Snapshots
from resources.webhook import Webhook

# Dagster's run_failure_sensor trips a warning about one of Dagster's own arguments.
warnings.filterwarnings("ignore", "Parameter `owners` of initializer `SensorDefinition", dg.BetaWarning)

RUNNING = dg.DefaultSensorStatus.RUNNING
_RETRY_SECONDS = 600  # files that a failed run left in the inbox are tried again this often


@dg.sensor(
    name="inbox",
    job=load_inbox,
    minimum_interval_seconds=5,
    default_status=RUNNING,
    description="Loads files dropped in inbox/ once they are completely written.",
)
def inbox_sensor(snapshots: Snapshots) -> dg.RunRequest | dg.SkipReason:
    latest = snapshots.latest()
    paths = inbox.ready(latest.home, latest.settings.desk.settle_seconds)
    if not paths:
        return dg.SkipReason("Files are still being written." if inbox.dropped(latest.home) else "The inbox is empty.")
    stamps = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
    return dg.RunRequest(run_key=_digest(repr((stamps, time.time() // _RETRY_SECONDS))))


def catch_up_sensor(jobs: Sequence[AssetJob]) -> dg.SensorDefinition:
    @dg.sensor(
        jobs=jobs,
        minimum_interval_seconds=10,
        default_status=RUNNING,
        description="Runs what new data or a decision has made due, parents first.",
    )
    def catch_up(context: dg.SensorEvaluationContext, snapshots: Snapshots) -> dg.SensorResult | dg.SkipReason:
        before, seen = snapshots.latest(), int(context.cursor or -1)
        if inbox.dropped(before.home):
            return dg.SkipReason("The inbox is not empty yet.")
        if seen == before.number:
            return dg.SkipReason("Nothing new has been loaded.")
        # A researcher who loads by hand chooses where each index starts. A desk that is fed by the inbox need not.
        admission = admit_unattended(before, launch=inbox.is_in_use(before.home))
        now = admission.snapshot
        behind = [each for each in admission.indexes if each not in before.rulebook.launches or _has_news(now, each)]
        loaded = [table for table in TABLES if max(now.journal.loads([table]), default=0) > seen]
        return dg.SensorResult(
            [due.request(f"{due.job} at {now.number}") for due in work.due(now, behind, None)],
            cursor=str(now.number),
            asset_events=[
                dg.AssetMaterialization(table_key(each), metadata=table_metadata(now, each)) for each in loaded
            ],
        )

    return catch_up


@dg.sensor(
    name="alerts",
    minimum_interval_seconds=60,
    default_status=RUNNING,
    description="Raises each alert once: late files, stopped indexes, flagged or corrected data, rejected files.",
)
def alerts_sensor(context: dg.SensorEvaluationContext, snapshots: Snapshots, webhook: Webhook) -> dg.SkipReason:
    current = {_digest(repr(alert)): alert for alert in status.alerts(snapshots.latest())}
    raised = set(json.loads(context.cursor or "[]"))
    news = [alert for digest, alert in current.items() if digest not in raised]
    for alert in news:
        context.log.warning(f"{alert.index}: {alert}")
    webhook.post(news)  # if this fails, so does the tick, and the next one posts them again
    context.update_cursor(json.dumps(sorted(current)))
    first = next((f" {alert.index}: {alert}" for alert in current.values()), "")
    return dg.SkipReason(f"{len(current)} open, {len(news)} new.{first}")


@dg.run_failure_sensor(
    name="run_failures",
    monitor_all_code_locations=True,
    default_status=RUNNING,
    description="Posts each failed run to the webhook.",
)
def failure_sensor(context: dg.RunFailureSensorContext, webhook: Webhook) -> None:
    errors = [
        event.step_failure_data.error_display_string.split("\n")[0] for event in context.get_step_failure_events()
    ]
    run = context.dagster_run
    webhook.post(
        [Alert(run.job_name, "run failed", f"{run.run_id}: {'; '.join(errors) or context.failure_event.message}")]
    )


def _has_news(snapshot: Snapshot, index: str) -> bool:
    """Whether anything has come since the index last ran. A launch or a restatement brings its own run."""
    news, ran = snapshot.journal.loads(list(TABLES)), [snapshot.last_seen(index)]
    for number, control in snapshot.journal.decisions:
        if not isinstance(control, Launch | Restatement):
            news.append(number)
        elif control.index == index:
            ran.append(number)
    return max(news, default=0) > max(ran)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
