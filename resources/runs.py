"""Runs whose process has died. It could not say so, and Dagster would show them running for ever."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from indexsmith.home import Home
from resources.instance import open_instance

COMMAND_TAG = "indexsmith/command"  # on a run that a command executes in its own process
_Status = dg.DagsterRunStatus
_UNDER_WAY = [_Status.NOT_STARTED, _Status.STARTING, _Status.STARTED, _Status.CANCELING]


@contextmanager
def alive(home: Home, run_id: str) -> Iterator[None]:
    """Held by a command for as long as it executes the run."""
    path = home.store / "scratch" / f"run-{run_id}.lock"
    with FileLock(path, timeout=0):
        yield
    Path(path).unlink(missing_ok=True)


def close_runs_of_dead_commands(home: Home, instance: dg.DagsterInstance) -> None:
    for run in instance.get_runs(dg.RunsFilter(statuses=_UNDER_WAY, tags={COMMAND_TAG: "run"})):
        with suppress(Timeout), alive(home, run.run_id):
            _close(instance, run.run_id, "Its process ended before the run did. A later run finishes the work.")


def close_runs_of_last_service(home: Home) -> None:
    """For a daemon that is about to start. Whatever the last one launched ended with it."""
    with open_instance(home) as instance:
        for run in instance.get_runs(dg.RunsFilter(statuses=_UNDER_WAY)):
            if COMMAND_TAG not in run.tags:
                _close(instance, run.run_id, "`indexsmith ui` stopped before the run ended.")


def _close(instance: dg.DagsterInstance, run_id: str, why: str) -> None:
    if (run := instance.get_run_by_id(run_id)) and not run.is_finished:
        if run.status == _Status.CANCELING:
            instance.report_run_canceled(run, why)
        else:
            instance.report_run_failed(run, why)
