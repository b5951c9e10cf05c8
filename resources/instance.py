"""The Dagster instance that lives in a home."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
import yaml
from dagster._config import process_config, resolve_to_config_type
from dagster._core.instance.ref import InstanceRef
from dagster._core.storage.config import pg_config
from dagster._core.storage.event_log import SqliteEventLogStorage
from dagster._core.storage.sqlite_storage import DagsterSqliteStorage
from dagster._serdes import ConfigurableClassData

from indexsmith import files
from indexsmith.errors import IndexsmithError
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
    """Make the instance if there is none."""
    if _config(home).exists() and "storage" not in read_yaml(_config(home)) and (home.dagster / "history").exists():
        return
    with home.lock("dagster") as scratch:
        if not _config(home).exists():
            home.replace(_config(home), CONFIG.encode(), scratch)
        if uses_postgres(home):
            _make_postgres(home)
        elif _uses_sqlite(home) and not (home.dagster / "history").exists():
            _make_sqlite(home, scratch)


def open_instance(home: Home) -> dg.DagsterInstance:
    prepare(home)
    reference = InstanceRef.from_dir(str(home.dagster))
    if _uses_sqlite(home):
        config = yaml.safe_dump({"base_dir": str(home.dagster)})
        reference = reference._replace(storage_data=ConfigurableClassData(__name__, "QuickStorage", config))
    return dg.DagsterInstance.from_ref(reference)


def uses_postgres(home: Home) -> bool:
    return _config(home).exists() and "postgres" in (read_yaml(_config(home)).get("storage") or {})


def require_cluster_extra(asker: Path, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise IndexsmithError(f"{asker} needs the extra `cluster`. In a checkout: pip install '.[cluster]'")


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        document = yaml.safe_load(path.read_bytes()) or {}
    except yaml.YAMLError as error:
        raise IndexsmithError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(document, dict):
        raise IndexsmithError(f"{path} must hold lines of `key: value`.")
    return document


def _config(home: Home) -> Path:
    return home.dagster / "dagster.yaml"


def _uses_sqlite(home: Home) -> bool:
    return "storage" not in read_yaml(_config(home))


def _make_sqlite(home: Home, scratch: Path) -> None:
    """Built aside, so that a kill cannot leave half a database, and synced once, not after every table and index."""

    def unsynced(raw: Any, _: Any) -> None:
        raw.execute("PRAGMA synchronous = OFF")

    sqlalchemy.event.listen(sqlalchemy.Engine, "connect", unsynced)
    try:
        DagsterSqliteStorage.from_local(str(scratch)).dispose()
    finally:
        sqlalchemy.event.remove(sqlalchemy.Engine, "connect", unsynced)
    for path in scratch.rglob("*"):
        files.sync(path)
    shutil.rmtree(home.dagster / "schedules", ignore_errors=True)
    for name in ("schedules", "history"):
        files.move(scratch / name, home.dagster / name)


def _make_postgres(home: Home) -> None:
    """Dagster makes its tables on first use, which two processes must not do at once."""
    require_cluster_extra(_config(home), "dagster_postgres")
    from dagster_postgres.utils import pg_url_from_config  # type: ignore[import-not-found, unused-ignore]

    given = read_yaml(_config(home))["storage"]["postgres"]
    config = process_config(resolve_to_config_type(pg_config()), given)
    if config.value is None:
        messages = (each.message for each in config.errors or ())
        faults = (re.sub(r"(?s).*PostProcessingError: ([^\n]*).*", r"\1", message) for message in messages)  # no stack
        raise IndexsmithError("\n".join([f"{_config(home)} cannot be used.", *faults]))
    engine = sqlalchemy.create_engine(pg_url_from_config(config.value), poolclass=sqlalchemy.NullPool)
    try:
        is_made = sqlalchemy.inspect(engine).has_table("job_ticks")  # among the last that Dagster makes
    except sqlalchemy.exc.OperationalError as error:
        cause = str(error.orig).splitlines()[0]
        raise IndexsmithError(f"Postgres cannot be used: {cause}. Check that it runs, and {_config(home)}.") from None
    if not is_made:
        dg.DagsterInstance.from_config(str(home.dagster)).dispose()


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
                with engine.connect() as connection:  # Dagster does this last, having synced after every table
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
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
        if uses_postgres(home):
            raise IndexsmithError(f"This home keeps its run history in Postgres. Set DAGSTER_HOME={home.dagster}")
        prepare(home)
        return cls(str(home.dagster), inst_data)
