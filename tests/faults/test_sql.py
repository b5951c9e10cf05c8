"""`sql` reads everything and writes nothing."""

import json

import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.inputs.tables import TABLES
from indexsmith.production.snapshot import Snapshot
from indexsmith.research.sql import query
from tests.desk import command, fingerprints, published
from tests.faults import tiny

RESULTS = (
    "levels",
    "reviews",
    "proforma",
    "final",
    "universe",
    "changes",
    "constraints",
    "flags",
    "loads",
    "decisions",
)
VIEWS = sorted([*TABLES, *(f"{table}_history" for table in TABLES), *RESULTS, "weights"])
WRITES = [
    "COPY (SELECT 1) TO '{store}/new.csv'",
    "COPY (SELECT 1) TO '{store}/format.json' (USE_TMP_FILE false)",
    "WITH done AS (COPY (SELECT 1) TO '{store}/new.csv') SELECT * FROM done",
    "DESCRIBE WITH done AS (COPY (SELECT 1) TO '{store}/new.csv') FROM done",
    "WITH done AS (DELETE FROM shares RETURNING *) SELECT * FROM done",
    "EXPLAIN ANALYZE COPY (SELECT 1) TO '{store}/new.csv'",
    "SELECT 1; COPY (SELECT 1) TO '{store}/new.csv'",
    "SELECT 1; SELECT 2",
    "ATTACH '{store}/new.db'",
    "EXPORT DATABASE '{store}/new'",
    "INSTALL '{store}/new.duckdb_extension'",
    "LOAD '{store}/new.duckdb_extension'",
    "SET temp_directory = '{store}/new'",
    "PRAGMA profiling_output = '{store}/new.json'",
    "CREATE TABLE new AS SELECT 1",
    "DROP VIEW shares",
    "CALL enable_logging(storage = 'file', storage_path = '{store}/new')",
    "FROM enable_logging(storage = 'file', storage_path = '{store}/new')",
    "SELECT (SELECT count(*) FROM main.\"Enable_Profiling\"(save_location = '{store}/new.json'))",
    "FROM query('FROM enable_logging(storage = ''file'', storage_path = ''{store}/new'')')",
    "FROM unnest((SELECT list(1) FROM enable_logging(storage = 'file', storage_path = '{store}/new')))",
    "",
]


@pytest.fixture(scope="module")
def snapshot(restated):
    return Snapshot.latest(restated)


@pytest.mark.parametrize("text", WRITES)
def test_nothing_that_writes_is_run(loaded, tmp_path, text):
    home = tiny.copy_of(loaded, tmp_path / "home")
    before = fingerprints(home.root)
    with pytest.raises(IndexsmithError, match="read-only"):
        query(Snapshot.latest(home), text.format(store=home.store))
    assert fingerprints(home.root) == before


def test_files_outside_the_store_are_not_read(snapshot, tmp_path):
    (tmp_path / "other.csv").write_text("a\n1\n")
    with pytest.raises(IndexsmithError, match="Permission"):
        query(snapshot, f"FROM '{tmp_path}/other.csv'")


def test_every_table_has_its_columns_on_an_empty_home_too(snapshot, tmp_path):
    empty = Snapshot.latest(Home.open(tmp_path))
    listing = "SELECT table_name, column_name FROM information_schema.columns"
    before, after = (set(query(each, listing).itertuples(index=False)) for each in (empty, snapshot))
    assert before <= after
    assert ("final", "weight") in before

    counts = " UNION ALL ".join(f"SELECT '{name}' AS name, count(rows) AS n FROM \"{name}\" AS rows" for name in VIEWS)
    assert query(empty, counts)["n"].sum() == 0
    found = query(snapshot, counts).set_index("name")["n"]
    expected = {"equity_prices": 402, "equity_prices_history": 404, "reviews": 4, "final": 5 + 6 + 3 + 3, "loads": 4}
    assert found[list(expected)].to_dict() == expected


def test_show_tables_lists_just_the_tables(snapshot):
    assert sorted(query(snapshot, "SHOW TABLES")["name"]) == VIEWS


def test_results_are_those_that_clients_have(snapshot):
    levels = query(snapshot, f"SELECT total FROM levels WHERE index = '{tiny.CHILD}' ORDER BY date")
    assert list(levels["total"].round(8)) == list(published(snapshot.home, f"{tiny.CHILD}/levels.csv", "date")["total"])
    assert set(query(snapshot, "SELECT version FROM reviews WHERE cutoff > '2024-08-26'")["version"]) == {2}


@pytest.mark.parametrize(
    "text",
    [
        "DESCRIBE Levels",
        "SUMMARIZE shares",
        "FROM shares, range(2)",
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3) FROM n, shares",
        "PIVOT equities ON type IN ('reit') USING count(*) GROUP BY currency;",
    ],
)
def test_other_ways_of_reading_work(snapshot, text):
    assert len(query(snapshot, text))


@pytest.mark.parametrize(("text", "help_"), [("SELEC 1", "Parser"), ("FROM level", 'Did you mean "levels"')])
def test_a_mistake_gets_duckdbs_message(snapshot, text, help_):
    with pytest.raises(IndexsmithError, match=help_):
        query(snapshot, text)


def test_any_type_of_answer_can_be_printed(loaded):
    text = """SELECT sum(i) AS n, 1.1 AS n, 'inf'::DOUBLE AS far, [1, 2] AS list, {'a': 1} AS struct, NULL AS nothing,
        TIMESTAMP '2024-08-30 16:00' AS time, INTERVAL 1 DAY AS gap, chr(27) AS control FROM range(4) AS r(i), shares"""
    [row] = json.loads(command(loaded, "sql", text, "--format", "json"))
    assert list(row.values())[:7] == [42, 1.1, None, [1, 2], {"a": 1}, None, "2024-08-30T16:00:00"]
    assert command(loaded, "sql", text, "--format", "csv").split("\n")[1].startswith('42,1.1,,"[1, 2]",')
    assert "\x1b" not in command(loaded, "sql", text)
