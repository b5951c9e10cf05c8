"""A command is killed, or finds the disk full, and is given again until it gets through."""

import dagster as dg
import pytest

from indexsmith.home import Home
from indexsmith.store.journal import Journal
from resources.instance import open_instance
from tests.desk import command, fingerprints, write_tables
from tests.faults import tiny
from tests.faults.processes import KILLED, Fault, execute, succeed


def committed(home):
    return [fingerprints(folder) for folder in (home.store / "journal", home.store / "results", home.published)]


def interrupted(home, arguments, what, step, first):
    """Yield each failed command. The fault comes at the `first` step, and one later whenever nothing was committed."""
    number, before = first, committed(home)
    while (attempt := execute(home, arguments, Fault(what, step, number))).status != 0:
        assert attempt.status == (KILLED if what == "kill" else 1), attempt.output
        assert number < first + 20, attempt.output
        tiny.assert_whole(home)
        yield attempt
        now = committed(home)
        number, before = number + 1 if now == before else first, now


def assert_clear(attempt, cause):
    assert cause in attempt.output
    assert "Traceback" not in attempt.output


def assert_nothing_left_in_scratch(home):
    assert [path for path in (home.store / "scratch").iterdir() if path.is_dir()] == []


def rows_stored(home):
    counts = ", ".join(f"(SELECT count(*) FROM {table}_history)" for table in tiny.market())
    return command(home, "sql", f"SELECT concat_ws(' ', {counts}) AS n", "--format", "csv").split("\n")[1]


@pytest.mark.parametrize(("what", "first"), [("kill", 1), ("full", 4)])
def test_a_load_into_a_new_home_stores_all_or_none(tmp_path, what, first):
    home, inputs = Home(tmp_path / "home"), write_tables(tiny.market(), tmp_path / "inputs")
    seen = []
    for attempt in interrupted(home, ["load", inputs], what, "sync", first):
        if what == "full":
            assert_clear(attempt, "No space left on device. Free some space")
        seen.append(rows_stored(home))
    assert len(seen) >= 3
    assert set(seen) == {"0 0 0", "6 7 402"}
    assert rows_stored(home) == "6 7 402"
    assert Journal.read(home).snapshot == 1
    assert_nothing_left_in_scratch(home)


@pytest.mark.long
def test_a_run_killed_before_every_rename_publishes_the_same_bytes(loaded, ran, tmp_path):
    home, expected = tiny.copy_of(loaded, tmp_path / "home"), fingerprints(ran.published)
    kills = 0
    for _ in interrupted(home, tiny.RUN, "kill", "rename", first=2):
        kills += 1
        out = fingerprints(home.published, "*.csv")
        assert out.items() <= expected.items()
    assert kills >= 30
    assert fingerprints(home.published) == expected


def assert_each_index_is_old_or_new(home, old, new):
    for index in (tiny.PARENT, tiny.CHILD):
        assert fingerprints(home.published / index) in [fingerprints(each.published / index) for each in (old, new)]


@pytest.mark.long
def test_a_restatement_killed_before_every_rename_is_all_old_or_all_new(corrected, restated, tmp_path):
    home = tiny.copy_of(corrected, tmp_path / "home")
    kills = 0
    for _ in interrupted(home, tiny.RESTATE, "kill", "rename", first=2):
        kills += 1
        assert_each_index_is_old_or_new(home, corrected, restated)
    assert kills >= 20
    assert fingerprints(home.published) == fingerprints(restated.published) != fingerprints(corrected.published)


def test_where_folders_cannot_be_exchanged_the_next_command_finishes_the_swap(corrected, restated, tmp_path):
    home = tiny.copy_of(corrected, tmp_path / "home")
    assert execute(home, tiny.RESTATE, Fault("kill", "swap", 1), can_exchange=False).status == KILLED
    assert [folder.name for folder in home.published.iterdir()] == [tiny.CHILD]
    succeed(home, ["status"])
    assert_each_index_is_old_or_new(home, corrected, restated)
    succeed(home, tiny.RESTATE, can_exchange=False)
    assert fingerprints(home.published) == fingerprints(restated.published)


@pytest.mark.parametrize(("what", "first"), [("full", 29), ("full once", 43)])
@pytest.mark.long
def test_a_run_on_a_full_disk_says_so_and_then_publishes_the_same_bytes(loaded, ran, tmp_path, what, first):
    home = tiny.copy_of(loaded, tmp_path / "home")
    attempts = list(interrupted(home, tiny.RUN, what, "sync", first))
    assert len(attempts) >= 3
    for attempt in attempts:
        assert_clear(attempt, "No space left on device. Free some space")
    assert fingerprints(home.published) == fingerprints(ran.published)
    assert_nothing_left_in_scratch(home)


@pytest.mark.long
def test_a_restatement_on_a_full_disk_is_all_old_or_all_new(corrected, restated, tmp_path):
    home = tiny.copy_of(corrected, tmp_path / "home")
    for attempt in interrupted(home, tiny.RESTATE, "full", "sync", first=47):
        assert_clear(attempt, "No space left on device. Free some space")
        assert_each_index_is_old_or_new(home, corrected, restated)
    assert fingerprints(home.published) == fingerprints(restated.published)


def test_a_real_limit_on_file_size_stops_a_load_and_a_run_clearly(loaded, tmp_path):
    home = tiny.copy_of(loaded, tmp_path / "home")
    before, inputs = committed(home), write_tables(tiny.correction(), tmp_path / "inputs")
    assert_clear(execute(home, ["load", inputs], max_file_bytes=500), "File too large")
    assert committed(home) == before
    assert_clear(execute(home, tiny.RUN, max_file_bytes=4000), "File too large")
    assert fingerprints(home.published) == {}


@pytest.mark.long
def test_through_dagster_dead_runs_are_marked_failed_and_the_next_finishes(loaded, ran, tmp_path):
    home = tiny.copy_of(loaded, tmp_path / "home")
    for number in (4, 9, 7):  # the first while Dagster's own database is being made
        killed = execute(home, tiny.RUN, Fault("kill", "rename", number), dagster=True)
        assert killed.status == KILLED, killed.output
        tiny.assert_whole(home)
    full = execute(home, tiny.RUN, Fault("full", "sync", 20), dagster=True)
    assert full.status == 1
    assert_clear(full, "No space left on device")

    succeed(home, tiny.RUN, dagster=True)
    assert fingerprints(home.published) == fingerprints(ran.published)
    with open_instance(home) as instance:
        last, *earlier = (run.status for run in instance.get_runs())
    assert last == dg.DagsterRunStatus.SUCCESS
    assert len(earlier) >= 3
    assert set(earlier) == {dg.DagsterRunStatus.FAILURE}
