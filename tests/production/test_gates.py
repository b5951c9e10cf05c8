import json

import pytest

from tests.desk import command, dated, day, feed, produce, published
from tests.equities import rows


def without(tables, on, *ids):
    prices = tables["equity_prices"]
    return tables | {"equity_prices": prices[(prices["date"] != day(on)) | ~prices["id"].isin(ids)]}


def last_day(home):
    return published(home, "us-1250/levels.csv", "date").index[-1]


def flags(home, kind):
    query = f"SELECT date, id, detail FROM flags WHERE kind = '{kind}'"
    return [tuple(row.values()) for row in json.loads(command(home, "sql", query, "--format", "json"))]


def test_half_the_weight_may_be_missing_but_no_more(empty_home, tables):
    feed(empty_home, without(without(tables, "2024-09-04", "a"), "2024-09-05", "a", "c"))
    assert "equity_prices for 2024-09-05: 70%" in produce(empty_home, "us-1250")["us-1250"]
    assert last_day(empty_home) == "2024-09-04"
    assert flags(empty_home, "missing prices") == [
        ("2024-09-04", "equity_prices", "prices have stopped for 1 member with 50.0% of the weight: a")
    ]
    assert "waiting: equity_prices for 2024-09-05" in command(empty_home, "status")

    feed(empty_home, tables)
    assert not produce(empty_home, "us-1250")
    assert "waiting" not in command(empty_home, "status")


def test_an_override_is_on_the_record(empty_home, tables):
    feed(empty_home, without(dated(tables, last="2024-09-12"), "2024-09-10", "a", "b", "c"))
    produce(empty_home, "us-1250")
    command(empty_home, "override", "us-1250", "--date", "2024-09-10", "--reason", "vendor outage")
    assert not produce(empty_home, "us-1250")
    assert published(empty_home, "us-1250/levels.csv", "date")["price"].tail(3).tolist() == [1000, 1050, 1050]
    assert "vendor outage" in next((empty_home.published / "us-1250" / "notices").iterdir()).read_text()
    assert command(empty_home, "verify") == "us-1250: ok\n"


def test_an_override_of_a_later_day_does_not_bring_a_review_forward(empty_home, tables):
    feed(empty_home, dated(tables, last="2024-10-24"))
    produce(empty_home, "us-1250")
    for on in ("2024-10-25", "2024-10-31"):
        command(empty_home, "override", "us-1250", "--date", on, "--reason", "vendor outage")
    assert not produce(empty_home, "us-1250")
    assert last_day(empty_home) == "2024-10-25"
    assert not (empty_home.published / "us-1250" / "2024-11-07").exists()


def test_tomorrows_impossible_event_is_named_and_left_out_of_todays_files(empty_home, tables):
    def special(amount):
        return {"corporate_actions": rows("date id type amount", ("2024-09-05", "a", "special_dividend", amount))}

    feed(empty_home, dated(tables, last="2024-09-04") | special(500))
    assert not produce(empty_home, "us-1250")
    assert "bad row: " in command(empty_home, "status")
    feed(empty_home, special(1))
    assert "bad row: " not in command(empty_home, "status")
    assert last_day(empty_home) == "2024-09-04"
    assert published(empty_home, "us-1250/daily/2024-09-04/next_open.csv").at["a", "price"] == 10
    feed(empty_home, special(2))
    assert command(empty_home, "verify") == "us-1250: ok\n"


@pytest.mark.parametrize(("missing", "held_back"), [("2024-08-23", "proforma.csv"), ("2024-08-30", "final.csv")])
def test_a_review_waits_for_the_prices_of_its_days(empty_home, tables, missing, held_back):
    feed(empty_home, without(tables, missing, "a", "b", "c"))
    assert f"equity_prices for {missing}" in produce(empty_home, "us-1250")["us-1250"]
    assert not list(empty_home.published.rglob(held_back))


def test_large_moves_are_flagged_unless_an_event_explains_them(home):
    home.settings.write_text(home.settings.read_text() + "[gates]\nhold = false\n")
    closes = rows("date id close", ("2024-09-04", "a", 0.1), ("2024-09-04", "b", 5), ("2024-09-04", "c", 5))
    feed(
        home,
        {"equity_prices": closes, "corporate_actions": rows("date id type ratio", ("2024-09-04", "c", "split", 2))},
    )
    produce(home, "us-1250", to="2024-09-04")
    assert flags(home, "large move") == [
        ("2024-09-04", "a", "10 to 0.1 with no event: pence for pounds, or the reverse?"),
        ("2024-09-04", "b", "10 to 5 with no event"),
    ]
    assert "large move: b on 2024-09-04" in command(home, "status")


def test_a_split_that_the_close_does_not_show_is_flagged(home):
    feed(home, {"corporate_actions": rows("date id type ratio", ("2024-09-04", "b", "split", 2))})
    produce(home, "us-1250", to="2024-09-06")
    assert flags(home, "large move") == [("2024-09-04", "b", "10 to 10 on a split of 2")]


def test_a_stale_price_is_flagged_once_at_the_threshold_in_the_settings(home):
    home.settings.write_text(home.settings.read_text() + "[gates]\nstale_days = 3\n")
    for to in ("2024-09-11", "2024-09-13", "2024-09-30"):
        produce(home, "us-1250", to=to)
    assert [flag[:2] for flag in flags(home, "stale price") if flag[0] > "2024-09-10"] == [("2024-09-13", "a")]


def test_in_history_a_missing_rate_is_flagged_and_an_inverted_one_is_held(empty_home, tables):
    tables["equities"] = tables["equities"].assign(currency=["USD", "EUR", "USD", "USD"])
    days = tables["equity_prices"]["date"].unique()
    tables["fx"] = rows("date currency usd_per_unit", *((on, "EUR", 1.1) for on in days if on != day("2024-09-04")))
    feed(empty_home, tables)
    feed(empty_home, {"fx": rows("date currency usd_per_unit", ("2024-09-06", "EUR", 1 / 1.1))})
    assert "EUR on 2024-09-06" in produce(empty_home, "us-1250", to="2024-09-06")["us-1250"]
    command(empty_home, "release", "--date", "2024-09-06", "--reason", "It is right")
    assert not produce(empty_home, "us-1250", to="2024-09-06")
    assert flags(empty_home, "large move") == [("2024-09-06", "EUR", "$1.1 to $0.909091 a unit: upside down?")]
    assert flags(empty_home, "missing rate") == [("2024-09-04", "EUR", "the rate of 2024-09-03 is used")]


def test_a_spun_off_company_with_no_close_is_flagged(home):
    feed(home, {"corporate_actions": rows("date id type ratio other_id", ("2024-09-04", "a", "spinoff", 1, "typo"))})
    produce(home, "us-1250", to="2024-09-05")
    assert ("2024-09-05", "typo", "it was spun off, and has no close") in flags(home, "stale price")
