"""Hundreds of small loads, against a dictionary that is told the same."""

import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from indexsmith.home import Home
from indexsmith.store import queries
from indexsmith.store.journal import Journal
from indexsmith.store.queries import LOOSE_PARTS, Tables, connect
from indexsmith.store.sealed import Damaged, draft_in
from tests.desk import day, feed

DAYS = pd.bdate_range("2023-11-01", periods=200)
YEAR_END = day("2023-12-20"), day("2024-01-10")


def append(journal, date, rate, corrected, connection, scratch):
    """What `load` does with one row of fx, without the cost of reading a file. No rate withdraws it."""
    row = {"date": date.date(), "currency": "EUR", "usd_per_unit": rate or 0.0, "deleted": not rate}
    draft = draft_in(scratch)
    pq.write_table(pa.Table.from_pylist([row | {"load": journal.snapshot + 1}]), draft / f"fx-{date.year}.parquet")
    part = {"table": "fx", "year": date.year, "first": str(date.date()), "last": str(date.date())}
    journal = journal.append(draft, {"parts": [part | {"rows": 1, "corrected": int(corrected)}]})
    Tables(journal).pack("fx", date.year, connection, scratch)
    return journal


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """A home, and the rates in force at each snapshot. One load in five corrects or withdraws an earlier day."""
    home, random = Home.open(tmp_path_factory.mktemp("packs")), np.random.default_rng(5)
    journal, states, seen = Journal.read(home), [{}], 0
    with home.lock("journal") as scratch, connect() as connection:
        for number in range(1, 201):
            corrects = number % 5 == 0
            date = DAYS[random.integers(seen) if corrects else seen]
            seen += not corrects
            rate = None if number % 15 == 0 else float(number)
            journal = append(journal, date, rate, corrects, connection, scratch)
            states.append({when: each for when, each in (states[-1] | {date: rate}).items() if each})
    return home, states


@pytest.fixture
def home(history, tmp_path):
    return Home(shutil.copytree(history[0].root, tmp_path / "home"))


def rates(journal, span=None):
    rows = Tables(journal).read("fx", ["date", "usd_per_unit"], span)
    assert rows["date"].is_unique
    return dict(zip(rows["date"], rows["usd_per_unit"], strict=True))


@pytest.mark.long
def test_every_snapshot_reads_as_it_did_before_it_was_packed(history, monkeypatch):
    home, states = history
    journal, connection = Journal.read(home), connect()
    monkeypatch.setattr(queries, "connect", lambda: connection)  # 200 connections would take most of the time
    for snapshot, state in enumerate(states):
        assert rates(journal.at(snapshot)) == state
    assert rates(journal, YEAR_END) == {
        when: each for when, each in state.items() if YEAR_END[0] <= when <= YEAR_END[1]
    }


def test_a_year_is_read_from_few_files_and_keeps_two_packs(history):
    home, _ = history
    assert Tables(Journal.read(home)).history("fx").count(".parquet") <= 2 * LOOSE_PARTS
    assert len(list((home.store / "packs/fx/2024").iterdir())) == 2


def test_load_packs_as_it_goes(tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "LOOSE_PARTS", 2)
    home = Home.open(tmp_path)
    for date, rate in [(DAYS[0], 1), (DAYS[1], 2), (DAYS[0], 3), (DAYS[1], 4)]:
        feed(home, {"fx": pd.DataFrame({"date": [date], "currency": "EUR", "usd_per_unit": rate})})
    assert [path.name for path in (home.store / "packs/fx/2023").iterdir()] == ["00000003"]
    assert rates(Journal.read(home)) == {DAYS[0]: 3, DAYS[1]: 4}


@pytest.mark.parametrize("name", ["rows.parquet", "record.json"])
@pytest.mark.parametrize("content", [b"PAR1", None])
def test_a_damaged_pack_is_named_and_can_be_deleted(home, history, name, content):
    path = max((home.store / "packs/fx/2024").iterdir()) / name
    path.write_bytes(content) if content else path.unlink()
    with pytest.raises(Damaged, match=f"{path} is damaged.*Delete {path.parent.parent},"):
        rates(Journal.read(home))
    shutil.rmtree(path.parent.parent)
    assert rates(Journal.read(home)) == history[1][-1]


def test_a_pack_of_entries_that_the_journal_no_longer_has_is_refused(home):
    (home.store / "entries.txt").unlink()
    for entry in sorted((home.store / "journal").iterdir())[150:]:  # as an older backup would leave it
        shutil.rmtree(entry)
    with pytest.raises(Damaged, match=r"Delete .*packs/fx/"):
        rates(Journal.read(home))
