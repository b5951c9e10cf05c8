"""Sources and deliveries against real servers, through dropped connections and half-written files."""

import os
import socket
import subprocess
import sys
import time
from random import Random

import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.transfer import sources
from tests.desk import command, fingerprints
from tests.transfer import servers
from tests.transfer.desks import (
    INDEX,
    assert_consistent,
    deliver,
    first_version,
    home_with,
    publish,
    pull,
    rates,
    restated_version,
    stored_rates,
    troubles,
)
from tests.transfer.servers import LOOPBACK, Line

pytestmark = pytest.mark.long

CUT_AFTER = 100_000  # bytes: past every handshake, and well inside a large file
DAYS = 28
LARGE = Random(1).randbytes(10 * CUT_AFTER)


@pytest.fixture(scope="module")
def sftp(tmp_path_factory):
    with servers.sftp_server(tmp_path_factory.mktemp("sftp")) as server:
        yield server


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with servers.s3_server(tmp_path_factory.mktemp("s3")) as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("S3_SECRET", server.secret)
        yield server


@pytest.fixture(scope="module")
def postgres():
    with servers.postgres_server() as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("DB_PASSWORD", server.password)
        yield server


@pytest.fixture
def far(tmp_path):
    """The folder at the other end."""
    (tmp_path / "far").mkdir()
    return tmp_path / "far"


@pytest.fixture
def https(tmp_path, far):
    with servers.web_server(far, servers.new_certificate(tmp_path)) as server:
        yield server


def https_settings(path, port):
    return f'url = "https://{LOOPBACK}:{port}/{path}"\nca_file = "../certificate.pem"\n'


def large_rates():
    rows = "".join(f"2024-03-{day:02d},EUR,1.5,{'x' * 9000}\n" for day in range(1, DAYS + 1))
    return f"date,currency,usd_per_unit,remark\n{rows}".encode()


def assert_outlives_dropped_connections(home, line):
    """A line that keeps dropping loads nothing and raises an alert. One that drops once more costs an attempt."""
    line.cut_after, line.cuts = CUT_AFTER, 1000
    assert pull(home).failures and line.dropped >= 3
    assert stored_rates(home) == []
    assert [each[:2] for each in troubles(home)] == [("source acme", "unreachable")]
    line.cuts = 1
    assert not pull(home).faults() and line.cuts == 0
    assert stored_rates(home) == [1.5] * DAYS
    assert troubles(home) == []
    assert pull(home).fetched["acme"].taken == []


def assert_nowhere(secret, home):
    assert not [path for path in home.root.rglob("*") if path.is_file() and secret.encode() in path.read_bytes()]
    assert secret not in command(home, "status")


def test_sftp_through_dropped_connections(tmp_path, far, sftp):
    (far / "2024 #3").mkdir()
    (far / "2024 #3/fx.csv").write_bytes(large_rates())
    with Line(sftp.port) as line:
        assert_outlives_dropped_connections(
            home_with(tmp_path, f"[source.acme]\n{sftp.settings(far, line.port)}"), line
        )


def test_sftp_leaves_a_file_that_stalled_in_the_middle_of_a_line(tmp_path, far, sftp, monkeypatch):
    monkeypatch.setattr(sources.time, "sleep", lambda _: None)
    home = home_with(tmp_path, f"[source.acme]\n{sftp.settings(far)}settle_seconds = 60")
    (far / "fx.csv").write_bytes(rates(1.25)[:-2])  # as it stands, it would load as 1.2
    assert pull(home).fetched["acme"].unfinished == ["fx.csv"]
    (far / "fx.csv").write_bytes(rates(1.25))
    (far / "fx_old.csv").write_bytes(rates(1.5, first=2).rstrip())
    os.utime(far / "fx_old.csv", (time.time() - 3600,) * 2)
    assert pull(home).fetched["acme"].taken == ["fx_old.csv", "fx.csv"]
    assert stored_rates(home) == [1.25, 1.5]


def test_sftp_checks_the_host_key(tmp_path, far, sftp):
    def failures(trust):
        login = f'url = "{sftp.url(far)}"\nkey_file = "{sftp.key_file}"\nknown_hosts = "../known_hosts"'
        return "".join(pull(home_with(tmp_path, f"[source.acme]\n{login}\n{trust}")).failures)

    stranger, known = servers.new_key(tmp_path / "stranger"), tmp_path / "known_hosts"
    assert f'host_key = "{sftp.host_key}"' in failures("")
    assert "posing as the server" in failures(f'host_key = "{stranger}"')
    known.write_text(f"[{LOOPBACK}]:{sftp.port} {(tmp_path / 'stranger.pub').read_text()}")
    assert "posing as the server" in failures("")
    known.write_text(f"[{LOOPBACK}]:{sftp.port} {sftp.public_host_key}")
    assert failures("") == ""


def test_sftp_names_a_refused_login_and_a_silent_server(tmp_path, far, sftp):
    servers.new_key(tmp_path / "stranger")
    settings = sftp.settings(far).replace(str(sftp.key_file), "../stranger")
    assert "The login was refused" in pull(home_with(tmp_path, f"[source.acme]\n{settings}")).failures[0]
    with socket.create_server((LOOPBACK, 0)) as silent:
        settings = f"{sftp.settings(far, silent.getsockname()[1])}timeout_seconds = 0.2"
        assert pull(home_with(tmp_path, f"[source.acme]\n{settings}")).failures


def test_s3_through_dropped_connections(tmp_path, s3):
    s3.files.pipe_file("bucket/dropped/2024/fx.csv", large_rates())
    s3.files.pipe_file("bucket/dropped-too/fx.csv", rates(9))
    with Line(s3.port) as line:
        home = home_with(tmp_path, f"[source.acme]\n{s3.settings('bucket/dropped', line.port)}")
        assert_outlives_dropped_connections(home, line)
    assert_nowhere(s3.secret, home)


def test_s3_leaves_an_upload_that_is_not_complete(tmp_path, s3):
    home = home_with(tmp_path, f"[source.acme]\n{s3.settings('bucket/parts')}")
    key = {"Bucket": "bucket", "Key": "parts/fx.csv"}
    key["UploadId"] = s3.files.call_s3("create_multipart_upload", **key)["UploadId"]
    part = s3.files.call_s3("upload_part", PartNumber=1, Body=rates(1.1), **key)
    assert pull(home).fetched["acme"] == sources.Fetched()
    s3.files.call_s3(
        "complete_multipart_upload", MultipartUpload={"Parts": [{"PartNumber": 1, "ETag": part["ETag"]}]}, **key
    )
    assert pull(home).fetched["acme"].taken == ["fx.csv"]
    s3.files.pipe_file("bucket/parts/fx.csv", rates(1.2))
    assert pull(home).fetched["acme"].taken == ["fx.csv"]
    assert stored_rates(home) == [1.2]


def test_s3_takes_neither_a_wrong_key_nor_a_wrong_bucket_for_an_empty_one(tmp_path, s3, monkeypatch):
    assert pull(home_with(tmp_path, f"[source.acme]\n{s3.settings('no-bucket/eod')}")).failures
    monkeypatch.setenv("S3_SECRET", "mistyped")
    assert pull(home_with(tmp_path, f"[source.acme]\n{s3.settings('bucket/eod')}")).failures


def test_https_through_dropped_connections(tmp_path, far, https):
    (far / "fx 1.csv").write_bytes(large_rates())
    (far / "folder").mkdir()
    with Line(https.server_port) as line:
        assert_outlives_dropped_connections(
            home_with(tmp_path, f"[source.acme]\n{https_settings('', line.port)}"), line
        )


def test_https_leaves_a_file_that_is_growing(tmp_path, far, https, monkeypatch):
    home = home_with(tmp_path, f'[source.acme]\n{https_settings("get", https.server_port)}save_as = "fx.csv"')
    (far / "get").write_bytes(rates(1.1))
    monkeypatch.setattr(sources.time, "sleep", lambda _: (far / "get").write_bytes(rates(1.1, 1.2)))
    assert pull(home).fetched["acme"].unfinished == ["fx.csv"]
    assert pull(home).fetched["acme"].taken == ["fx.csv"]
    assert stored_rates(home) == [1.1, 1.2]


def test_https_takes_an_answer_with_no_date_once(tmp_path, far, https, monkeypatch):
    monkeypatch.setattr(servers.Files, "do_HEAD", lambda request: (request.send_response(200), request.end_headers()))
    monkeypatch.setattr(servers.Files, "date_time_string", lambda *_: "")
    home = home_with(tmp_path, f"[source.acme]\n{https_settings('fx.csv', https.server_port)}")
    for values, taken in (([1.1], ["fx.csv"]), ([1.1], []), ([1.2], ["fx.csv"])):
        (far / "fx.csv").write_bytes(rates(*values))
        assert pull(home).fetched["acme"].taken == taken
        assert stored_rates(home) == values


def test_https_checks_the_certificate_and_keeps_its_secrets(tmp_path, far, https, monkeypatch):
    monkeypatch.setenv("API_KEY", "key/0123")
    monkeypatch.setenv("TOKEN", "token-4567")
    (far / "fx.csv").write_bytes(rates(1.1))
    settings = f'[source.acme]\ntoken = "${{TOKEN}}"\n{https_settings("fx.csv?apikey=${API_KEY}", https.server_port)}'
    assert "give `ca_file`" in pull(home_with(tmp_path, settings.partition("ca_file")[0])).failures[0]
    assert https.requests == []

    home = home_with(tmp_path, settings)
    https.answer = lambda _: (503, {})
    assert "503" in pull(home).failures[0]
    assert_nowhere("0123", home)
    with servers.web_server(far) as plain:
        https.answer = lambda _: (302, {"Location": f"http://{LOOPBACK}:{plain.server_port}/fx.csv"})
        assert "redirects to plain http://" in pull(home).failures[0]
        assert plain.requests == []
    with servers.web_server(far, (tmp_path / "certificate.pem", tmp_path / "key.pem")) as mirror:
        https.answer = lambda _: (302, {"Location": f"https://{LOOPBACK}:{mirror.server_port}/fx.csv"})
        assert pull(home).fetched["acme"].taken == ["fx.csv"]
    assert {each.headers["Authorization"] for each in https.requests} == {"Bearer token-4567"}
    assert {each.headers["Authorization"] for each in mirror.requests} == {None}


def test_postgres_through_dropped_connections(tmp_path, postgres):
    query = (
        "SELECT DATE '2024-02-29' + n AS date, 'EUR' AS currency, 1.50 AS usd_per_unit, repeat('x', 30000) AS remark "
        f"FROM generate_series(1, {DAYS}) AS n ORDER BY random()"
    )
    with Line(postgres.port) as line:
        home = home_with(tmp_path, f'[source.acme]\n{postgres.settings(line.port)}table = "fx"\nquery = "{query}"')
        assert_outlives_dropped_connections(home, line)
    assert_nowhere(postgres.password[-16:], home)


def test_postgres_waits_for_a_load_in_progress_and_changes_nothing(tmp_path, postgres, monkeypatch):
    def desk(query):
        return home_with(tmp_path, f'[source.fx]\n{postgres.settings()}query = "{query}"')

    home, vendor = desk("SELECT *, 'EUR'::text AS currency FROM rates WHERE date >= :since"), postgres.connect()
    cursor = vendor.cursor()
    cursor.execute("CREATE TABLE rates (date date, usd_per_unit numeric); INSERT INTO rates VALUES ('2024-03-01', 1.1)")
    vendor.commit()
    cursor.execute("INSERT INTO rates VALUES ('2024-03-02', 1.255)")
    monkeypatch.setattr(sources.time, "sleep", lambda _: vendor.commit())
    assert pull(home).fetched["fx"].unfinished == ["fx.parquet"]
    assert pull(home).fetched["fx"].taken == ["fx.parquet"]
    assert stored_rates(home) == [1.1, 1.255]
    assert 'column "rate" does not exist' in pull(desk("SELECT rate FROM rates")).failures[0]
    assert "refused the query" in pull(desk("DELETE FROM rates RETURNING *")).failures[0]
    cursor.execute("SELECT count(*) FROM rates")
    assert cursor.fetchone() == (2,)
    vendor.close()


def test_postgres_types_load_as_they_would_from_a_file(tmp_path, postgres):
    query = (
        "SELECT TIMESTAMP '2024-03-01' AS date, 10107 AS id, 1.234::numeric(12, 4) AS close, NULL::bigint AS volume, "
        "false AS deleted, '[1, {}]'::jsonb AS mixed, '{}'::jsonb AS empty, md5('')::uuid AS key"
    )
    home = home_with(tmp_path, f'[source.equity_prices]\n{postgres.settings()}query = "{query}"')
    assert not pull(home).faults()
    stored = command(home, "sql", "SELECT date, id, close, volume FROM equity_prices", "--format", "csv")
    assert stored.splitlines()[1] == "2024-03-01,10107,1.234,"


def test_postgres_checks_the_certificate(tmp_path, postgres):
    def failures(trusted):
        settings = f'[source.fx]\n{postgres.settings()}query = "SELECT 1 WHERE false"\nca_file = "{trusted}"'
        return "".join(pull(home_with(tmp_path, settings)).failures)

    assert "certificate is not trusted" in failures(servers.new_certificate(tmp_path)[0])
    assert failures(postgres.certificate) == ""


def published_with_a_large_file(tmp_path, settings):
    home = home_with(tmp_path, f"[deliver.fund]\n{settings}")
    first_version(home)
    publish(home, "2024-11-07", {"proforma.csv": b"small\n", "universe.csv": LARGE})
    return home


def test_a_delivery_by_sftp_outlives_a_dropped_connection_and_a_kill(tmp_path, far, sftp):
    with Line(sftp.port) as line:
        home = published_with_a_large_file(tmp_path, sftp.settings(far, line.port))
        known = set(fingerprints(home.published).items())
        line.cut_after, line.cuts = CUT_AFTER, 3
        with pytest.raises(IndexsmithError, match="client fund"):
            deliver(home)
        assert_consistent(far, known)

        line.cuts, line.on_cut = 1, lambda: process.kill()
        process = subprocess.Popen([sys.executable, "-m", "indexsmith", "deliver", "--home", home.root])
        assert process.wait(servers.PATIENCE_SECONDS) == -9
        assert 0 < (far / INDEX / "2024-11-07/.universe.csv.part").stat().st_size < len(LARGE)
        assert_consistent(far, known)

        restated_version(home)
        deliver(home)
    assert fingerprints(far) == fingerprints(home.published)


@pytest.mark.parametrize("options", [(), ("-P", "posix-rename")], ids=["OpenSSH", "with no atomic rename"])
def test_a_restatement_reaches_an_sftp_server(tmp_path, far, options):
    with servers.sftp_server(tmp_path, *options) as sftp:
        home = published_with_a_large_file(tmp_path, sftp.settings(far / "new/folder"))
        deliver(home)
        restated_version(home)
        deliver(home)
    assert fingerprints(far / "new/folder") == fingerprints(home.published)
    assert not (far / "new/folder" / INDEX / "daily/2024-09-04").exists()


def test_a_delivery_to_s3_outlives_a_dropped_connection_and_carries_a_restatement(tmp_path, s3):
    def in_bucket(name):
        s3.files.get("bucket/fund/", str(tmp_path / name), recursive=True)
        return tmp_path / name

    with Line(s3.port) as line:
        home = published_with_a_large_file(tmp_path, s3.settings("bucket/fund", line.port))
        line.cut_after, line.cuts = CUT_AFTER, 1000
        with pytest.raises(IndexsmithError, match="client fund"):
            deliver(home)
        assert_consistent(in_bucket("cut"), set(fingerprints(home.published).items()))
        line.cuts = 0
        deliver(home)
        assert fingerprints(in_bucket("first")) == fingerprints(home.published)
        restated_version(home)
        deliver(home)
    assert fingerprints(in_bucket("restated")) == fingerprints(home.published)
