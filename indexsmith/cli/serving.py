"""`ui`: the Dagster web UI and its daemon."""

import fcntl
import os
import socket
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from indexsmith.cli.options import home_option, open_home
from indexsmith.errors import IndexsmithError

if TYPE_CHECKING:
    from indexsmith.home import Home

# Left to themselves, the allocators of glibc and Arrow keep what a sensor has freed.
_SMALL_WHEN_IDLE = {"MALLOC_ARENA_MAX": "2", "ARROW_DEFAULT_MEMORY_POOL": "system"}


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
@home_option
def ui(port: int, root: Path | None) -> None:
    """Open the desk view in Dagster's web UI, with the daemon that runs the schedules, inbox and deliveries."""
    serve(open_home(root), port)


def serve(home: "Home", port: int) -> NoReturn:
    from indexsmith.api.progress import remark
    from indexsmith.desk import unattended
    from indexsmith.packages import prefer_own
    from indexsmith.production.snapshot import Snapshot
    from indexsmith.service import LOOPBACK

    prefer_own()
    from pipelines.cluster.settings import cluster_of
    from resources.instance import prepare_service

    Snapshot.latest(unattended.open_home(home.root))  # a mistake is better said here than in the UI's log
    cluster_of(home)
    if mistake := unattended.settings_mistake(home):
        remark(f"Warning: {mistake}")
    _claim(home)
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            raise IndexsmithError(f"Port {port} is in use. Give another with --port.") from None
    folder = prepare_service(home)
    remark("Starting Dagster")
    os.chdir(folder)
    environment = _SMALL_WHEN_IDLE | dict(os.environ) | {"INDEXSMITH_HOME": str(home.root), "DAGSTER_HOME": str(folder)}
    os.execve(sys.executable, [sys.executable, "-m", "indexsmith.service.supervisor", str(port)], environment)


def _claim(home: "Home") -> None:
    """Hold the home for as long as this process lives. A second daemon would take the first one's runs for dead."""
    descriptor = os.open(home.dagster / "ui.lock", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise IndexsmithError(f"`indexsmith ui` is already running on {home.root}. Use it, or stop it first.") from None
    os.set_inheritable(descriptor, True)


COMMANDS = (ui,)
