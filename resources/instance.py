"""The Dagster instance that lives in a home."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import dagster as dg
import sqlalchemy
import yaml
from dagster._core.instance.ref import InstanceRef
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.sqlite_storage import DagsterSqliteStorage
from dagster._serdes import ConfigurableClassData

from indexsmith import files
from indexsmith.home import Home

CONFIG = """\
# Dagster's own settings for this home. They are yours to change.
telemetry:
  enabled: false
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
concurrency:
  runs:
    max_concurrent_runs: 2
run_monitoring:
  enabled: true
"""


def prepare(home: Home) -> None:
    """Make the instance if there is none. It is built aside, so that a kill cannot leave half a database."""
    config = home.dagster / "dagster.yaml"
    if config.exists() and ((home.dagster / "history").exists() or not _uses_sqlite(home)):
        return
    with home.lock("dagster") as scratch:
        if not config.exists():
            home.replace(config, CONFIG.encode(), scratch)
        if _uses_sqlite(home) and not (home.dagster / "history").exists():
            DagsterSqliteStorage.from_local(str(scratch)).dispose()
            shutil.rmtree(home.dagster / "schedules", ignore_errors=True)
            for name in ("schedules", "history"):
                files.move(scratch / name, home.dagster / name)


def open_instance(home: Home) -> dg.DagsterInstance:
    prepare(home)
    reference = InstanceRef.from_dir(str(home.dagster))
    if _uses_sqlite(home):
        config = yaml.safe_dump({"base_dir": str(home.dagster)})
        reference = reference._replace(storage_data=ConfigurableClassData(__name__, "QuickStorage", config))
    return dg.DagsterInstance.from_ref(reference)


def _uses_sqlite(home: Home) -> bool:
    return "storage" not in (yaml.safe_load((home.dagster / "dagster.yaml").read_text()) or {})


class QuickEventLog(SqliteEventLogStorage):
    """Dagster's own event log and files, on connections that stay open.

    Dagster opens, syncs and closes SQLite for every event, which is nearly all that recording a partition costs.
    """

    @cached_property
    def _engines(self) -> dict[str, sqlalchemy.Engine]:
        return {}

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._db_lock:
            if shard not in self._engines:
                engine = sqlalchemy.create_engine(self.conn_string_for_shard(shard), connect_args={"timeout": 60})
                # In write-ahead mode this is safe against a kill; a power cut can lose the last lines of the log.
                sqlalchemy.event.listen(engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous = NORMAL"))
                self._initdb(engine)
                self._engines[shard] = engine
            with self._engines[shard].begin() as connection:
                yield connection

    def dispose(self) -> None:
        super().dispose()
        while self._engines:
            self._engines.popitem()[1].dispose()


class QuickStorage(DagsterSqliteStorage):
    def __init__(self, base_dir: str, inst_data: ConfigurableClassData | None = None) -> None:
        super().__init__(base_dir, inst_data)
        self._event_log_storage = QuickEventLog(f"{base_dir}/history/runs/")

    @classmethod
    def from_config_value(cls, inst_data: ConfigurableClassData, config_value: Any) -> "QuickStorage":
        return cls(config_value["base_dir"], inst_data)


class HomeStorage(DagsterSqliteStorage):
    """The home's SQLite files, for a `dagster dev` that was given no DAGSTER_HOME. See dagster.yaml."""

    @classmethod
    def config_type(cls) -> Any:
        return {}

    @classmethod
    def from_config_value(cls, inst_data: ConfigurableClassData, config_value: Any) -> "HomeStorage":
        home = Home.open()
        prepare(home)
        return cls(str(home.dagster), inst_data)
