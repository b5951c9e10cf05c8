"""Ids, names and paths that look like formulas, markup, SQL or patterns are only ever text."""

import csv
import json

import pytest

from indexsmith.errors import IndexsmithError
from tests.desk import command, feed, fingerprints, new_home, produce
from tests.faults import tiny

IN_CSV = ["'=1+1", "<script>", "'; drop", "../x", "NA", 'a,"b"']


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_no_published_cell_is_a_formula(restated):
    universe = rows_of(restated.published / tiny.PARENT / "2024-08-30/universe.csv")
    assert sorted(row["id"] for row in universe) == sorted(row["name"] for row in universe) == sorted(IN_CSV)
    cells = {cell for path in restated.published.rglob("*.csv") for row in rows_of(path) for cell in row.values()}
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@", "''"))]
    assert "'=1+1" in {row["key"] for row in rows_of(restated.published / tiny.CHILD / "notices/restatement-2.csv")}


def test_no_id_becomes_part_of_a_path(restated):
    names = {path.name for path in restated.root.parent.rglob("*")}
    assert not names & {"x", *tiny.IDS}


def test_sql_gives_ids_back_as_they_were_loaded(ran):
    query = (
        f"SELECT id FROM universe JOIN equities USING (id) WHERE index = '{tiny.PARENT}' AND effective < '2024-09-01'"
    )
    assert sorted(row["id"] for row in json.loads(command(ran, "sql", query, "--format", "json"))) == sorted(tiny.IDS)
    assert "\n'=1+1\n" in command(ran, "sql", query, "--format", "csv")


@pytest.mark.parametrize("security", tiny.IDS[:4])
def test_explain_finds_an_awkward_id(ran, security):
    assert "free_float" in command(ran, "explain", tiny.PARENT, security)


@pytest.mark.parametrize("index", ["../x", "'; drop", "<script>", "=1+1"])
def test_an_index_cannot_be_named_like_a_path(tmp_path, index):
    home = new_home(tmp_path / "home", settings=f'[index."{index}"]\nlike = "us-1250"\n')
    with pytest.raises(IndexsmithError, match="letters, digits and hyphens"):
        produce(home, index)


def test_a_home_may_have_any_name(ran, tmp_path):
    name = 'o\'x "é" [a]? year=1 {b} %20 *'
    new_home(tmp_path / name.replace("*", "decoy"), tiny.market() | tiny.correction(), tiny.SETTINGS)
    home = new_home(tmp_path / name, tiny.market(), tiny.SETTINGS)
    assert produce(home, tiny.PARENT) == {}
    assert fingerprints(home.published / tiny.PARENT) == fingerprints(ran.published / tiny.PARENT)
    assert feed(home, tiny.correction())[0].corrected == 2
    query = "SELECT (SELECT count(*) FROM equity_prices) AS prices, count(*) AS members FROM final"
    assert command(home, "sql", query, "--format", "csv") == "prices,members\n402,11\n"
