"""The runs that the command line starts: one for each asset class, side by side."""

import logging
import multiprocessing
import os
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.queues import SimpleQueue
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from indexsmith.home import Home
from indexsmith.production.snapshot import Snapshot
from indexsmith.settings import read_settings
from indexsmith.store.journal import Journal
from pipelines.building import build_definitions
from pipelines.work import Work
from resources.instance import open_instance, prepare
from resources.line import pin

COMMAND_TAG = "indexsmith/command"
Report = Callable[[str], None]  # told the name of each step that ends


@dataclass(frozen=True)
class Run:
    home: Path
    snapshot: int
    work: Work


def execute(line: Snapshot, work: list[Work], report: Report) -> list[str]:
    """Run the work, and return why each step that failed did."""
    prepare(line.home)
    first, *others = (Run(line.home.root, line.number, each) for each in work)
    if not others:
        return _execute(first, report)
    spawning = multiprocessing.get_context("spawn")
    ended: SimpleQueue[str] = spawning.SimpleQueue()
    threading.Thread(target=_relay, args=(ended, report), daemon=True).start()
    with ProcessPoolExecutor(len(others), spawning, _start_worker, (ended,)) as pool:
        beside = [pool.submit(_execute_in_worker, run) for run in others]
        try:
            return _execute(first, report) + [failure for future in beside for failure in future.result()]
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.kill()
            raise


def _execute(run: Run, report: Report) -> list[str]:
    home, run_id = Home.open(run.home), str(uuid.uuid4())
    line = Snapshot(Journal.read(home).at(run.snapshot), read_settings(home.settings))
    job = build_definitions(line).resolve_job_def(run.work.job).with_logger_defs({"progress": _progress_logger(report)})
    tags = pin(run_id, run.snapshot) | {COMMAND_TAG: "run"} | run.work.tags
    with open_instance(home) as instance, _alive(home, run_id):
        _close_dead_runs(home, instance)
        result = job.execute_in_process(
            {"loggers": {"progress": {}}},
            instance,
            asset_selection=run.work.keys,
            tags=tags,
            run_id=run_id,
            raise_on_error=False,
        )
    Path(_alive(home, run_id).lock_file).unlink(missing_ok=True)
    failures = [_cause(event, run_id) for event in result.get_step_failure_events()]
    return failures or ([] if result.success else [f"Run {run_id} was interrupted. Run it again."])


def _cause(event: dg.DagsterEvent, run_id: str) -> str:
    data = event.step_failure_data
    if data.user_failure_data and data.user_failure_data.description:
        return data.user_failure_data.description
    error = data.error and (data.error.cause or data.error)
    return f"{event.step_key}: {error.message.strip() if error else event.message} (run {run_id} has the details)"


def _progress_logger(report: Report) -> dg.LoggerDefinition:
    class Steps(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            event = getattr(record, "dagster_event", None)
            if event and (event.is_step_success or event.is_step_failure):
                report(event.step_key)

    @dg.logger
    def progress(context: dg.InitLoggerContext) -> logging.Logger:
        logger = logging.Logger("progress")
        logger.addHandler(Steps())
        return logger

    return progress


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
