"""The runs that the command line starts: one for each asset class, side by side."""

import gc
import multiprocessing
import os
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.queues import SimpleQueue
from pathlib import Path

import dagster as dg
from dagster._core.definitions.job_base import InMemoryJob
from dagster._core.execution.api import execute_run_iterator
from filelock import FileLock, Timeout

from assets.recording import is_pause
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.snapshot import Snapshot
from pipelines.building import build_definitions, snapshot_at
from pipelines.cluster.settings import cluster_of
from pipelines.work import Work
from resources.instance import open_instance, prepare
from resources.snapshots import pin

COMMAND_TAG = "indexsmith/command"
Report = Callable[[str], None]  # told the name of each step that ends
_INTERRUPTED = "DagsterExecutionInterruptedError"
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}  # the run's own log still gets every line

# What Dagster and pandas made on import lives to the end. Searching it for garbage, then and at exit, takes a second.
gc.freeze()


@dataclass(frozen=True)
class Run:
    home: Path
    snapshot: int
    work: Work


def execute(snapshot: Snapshot, work: list[Work], report: Report) -> list[str]:
    """Run the work, and return why each step that failed did. One that is held or waiting has not failed."""
    if cluster := cluster_of(snapshot.home):
        from pipelines.cluster.executor import require_worker

        require_worker(cluster)
    prepare(snapshot.home)
    first, *others = (Run(snapshot.home.root, snapshot.number, each) for each in work)
    if not others:
        return _execute(first, report)
    spawning = multiprocessing.get_context("spawn")
    ended: SimpleQueue[str] = spawning.SimpleQueue()
    threading.Thread(target=_relay, args=(ended, report), daemon=True).start()
    with ProcessPoolExecutor(len(others), spawning, _start_worker, (ended,)) as pool:
        beside = [pool.submit(_execute_in_worker, run) for run in others]
        try:
            return _execute(first, report) + [failure for future in beside for failure in future.result()]
        except BrokenProcessPool:
            raise IndexsmithError("One of the run's processes was killed, perhaps for memory. Run it again.") from None
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.kill()
            raise


def _execute(run: Run, report: Report) -> list[str]:
    home, run_id, keys = Home.open(run.home), str(uuid.uuid4()), frozenset(run.work.keys)
    job = build_definitions(snapshot_at(home, run.snapshot)).resolve_job_def(run.work.job)
    tags = pin(run_id, run.snapshot) | {COMMAND_TAG: "run"} | run.work.tags
    failures: list[str] = []
    interrupted = stopped = False
    with open_instance(home) as instance, _alive(home, run_id):
        _close_dead_runs(home, instance)
        recorded = instance.create_run_for_job(
            job.get_subset(asset_selection=keys), run_id=run_id, run_config=_QUIET, tags=tags, asset_selection=keys
        )
        for event in execute_run_iterator(InMemoryJob(job), recorded, instance):
            if event.is_step_success or event.is_step_failure:
                report(str(event.step_key))
            if event.is_step_failure:
                stopped = True
                failures += [] if is_pause(event) else [_cause(event, run_id)]
                interrupted |= _INTERRUPTED in event.step_failure_data.error_display_string
    Path(_alive(home, run_id).lock_file).unlink(missing_ok=True)
    if interrupted or not (stopped or event.is_job_success):
        raise IndexsmithError(_interruption(event, run_id))
    return failures


def _interruption(last: dg.DagsterEvent, run_id: str) -> str:
    error = last.job_failure_data.error if last.is_job_failure else None
    cause = f" ({error.message.strip()})" if error and error.cls_name != _INTERRUPTED else ""
    return f"Run {run_id} was interrupted{cause}. Run it again."


def _cause(event: dg.DagsterEvent, run_id: str) -> str:
    data = event.step_failure_data
    if data.user_failure_data and data.user_failure_data.description:
        return data.user_failure_data.description
    error = data.error and (data.error.cause or data.error)
    if error and error.cls_name in ("OSError", "PermissionError"):
        return f"{error.message.strip()}. Check the space on the disk and the home's permissions, then run it again."
    return f"{event.step_key}: {error.message.strip() if error else event.message} (run {run_id} has the details)"


def _alive(home: Home, run_id: str) -> FileLock:
    """Held for as long as the run's process lives."""
    return FileLock(home.store / "scratch" / f"run-{run_id}.lock", timeout=0)


def _close_dead_runs(home: Home, instance: dg.DagsterInstance) -> None:
    """A command that was killed could not say so, and the UI would show it running for ever."""
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished, tags={COMMAND_TAG: "run"})):
        with suppress(Timeout), _alive(home, run.run_id):
            if (now := instance.get_run_by_id(run.run_id)) and not now.is_finished:
                instance.report_run_failed(now, "Its process ended before the run did. A later run finishes the work.")


def _relay(ended: "SimpleQueue[str]", report: Report) -> None:
    with suppress(EOFError, OSError):
        while True:
            report(ended.get())


_to_command: list[Report] = []  # in a worker, the way back to the progress bar


def _start_worker(ended: "SimpleQueue[str]") -> None:
    def follow_the_command() -> None:
        if command := multiprocessing.parent_process():
            command.join()
            os._exit(1)

    _to_command.append(ended.put)
    threading.Thread(target=follow_the_command, daemon=True).start()


def _execute_in_worker(run: Run) -> list[str]:
    return _execute(run, _to_command[0])
