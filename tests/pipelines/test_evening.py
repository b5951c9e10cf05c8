import pandas as pd
import pytest

from indexsmith.desk.evening import Evening
from indexsmith.errors import IndexsmithError
from indexsmith.production.snapshot import Snapshot
from indexsmith.settings import parse_settings
from tests.desk import dated, day, feed, new_home, produce
from tests.equities import market

NAMED = """complete_with = [
    "ratings_%Y%m%d*",
    { file = "tokyo_%Y-%m-%d.csv", calendar = "XTKS", indexes = ["global"] },
]"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Published up to Thursday 2024-09-12, with prices up to Monday the 16th, a holiday in Tokyo."""
    tables = market({"a": {"type": "reit"}, "b": {}}, "2024-09-16")
    home = new_home(tmp_path_factory.mktemp("home"), dated(tables, last="2024-09-12"), "")
    produce(home, "us-1250", "global-real-estate")
    feed(home, tables)
    (home.inbox / "loaded").mkdir()
    return home


def evening(home, settings, now, *arrived):
    home.settings.write_text(f"[desk]\n{settings}\n")
    for path in (home.inbox / "loaded").iterdir():
        path.unlink()
    for name in arrived:
        (home.inbox / "loaded" / name).touch()
    return Evening(Snapshot.latest(home), pd.Timestamp(now))


@pytest.mark.parametrize(
    ("settings", "now", "withheld"),
    [
        ("", "2024-09-16 18:29", "2024-09-16"),
        ("", "2024-09-16 18:30", None),
        ("", "2024-09-13 12:00", "2024-09-13"),
        ('publish_after = "21:00"', "2024-09-16 20:59", "2024-09-16"),
        ("publish_after = 21:00:00", "2024-09-17 00:00", None),
    ],
)
def test_a_day_waits_for_the_evenings_time(home, settings, now, withheld):
    assert evening(home, settings, now).withheld("us-1250") == (withheld and day(withheld))


@pytest.mark.parametrize(
    ("arrived", "us", "real_estate"),
    [
        ((), "2024-09-12", "2024-09-12"),
        (("RATINGS_20240913.csv",), "2024-09-15", "2024-09-12"),
        (("ratings_20240913.csv", "tokyo_2024-09-13.csv"), "2024-09-15", "2024-09-15"),
        (("ratings_20240916.xlsx",), None, None),
    ],
)
def test_a_day_waits_for_the_named_files_of_its_open_markets_whatever_the_time(home, arrived, us, real_estate):
    for now in ("2024-09-16 16:00", "2024-09-20 23:00"):
        limits = map(evening(home, NAMED, now, *arrived).limit, ("us-1250", "global-real-estate"))
        assert list(limits) == [each and day(each) for each in (us, real_estate)]


def test_a_missing_file_is_an_alert_after_the_evenings_time_with_a_way_on(home):
    assert evening(home, NAMED, "2024-09-16 18:00", "ratings_20240913.csv", "tokyo_2024-09-13.csv").overdue() == {}
    overdue = evening(home, NAMED, "2024-09-16 18:30", "ratings_20240913.csv", "tokyo_2024-09-13.csv").overdue()
    assert overdue["us-1250"].startswith("ratings_20240916*, without which 2024-09-16 is not complete.")
    assert "`indexsmith run us-1250 global global-real-estate --to 2024-09-16`" in overdue["us-1250"]


@pytest.mark.parametrize(
    ("desk", "fault"),
    [
        ({"publish_after": "6.30pm"}, "24-hour clock"),
        ({"publish_after": 18}, "24-hour clock"),
        ({"complete_with": ["prices.csv"]}, "where the day is"),
        ({"complete_with": [{"file": "a%d", "calender": "XTKS"}]}, "Did you mean 'calendar'"),
        ({"complete_with": [{"file": "a%d", "calendar": "Tokyo"}]}, "has no calendar"),
        ({"complete_with": [{"file": "a%d", "indexes": ["globl"]}]}, "Did you mean 'global'"),
    ],
)
def test_a_mistake_in_these_settings_is_named(desk, fault):
    with pytest.raises(IndexsmithError, match=fault):
        parse_settings({"desk": desk})
