"""The runs that the command line starts: one for each asset class, side by side."""

import gc
import uuid
from functools import partial
from pathlib import Path

import dagster as dg
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.execution.api import execute_run_iterator

from assets.recording import cause_of, is_pause
from indexsmith.api.processes import Report, side_by_side
from indexsmith.api.progress import progress
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.snapshot import Snapshot
from pipelines.cluster.settings import cluster_of
from pipelines.jobs import build_job
from pipelines.work import Work
from resources.instance import open_instance, prepare
from resources.logs import QUIET
from resources.runs import COMMAND_TAG, alive, close_runs_of_dead_commands
from resources.snapshots import pin, snapshot_for

_INTERRUPTED = "DagsterExecutionInterruptedError"

# What Dagster and pandas made on import lives to the end. Searching it for garbage, then and at exit, takes a second.
gc.freeze()


def execute(snapshot: Snapshot, work: list[Work], *, spawn: bool) -> list[str]:
    """Run the work, and return why each step that failed did. One that is held or waiting has not failed."""
    if cluster := cluster_of(snapshot.home):
        from pipelines.cluster.executor import require_worker

        require_worker(cluster)
    prepare(snapshot.home)
    runs = [partial(_execute, snapshot.home.root, snapshot.number, each) for each in work]
    bar = progress(sum(len(each.keys) for each in work))
    if spawn:
        return [failure for failures in side_by_side(runs, bar) for failure in failures]
    with bar as report:
        return [failure for run in runs for failure in run(report)]


def _execute(root: Path, number: int, work: Work, report: Report) -> list[str]:
    home, run_id = Home.open(root), str(uuid.uuid4())
    job = build_job(snapshot_for(root, number, run_id), work)
    tags = pin(run_id, number) | {COMMAND_TAG: "run"} | work.tags
    failures: list[str] = []
    interrupted = stopped = False
    with open_instance(home) as instance, alive(home, run_id):
        close_runs_of_dead_commands(home, instance)
        recorded = instance.create_run_for_job(
            job, run_id=run_id, run_config=QUIET, tags=tags, asset_selection=frozenset(work.keys)
        )
        for event in execute_run_iterator(InMemoryJob(job), recorded, instance):
            if event.is_step_success or event.is_step_failure:
                report(str(event.step_key))
            if event.is_step_failure:
                stopped = True
                failures += [] if is_pause(event) else [cause_of(event, run_id)]
                interrupted |= _INTERRUPTED in event.step_failure_data.error_display_string
    if interrupted or not (stopped or event.is_job_success):
        raise IndexsmithError(_interruption(event, run_id))
    return failures


def _interruption(last: dg.DagsterEvent, run_id: str) -> str:
    error = last.job_failure_data.error if last.is_job_failure else None
    cause = f" ({error.message.strip()})" if error and error.cls_name != _INTERRUPTED else ""
    return f"Run {run_id} was interrupted{cause}. Run it again."
