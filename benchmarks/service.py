"""`indexsmith ui`: what it costs when idle, and how soon an evening in the inbox is published."""

import os
import shutil
import signal
import socket
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.commands import BASELINE, TODAY, Code, resident_bytes
from benchmarks.homes import LATER_DAYS, ten_years
from benchmarks.plan import Plan
from benchmarks.report import Row
from benchmarks.workspace import say
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.settings.desk import Desk

_EVENING_TARGET_SECONDS, _IDLE_TARGET_SHARE, _IDLE_TARGET_MB = 20, 0.03, 600
_START_SECONDS, _REST_SECONDS = 30, 20
_IDLE_SECONDS = {BASELINE.name: 60, TODAY.name: 240}  # in which the daemon's slowest chore comes round once
_PATIENCE_SECONDS = 600


@dataclass(frozen=True)
class Figures:
    evening_seconds: list[float]
    idle_share: float  # of one core
    idle_mb: float


def run(plan: Plan) -> Iterator[Row]:
    old, new = _measure(plan, BASELINE), _measure(plan, TODAY)
    yield Row(
        "with `ui` running: a complete evening in the inbox to all 15 published, after the files settle",
        _spread(new.evening_seconds),
        f"{BASELINE.name}: {_spread(old.evening_seconds)}",
        f"{_EVENING_TARGET_SECONDS} s",
        statistics.median(new.evening_seconds) <= _EVENING_TARGET_SECONDS,
    )
    yield Row(
        "`ui` when idle",
        f"{new.idle_share:.1%} of a core, {new.idle_mb:.0f} MB",
        f"{BASELINE.name}: {old.idle_share:.1%}, {old.idle_mb:.0f} MB",
        f"{_IDLE_TARGET_SHARE:.0%} and {_IDLE_TARGET_MB} MB",
        new.idle_share <= _IDLE_TARGET_SHARE and new.idle_mb <= _IDLE_TARGET_MB,
    )


def _measure(plan: Plan, code: Code) -> Figures:
    """Idleness is measured last, so that it includes whatever the evenings have left in memory."""
    size = ten_years(plan)
    home = size.copy_of_backfilled(code)
    with _serving(code, home) as ui:
        evenings = [_evening(home, size.inputs() / str(day)) for day in LATER_DAYS[: plan.repeats]]
        say(f"{code.name}: evenings took {_spread(evenings)}. Leaving it idle")
        before = _cpu_seconds(ui)
        time.sleep(_IDLE_SECONDS[code.name])
        share = (_cpu_seconds(ui) - before) / _IDLE_SECONDS[code.name]
        return Figures(evenings, share, resident_bytes([ui, *ui.children(recursive=True)]) / 1e6)


@contextmanager
def _serving(code: Code, home: Path) -> Iterator[psutil.Process]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = code.command("ui", "--port", str(port), "--home", home)
    with (home / "ui.log").open("wb") as log:
        process = subprocess.Popen(command, cwd=code.folder(), stdout=log, stderr=log, start_new_session=True)
    ui = psutil.Process(process.pid)
    try:
        time.sleep(_START_SECONDS)
        yield ui
    finally:
        for each in (ui, *ui.children(recursive=True)):
            with suppress(ProcessLookupError):
                os.kill(each.pid, signal.SIGKILL)
        process.wait()


def _evening(home: Path, inputs: Path) -> float:
    for path in inputs.iterdir():
        shutil.copy(path, home / "inbox")
    settled = time.monotonic() + Desk().settle_seconds
    levels = [home / "published" / index / "levels.csv" for index in BUILT_IN]
    _until(lambda: all(path.read_text().splitlines()[-1].startswith(inputs.name) for path in levels), home)
    seconds = time.monotonic() - settled
    time.sleep(_REST_SECONDS)
    return seconds


def _until(condition: Callable[[], bool], home: Path) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"The evening was not published. See {home / 'ui.log'}.")
        time.sleep(0.2)


def _cpu_seconds(ui: psutil.Process) -> float:
    """That of all its processes, and of those that have ended, which their parents are charged with."""
    total = 0.0
    for process in (ui, *ui.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def _spread(seconds: list[float]) -> str:
    return f"{statistics.median(seconds):.0f} s ({min(seconds):.0f} to {max(seconds):.0f})"
