"""`ui`: the Dagster web UI and its daemon."""

import os
import signal
import socket
import sys
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from indexsmith.cli.options import home_option, open_home
from indexsmith.errors import IndexsmithError

if TYPE_CHECKING:
    from indexsmith.home import Home


LOOPBACK = "127.0.0.1"


@click.command()
@click.option("--port", type=click.IntRange(1, 65535), default=3000, show_default=True)
@home_option
def ui(port: int, root: Path | None) -> None:
    """Open the Dagster web UI on this home, with the daemon that runs its schedules and inbox."""
    serve(open_home(root), port)


def serve(home: "Home", port: int) -> NoReturn:
    from indexsmith.cli.output import remark
    from indexsmith.production.snapshot import Snapshot
    from resources.instance import prepare

    Snapshot.latest(home)  # a mistake in the settings is better said here than in the UI's log
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            raise IndexsmithError(f"Port {port} is in use. Give another with --port.") from None
    prepare(home)
    remark(f"The UI will be at http://{LOOPBACK}:{port}. Ctrl-C stops it, and with it the schedules and the inbox.")
    os.chdir(home.dagster)
    arguments = [
        "dev",
        "--module-name",
        "pipelines.definitions",
        "--host",
        LOOPBACK,
        "--port",
        str(port),
        "--log-level",
        "warning",
    ]
    environment = os.environ | {"INDEXSMITH_HOME": str(home.root), "DAGSTER_HOME": str(home.dagster)}
    # Dagster stops on SIGTERM by treating it as SIGINT, which a shell has set to be ignored in a background job.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.execve(sys.executable, [sys.executable, "-W", "ignore", "-m", "dagster", *arguments], environment)


COMMANDS = (ui,)
