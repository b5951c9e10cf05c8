"""Whatever is wrong with a file of the store, it is named, and nothing is published from it."""

import shutil

import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.home import Home
from indexsmith.store.journal import Journal
from tests.desk import command, feed, fingerprints, produce
from tests.faults import tiny
from tests.faults.processes import execute

RESULTS = f"results/{tiny.PARENT}/v1"


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def truncate(path):
    path.write_bytes(path.read_bytes()[:-5])


def remove(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


@pytest.fixture
def home(corrected, tmp_path):
    return tiny.copy_of(corrected, tmp_path / "home")


@pytest.mark.parametrize("harm", [flip_a_bit, truncate, remove])
@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("journal/00000001/equity_prices-2024.parquet", "equity_prices"),
        ("journal/00000002/record.json", "shares"),
        (f"{RESULTS}/reviews/2024-08/struck/proforma.parquet", "proforma"),
        (f"{RESULTS}/reviews/2024-11/final/record.json", "final"),
        (f"{RESULTS}/levels/2024-11-07@2/record.json", "levels"),
    ],
)
def test_a_damaged_file_is_named_by_whatever_reads_it(home, harm, name, table):
    harm(home.store / name)
    with pytest.raises(IndexsmithError, match=f"{name} is damaged or missing.* backup"):
        command(home, "sql", f"SELECT count(*) FROM {table}")


@pytest.mark.parametrize(
    "name", ["journal/00000003/equity_prices-2024.parquet", f"{RESULTS}/reviews/2024-08/struck/holdings.parquet"]
)
def test_verify_names_a_damaged_file_with_no_traceback(home, name):
    flip_a_bit(home.store / name)
    verify = execute(home, ["verify", tiny.PARENT])
    assert verify.status == 1
    assert f"{name} is damaged" in verify.output
    assert "Traceback" not in verify.output


@pytest.mark.parametrize("entry", ["00000002", "00000003"])
def test_a_lost_entry_is_named_even_if_it_was_the_last(home, entry):
    remove(home.store / "journal" / entry)
    with pytest.raises(IndexsmithError, match=f"journal/{entry}"):
        feed(home, tiny.correction(61))


def test_the_count_of_entries_can_be_deleted_if_it_is_damaged(home):
    truncate(home.store / "entries.txt")
    with pytest.raises(IndexsmithError, match=r"entries\.txt is damaged.*Delete it"):
        Journal.read(home)
    remove(home.store / "entries.txt")
    assert Journal.read(home).snapshot == 3


@pytest.mark.parametrize("name", ["reviews/2024-11/struck", "reviews/2024-11/final", "levels/2024-11-12@2"])
def test_a_lost_result_is_not_worked_out_again_from_corrected_data(home, name):
    before = fingerprints(home.published)
    remove(home.store / RESULTS / name)
    assert f"{RESULTS}/{name.removesuffix('2')}" in produce(home, tiny.PARENT)[tiny.PARENT]
    assert fingerprints(home.published) == before


@pytest.mark.parametrize("day", ["2024-08-30", "2024-11-07"])
def test_lost_levels_leave_no_gap_in_what_is_published(home, day):
    remove(home.store / RESULTS / "levels" / f"{day}@2")
    remove(home.published / tiny.PARENT / "levels.csv")
    assert f"{RESULTS}/levels/{day}@" in produce(home, tiny.PARENT)[tiny.PARENT]
    assert not (home.published / tiny.PARENT / "levels.csv").exists()


@pytest.mark.parametrize("harm", [truncate, remove])
def test_a_store_of_unknown_format_is_refused(home, harm):
    harm(home.store / "format.json")
    with pytest.raises(IndexsmithError, match=r"format\.json is damaged or missing"):
        Home.open(home.root)


def test_a_newer_format_is_refused_and_left_alone(home):
    (home.store / "format.json").write_text('{"format": 3}')
    before = fingerprints(home.root)
    run = execute(home, tiny.RUN)
    assert run.status == 1
    assert (
        run.output == f"Error: {home.store} has format 3, and this release reads up to format 2. Upgrade Indexsmith.\n"
    )
    assert fingerprints(home.root) == before
