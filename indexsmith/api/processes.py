"""Doing pieces of work side by side, a process each, under one progress bar."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, suppress
from multiprocessing.queues import SimpleQueue
from pathlib import Path
from typing import TypeVar

from indexsmith.errors import IndexsmithError
from indexsmith.packages import prefer_own

T = TypeVar("T")
Report = Callable[[str], None]  # told the name of each step that ends
_ALLOCATOR_THREAD = "jemalloc_bg_thd"  # Arrow's, which is made to survive a fork
_to_command: list[Report] = []  # in a worker, the way back to the progress bar


def side_by_side(tasks: Sequence[Callable[[Report], T]], bar: AbstractContextManager[Report]) -> list[T]:
    """The first task runs in this process."""
    first, *others = tasks
    if not others:
        with bar as report:
            return [first(report)]
    # A fork saves importing pandas and Dagster again, which takes as long as a day's work.
    context = multiprocessing.get_context("fork") if _has_one_thread() else multiprocessing.get_context("spawn")
    ended: SimpleQueue[str] = context.SimpleQueue()
    with ProcessPoolExecutor(len(others), context, _start_worker, (ended,)) as pool:
        beside = [pool.submit(_in_worker, task) for task in others]
        try:
            with bar as report:
                threading.Thread(target=_relay, args=(ended, report), daemon=True).start()
                return [first(report), *(future.result() for future in beside)]
        except BrokenProcessPool:
            raise IndexsmithError("One of the run's processes was killed, perhaps for memory. Run it again.") from None
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.kill()
            raise


def _has_one_thread() -> bool:
    """Only then is a fork safe, as another thread might hold a lock. Only Linux can tell."""
    try:
        names = [(task / "comm").read_text().strip() for task in Path("/proc/self/task").iterdir()]
    except OSError:
        return False
    return len(names) - names.count(_ALLOCATOR_THREAD) == 1


def _relay(ended: "SimpleQueue[str]", report: Report) -> None:
    with suppress(EOFError, OSError):
        while True:
            report(ended.get())


def _start_worker(ended: "SimpleQueue[str]") -> None:
    def follow_the_command() -> None:
        if command := multiprocessing.parent_process():
            command.join()
            os._exit(1)

    prefer_own()
    _to_command[:] = [ended.put]
    threading.Thread(target=follow_the_command, daemon=True).start()


def _in_worker(task: Callable[[Report], T]) -> T:
    return task(_to_command[0])
