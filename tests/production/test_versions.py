"""A restated version keeps what came before its first day, and goes out whole or not at all."""

import pytest

from indexsmith.desk import decisions
from indexsmith.errors import IndexsmithError
from tests.desk import command, day, feed, fingerprints, produce, published
from tests.equities import rows


def restate(home, index, since, to):
    """What stopped each index."""
    decisions.restate(home, index, day(since), "typo")
    return produce(home, index, to=to)


def close(home, *closes):
    feed(home, {"equity_prices": rows("date id close", *closes)})


def euro(home, *rates):
    feed(home, {"fx": rows("date currency usd_per_unit", *((on, "EUR", rate) for on, rate in rates))})


def levels(home, name="levels"):
    return published(home, f"us-1250/{name}.csv", "date")["price"]


@pytest.fixture
def in_euros(home):
    home.settings.write_text(home.settings.read_text() + 'currencies = ["EUR"]\n')
    euro(home, ("2024-08-30", 1.2), ("2024-09-06", 1.2))
    assert not produce(home, "us-1250", to="2024-09-06")
    return home


def test_a_version_that_is_held_part_way_does_not_go_out(home):
    assert not produce(home, "us-1250", to="2024-11-05")  # November's review is struck, and not yet in effect
    before = fingerprints(home.published)
    close(home, ("2024-11-01", "b", 11), ("2024-11-05", "b", 1000))
    assert "us-1250" in restate(home, "us-1250", "2024-11-01", "2024-11-05")
    assert fingerprints(home.published) == before
    close(home, ("2024-11-05", "b", 10))
    assert not produce(home, "us-1250", to="2024-11-05")
    assert levels(home).tail(3).tolist() == [1080, 1050, 1050]


def test_nor_does_one_whose_rate_is_held(in_euros):
    before = fingerprints(in_euros.published)
    euro(in_euros, ("2024-09-06", 0.8))
    assert "upside down" in restate(in_euros, "us-1250", "2024-09-05", "2024-09-06")["us-1250"]
    assert fingerprints(in_euros.published) == before


def test_the_rates_before_its_first_day_stay_as_they_were_used(in_euros):
    euro(in_euros, ("2024-08-30", 1.25))
    assert not restate(in_euros, "us-1250", "2024-09-03", "2024-09-06")
    assert levels(in_euros, "levels_EUR").tolist() == pytest.approx([1000, 960, 960, 960, 1000])


def test_another_indexs_restatement_does_not_move_its_first_day(home):
    assert not produce(home, "us-1250", "global", since="2024-08-01", to="2024-09-06")
    close(home, ("2024-09-03", "b", 11), ("2024-09-06", "b", 12))
    assert not restate(home, "global", "2024-09-03", "2024-09-06")
    assert not restate(home, "us-1250", "2024-09-05", "2024-09-06")
    assert levels(home).tolist() == [1000, 1000, 1000, 1000, 1060]


@pytest.mark.parametrize("folder", ["daily", "versions/1/daily"])
def test_verify_watches_the_daily_files_of_both_versions(home, folder):
    produce(home, "us-1250", to="2024-09-06")
    close(home, ("2024-09-06", "b", 11))
    restate(home, "us-1250", "2024-09-06", "2024-09-06")
    assert command(home, "verify") == "us-1250: ok\n"
    path = home.published / "us-1250" / folder / "2024-09-06" / "manifest.json"
    path.write_text(path.read_text() + "\n")
    with pytest.raises(IndexsmithError, match=f"{folder}/2024-09-06/manifest.json is not what was published"):
        command(home, "verify")
