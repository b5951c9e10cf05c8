"""What is done in the processes of `ui` before Dagster's own commands start.

Two of Dagster's intervals have no setting, and account for most of what it costs when idle.
"""

from dagster._grpc import server_watcher

from indexsmith.home import Home
from resources.runs import close_runs_of_last_service

_WATCH_SECONDS = 5  # between asking whether the code server is a new one
_FETCH_SECONDS = 240  # between fetching definitions from one that is not; past 300, one failure would stop the daemon


def before_daemon() -> None:
    from dagster._daemon import controller

    server_watcher.WATCH_INTERVAL = _WATCH_SECONDS
    controller.RELOAD_WORKSPACE_INTERVAL = _FETCH_SECONDS
    close_runs_of_last_service(Home.open())


def before_web_server() -> None:
    server_watcher.WATCH_INTERVAL = _WATCH_SECONDS
