import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer

import dagster as dg
import pytest

from tests.desk import command, dated, feed, produce, published, write_tables


@pytest.fixture
def posts(daemon):
    """What a webhook of the test's own, on loopback, has received."""
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        with daemon.home.settings.open("a") as settings:
            settings.write(f'webhook = "http://127.0.0.1:{server.server_port}"\n')
        yield received
        server.shutdown()


def test_the_inbox_loads_good_files_sets_a_bad_one_aside_and_catches_up_once(daemon, tables):
    inbox = daemon.home.inbox
    write_tables(tables, inbox)
    (inbox / "fx.csv").write_text("date,currency,usd_per_unit\n2024-08-01,EUR,-1\n")
    assert not daemon.sense("catch_up").run_requests
    assert daemon.launch(daemon.sense("inbox"), "load_inbox")[0].success
    assert sorted(path.name for path in (inbox / "loaded").iterdir()) == [f"{name}.csv" for name in sorted(tables)]
    assert "row 2" in (inbox / "rejected" / "fx.csv.error.txt").read_text()
    assert daemon.sense("inbox").skip_message == "The inbox is empty."

    assert daemon.launch(daemon.sense("catch_up"))[0].success
    assert published(daemon.home, "us-1250/levels.csv", "date").index[-1] == "2024-11-15"
    daemon.cursors.clear()
    assert not daemon.sense("catch_up").run_requests


def test_the_inbox_keeps_a_loads_warnings(daemon):
    (daemon.home.inbox / "equity_prices.csv").write_text("date,id,close\n2024-08-01,nobody,1\n")
    assert daemon.launch(daemon.sense("inbox"), "load_inbox")[0].success
    assert "no reference table knows: nobody" in (daemon.home.inbox / "loaded" / "warnings.txt").read_text()


def test_the_inbox_waits_for_a_file_that_is_still_being_written(daemon, tables):
    write_tables(tables, daemon.home.inbox)
    daemon.home.settings.write_text("[desk]\nsettle_seconds = 3600\n")
    assert daemon.sense("inbox").skip_message == "Files are still being written."
    daemon.home.settings.write_text("[desk]\nsettle_seconds = 0\n")
    with (daemon.home.inbox / "shares.csv").open("a"):
        assert bool(daemon.sense("inbox").run_requests) == (sys.platform != "linux")  # only Linux can tell
    assert daemon.sense("inbox").run_requests


def test_an_alert_is_posted_once(daemon, tables, posts):
    feed(daemon.home, dated(tables, last="2024-09-04"))
    produce(daemon.home, "us-1250")
    daemon.sense("alerts")
    daemon.sense("alerts")
    [post] = posts
    assert "us-1250: late: the pro forma for 2024-11-07 was due by 2024-11-05." in post["text"]


def test_a_failed_run_is_posted(daemon, tables, posts):
    feed(daemon.home, tables)
    keys = [dg.AssetKey(["us-1250", "final_files"])]
    failed = daemon.execute("equity_indexes", keys, {"dagster/partition": "2024-08"})
    context = dg.build_run_status_sensor_context(
        "run_failures",
        failed.get_run_failure_event(),
        daemon.instance,
        failed.dagster_run,
        resources=daemon.definitions.resources,
    )
    daemon.repository.get_sensor_def("run_failures")(context.for_run_failure())
    assert "have not run for 2024-08" in posts[0]["alerts"][0]["message"]


@pytest.mark.long
def test_with_the_real_daemon_a_dropped_file_leads_to_a_level(daemon, tables):
    home = daemon.home
    feed(home, dated(tables, last="2024-09-03"))
    produce(home, "us-1250")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    arguments = [sys.executable, "-m", "indexsmith", "ui", "--port", str(port), "--home", home.root]
    as_background_job = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    with subprocess.Popen(arguments, start_new_session=True, preexec_fn=as_background_job) as ui:
        try:
            write_tables(dated(tables, "2024-09-04", "2024-09-04"), home.inbox)
            for _ in range(600):
                if published(home, "us-1250/levels.csv", "date").index[-1] == "2024-09-04" or ui.poll() is not None:
                    break
                time.sleep(1)
            assert published(home, "us-1250/levels.csv", "date").index[-1] == "2024-09-04"

            # The daemon sees this load too, and runs beside the command, on the same databases.
            feed(home, tables)
            command(home, "run", "us-1250")
            assert ui.poll() is None
            ui.terminate()
            ui.wait(300)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(ui.pid, signal.SIGKILL)
    assert published(home, "us-1250/levels.csv", "date").index[-1] == "2024-11-15"
    assert command(home, "verify") == "us-1250: ok\n"


def test_the_sensor_leaves_a_run_that_was_stopped_on_purpose_until_more_data_comes(daemon, tables):
    feed(daemon.home, dated(tables, last="2024-09-30"))
    assert not daemon.sense("catch_up").run_requests
    produce(daemon.home, "us-1250", to="2024-09-03")
    assert not daemon.sense("catch_up").run_requests
    feed(daemon.home, tables)
    assert daemon.sense("catch_up").run_requests
