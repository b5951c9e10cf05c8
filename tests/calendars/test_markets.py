import pandas as pd
import pytest

from indexsmith.calendars import markets
from indexsmith.calendars.cache import cached
from indexsmith.market.view import Market
from indexsmith.methodologies.catalogue import BUILT_IN
from tests.desk import day


@pytest.mark.parametrize("name", ["XSAU", pytest.param("XNYS", marks=pytest.mark.long)])
def test_a_calendar_has_the_librarys_days(name):
    import exchange_calendars

    first, last = markets.known_span(name)
    theirs, ours = exchange_calendars.get_calendar(name, start=first, end=last), markets.scheduled(name)
    assert list(ours.between(first, last)) == list(theirs.sessions)
    assert list(ours.early_closes) == list(theirs.early_closes)


def test_a_calendar_covers_only_its_own_years():
    riyadh = markets.scheduled("XSAU")
    assert [riyadh.covers(day(each)) for each in ("2020-12-31", "2021-01-01")] == [False, True]
    assert not markets.scheduled("ZZZZ").covers(day("2024-01-02"))


def test_a_desk_is_warned_sixty_days_before_a_calendar_that_it_needs_ends():
    last = markets.known_span("XSHG")[1]
    ids = pd.Index(["shenzhen", "nasdaq", "unknown", "not held"])
    market = Market.of(
        {"equities": pd.DataFrame({"date": day("2024-01-02"), "id": ids, "exchange": ["XSHE", "XNAS", "ZZZZ", "XSES"]})}
    )
    found = [
        BUILT_IN["global"].calendars_running_out(market, ids[:3], last - pd.Timedelta(days=n)) for n in (61, 60, -9)
    ]
    assert found == [{}, {"XSHG": last}, {"XSHG": last}]


def test_the_cache_builds_once_and_again_if_it_is_damaged_or_cannot_be_written(tmp_path, monkeypatch):
    builds = iter(range(9))

    def ask():
        return cached("pandas", "24/7", lambda: [next(builds)])

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert [ask(), ask()] == [[0], [0]]
    [kept] = (path for path in tmp_path.rglob("*") if path.is_file())
    kept.write_bytes(kept.read_bytes()[:-1])
    assert [ask(), ask()] == [[1], [1]]
    monkeypatch.setenv("XDG_CACHE_HOME", str(kept))  # a file, so no folder can be made in it
    assert [ask(), ask()] == [[2], [3]]
