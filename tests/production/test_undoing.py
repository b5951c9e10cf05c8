"""Withdrawals, retirements and releases, and the order of time."""

import json
import re
import shlex
import shutil

import pytest

from indexsmith.errors import IndexsmithError
from tests.desk import command, dated, feed, fingerprints, produce, published
from tests.equities import rows

REASON = ("--reason", "on the record")


def levels(home, index="us-1250", name="levels"):
    return published(home, f"{index}/{name}.csv", "date")["price"]


def alerts(home, kind, *options):
    found = json.loads(command(home, "status", "--format", "json", *options))
    texts = {
        row["index"]: [each for each in row["alerts"].split(" | ") if each.startswith(f"{kind}:")] for row in found
    }
    return {index: each for index, each in texts.items() if each}


def follow(home, message):
    return command(home, *shlex.split(re.findall("`indexsmith ([^`]*)`", message)[-1]))


def evening(tables, on, **closes):
    prices = dated(tables, on, on)["equity_prices"]
    return {"equity_prices": prices.assign(close=prices["id"].map(closes).fillna(prices["close"]))}


@pytest.fixture
def live(empty_home, tables):
    """global and its child are out to 2025-02-20, the eve of a cutoff."""
    feed(empty_home, dated(tables, last="2025-02-20"))
    assert not produce(empty_home, "global-real-estate", since="2024-08-01")
    return empty_home


def test_a_held_day_stops_later_days_the_review_and_the_children_until_it_is_released(live, tables):
    for on in ("2025-02-21", "2025-02-24"):
        feed(live, evening(tables, on, c=5))  # c is in the parent alone
    assert produce(live, "global-real-estate").keys() == {"global", "global-real-estate"}
    assert [levels(live, each).index[-1] for each in ("global", "global-real-estate")] == ["2025-02-20"] * 2
    assert not list(live.published.glob("*/2025-02-28"))
    held = alerts(live, "held")
    assert held["global"] == held["global-real-estate"]
    with pytest.raises(IndexsmithError, match="held"):
        command(live, "status", "--strict", "--as-of", "2025-02-21")
    with pytest.raises(IndexsmithError, match="is held because global is"):
        command(live, "release", "global-real-estate", "--date", "2025-02-21", *REASON)

    follow(live, held["global"][0])
    assert not produce(live, "global-real-estate")
    assert levels(live, "global").iloc[-1] == pytest.approx(1000 * (550 + 300 + 100 + 10) / 1010)
    assert len(list(live.published.glob("*/2025-02-28/proforma.csv"))) == 2


def test_a_release_covers_the_data_that_it_was_made_on_and_stands_through_a_restatement(live, tables):
    feed(live, evening(tables, "2025-02-21", c=5))
    produce(live, "global")
    command(live, "release", "--date", "2025-02-21", "--by", "The night desk", *REASON)
    feed(live, evening(tables, "2025-02-21", c=1000))
    assert "c on 2025-02-21" in produce(live, "global")["global"]
    command(live, "release", "--date", "2025-02-21", *REASON)
    while stops := produce(live, "global"):  # the review's turnover was not among what was released
        follow(live, stops["global"])
    command(live, "restate", "global", "--from", "2025-02-20", *REASON)
    assert (live.published / "global" / "notices" / "restatement-2.md").exists()
    assert "The night desk" in command(live, "sql", "SELECT decided_by FROM decisions WHERE kind = 'release'")


def test_a_release_of_several_days_publishes_none_that_has_no_prices(live, tables):
    feed(live, evening(tables, "2025-02-21", c=5))
    produce(live, "global")
    command(live, "release", "global", "--date", "2025-02-21", "--through", "2025-02-26", *REASON)
    assert not produce(live, "global")
    assert levels(live, "global").index[-1] == "2025-02-21"
    command(live, "release", "global", "--date", "2025-02-24", "--through", "2025-02-25", *REASON)
    assert not produce(live, "global")
    assert levels(live, "global").index[-1] == "2025-02-25"


def test_a_hold_ends_with_the_load_that_caused_it(live, tables):
    feed(live, evening(tables, "2025-02-21", c=1000))
    produce(live, "global")
    assert "a load of equity_prices" in command(live, "withdraw", "last", *REASON)
    assert not alerts(live, "held")
    with pytest.raises(IndexsmithError, match="is a withdrawal"):
        command(live, "withdraw", "last", *REASON)


def test_a_bad_row_spares_the_days_before_it(home):
    feed(home, {"corporate_actions": rows("date id type amount", ("2024-09-17", "a", "special_dividend", 500))})
    assert "corporate_actions" in produce(home, "us-1250")["us-1250"]
    assert levels(home).index[-1] == "2024-09-16"
    assert not (home.published / "us-1250" / "2024-11-07").exists()


def test_a_withdrawn_removal_is_announced_and_calls_for_a_restatement(home):
    produce(home, "us-1250", to="2024-09-05")
    command(home, "remove", "us-1250", "a", "--date", "2024-09-09", *REASON)
    produce(home, "us-1250", to="2024-09-11")
    before = fingerprints(home.published)
    command(home, "withdraw", "3", *REASON)
    assert (
        fingerprints(home.published).items() - before.items()
        == {(name, each) for name, each in fingerprints(home.published).items() if name.endswith("4-withdrawal.md")}
        != set()
    )
    assert levels(home).iloc[-1] == 1000
    [alert] = alerts(home, "corrected")["us-1250"]
    assert "the removal of 2024-09-09 was withdrawn" in alert
    follow(home, alert)
    assert levels(home).iloc[-1] == 1050
    assert not alerts(home, "corrected")
    assert command(home, "verify") == "us-1250: ok\n"


def test_a_withdrawn_postponement_gives_the_review_its_day_back(home):
    dates = ("--effective", "2024-08-30", "--to", "2024-09-05", "--announced", "2024-08-20")
    command(home, "postpone", "us-1250", *dates, *REASON)
    produce(home, "us-1250", to="2024-08-27")
    command(home, "withdraw", "2", *REASON)
    assert not produce(home, "us-1250", to="2024-09-06")
    assert levels(home).index[0] == "2024-08-30"
    assert not (home.published / "us-1250" / "2024-09-05" / "final.csv").exists()
    assert command(home, "verify") == "us-1250: ok\n"


def test_a_retired_index_leaves_status_and_can_come_back(home):
    produce(home, "global-real-estate", since="2024-08-01", to="2024-09-05")
    with pytest.raises(IndexsmithError, match="global-real-estate cannot go on") as refusal:
        command(home, "retire", "global", *REASON)
    follow(home, str(refusal.value))
    assert "2024-09-05" in next((home.published / "global-real-estate" / "notices").iterdir()).read_text()
    assert "global-real-estate" not in command(home, "status")
    produce(home, to="2024-09-09")
    assert [levels(home, each).index[-1] for each in ("global", "global-real-estate")] == ["2024-09-09", "2024-09-05"]
    with pytest.raises(IndexsmithError, match="is retired") as refusal:
        produce(home, "global-real-estate")
    follow(home, str(refusal.value))
    assert not produce(home, "global-real-estate", to="2024-09-09")
    assert "DIFFERS" not in command(home, "verify")


def test_a_missing_level_is_late_unless_the_data_are_a_researchers(home):
    produce(home, "us-1250", to="2024-09-09")
    days = ("2024-09-10", "2024-09-11", "2024-09-22", "2024-09-23")
    assert [bool(alerts(home, "late", "--as-of", each)) for each in days] == [False, True, True, False]
    (home.inbox / "loaded").mkdir()
    assert "the level of 2024-09-10 was due" in alerts(home, "late", "--as-of", days[-1])["us-1250"][0]


def test_a_deleted_daily_folder_or_a_rewritten_notice_is_damage(home):
    produce(home, "us-1250", to="2024-09-04")
    command(home, "restate", "us-1250", "--from", "2024-09-04", *REASON)
    produce(home, "us-1250", to="2024-09-05")
    folder = home.published / "us-1250"
    shutil.rmtree(folder / "daily" / "2024-09-04")
    with pytest.raises(IndexsmithError, match=r"2024-09-04/manifest\.json is missing") as refusal:
        command(home, "verify")
    follow(home, str(refusal.value))
    assert command(home, "verify") == "us-1250: ok\n"

    notice = folder / "notices" / "restatement-2.md"
    notice.write_text("Nothing happened.")
    with pytest.raises(IndexsmithError, match=r"restatement-2\.md is not what was published"):
        command(home, "verify")
    notice.unlink()
    assert {row["index"]: row["version"] for row in json.loads(command(home, "status", "--format", "json"))}[
        "us-1250"
    ] == 2


def test_levels_in_euros_wait_for_their_rate_and_are_restated_like_the_others(home):
    def euro(*rates):
        feed(home, {"fx": rows("date currency usd_per_unit", *((on, "EUR", rate) for on, rate in rates))})

    produce(home, "us-1250", to="2024-09-09")
    home.settings.write_text(home.settings.read_text() + 'currencies = ["EUR"]\n')
    euro(("2024-08-30", 1.2), ("2024-09-09", 1.25))
    assert "fx of EUR for 2024-09-10" in produce(home, "us-1250", to="2024-09-10")["us-1250"]
    assert levels(home).index[-1] == "2024-09-10"
    euro(("2024-09-10", 0.8))
    assert "upside down" in produce(home, "us-1250", to="2024-09-10")["us-1250"]
    euro(("2024-09-10", 1.26))
    assert not produce(home, "us-1250", to="2024-09-10")
    assert levels(home, name="levels_EUR").tail(3).tolist() == pytest.approx([1000, 960, 1050 * 1.2 / 1.26])

    euro(("2024-09-09", 1.28))
    assert command(home, "verify") == "us-1250: ok\n"
    [alert] = alerts(home, "corrected")["us-1250"]
    follow(home, alert)
    assert levels(home, name="levels_EUR")["2024-09-09"] == pytest.approx(1000 * 1.2 / 1.28)
    assert command(home, "verify") == "us-1250: ok\n"


@pytest.mark.long
def test_an_index_that_a_review_empties_stands_flat_until_another_fills_it(home):
    def free_float(on, share):
        feed(
            home,
            {"shares": rows("date id shares free_float", *((on, id_, 1e6, share) for id_ in ("a", "b", "c", "small")))},
        )

    home.settings.write_text(
        "[index.global]\ncoverage = 1.0\nmonths = [8, 9, 10]\n[index.global-real-estate]\nmonths = [8, 9, 10]"
    )
    free_float("2024-09-23", 0.05)
    free_float("2024-10-15", 1)
    message = produce(home, "global-real-estate", since="2024-08-01", to="2024-10-01")["global"]
    assert "free_float must be above 0.1" in message
    follow(home, message)
    assert not produce(home, "global-real-estate", to="2024-10-01")
    assert alerts(home, "empty").keys() == {"global", "global-real-estate"}
    assert not produce(home, "global-real-estate", to="2024-11-01")
    assert levels(home, "global")["2024-09-30":].tolist() == pytest.approx([1000 * 1060 / 1010] * 25)
    assert list(published(home, "global-real-estate/2024-10-31/final.csv").index) == ["a", "b"]
    assert not alerts(home, "empty")
    assert "DIFFERS" not in command(home, "verify")
