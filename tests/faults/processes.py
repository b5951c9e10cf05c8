"""Commands in real processes, which are killed or find the disk full at a chosen step.

Each is forked from a server that has imported everything once, so that a test can afford dozens.
"""

import errno
import multiprocessing
import os
import resource
import signal
import sys
import tempfile
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from indexsmith import cli, files
from indexsmith.api import running
from indexsmith.errors import Waiting
from indexsmith.production.agenda import Agenda
from indexsmith.production.stages import run_stage

KILLED = -signal.SIGKILL
_FORKING = multiprocessing.get_context("forkserver")
_FORKING.set_forkserver_preload(["tests.faults.preloaded"])


@dataclass(frozen=True)
class Fault:
    """`what` happens in the place of the `number`-th `step`: a rename, a write's sync, or a swap's second half."""

    what: str  # kill, pause, full (from then on) or full once
    step: str
    number: int


class Command:
    def __init__(self, home, arguments, fault=None, **conditions):
        descriptor, name = tempfile.mkstemp(dir=home.root.parent, suffix=".log")
        os.close(descriptor)
        self._log = Path(name)
        whole = [*map(str, arguments), "--home", str(home.root)]
        self._paused, self._resumed = _FORKING.Event(), _FORKING.Event()
        conditions |= {"paused": self._paused, "resumed": self._resumed}
        self._process = _FORKING.Process(target=_main, args=(whole, fault, name), kwargs=conditions, daemon=True)
        self._process.start()

    def until_paused(self):
        assert self._paused.wait(120), self.output
        return self

    def finish(self):
        self._resumed.set()
        self._process.join(120)
        return self

    @property
    def status(self):
        return self._process.exitcode

    @property
    def output(self):
        return self._log.read_text()


def execute(home, arguments, fault=None, **conditions):
    return Command(home, arguments, fault, **conditions).finish()


def succeed(home, arguments, **conditions):
    command = execute(home, arguments, **conditions)
    assert command.status == 0, command.output
    return command.output


def _main(arguments, fault, log, *, paused, resumed, dagster=False, can_exchange=True, max_file_bytes=None):
    with Path(log).open("ab") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    if not dagster:
        running._execute = _execute_plainly
    if not can_exchange:
        files._exchange = lambda first, second: False
    if max_file_bytes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (max_file_bytes, max_file_bytes))
    if fault:
        _arm(fault, paused, resumed)
    sys.argv = ["indexsmith", *arguments]
    cli.main()


def _execute_plainly(snapshot, indexes, to, stages, spawn):
    """The same stages in the same order, without the seconds that Dagster takes."""
    stops = [
        run_stage(snapshot, index, stage, to).stop
        for index in indexes
        for stage in Agenda(snapshot, index, to).stages(stages)
    ]
    return [str(stop) for stop in stops if stop and not isinstance(stop, Waiting)]


def _arm(fault, paused, resumed):
    numbers = count(1)

    def faulty(call):
        def step(*arguments, **options):
            number = next(numbers)
            if number == fault.number and fault.what == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            elif number == fault.number and fault.what == "pause":
                paused.set()
                resumed.wait(120)
            elif number == fault.number or (number > fault.number and fault.what == "full"):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return call(*arguments, **options)

        return step

    if fault.step == "sync":
        os.fsync = faulty(os.fsync)
    elif fault.step == "swap":
        files.finish_swap = faulty(files.finish_swap)
    else:
        os.replace = faulty(os.replace)
        files._exchange = faulty(files._exchange)
