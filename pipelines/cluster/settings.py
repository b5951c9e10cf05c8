"""A home's dagster/celery.yaml."""

import os
from typing import Any
from urllib.parse import parse_qs, urlsplit

from pydantic import BaseModel, ConfigDict, Field, field_validator

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.settings.parsing import parsed
from resources.instance import read_yaml, require_cluster_extra, uses_postgres

FILE_NAME = "celery.yaml"


class Cluster(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    redis_url: str = Field(pattern="^rediss?://", repr=False)
    lost_after_seconds: int = Field(30, ge=5)
    max_attempts: int = Field(3, ge=1)

    @field_validator("redis_url", mode="before")
    @classmethod
    def _from_environment(cls, value: Any) -> Any:
        if not (isinstance(value, dict) and "env" in value):
            return value
        if value["env"] not in os.environ:
            raise ValueError(f"the environment variable {value['env']} is not set")
        return os.environ[value["env"]]

    @field_validator("redis_url")
    @classmethod
    def _verified(cls, url: str) -> str:
        """Celery refuses rediss:// unless it is told whether to check the server's certificate. It always should."""
        if not url.startswith("rediss://") or "ssl_cert_reqs" in parse_qs(urlsplit(url).query):
            return url
        return f"{url}{'&' if urlsplit(url).query else '?'}ssl_cert_reqs=required"

    @property
    def pulse_seconds(self) -> float:
        """How often a worker vouches for its own steps, and looks for those of a lost one."""
        return self.lost_after_seconds / 5

    def celery_options(self) -> dict[str, Any]:
        """Left to its defaults, Celery forgets a step as soon as a worker has taken it."""
        return {
            "task_acks_late": True,
            "task_reject_on_worker_lost": True,  # if only the step's own process dies, hand it on at once
            "worker_redirect_stdouts": False,  # or each of Dagster's lines is logged as a warning
            "broker_transport_options": {
                "visibility_timeout": self.lost_after_seconds,
                "unacked_restore_interval": self.pulse_seconds,
                "unacked_restore_throttle": 1,
                "unacked_mutex_expire": self.lost_after_seconds,  # a worker can die holding it
                "socket_connect_timeout": 10,
                "max_retries": 3,
            },
        }


def cluster_of(home: Home) -> Cluster | None:
    path = home.dagster / FILE_NAME
    if not path.exists():
        return None
    require_cluster_extra(path, "dagster_celery", "redis")
    if not uses_postgres(home):
        raise IndexsmithError(f"{path} needs the run history in Postgres. Copy deploy/dagster.yaml beside it.")
    return parsed(Cluster, read_yaml(path), str(path))
