"""Two things on one day, data out of order, and decisions that meet each other."""

import pytest

from indexsmith.errors import IndexsmithError
from indexsmith.production.snapshot import Snapshot
from indexsmith.store import rejections
from tests.desk import command, dated, day, feed, fingerprints, produce, published
from tests.equities import listed, market, rows
from tests.production.test_undoing import REASON, alerts, evening, follow, levels

pytestmark = pytest.mark.long

CHANGE = '[[change]]\nindex = "{}"\nannounced = {}\neffective = {}\nsettings = {{ {} }}\n'


def append(home, text):
    home.settings.write_text(home.settings.read_text() + text)


@pytest.fixture
def live(empty_home, tables):
    """us-1250 is out to Friday 2024-09-06, and has no later data."""
    feed(empty_home, dated(tables, last="2024-09-06"))
    assert not produce(empty_home, "us-1250")
    return empty_home


def test_a_split_on_an_ipo_cutoff_with_no_level_is_taken_once_by_members_and_joiners(empty_home):
    empty_home.settings.write_text(
        '[index.global]\ncoverage = 1.0\ncalendar = "XLON"\nmonths = [4]\ncutoff_days = 1\nannounce_days = 1'
    )
    tables = market({"a": {"shares": 50}, "new": listed("2024-05-01", shares=80)}, "2024-05-07")
    prices, cutoff = tables["equity_prices"], "2024-05-06"  # a bank holiday in London
    tables["equity_prices"] = prices.assign(close=prices["close"].mask(prices["date"] >= day(cutoff), 5.0))
    splits = rows("date id type ratio", (cutoff, "a", "split", 2), (cutoff, "new", "split", 2))
    feed(empty_home, tables | {"corporate_actions": splits})
    assert not produce(empty_home, "global")
    assert published(empty_home, "global/2024-05-07/final.csv")["shares"].to_dict() == {"a": 100e6, "new": 160e6}
    weights = published(empty_home, "global/2024-05-07/proforma.csv")["weight"]
    assert weights.tolist() == pytest.approx([50 / 130, 80 / 130])


def test_other_holdings_for_a_close_that_is_final_wait_for_a_restatement(home):
    home.settings.write_text('[index.basket]\nkind = "supplied"\n')
    feed(
        home,
        {"holdings": rows("date index id shares", *((on, "basket", "b", 5) for on in ("2024-09-03", "2024-09-07")))},
    )
    produce(home, "basket", to="2024-09-09")
    before = fingerprints(home.published)
    feed(home, {"holdings": rows("date index id shares", ("2024-09-09", "basket", "a", 5))})
    stops = produce(home, "basket", to="2024-09-10")
    assert fingerprints(home.published) == before
    follow(home, stops["basket"])
    assert not produce(home, "basket", to="2024-09-10")
    assert levels(home, "basket").iloc[-1] == 1100
    assert command(home, "verify") == "basket: ok\n"


def test_a_reconstitution_is_not_postponed_as_far_as_the_next_review(home):
    append(home, "months = [10]\n")
    dates = ("--effective", "2024-10-31", "--announced", "2024-10-20", *REASON)
    with pytest.raises(IndexsmithError, match="another review on 2024-11-07"):
        command(home, "postpone", "us-1250", "--to", "2024-11-07", *dates)
    command(home, "postpone", "us-1250", "--to", "2024-11-06", *dates)


def test_a_withdrawn_load_does_not_make_an_evening_history(live, tables):
    feed(live, {"equity_prices": dated(tables, "2024-09-09", "2024-09-20")["equity_prices"]})
    command(live, "withdraw", "last", *REASON)
    feed(live, evening(tables, "2024-09-09", c=5))
    assert "c on 2024-09-09" in produce(live, "us-1250")["us-1250"]


def test_a_release_does_not_cover_a_file_that_is_set_aside_after_it(live, tables):
    feed(live, evening(tables, "2024-09-09", c=5))
    follow(live, produce(live, "us-1250")["us-1250"])
    (kept := live.inbox / "corporate_actions.csv").touch()
    rejections.record(live, kept.name, ["corporate_actions"], kept)
    follow(live, produce(live, "us-1250")["us-1250"])
    assert not produce(live, "us-1250")


def test_a_change_of_size_that_is_withdrawn_after_the_strike_calls_for_a_restatement(home):
    append(home, "months = [8, 11]\n")
    produce(home, "us-1250", to="2024-09-03")
    settings = home.settings.read_text()
    append(home, CHANGE.format("us-1250", "2024-09-03", "2024-11-29", "size = 2"))
    assert not produce(home, "us-1250", to="2024-11-25")
    home.settings.write_text(settings)
    follow(home, produce(home, "us-1250", to="2024-11-25")["us-1250"])
    follow(home, alerts(home, "corrected")["us-1250"][0])
    assert len(published(home, "us-1250/2024-11-29/proforma.csv")) == 3


def test_a_reclassification_builds_on_a_later_announced_change_of_the_same_day(home):
    append(
        home, '[[reclassification]]\ncountry = "PL"\nto = "developed"\nproposed = 2023-10-02\nconfirmed = 2024-10-01\n'
    )
    produce(home, "global", since="2024-08-01", to="2024-09-03")
    append(home, CHANGE.format("global", "2024-11-01", "2025-02-01", 'developed = ["US"]'))
    assert not produce(home, "global", to="2024-09-03")
    assert Snapshot.latest(home).rulebook.definition("global", day("2025-02-03")).developed == ("US", "PL")


def test_tomorrows_rate_is_no_damage_to_todays_next_open(empty_home, tables):
    special = rows("date id type amount currency", ("2024-09-09", "a", "special_dividend", 0.5, "EUR"))
    euro = rows("date currency usd_per_unit", ("2024-09-06", "EUR", 1.1), ("2024-09-09", "EUR", 1.12))
    feed(empty_home, dated(tables, last="2024-09-06") | {"corporate_actions": special, "fx": euro[:1]})
    assert not produce(empty_home, "us-1250")
    feed(empty_home, {"fx": euro[1:]})
    assert command(empty_home, "verify") == "us-1250: ok\n"


def test_mondays_event_is_no_damage_to_fridays_files_and_no_correction(empty_home, tables):
    append(empty_home, "[desk]\ncoming_days = 1\n")
    feed(empty_home, dated(tables, last="2024-09-06"))
    assert not produce(empty_home, "us-1250")
    feed(empty_home, {"corporate_actions": rows("date id type amount", ("2024-09-09", "a", "special_dividend", 1))})
    feed(empty_home, {"equity_prices": rows("date id close", ("2024-09-06", "small", 10.1))})  # which is no member
    found = alerts(empty_home, "corrected")
    assert command(empty_home, "verify") == "us-1250: ok\n"
    assert not found


def test_a_strike_that_was_already_waiting_holds_up_no_restatement(home):
    append(home, "months = [8, 9]\n")
    ids = ("a", "b", "c", "small")
    feed(home, {"shares": rows("date id shares free_float", *(("2024-09-23", id_, 1e6, 0.05) for id_ in ids))})
    assert "no eligible security" in produce(home, "us-1250", to="2024-09-24")["us-1250"]
    feed(home, {"equity_prices": rows("date id close", ("2024-09-04", "a", 11))})
    command(home, "restate", "us-1250", "--from", "2024-09-04", *REASON)
    assert levels(home)["2024-09-04"] == 1050


def test_a_day_that_a_withdrawn_closure_gives_back_gets_its_folder(live, tables):
    command(live, "close-market", "XNYS", "--date", "2024-09-09", *REASON)
    feed(live, {"equity_prices": dated(tables, "2024-09-09", "2024-09-10")["equity_prices"]})
    assert not produce(live, "us-1250")
    command(live, "withdraw", "3", *REASON)
    follow(live, alerts(live, "corrected")["us-1250"][0])
    assert published(live, "us-1250/daily/2024-09-09/index.csv", "date")["price"].tolist() == [1000]


def test_a_restated_review_is_never_made_final_beside_its_old_pro_forma(home):
    produce(home, "us-1250", to="2024-08-26")
    command(
        home,
        "postpone",
        "us-1250",
        "--effective",
        "2024-08-30",
        "--to",
        "2024-09-05",
        "--announced",
        "2024-08-26",
        *REASON,
    )
    feed(home, {"shares": rows("date id shares free_float", ("2024-08-01", "a", 60e6, 1))})
    command(home, "restate", "us-1250", "--from", "2024-08-23", *REASON)
    with pytest.raises(IndexsmithError, match="take effect on 2024-09-05"):
        command(home, "withdraw", "3", *REASON)
    assert not produce(home, "us-1250", to="2024-09-05")
    command(home, "withdraw", "3", *REASON)
    follow(home, alerts(home, "corrected")["us-1250"][0])
    assert published(home, "us-1250/2024-08-30/proforma.csv")["shares"]["a"] == 60e6
    assert command(home, "verify") == "us-1250: ok\n"


def test_one_of_two_changes_that_were_announced_together_can_be_withdrawn(live):
    append(live, CHANGE.format("us-1250", "2024-09-06", "2025-01-02", "ipo_rank = 2"))
    settings = live.settings.read_text()
    append(live, CHANGE.format("us-1250", "2024-09-06", "2025-02-03", "size = 2"))
    assert not produce(live, "us-1250")
    live.settings.write_text(settings)
    follow(live, produce(live, "us-1250")["us-1250"])
    assert not produce(live, "us-1250")
    assert [each.settings for each in Snapshot.latest(live).rulebook.changes("us-1250")] == [{"ipo_rank": 2}]


def test_a_hold_outlasts_a_restatement_of_earlier_days(live, tables):
    feed(live, evening(tables, "2024-09-09", c=5))
    produce(live, "us-1250")
    command(live, "restate", "us-1250", "--from", "2024-09-04", *REASON)
    follow(live, alerts(live, "held")["us-1250"][0])
    assert not produce(live, "us-1250")
    assert not alerts(live, "held")
