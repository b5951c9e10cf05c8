"""The Dagster instance that lives in a home."""

import re
import shutil
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
import yaml

from indexsmith import files
from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from resources.logs import IN_SENTENCES
from resources.storage import QuickStorage

CONFIG = """\
# Dagster's own settings for this home. A section here takes the place of the one that `indexsmith ui` would use,
# which you can read in service/dagster.yaml.
telemetry:
  enabled: false
"""
LANE_TAG = "indexsmith/lane"  # the daemon starts one run at a time in each lane

_NO_CAPTURE = {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}
# The first release wrote these into every home, so they are not the user's choice.
_FORMER_DEFAULTS = {"compute_logs": _NO_CAPTURE, "concurrency": {"runs": {"max_concurrent_runs": 2}}}
_SERVICE: dict[str, Any] = {
    "telemetry": {"enabled": False},
    "python_logs": IN_SENTENCES,
    "nux": {"enabled": False},
    "concurrency": {
        "runs": {
            "max_concurrent_runs": 16,
            "tag_concurrency_limits": [{"key": LANE_TAG, "value": {"applyLimitPerUniqueValue": True}, "limit": 1}],
        }
    },
    "run_queue": {"dequeue_interval_seconds": 1, "dequeue_use_threads": True},
    "run_monitoring": {"enabled": True},
    "sensors": {"use_threads": True, "num_workers": 6, "num_submit_workers": 2},
    "retention": {"sensor": {"purge_after_days": {"skipped": 2}}},
    # These two daemons would wake every few seconds to find nothing of theirs.
    "auto_materialize": {"enabled": False, "use_sensors": False},
    "freshness": {"enabled": False},
}


def prepare(home: Home) -> None:
    """Make the instance if there is none."""
    if _config(home).exists() and _uses_sqlite(home) and _has_sqlite(home):
        return
    with home.lock("dagster") as scratch:
        if not _config(home).exists():
            home.replace(_config(home), CONFIG.encode(), scratch)
        if uses_postgres(home):
            _make_postgres(home)
        elif _uses_sqlite(home) and not _has_sqlite(home):
            _make_sqlite(home, scratch)


def open_instance(home: Home) -> dg.DagsterInstance:
    """The instance for a command, whose output belongs on its terminal and is not captured."""
    prepare(home)
    return dg.DagsterInstance.local_temp(str(home.dagster), _storage(home) | {"compute_logs": _NO_CAPTURE})


def prepare_service(home: Home) -> Path:
    """Write the settings of the daemon and the web server, and return the folder that is their DAGSTER_HOME."""
    prepare(home)
    given = {key: value for key, value in read_yaml(_config(home)).items() if _FORMER_DEFAULTS.get(key) != value}
    ours = _SERVICE | _storage(home)
    if given.keys() & {"run_coordinator", "run_queue"}:  # Dagster refuses a queue that is set up in two places
        del ours["run_queue"], ours["concurrency"]
    folder = home.dagster / "service"
    heading = "# Written at each start of `indexsmith ui`. Make your changes in ../dagster.yaml.\n"
    with home.lock("dagster") as scratch:
        home.replace(folder / "dagster.yaml", (heading + yaml.safe_dump(ours | given)).encode(), scratch)
    shutil.copymode(_config(home), folder / "dagster.yaml")
    _open_or_explain(home, folder)
    return folder


def uses_postgres(home: Home) -> bool:
    return _config(home).exists() and "postgres" in (read_yaml(_config(home)).get("storage") or {})


def require_cluster_extra(asker: Path, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise IndexsmithError(
            f"{asker} needs the extra `cluster`. In a checkout: pip install -c constraints.txt '.[cluster]'"
        )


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
    return not read_yaml(_config(home)).keys() & {"storage", "run_storage", "event_log_storage", "schedule_storage"}


def _has_sqlite(home: Home) -> bool:
    return (home.dagster / "history").exists() and (home.dagster / "schedules").exists()


def _storage(home: Home) -> dict[str, Any]:
    quick = {"module": QuickStorage.__module__, "class": "QuickStorage", "config": {"base_dir": str(home.dagster)}}
    return {"storage": {"custom": quick}} if _uses_sqlite(home) else {}


def _make_sqlite(home: Home, scratch: Path) -> None:
    """Built aside, so that a kill cannot leave half a database."""
    QuickStorage.make(scratch)
    for path in scratch.rglob("*"):
        files.sync(path)
    for name in ("schedules", "history"):
        if not (home.dagster / name).exists():
            files.move(scratch / name, home.dagster / name)


def _make_postgres(home: Home) -> None:
    """Dagster makes its tables on first use, which two processes must not do at once."""
    require_cluster_extra(_config(home), "dagster_postgres")
    from dagster._config import process_config, resolve_to_config_type
    from dagster._core.storage.config import pg_config
    from dagster_postgres.utils import pg_url_from_config  # type: ignore[import-not-found, unused-ignore]

    given = read_yaml(_config(home))["storage"]["postgres"]
    config = process_config(resolve_to_config_type(pg_config()), given)
    if config.value is None:
        raise _unusable(home, config.errors or ())
    engine = sqlalchemy.create_engine(pg_url_from_config(config.value), poolclass=sqlalchemy.NullPool)
    try:
        is_made = sqlalchemy.inspect(engine).has_table("job_ticks")  # among the last that Dagster makes
    except sqlalchemy.exc.OperationalError as error:
        cause = str(error.orig).splitlines()[0]
        raise IndexsmithError(f"Postgres cannot be used: {cause}. Check that it runs, and {_config(home)}.") from None
    if not is_made:
        _open_or_explain(home, home.dagster)


def _open_or_explain(home: Home, folder: Path) -> None:
    try:
        dg.DagsterInstance.from_config(str(folder)).dispose()
    except dg.DagsterInvalidConfigError as error:
        raise _unusable(home, error.errors or [error]) from None


def _unusable(home: Home, errors: Iterable[Any]) -> IndexsmithError:
    faults = (re.sub(r"(?s).*PostProcessingError: ([^\n]*).*", r"\1", each.message) for each in errors)  # no stack
    return IndexsmithError("\n".join([f"{_config(home)} cannot be used.", *faults]))


class HomeStorage(QuickStorage):
    """The home's SQLite files, for a `dagster dev` that was given no DAGSTER_HOME. See dagster.yaml."""

    @classmethod
    def config_type(cls) -> Any:
        return {}

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "HomeStorage":
        home = Home.open()
        if uses_postgres(home):
            raise IndexsmithError(f"This home keeps its run history in Postgres. Set DAGSTER_HOME={home.dagster}")
        prepare(home)
        return cls(str(home.dagster), inst_data)
