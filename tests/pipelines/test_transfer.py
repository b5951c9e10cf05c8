import threading

import dagster as dg
import pytest

from indexsmith.production.snapshot import Snapshot
from indexsmith.transfer import links
from indexsmith.transfer.places.folder import Folder
from pipelines import transfer
from tests.desk import fingerprints
from tests.pipelines.ticking import Daemon
from tests.transfer.desks import client, first_version, home_with, rates, stored_rates, troubles

SETTINGS = """
[source.acme]
url = "../${FOLDER}"
table = "fx"
every_seconds = 0
[deliver.fund]
url = "../fund"
indexes = ["us-1250"]
[deliver.slow-fund]
url = "../slow"
"""


@pytest.fixture
def daemon(tmp_path, monkeypatch):
    monkeypatch.setenv("FOLDER", "hidden-name")
    monkeypatch.setattr(links, "RETRY_SECONDS", 0)
    monkeypatch.setattr(transfer, "LOOK_SECONDS", 60)
    daemon = Daemon(home_with(tmp_path, SETTINGS))
    yield daemon
    daemon.instance.dispose()


def test_sources_come_before_the_tables_and_deliveries_after_the_files_in_jobs_of_their_own(daemon):
    graph = daemon.repository.asset_graph
    assert graph.get(dg.AssetKey(["sources", "acme"])).child_keys == {dg.AssetKey(["inputs", "fx"])}
    assert graph.get(dg.AssetKey(["deliveries", "fund"])).parent_keys == {
        dg.AssetKey(["us-1250", stage]) for stage in ("proforma_files", "final_files", "levels")
    }
    groups = {key.path[0] for key in daemon.repository.get_job("equity_indexes").asset_layer.executable_asset_keys}
    assert "inputs" in groups and not groups & {"sources", "deliveries"}


@pytest.mark.long
def test_an_outage_starts_no_run_and_is_alerted_and_then_the_file_is_pulled(daemon, tmp_path):
    for failures in range(3):
        assert troubles(daemon.home) == [], failures
        assert "${FOLDER}" in daemon.sense("sources").skip_message
    assert [each[:2] for each in troubles(daemon.home)] == [("source acme", "unreachable")]

    (tmp_path / "hidden-name").mkdir()
    (tmp_path / "hidden-name/rates.csv").write_bytes(rates(1.1))
    [run] = daemon.launch(daemon.sense("sources"), "pull")
    assert run.success and stored_rates(daemon.home) == [1.1] and troubles(daemon.home) == []
    assert daemon.instance.get_latest_materialization_event(dg.AssetKey(["sources", "acme"]))
    assert daemon.sense("sources").skip_message == "There is nothing to transfer."
    assert Snapshot.latest(daemon.home).number == 1


@pytest.mark.long
def test_a_client_that_hangs_holds_up_neither_the_sensor_nor_another_client(daemon, tmp_path, monkeypatch):
    assert daemon.sense("deliveries").skip_message == "There is nothing to transfer."
    first_version(daemon.home)
    answers = threading.Event()
    monkeypatch.setattr(Folder, "greet", lambda place: place.root.endswith("slow") and answers.wait())
    monkeypatch.setattr(transfer, "LOOK_SECONDS", 2)
    while not (outcome := daemon.sense("deliveries")).run_requests:
        assert "is being dealt with" in outcome.skip_message
    assert [run.success for run in daemon.launch(outcome, "deliver")] == [True]
    assert fingerprints(tmp_path / "fund") == fingerprints(daemon.home.published)
    assert not (tmp_path / "slow").exists()

    answers.set()
    with client(daemon.home, "slow-fund").lock():
        monkeypatch.setattr(transfer, "LOOK_SECONDS", 60)
    assert [run.success for run in daemon.launch(daemon.sense("deliveries"), "deliver")] == [True]
    assert fingerprints(tmp_path / "slow") == fingerprints(daemon.home.published)
    assert daemon.sense("deliveries").skip_message == "There is nothing to transfer."
