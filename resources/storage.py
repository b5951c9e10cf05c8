"""Dagster's own SQLite files, on connections that stay open.

Dagster opens SQLite, checks its schema, compiles the statement, syncs and closes for every event and every look at the
queue. That is nearly all that recording a partition costs, and most of what an idle daemon does.
"""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.runs import SqliteRunStorage
from dagster._core.storage.schedules import SqliteScheduleStorage
from dagster._core.storage.sqlite_storage import DagsterSqliteStorage

_IS_MADE = "SELECT 1 FROM sqlite_master WHERE name = 'event_logs'"
_KEPT_WITHOUT_RUN = 1000
_OPEN_LOGS = 8  # each run's log is a file, and a web server reads thousands in its life


def _new_engine(path: str) -> sqlalchemy.Engine:
    engine = sqlalchemy.create_engine(sqlalchemy.URL.create("sqlite", database=path), connect_args={"timeout": 60})
    # In write-ahead mode this is safe against a kill; a power cut can lose the last lines of the log.
    sqlalchemy.event.listen(engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous = NORMAL"))
    return engine


_shared_engine = lru_cache(maxsize=8)(_new_engine)  # each tick of a sensor opens the instance again


def _copy_tables(index: str, path: str) -> None:
    """Give a run's file the tables of the index of all runs. Dagster would load all its migrations to make the same."""
    with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as log:
        if log.execute(_IS_MADE).fetchall():
            return
        with closing(sqlite3.connect(index, timeout=60)) as model:
            statements = model.execute("SELECT sql FROM sqlite_master WHERE name NOT LIKE 'sqlite_%'").fetchall()
            versions = model.execute("SELECT version_num FROM alembic_version").fetchall()
        log.execute("PRAGMA synchronous = NORMAL")
        log.execute("BEGIN IMMEDIATE")
        if not log.execute(_IS_MADE).fetchall():  # by another process, meanwhile
            for (statement,) in statements:
                log.execute(statement)
            log.executemany("INSERT INTO alembic_version VALUES (?)", versions)
        log.execute("COMMIT")
        with suppress(sqlite3.OperationalError):  # refused while another process reads it, which costs only speed
            log.execute("PRAGMA journal_mode = WAL")


class _OneFile:
    def __init__(self, path: str) -> None:
        super().__init__(f"sqlite:///{path}")  # type: ignore[call-arg]
        self._engine = _shared_engine(path)

    def connect(self) -> Any:
        return self._engine.begin()

    def dispose(self) -> None:
        self._engine.dispose()


class QuickRuns(_OneFile, SqliteRunStorage):
    pass


class QuickSchedules(_OneFile, SqliteScheduleStorage):
    """Dagster asks after its own tables several times in each tick. Once they are there, they stay."""

    @cached_property
    def _found(self) -> set[str]:
        return set()

    def has_instigators_table(self) -> bool:
        return self._has("instigators", super().has_instigators_table)

    def has_built_index(self, migration_name: str) -> bool:
        return self._has(migration_name, partial(super().has_built_index, migration_name))

    def _has(self, name: str, look: Callable[[], bool]) -> bool:
        if name not in self._found and look():
            self._found.add(name)
        return name in self._found


class QuickEventLog(SqliteEventLogStorage):
    @cached_property
    def _engines(self) -> dict[str, sqlalchemy.Engine]:
        return {}

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._db_lock:
            engine = self._engines.pop(shard, None) or self._open(shard)
            self._engines[shard] = engine
            if len(self._engines) > _OPEN_LOGS:
                self._engines.pop(next(iter(self._engines))).dispose()
            with engine.begin() as connection:
                yield connection

    def _open(self, shard: str) -> sqlalchemy.Engine:
        index, path = self.path_for_shard("index"), self.path_for_shard(shard)
        if path == index:
            return _shared_engine(index)
        _copy_tables(index, path)
        return _new_engine(path)

    def store_event(self, event: dg.EventLogEntry) -> None:
        super().store_event(event)
        if not event.run_id:  # the desk view adds thousands a day, and the UI reads them from the index
            with self._connect(event.run_id) as connection:
                oldest = f"(SELECT max(id) - {_KEPT_WITHOUT_RUN} FROM event_logs)"
                connection.exec_driver_sql(f"DELETE FROM event_logs WHERE id < {oldest}")
        with suppress(OSError):  # a run's page watches this file, which an open connection leaves unchanged
            os.utime(self.path_for_shard(event.run_id))

    def dispose(self) -> None:
        super().dispose()
        while self._engines:
            self._engines.popitem()[1].dispose()


class QuickStorage(DagsterSqliteStorage):
    """The files must exist: see `make`."""

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        super(DagsterSqliteStorage, self).__init__()  # type: ignore[no-untyped-call]
        self.base_dir, self._inst_data = base_dir, inst_data
        self._run_storage = QuickRuns(f"{base_dir}/history/runs.db")
        self._event_log_storage = QuickEventLog(f"{base_dir}/history/runs/")
        self._schedule_storage = QuickSchedules(f"{base_dir}/schedules/schedules.db")

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "QuickStorage":
        return cls(config_value["base_dir"], inst_data)

    @staticmethod
    def make(folder: Path) -> None:
        """Make the files in `folder`, without the sync that SQLite would do after every table and index."""

        def unsynced(raw: Any, _: Any) -> None:
            raw.execute("PRAGMA synchronous = OFF")

        sqlalchemy.event.listen(sqlalchemy.Engine, "connect", unsynced)
        try:
            DagsterSqliteStorage.from_local(str(folder)).dispose()
        finally:
            sqlalchemy.event.remove(sqlalchemy.Engine, "connect", unsynced)
