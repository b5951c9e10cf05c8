"""What `ui` runs: Dagster's code server, web server and daemon, each in a process of its own, and their supervisor.

Nothing here imports pandas or Dagster before it must, since these processes stay in memory all day.
"""

import ctypes
import gc
import os
import signal

LOOPBACK = "127.0.0.1"
LOCATION = "pipelines.definitions"
DESK_VIEW = "/assets/desk"
SUPERVISOR_VARIABLE = "INDEXSMITH_SUPERVISOR"
RELOAD = signal.SIGUSR1


def ask_for_reload() -> bool:
    """Have the definitions built again. Returns False in a process that `ui` did not start."""
    if os.environ.get(SUPERVISOR_VARIABLE) != str(os.getppid()):
        return False
    os.kill(os.getppid(), RELOAD)
    return True


def release_memory() -> None:
    """Hand back what a sensor has finished with, which glibc would keep all day."""
    gc.collect()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
