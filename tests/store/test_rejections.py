import pytest

from indexsmith.desk import inbox
from indexsmith.settings import read_settings
from indexsmith.store.journal import Journal
from indexsmith.store.loading import load
from indexsmith.store.rejections import unmended
from tests.desk import new_home

GOOD = "date,currency,usd_per_unit\n2024-07-11,JPY,0.006\n"


@pytest.fixture
def home(tmp_path):
    """One file of rates has been loaded, and another set aside."""
    home = new_home(tmp_path / "home", settings="[desk]\nsettle_seconds = 0\n")
    (home.inbox / "fx_asia_1.csv").write_text(GOOD + "2024-07-12,JPY,none\n")
    (home.inbox / "fx_europe.csv").write_text(GOOD)
    inbox.take(home, read_settings(home.settings))
    return home


def lacking(home, tables=("fx",), since=0):
    return [each.name for each in unmended(Journal.read(home), tables, since)]


def send(home, name, text):
    (home.root / name).write_text(text)
    load(home, [home.root / name])


def test_a_file_matters_to_its_own_table_until_a_level_goes_out_after_it(home):
    assert lacking(home) == ["fx_asia_1.csv"]
    assert lacking(home, tables=("shares",)) == lacking(home, since=2) == []


@pytest.mark.parametrize(
    ("name", "mends"), [("fx_asia_1.csv", True), ("fx_asia_1_v2.csv", True), ("fx_asia_12.csv", False)]
)
def test_a_file_of_the_same_name_mends_it_even_with_no_news(home, name, mends):
    send(home, name, GOOD)
    assert lacking(home) == [path.name for path in inbox.rejected(home)] == ([] if mends else ["fx_asia_1.csv"])


def test_a_run_that_began_before_the_mend_still_lacks_the_file(home):
    before = Journal.read(home)
    send(home, "fx_asia_1.csv", GOOD + "2024-07-12,JPY,0.0061\n")
    assert [each.name for each in unmended(before, ["fx"], 0)] == ["fx_asia_1.csv"]


def test_deleting_it_says_that_it_is_not_needed(home):
    (home.inbox / "rejected" / "fx_asia_1.csv").unlink()
    assert lacking(home) == []
