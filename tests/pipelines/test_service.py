"""`indexsmith ui` itself, with Dagster's real daemon and web server."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial

import dagster as dg
import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.desk import command, dated, feed, produce, published, write_tables
from tests.equities import rows
from tests.transfer.servers import free_ports, program, running, sftp_server
from tests.webhook import webhook

PATIENCE_SECONDS = 300


@contextmanager
def ui(home, **options):
    """The process, and the address that it printed."""
    log = home.root.parent / "ui.log"
    arguments = [sys.executable, "-m", "indexsmith", "ui", "--port", *free_ports(1), "--home", home.root]
    as_background_job = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    with running(
        arguments, log, lambda: "Ctrl-C" in log.read_text(), preexec_fn=as_background_job, **options
    ) as process:
        yield process, log.read_text().partition("The desk view is at ")[2].split()[0]


def until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def last_day(home, index="us-1250"):
    return published(home, f"{index}/levels.csv", "date").index[-1]


def have_ended(processes):
    return not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in processes)


@pytest.fixture
def home(daemon, tables):
    feed(daemon.home, dated(tables, last="2024-09-03"))
    produce(daemon.home, "us-1250")
    with daemon.home.settings.open("a") as settings:
        settings.write('indexes = ["us-1250"]\n')
    return daemon.home


@pytest.fixture
def with_users_packages(tmp_path):
    """An environment in which a user's own packages have the names of ours."""
    for name in ("assets", "pipelines", "resources"):
        (tmp_path / "theirs" / name).mkdir(parents=True)
        (tmp_path / "theirs" / name / "__init__.py").write_text("THEIRS = True\n")
    return os.environ | {"PYTHONPATH": str(tmp_path / "theirs")}


@pytest.mark.long
def test_after_a_kill_in_mid_run_a_restart_publishes_with_no_help(daemon, home, tables, with_users_packages):
    def started():
        return daemon.instance.get_runs(
            dg.RunsFilter(job_name="equity_indexes", statuses=[dg.DagsterRunStatus.STARTED])
        )

    with ui(home) as (process, _), home.lock("index-us-1250"):  # so that the run is sure to be caught under way
        write_tables(dated(tables, "2024-09-04", "2024-09-04"), home.inbox)
        until(started)
        [killed], parts = started(), psutil.Process(process.pid).children(recursive=True)
        process.kill()
        until(lambda: have_ended(parts))
    assert last_day(home) == "2024-09-03"

    with ui(home, env=with_users_packages) as (process, _):
        until(lambda: last_day(home) == "2024-09-04")
        assert daemon.instance.get_run_by_id(killed.run_id).status == dg.DagsterRunStatus.FAILURE
        write_tables(dated(tables, "2024-09-05", "2024-09-05"), home.inbox)
        until(lambda: last_day(home) == "2024-09-05")

        # An index that is added needs new definitions, and no restart.
        settings = home.settings.read_text().replace('["us-1250"]', '["us-1250", "us-1"]')
        home.settings.write_text(f'{settings}[index.us-1]\nlike = "us-1250"\nsize = 1\nipo_rank = 1\n')
        until(lambda: (home.published / "us-1" / "levels.csv").exists())

        # The daemon sees this load too, and runs beside the command, on the same databases.
        feed(home, tables)
        command(home, "run", "us-1250")
        parts = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        assert process.wait(PATIENCE_SECONDS) == 0
        until(lambda: have_ended(parts))
    assert last_day(home) == "2024-11-15"
    assert command(home, "verify", "us-1250") == "us-1250: ok\n"


@pytest.mark.long
def test_an_operator_finds_a_hold_releases_it_in_the_browser_and_sees_it_delivered(home, tmp_path):
    received = tmp_path / "fund"
    received.mkdir()
    with sftp_server(tmp_path) as server, webhook() as hook, sync_playwright() as playwright:
        with home.settings.open("a") as settings:
            settings.write(f'webhook = "{hook.url}"\n[deliver.fund]\n{server.settings(received)}')
        write_tables(
            {"equity_prices": rows("date id close", ("2024-09-04", "a", 10.1), ("2024-09-04", "b", 5))}, home.inbox
        )
        with ui(home) as (_, address):
            page = playwright.chromium.launch(executable_path=program("chromium")).new_page()
            page.set_default_timeout(PATIENCE_SECONDS * 1000)
            page.route(lambda url: not url.startswith("http://127.0.0.1:"), lambda route: route.abort())
            page.goto(address)
            patiently = {"timeout": PATIENCE_SECONDS * 1000}  # the page is never reloaded: it keeps itself fresh
            expect(page.get_by_role("row").filter(has_text="HELD: us-1250")).to_contain_text(
                "b on 2024-09-04", **patiently
            )
            expect(page.get_by_text("Published 2024-09-03. Delivered 2024-09-03.")).to_be_visible(**patiently)

            page.goto(page.get_by_role("link", name="Release in the UI").evaluate("link => link.href"))
            for field, text in (("reason:", " A profit warning"), ("by:", " Ada")):
                page.locator(".CodeMirror-line", has_text=field).click()
                page.keyboard.press("End")
                page.keyboard.insert_text(text)
            page.get_by_role("button", name="Launch Run").click()
            expect(page.get_by_text("Recorded as entry")).to_be_visible(**patiently)

            page.goto(address)
            expect(page.get_by_text("Published 2024-09-04. Delivered 2024-09-04.")).to_be_visible(**patiently)
    levels = "us-1250/levels.csv"
    assert (received / levels).read_bytes() == (home.published / levels).read_bytes()
    assert published(home, levels, "date")["price"].iloc[-1] == pytest.approx(1000 * (10.1 + 5) / 20)
    assert "A profit warning" in command(home, "sql", "SELECT detail FROM decisions WHERE decided_by = 'Ada'")
    kinds = [alert["kind"] for post in hook.posts for alert in post["alerts"]]
    assert (kinds.count("held"), kinds.count("run failed")) == (1, 0)


@pytest.mark.long
def test_a_program_keeps_its_own_packages_through_a_run(home, tables, with_users_packages, tmp_path):
    feed(home, dated(tables, last="2024-09-04"))
    script = (
        "import sys, resources, indexsmith; indexsmith.open(sys.argv[1]).run('us-1250');"
        "import assets, pipelines; assert sys.modules['resources'].THEIRS and assets.THEIRS and pipelines.THEIRS"
    )
    subprocess.run([sys.executable, "-c", script, home.root], env=with_users_packages, cwd=tmp_path, check=True)
    assert last_day(home) == "2024-09-04"
