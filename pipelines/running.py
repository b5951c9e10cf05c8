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

from assets.recording import cause_of, is_pause
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.production.snapshot import Snapshot
from pipelines.building import build_definitions, snapshot_at
from pipelines.cluster.settings import cluster_of
from pipelines.work import Work
from resources.instance import open_instance, prepare
from resources.runs import COMMAND_TAG, alive, close_runs_of_dead_commands
from resources.snapshots import pin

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
    with open_instance(home) as instance, alive(home, run_id):
        close_runs_of_dead_commands(home, instance)
        recorded = instance.create_run_for_job(
            job.get_subset(asset_selection=keys), run_id=run_id, run_config=_QUIET, tags=tags, asset_selection=keys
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
