import sys

import dagster as dg
import pandas as pd
import pytest

from pipelines import sensors
from tests.desk import command, dated, feed, produce, published, write_tables
from tests.equities import rows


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


def test_the_sensor_leaves_a_run_that_was_stopped_on_purpose_until_more_data_comes(daemon, tables):
    feed(daemon.home, dated(tables, last="2024-09-30"))
    assert not daemon.sense("catch_up").run_requests
    produce(daemon.home, "us-1250", to="2024-09-03")
    assert not daemon.sense("catch_up").run_requests
    feed(daemon.home, tables)
    assert daemon.sense("catch_up").run_requests


@pytest.mark.long
def test_todays_level_waits_for_the_evening_and_then_needs_no_new_data(daemon, tables, monkeypatch):
    feed(daemon.home, dated(tables, last="2024-09-03"))
    produce(daemon.home, "us-1250")
    feed(daemon.home, dated(tables, last="2024-09-05"))
    asked = []
    for moment in ("16:10", "18:29", "18:30", "18:31"):
        monkeypatch.setattr(sensors, "new_york_now", lambda moment=moment: pd.Timestamp(f"2024-09-05 {moment}"))
        outcome = daemon.sense("catch_up")
        asked.append([(each.tags["indexes"], each.tags["day"]) for each in outcome.run_requests])
        daemon.launch(outcome)
    assert asked == [[("us-1250", "2024-09-04")], [], [("us-1250", "2024-09-05")], []]


def test_a_run_that_was_asked_for_and_never_made_is_asked_for_again(daemon, tables):
    feed(daemon.home, dated(tables, last="2024-09-03"))
    produce(daemon.home, "us-1250")
    feed(daemon.home, dated(tables, last="2024-09-04"))
    first, second = (daemon.sense("catch_up").run_requests for _ in range(2))
    assert [each.run_key for each in second] == [each.run_key for each in first] != []


def test_a_hold_fails_its_check_and_run_and_a_release_in_the_ui_gets_it_going(daemon, tables):
    feed(daemon.home, dated(tables, last="2024-09-03"))
    produce(daemon.home, "us-1250", "global-real-estate")
    closes = [("2024-09-04", "a", 10.1), ("2024-09-04", "b", 10.1), ("2024-09-05", "a", 10.2), ("2024-09-05", "b", 5.0)]
    feed(daemon.home, {"equity_prices": rows("date id close", *closes)})
    [run] = daemon.launch(daemon.sense("catch_up"))
    assert not run.success
    gate = dg.AssetCheckKey(dg.AssetKey(["us-1250", "levels"]), "data_gates")
    held = daemon.instance.get_latest_asset_check_evaluation_record(gate).evaluation
    assert (held.passed, held.blocking, held.severity) == (False, True, dg.AssetCheckSeverity.ERROR)
    assert "b on 2024-09-05" in held.description
    # The day before the hold goes out, in a child of a held index too.
    for index in ("us-1250", "global-real-estate"):
        assert published(daemon.home, f"{index}/levels.csv", "date").index[-1] == "2024-09-04"
    assert not daemon.sense("run_failures").run_requests
    assert not daemon.sense("catch_up").run_requests

    form = {"date": "2024-09-05", "reason": "--a real fall", "by": "Ada"}
    assert daemon.execute("release", config=form).success
    assert "--a real fall" in command(daemon.home, "sql", "SELECT detail FROM decisions WHERE decided_by = 'Ada'")
    assert daemon.launch(daemon.sense("catch_up"))[0].success
    assert published(daemon.home, "global-real-estate/levels.csv", "date").index[-1] == "2024-09-05"
