"""Commands at the same time. A process is paused at a chosen step, so that the overlap is certain."""

import json

import pytest

from indexsmith.errors import Waiting
from indexsmith.production.agenda import Stage
from indexsmith.production.launching import admit
from indexsmith.production.stages import run_stage
from indexsmith.store.journal import Journal
from tests.desk import command, feed, fingerprints, write_tables
from tests.faults import tiny
from tests.faults.processes import Command, Fault


def ask(home, query):
    return json.loads(command(home, "sql", query, "--format", "json"))


@pytest.mark.long
def test_two_runs_at_once_on_a_new_dagster_instance_publish_everything_once(loaded, ran, tmp_path):
    home = tiny.copy_of(loaded, tmp_path / "home")
    runs = [Command(home, tiny.RUN, dagster=True) for _ in range(2)]
    for run in runs:
        assert run.finish().status == 0, run.output
    assert fingerprints(home.published) == fingerprints(ran.published)
    assert fingerprints(home.store / "results") == fingerprints(ran.store / "results")
    assert Journal.read(home).snapshot == 2


def test_a_load_and_sql_during_a_run_neither_wait_for_it_nor_reach_it(loaded, ran, tmp_path):
    home, inputs = tiny.copy_of(loaded, tmp_path / "home"), write_tables(tiny.correction(), tmp_path / "inputs")
    close = "SELECT close FROM equity_prices WHERE id = '=1+1' AND date = '2024-08-30'"
    before = ask(home, close)
    run = Command(home, tiny.RUN, Fault("pause", "rename", 9)).until_paused()  # holding the parent's lock
    load = Command(home, ["load", inputs], Fault("pause", "rename", 1)).until_paused()  # holding the journal's

    assert ask(home, close) == before
    assert ask(home, "SELECT effective, count FROM reviews") == [{"effective": "2024-08-30", "count": 5}]
    assert load.finish().status == 0, load.output
    assert ask(home, close) == [{"close": 60}] != before

    assert run.finish().status == 0, run.output
    assert fingerprints(home.published) == fingerprints(ran.published)


def test_loads_at_once_take_turns_and_store_a_row_once(loaded, tmp_path):
    home, inputs = tiny.copy_of(loaded, tmp_path / "home"), write_tables(tiny.correction(), tmp_path / "inputs")
    loads = [Command(home, ["load", inputs]) for _ in range(3)]
    assert [load.finish().status for load in loads] == [0, 0, 0]
    assert ask(home, "SELECT load, count(*) AS n FROM equity_prices_history WHERE load > 1 GROUP BY 1") == [
        {"load": 2, "n": 2}
    ]


@pytest.fixture
def overtaken(loaded, tmp_path):
    """A run of the parent is admitted. Then, after `news`, a second gets as far as its final files."""

    def build(news):
        home = tiny.copy_of(loaded, tmp_path / "home")
        behind = admit(home, [tiny.PARENT]).snapshot
        news(home)
        ahead = admit(home, [tiny.PARENT]).snapshot
        for stage in list(Stage)[:-1]:
            assert run_stage(ahead, tiny.PARENT, stage).stop is None
        return home, run_stage(behind, tiny.PARENT, Stage.LEVELS).stop

    return build


def test_a_run_does_not_build_on_the_results_of_newer_data(overtaken):
    home, stop = overtaken(lambda home: feed(home, tiny.correction()))
    assert isinstance(stop, Waiting)
    assert not (home.published / tiny.PARENT / "levels.csv").exists()


def test_a_run_builds_on_the_results_of_a_later_snapshot_with_the_same_data(overtaken, ran):
    home, stop = overtaken(lambda home: admit(home, [tiny.CHILD]))
    assert stop is None
    levels = f"{tiny.PARENT}/levels.csv"
    assert (home.published / levels).read_bytes() == (ran.published / levels).read_bytes()
    assert command(home, "verify", tiny.PARENT) == f"{tiny.PARENT}: ok\n"
