"""What needs no server. deploy/cluster_check.py runs the real thing."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from pipelines.cluster.settings import cluster_of
from resources import instance

DEPLOY = Path(__file__).parents[2] / "deploy"
URL = "redis://:secret@127.0.0.1:1/0"


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A home with the files of deploy/, where the extra seems to be installed."""
    home = Home.open(tmp_path)
    for path in DEPLOY.glob("*.yaml"):
        shutil.copy(path, home.dagster)
    monkeypatch.setenv("INDEXSMITH_REDIS_URL", URL)
    monkeypatch.setattr(instance, "find_spec", lambda module: True)
    return home


def test_the_committed_settings_take_redis_from_the_environment(home):
    cluster = cluster_of(home)
    assert (cluster.redis_url, cluster.lost_after_seconds, cluster.max_attempts) == (URL, 30, 3)
    assert "secret" not in repr(cluster)


@pytest.mark.parametrize(
    ("query", "given_to_celery"),
    [
        ("", "?ssl_cert_reqs=required"),
        ("?ssl_ca_certs=ca.pem", "?ssl_ca_certs=ca.pem&ssl_cert_reqs=required"),
        ("?ssl_cert_reqs=none", "?ssl_cert_reqs=none"),
    ],
)
def test_over_tls_the_certificate_is_checked_unless_the_address_says_not(home, monkeypatch, query, given_to_celery):
    monkeypatch.setenv("INDEXSMITH_REDIS_URL", f"rediss://127.0.0.1:1/0{query}")
    assert cluster_of(home).redis_url == f"rediss://127.0.0.1:1/0{given_to_celery}"


def test_an_unset_variable_is_named(home, monkeypatch):
    monkeypatch.delenv("INDEXSMITH_REDIS_URL")
    with pytest.raises(IndexsmithError, match="INDEXSMITH_REDIS_URL is not set"):
        cluster_of(home)


@pytest.mark.parametrize("use", [cluster_of, instance.prepare])
def test_a_missing_extra_says_how_to_install_it(home, monkeypatch, use):
    monkeypatch.setattr(instance, "find_spec", lambda module: None)
    with pytest.raises(IndexsmithError, match=r"needs the extra `cluster`.*pip install"):
        use(home)


def test_workers_never_share_sqlite(home):
    (home.dagster / "dagster.yaml").write_text(instance.CONFIG)
    with pytest.raises(IndexsmithError, match="needs the run history in Postgres"):
        cluster_of(home)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("", "redis_url"),
        ("redis_url: [", "not valid YAML"),
        ("- a list", "key: value"),
        ("redis_url: amqp://127.0.0.1", "redis_url"),
        (f"redis_url: {URL}\nlost_after_second: 10", "lost_after_seconds"),
        (f"redis_url: {URL}\nlost_after_seconds: 1", "lost_after_seconds"),
    ],
)
def test_a_mistake_in_the_file_is_named(home, text, fault):
    (home.dagster / "celery.yaml").write_text(text)
    with pytest.raises(IndexsmithError, match=fault):
        cluster_of(home)


@pytest.mark.long
def test_one_machine_imports_nothing_of_the_extra_and_warns_of_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("INDEXSMITH_HOME", str(tmp_path))
    extra = {"celery", "dagster_celery", "dagster_postgres", "redis"}
    script = f"import sys, pipelines.definitions, pipelines.running; print(*{extra} & sys.modules.keys())"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == ("", "")
