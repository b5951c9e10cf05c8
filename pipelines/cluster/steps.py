"""The worker's side. A step stays in Redis until it ends, and is queued again if its worker falls silent."""

# Celery and dagster-celery have no types, and may not be installed.
# mypy: disable-error-code="import-untyped, import-not-found, no-untyped-call, misc"

import time
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dagster as dg
from celery import Celery, Task, bootsteps
from celery.worker import state
from dagster_celery.tasks import create_task

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from pipelines.cluster.executor import celery_app
from pipelines.cluster.settings import FILE_NAME, Cluster

_COUNT_KEPT_SECONDS = 24 * 3600


def worker_app(cluster: Cluster) -> Celery:
    app = celery_app(cluster)
    create_task(app, base=CountedStep, cluster=cluster, shared=False)
    app.steps["consumer"].add(type("Pulse", (Pulse,), {"seconds": cluster.pulse_seconds}))
    return app


@lru_cache(maxsize=4)
def definitions_for(run_id: str, root: str, snapshot: int, release: str) -> dg.Definitions:
    """Built once a run, since a worker outlives any data and settings."""
    # Imported late, as DuckDB's threads would not survive the pool's fork.
    from indexsmith.desk import unattended
    from pipelines.building import build_definitions, snapshot_at

    if release != version("indexsmith"):
        raise IndexsmithError(f"A worker has Indexsmith {version('indexsmith')}, not {release}. Install the same.")
    if not (Home(Path(root)).dagster / FILE_NAME).exists():
        raise IndexsmithError(f"A worker cannot see {root}. Mount the home at that path on every machine.")
    return build_definitions(snapshot_at(unattended.open_home(root), snapshot))


class CountedStep(Task):
    """Celery would hand on for ever a step that kills each worker in turn, as by running out of memory."""

    cluster: Cluster

    def before_start(self, task_id: str, args: Any, kwargs: Any) -> None:
        key = f"indexsmith-attempts-{task_id}"
        attempt, _ = self.backend.client.pipeline().incr(key).expire(key, _COUNT_KEPT_SECONDS).execute()
        if attempt > self.cluster.max_attempts:
            raise IndexsmithError(f"Its worker was lost {attempt - 1} times. Check the workers' memory and logs.")


class Pulse(bootsteps.StartStopStep):
    """Keeps this worker's steps its own while it lives.

    Kombu requeues a message once it has been out for the visibility timeout, whether or not its worker is alive. With
    the clock reset at each pulse, that timeout can be seconds while a step takes hours.
    """

    requires = ("celery.worker.consumer.tasks:Tasks",)
    seconds: float
    _timer: Any = None

    def start(self, consumer: Any) -> None:
        self._timer = consumer.timer.call_repeatedly(self.seconds, self._renew, (consumer.task_consumer.channel,))

    def stop(self, consumer: Any) -> None:
        if self._timer:
            self._timer.cancel()

    @staticmethod
    def _renew(channel: Any) -> None:
        if taken := {request.message.delivery_tag: time.time() for request in state.reserved_requests}:
            with channel.conn_or_acquire() as redis:
                redis.zadd(channel.unacked_index_key, taken, xx=True)
