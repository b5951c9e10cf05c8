"""Sensors: load the inbox, catch up when data arrives, and raise alerts."""

import hashlib
import json
import time
import warnings
from collections.abc import Iterator, Sequence

import dagster as dg

from indexsmith.production import inbox, status
from indexsmith.production.launching import admit_unattended
from indexsmith.production.status import Alert
from pipelines import work
from pipelines.jobs import AssetJob, load_inbox
from resources.line import Line
from resources.webhook import Webhook

# Dagster's run_failure_sensor trips a warning about one of Dagster's own arguments.
warnings.filterwarnings("ignore", "Parameter `owners` of initializer `SensorDefinition", dg.BetaWarning)

RUNNING = dg.DefaultSensorStatus.RUNNING
_RETRY_SECONDS = 600  # files that a failed run left in the inbox are tried again this often


@dg.sensor(name="inbox", job=load_inbox, minimum_interval_seconds=5, default_status=RUNNING)
def inbox_sensor(line: Line) -> dg.RunRequest | dg.SkipReason:
    """Loads files dropped in inbox/ once they are completely written."""
    latest = line.latest()
    paths = inbox.ready(latest.home, latest.settings.desk.settle_seconds)
    if not paths:
        return dg.SkipReason("Files are still being written." if inbox.dropped(latest.home) else "The inbox is empty.")
    stamps = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
    return dg.RunRequest(run_key=_digest(repr((stamps, time.time() // _RETRY_SECONDS))))


def catch_up_sensor(jobs: Sequence[AssetJob]) -> dg.SensorDefinition:
    @dg.sensor(jobs=jobs, minimum_interval_seconds=10, default_status=RUNNING)
    def catch_up(context: dg.SensorEvaluationContext, line: Line) -> Iterator[dg.RunRequest | dg.SkipReason]:
        """Runs what has become due, parents first, when data or a decision has come since an index last ran."""
        latest = line.latest()
        if inbox.dropped(latest.home):
            yield dg.SkipReason("The inbox is not empty yet.")
        elif context.cursor == str(latest.number):
            yield dg.SkipReason("Nothing new has been loaded.")
        else:
            admission = admit_unattended(latest.home, launch=False)
            latest = admission.line
            behind = [index for index in admission.indexes if latest.last_seen(index) < latest.number]
            for due in work.due(latest, behind, None):
                yield due.request(f"{due.job} at {latest.number}")
            context.update_cursor(str(latest.number))

    return catch_up


@dg.sensor(name="alerts", minimum_interval_seconds=60, default_status=RUNNING)
def alerts_sensor(context: dg.SensorEvaluationContext, line: Line, webhook: Webhook) -> dg.SkipReason:
    """Raises each alert once: late files, stopped indexes, flagged data, corrected inputs and rejected files."""
    current = {_digest(repr(alert)): alert for alert in status.alerts(line.latest(), status.new_york_now())}
    raised = set(json.loads(context.cursor or "[]"))
    news = [alert for digest, alert in current.items() if digest not in raised]
    for alert in news:
        context.log.warning(f"{alert.index}: {alert}")
    webhook.post(news)  # if this fails, so does the tick, and the next one posts them again
    context.update_cursor(json.dumps(sorted(current)))
    first = next((f" {alert.index}: {alert}" for alert in current.values()), "")
    return dg.SkipReason(f"{len(current)} open, {len(news)} new.{first}")


@dg.run_failure_sensor(name="run_failures", monitor_all_code_locations=True, default_status=RUNNING)
def failure_sensor(context: dg.RunFailureSensorContext, webhook: Webhook) -> None:
    """Posts each failed run to the webhook."""
    errors = [
        event.step_failure_data.error_display_string.split("\n")[0] for event in context.get_step_failure_events()
    ]
    run = context.dagster_run
    webhook.post(
        [Alert(run.job_name, "run failed", f"{run.run_id}: {'; '.join(errors) or context.failure_event.message}")]
    )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
