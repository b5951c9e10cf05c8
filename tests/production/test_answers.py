import json

import pytest

from indexsmith.errors import IndexsmithError
from tests.desk import command, feed, produce, published
from tests.equities import rows


def explained(home, *arguments):
    found = json.loads(command(home, "explain", *arguments, "--format", "json"))
    return {(row["index"], row["item"]): (row["value"], row["requirement"], row["result"]) for row in found}


def test_explain_gives_each_rule_with_its_value_and_threshold(home):
    produce(home, "us-1250", to="2024-09-10")
    told = explained(home, "us-1250", "small")
    assert told["us-1250", "traded_days"] == ("90", "at least 81", "pass")
    assert told["us-1250", "rank"][0] == "4 of 4"
    assert told["us-1250", "left out"][1] == "rank must be at most 3"
    assert explained(home, "us-1250", "a")["us-1250", "weight on 2024-09-10"] == (f"{55 / 105:.6g}", "", "in")
    with pytest.raises(IndexsmithError, match="Did you mean 'small'"):
        explained(home, "us-1250", "smal")


def test_explain_after_an_ipo_review_goes_back_to_the_reconstitution(home):
    produce(home, "us-1250", to="2024-09-05")
    command(home, "remove", "us-1250", "c", "--date", "2024-09-06", "--reason", "sanctions")
    produce(home, "us-1250", to="2024-11-15")
    assert explained(home, "us-1250", "small")["us-1250", "reconstitution of 2024-08-30"][1] == "rank must be at most 3"
    assert explained(home, "us-1250", "c")["us-1250", "removal"][:2] == ("2024-09-06", "sanctions")


def test_explain_follows_a_missing_name_up_to_the_parent(home):
    feed(home, {"shares": rows("date id shares free_float", ("2024-04-01", "b", 1e6, 0.05))})
    produce(home, "global-real-estate", since="2024-08-01", to="2024-08-30")
    told = explained(home, "global-real-estate", "b")
    assert told["global-real-estate", "candidate"] == ("false", "a member of global", "not selected")
    assert told["global", "free_float"] == ("0.05", "above 0.1 [ours]", "FAIL")


def test_holdings_are_those_that_the_published_levels_had(home):
    produce(home, "us-1250", to="2024-09-13")
    feed(home, {"equity_prices": rows("date id close", ("2024-09-10", "a", 99))})
    found = json.loads(command(home, "holdings", "us-1250", "--date", "2024-09-10", "--format", "json"))
    assert [row["weight"] for row in found] == pytest.approx([55 / 105, 30 / 105, 20 / 105])
    with pytest.raises(IndexsmithError, match="from 2024-08-30 to 2024-09-13"):
        command(home, "holdings", "us-1250", "--date", "2024-09-16")


def test_a_backfill_writes_daily_files_for_its_last_day_only(home):
    events = [("2024-09-09", "b", "split", 2), ("2024-09-09", "small", "split", 2), ("2024-12-02", "c", "split", 2)]
    feed(home, {"corporate_actions": rows("date id type ratio", *events)})
    produce(home, "us-1250", to="2024-09-06")
    assert [path.name for path in (home.published / "us-1250" / "daily").iterdir()] == ["2024-09-06"]
    closing, opening, coming = (
        published(home, f"us-1250/daily/2024-09-06/{name}.csv")
        for name in ("closing", "next_open", "corporate_actions")
    )
    assert closing.loc["b", ["shares", "price", "weight"]].tolist() == [30e6, 10, 0.3]
    assert opening.loc["b", ["shares", "price", "weight"]].tolist() == [60e6, 5, 0.3]
    assert list(coming.index) == ["b"]


def test_changes_are_at_cutoff_prices(home):
    feed(home, {"shares": rows("date id shares free_float", ("2025-02-21", "small", 5e6, 0.05))})
    produce(home, "global", since="2024-08-01")
    changes = published(home, "global/2025-02-28/changes.csv")
    assert changes["change"].tolist() == ["keep", "keep", "keep", "delete"]
    assert changes["old_weight"].tolist() == pytest.approx([55 / 106, 30 / 106, 20 / 106, 1 / 106])
    assert changes["new_weight"].tolist() == pytest.approx([55 / 105, 30 / 105, 20 / 105, 0])
