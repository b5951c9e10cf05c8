"""Runs one of Dagster's own commands so that it cannot outlive the supervisor, whose pipe is its standard input."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from importlib.metadata import entry_points

from indexsmith.packages import prefer_own

_COMMANDS = {"code server": "dagster", "daemon": "dagster-daemon", "web server": "dagster-webserver"}
_GRACE_SECONDS = 10  # for the requests that a code server had already taken when it was retired

prefer_own()  # at the top, since each run's process imports this module again
if __name__ != "__main__":
    gc.set_threshold(50_000, 20, 100)  # a run starts sooner, as a command does


def main(name: str) -> None:
    threading.Thread(target=_obey_supervisor, daemon=True).start()
    if name != "code server":
        from resources import service

        service.before_daemon() if name == "daemon" else service.before_web_server()
    entry_points(group="console_scripts")[_COMMANDS[name]].load()()


def _obey_supervisor() -> None:
    while os.read(0, 1):
        threading.Thread(target=_end_after_runs, daemon=True).start()
    os.killpg(os.getpid(), signal.SIGKILL)


def _end_after_runs() -> None:
    time.sleep(_GRACE_SECONDS)
    while multiprocessing.active_children():
        time.sleep(1)
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv.pop(1))
