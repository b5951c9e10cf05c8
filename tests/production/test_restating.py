import json

import pandas as pd
import pytest

from indexsmith.errors import IndexsmithError
from tests.desk import command, dated, day, feed, fingerprints, new_home, produce, published, results, small_market
from tests.equities import market, rows


def alerts(home, *options):
    return {row["index"]: row["alerts"] for row in json.loads(command(home, "status", "--format", "json", *options))}


def corrected(home):
    return {index: text for index, text in alerts(home).items() if "corrected" in text}


@pytest.mark.long
def test_a_close_corrected_150_days_back(tmp_path):
    equity_tables = ("equities", "shares", "equity_prices", "corporate_actions", "fundamentals", "fx")
    right = dated({name: small_market()[name] for name in equity_tables}, last="2025-04-21")
    indexes = ("us-quality-dividend", "global")
    clean = new_home(tmp_path / "clean", right)
    assert not produce(clean, *indexes, since="2024-08-01")

    # 2024-11-20 is the dividend index's cutoff, so the wrong close reaches its weights and all later turnover.
    security = published(clean, "us-quality-dividend/2024-11-27/final.csv")["weight"].idxmax()
    prices = right["equity_prices"]
    row = (prices["id"] == security) & (prices["date"] == day("2024-11-20"))
    home = new_home(tmp_path / "home", right | {"equity_prices": prices.assign(close=prices["close"] * (1 + row / 5))})
    assert not produce(home, *indexes, since="2024-08-01")
    before = fingerprints(home.published)
    assert not corrected(home)

    feed(home, {"equity_prices": prices[row]})
    assert not produce(home, *indexes)
    assert fingerprints(home.published) == before
    assert corrected(home).keys() == {"us-1250", "us-quality-dividend", "global"}
    assert f"equity_prices of 2024-11-20 for {security}" in corrected(home)["us-1250"]
    assert "DIFFERS" not in command(home, "verify")

    for parent in ("us-1250", "global"):
        command(home, "restate", parent, "--from", "2024-11-20", "--reason", "wrong close")
    assert results(home) == results(clean)
    assert not corrected(home)
    assert "DIFFERS" not in command(home, "verify")

    child, after = home.published / "us-quality-dividend", fingerprints(home.published)
    for name in ("levels.csv", "2024-11-27/final.csv", "2025-02-28/manifest.json"):
        assert after[f"us-quality-dividend/versions/1/{name}"] == before[f"us-quality-dividend/{name}"]
    versions = [
        json.loads((child / on / "manifest.json").read_text())["version"] for on in ("2024-08-30", "2025-02-28")
    ]
    assert versions == [1, 2]
    assert "wrong close" in (child / "notices" / "restatement-2.md").read_text()


def test_the_notice_lists_each_difference(home):
    produce(home, "us-1250", to="2024-09-06")
    feed(home, {"equity_prices": rows("date id close", ("2024-09-04", "b", 11))})
    command(home, "restate", "us-1250", "--from", "2024-09-04", "--reason", "typo")
    differences = pd.read_csv(home.published / "us-1250" / "notices" / "restatement-2.csv")
    assert sorted(differences.to_numpy().tolist()) == [
        ["levels.csv", "2024-09-04", column, 1000, 1030] for column in ("net", "price", "total")
    ]


def test_a_restatement_leaves_earlier_corrections_to_be_reported(home):
    produce(home, "us-1250", to="2024-09-09")
    feed(home, {"equity_prices": rows("date id close", ("2024-09-03", "b", 11), ("2024-09-06", "b", 12))})
    command(home, "restate", "us-1250", "--from", "2024-09-05", "--reason", "typo")
    assert published(home, "us-1250/levels.csv", "date")["price"].tolist() == [1000, 1000, 1000, 1000, 1060, 1000]
    assert "equity_prices of 2024-09-03 for b. " in corrected(home)["us-1250"]
    assert command(home, "verify") == "us-1250: ok\n"


def test_the_level_after_a_wrong_close_is_right_without_a_restatement(home):
    feed(home, {"equity_prices": rows("date id close", ("2024-09-04", "b", 12))})
    produce(home, "us-1250", to="2024-09-04")
    feed(home, {"equity_prices": rows("date id close", ("2024-09-04", "b", 10))})
    produce(home, "us-1250", to="2024-09-05")
    assert published(home, "us-1250/levels.csv", "date")["price"].tail(2).tolist() == [1060, 1000]


def test_a_late_event_does_not_slip_in_at_an_ipo_review(home):
    produce(home, "us-1250", to="2024-10-01")
    feed(home, {"corporate_actions": rows("date id type ratio other_id", ("2024-09-10", "a", "merger", 1, "b"))})
    produce(home, "us-1250", to="2024-11-08")
    assert published(home, "us-1250/2024-11-07/final.csv")["shares"].to_dict() == {"a": 50e6, "b": 30e6, "c": 20e6}
    assert command(home, "verify") == "us-1250: ok\n"
    command(home, "restate", "us-1250", "--from", "2024-09-10", "--reason", "late merger")
    assert published(home, "us-1250/2024-11-07/final.csv")["shares"].to_dict() == {"b": 80e6, "c": 20e6}


def test_a_supplied_parents_holdings_that_miss_the_childs_cutoff_are_reported(home):
    home.settings.write_text('[index.global]\nkind = "supplied"\n')
    feed(home, {"holdings": rows("date index id shares", ("2024-06-03", "global", "a", 5))})
    produce(home, "global-real-estate", since="2024-08-01", to="2024-08-23")
    feed(home, {"holdings": rows("date index id shares", *(("2024-08-30", "global", id_, 5) for id_ in "ab"))})
    assert not produce(home, "global-real-estate", to="2024-09-03")
    assert list(published(home, "global-real-estate/2024-08-30/final.csv").index) == ["a"]
    assert "DIFFERS" not in command(home, "verify")
    assert "restate global-real-estate --from 2024-08-23" in corrected(home)["global-real-estate"]
    command(home, "restate", "global-real-estate", "--from", "2024-08-23", "--reason", "official constituents")
    assert list(published(home, "global-real-estate/2024-08-30/final.csv").index) == ["a", "b"]
    assert not corrected(home)


def test_status_names_the_highest_index_to_restate(home):
    produce(home, "global-real-estate", since="2024-08-01", to="2024-09-09")
    feed(home, {"equity_prices": rows("date id close", ("2024-09-04", "a", 11))})
    assert "restate global --from 2024-09-04" in corrected(home)["global-real-estate"]


def test_rows_that_no_result_could_have_used_are_not_reported(home):
    produce(home, "us-1250", to="2024-09-09")
    feed(home, {"equity_prices": rows("date id close", ("2024-09-04", "small", 11), ("2024-09-10", "a", 12))})
    assert not corrected(home)


def test_supplied_holdings_that_come_late_wait_for_a_restatement(home):
    home.settings.write_text('[index.basket]\nkind = "supplied"\n')
    feed(home, {"holdings": rows("date index id shares", ("2024-09-03", "basket", "b", 5))})
    produce(home, "basket", to="2024-09-11")
    feed(home, {"holdings": rows("date index id shares", ("2024-09-07", "basket", "a", 5))})
    assert "restate basket --from 2024-09-09" in produce(home, "basket", to="2024-09-12")["basket"]
    command(home, "restate", "basket", "--from", "2024-09-07", "--reason", "late holdings")
    assert published(home, "basket/levels.csv", "date")["price"].iloc[-1] == 1100


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("levels.csv", "differs at line"),
        ("2024-08-30/final.csv", "differs at line"),
        ("2024-08-30/manifest.json", "differs at line"),
        ("daily/2024-09-06/closing.csv", "is not what its manifest says"),
        ("daily/2024-09-06/manifest.json", "is not what was published"),
    ],
)
def test_verify_fails_on_an_edited_file(home, name, fault):
    produce(home, "us-1250", to="2024-09-06")
    path = home.published / "us-1250" / name
    path.write_text(path.read_text().replace("0", "1", 1))
    with pytest.raises(IndexsmithError, match=f"{name} {fault}"):
        command(home, "verify")


def test_verify_fails_on_a_missing_or_a_stray_file(home):
    produce(home, "us-1250", to="2024-09-06")
    folder = home.published / "us-1250" / "2024-08-30"
    (folder / "changes.csv").rename(folder / "other.csv")
    with pytest.raises(IndexsmithError, match=r"changes.csv is missing. Delete .*\n.*other.csv was not published"):
        command(home, "verify")


@pytest.mark.parametrize(
    ("as_of", "late"), [("2024-11-05", []), ("2024-11-06", ["pro forma"]), ("2024-11-08", ["pro forma", "final file"])]
)
def test_files_are_late_after_their_deadlines(home, as_of, late):
    produce(home, "us-1250", to="2024-10-30")
    text = alerts(home, "--as-of", as_of)["us-1250"]
    assert [name for name in ("pro forma", "final file") if f"late: the {name} for 2024-11-07" in text] == late


def test_a_restatement_makes_the_final_file_of_its_first_day_again(home):
    produce(home, "us-1250", to="2024-09-03")
    feed(home, {"equity_prices": rows("date id close", ("2024-08-30", "c", 12))})
    command(home, "restate", "us-1250", "--from", "2024-08-30", "--reason", "typo")
    weights = published(home, "us-1250/2024-08-30/final.csv")["weight"]
    assert weights.tolist() == pytest.approx([500 / 1040, 300 / 1040, 240 / 1040])


def test_a_security_that_arrives_after_the_strike_is_reported(home):
    produce(home, "us-1250", to="2024-09-03")
    feed(home, market({"new": {"shares": 90}}, "2024-09-03"))
    assert "for new" in corrected(home)["us-1250"]
    assert "--from 2024-08-23" in corrected(home)["us-1250"]
