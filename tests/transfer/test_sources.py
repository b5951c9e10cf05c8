import os
import sqlite3
import time

import pytest

from indexsmith import files
from indexsmith.desk import inbox, status
from indexsmith.errors import IndexsmithError
from indexsmith.production.snapshot import Snapshot
from indexsmith.transfer import sources
from indexsmith.transfer.links import Link
from tests.desk import command
from tests.transfer.desks import home_with, pull, rates, stored_rates, troubles


class Killed(BaseException):
    pass


@pytest.fixture
def vendor(tmp_path):
    (tmp_path / "vendor").mkdir()
    return tmp_path / "vendor"


def desk(tmp_path, more=""):
    return home_with(tmp_path, f'[source.acme]\nurl = "../vendor"\n{more}')


def taken(home):
    return pull(home).fetched["acme"].taken


def test_a_file_is_taken_once_and_a_changed_one_corrects_it(tmp_path, vendor):
    home = desk(tmp_path)
    (vendor / "fx.csv").write_bytes(rates(1.1, 1.2))
    (vendor / "README.txt").write_text("Not data")
    (vendor / "fx_next.csv.part").write_text("date,curr")
    assert command(home, "pull", "--format", "csv").splitlines()[1] == "acme,1,1,0,1"
    assert taken(home) == []
    (vendor / "fx.csv").write_bytes(rates(1.1, 1.3))
    assert taken(home) == ["fx.csv"]
    assert stored_rates(home) == [1.1, 1.3]
    assert inbox.is_in_use(home) and not inbox.dropped(home)


def test_a_file_that_is_touched_or_archived_does_not_undo_its_correction(tmp_path, vendor):
    home = desk(tmp_path)
    (vendor / "fx_z.csv").write_bytes(rates(1.1))
    os.utime(vendor / "fx_z.csv")
    time.sleep(0.02)  # a tick of the file system's clock
    (vendor / "fx_a.csv").write_bytes(rates(1.2))
    assert taken(home) == ["fx_z.csv", "fx_a.csv"]
    os.utime(vendor / "fx_z.csv")
    assert taken(home) == []
    files.move(vendor / "fx_z.csv", vendor / "archive/fx_z.csv")
    assert taken(home) == []
    assert stored_rates(home) == [1.2]


def test_nothing_is_taken_while_a_file_grows_or_is_open(tmp_path, vendor, monkeypatch):
    home, whole = desk(tmp_path), rates(1.25, first=2)
    (vendor / "fx_1.csv").write_bytes(rates(1.1))
    (vendor / "fx_2.csv").write_bytes(whole[:-3])
    with monkeypatch.context() as patch:
        patch.setattr(sources.time, "sleep", lambda _: (vendor / "fx_2.csv").write_bytes(whole[:-2]))
        assert pull(home).fetched["acme"] == sources.Fetched(2, [], ["fx_2.csv"])
    with (vendor / "fx_2.csv").open("ab") as writer:
        assert "has not finished fx_2.csv" in pull(home).warnings[0]
        writer.write(whole[-2:])
    assert taken(home) == ["fx_1.csv", "fx_2.csv"]
    assert stored_rates(home) == [1.1, 1.25]


def test_a_marker_must_be_newer_than_its_file(tmp_path, vendor):
    home = desk(tmp_path, 'done_suffix = ".ready"\ntable = "fx"\npattern = "*.CSV"')
    (vendor / "rates.ready").touch()
    time.sleep(0.02)
    (vendor / "rates.csv").write_bytes(rates(1.1))
    (vendor / "other.json").touch()
    assert pull(home).fetched["acme"] == sources.Fetched(0, [], ["rates.csv"], ["other.json"])
    (vendor / "rates.ready").touch()
    assert taken(home) == ["rates.csv"]
    assert stored_rates(home) == [1.1]


def test_a_bad_file_is_set_aside_as_in_the_inbox(tmp_path, vendor):
    home = desk(tmp_path)
    (vendor / "fx.csv").write_bytes(rates("lots"))
    with pytest.raises(IndexsmithError, match=r"(?s)fx\.csv was set aside.*usd_per_unit"):
        command(home, "pull")
    assert [each.kind for each in status.alerts(Snapshot.latest(home))] == ["rejected"]
    assert taken(home) == []
    assert list(pull(home, again=True).set_aside) == ["fx.csv"]


def test_an_outage_is_alerted_stops_no_other_source_and_loses_nothing(tmp_path, vendor):
    home = desk(tmp_path, '[source.other]\nurl = "../unmounted"')
    (vendor / "fx.csv").write_bytes(rates(1.1))
    assert pull(home).failures[0].startswith("source other: Nothing was found there")
    [alert] = status.alerts(Snapshot.latest(home))
    assert (alert.index, alert.kind) == ("source other", "unreachable")
    files.write(tmp_path / "unmounted/fx.csv", rates(1.2, first=2))
    assert not pull(home).failures
    assert stored_rates(home) == [1.1, 1.2]
    assert troubles(home) == []


@pytest.mark.parametrize("step", ["record", "hand over"])
def test_a_pull_that_is_killed_hands_each_file_over_once(tmp_path, vendor, monkeypatch, step):
    def kill(*_):
        raise Killed

    def kill_if_there_is_a_batch(self, into):
        return self._batch().exists() and kill()

    home = desk(tmp_path)
    (vendor / "fx.csv").write_bytes(rates(1.1))
    with monkeypatch.context() as patch, pytest.raises(Killed):
        if step == "record":
            patch.setattr(Link, "write", kill)
        else:
            patch.setattr(sources._Pull, "_hand_over", kill_if_there_is_a_batch)
        pull(home)
    pull(home)
    pull(home)
    assert [path.name for path in (home.inbox / inbox.LOADED).iterdir()] == ["fx.csv"]
    assert stored_rates(home) == [1.1]


def test_a_query_on_sqlite_with_cells_of_mixed_types(tmp_path):
    with sqlite3.connect(tmp_path / "rates.db") as database:
        database.execute("CREATE TABLE rates (day, rate)")
        database.execute("INSERT INTO rates VALUES ('2024-03-01', 1.5), ('2024-03-02', '1.25'), ('2024-03-03', 2)")
    query = "SELECT day AS date, 'EUR' AS currency, rate AS usd_per_unit FROM rates WHERE day >= :since"
    home = home_with(tmp_path, f'[source.fx]\ndatabase = "sqlite:///../rates.db"\nquery = "{query}"')
    assert pull(home).fetched["fx"].taken == ["fx.parquet"]
    assert stored_rates(home) == [1.5, 1.25, 2]
    assert pull(home).fetched["fx"] == sources.Fetched()  # `:since` is now a week ago
