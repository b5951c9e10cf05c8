import json

import pytest

from indexsmith.errors import IndexsmithError
from tests.desk import command, dated, day, feed, fingerprints, new_home, produce, published, results, small_market
from tests.equities import rows

REASON = ("--reason", "on the record")
AUGUST = ("postpone", "global", "--effective", "2024-08-30", *REASON)


def held(home, index, on):
    return [row["id"] for row in json.loads(command(home, "holdings", index, "--date", on, "--format", "json"))]


def notices(home, index):
    return [path.name[9:] for path in sorted((home.published / index / "notices").iterdir())]


def test_a_postponement_keeps_the_cutoff_and_the_first_pro_forma_and_moves_the_children(home):
    produce(home, "global-real-estate", since="2024-08-01", to="2024-08-27")
    first = fingerprints(home.published / "global-real-estate" / "2024-08-30")
    command(home, *AUGUST, "--to", "2024-09-06", "--announced", "2024-08-28")
    assert "DIFFERS" not in command(home, "verify")
    feed(home, {"shares": rows("date id shares free_float", ("2024-08-01", "a", 1e6, 1))})
    assert not produce(home, "global-real-estate", to="2024-09-10")

    folder = home.published / "global-real-estate"
    assert fingerprints(folder / "2024-08-30") == first
    assert published(home, "global-real-estate/2024-09-06/final.csv")["weight"].tolist() == [5 / 8, 3 / 8]
    assert json.loads((folder / "2024-09-06" / "manifest.json").read_text())["cutoff"] == "2024-08-23"
    assert published(home, "global-real-estate/levels.csv", "date").index[0] == "2024-09-06"
    assert notices(home, "global-real-estate") == ["reschedule.md"]
    assert "2024-08-23,2024-08-28,2024-09-06" in command(
        home, "calendar", "global", "--from", "2024-09-01", "--to", "2024-09-30", "--format", "csv"
    )
    command(home, "restate", "global", "--from", "2024-08-01", "--reason", "late shares")
    assert fingerprints(folder / "2024-08-30") == first
    assert "DIFFERS" not in command(home, "verify")


@pytest.mark.parametrize(
    ("to", "announced", "message"),
    [
        ("2024-09-09", "2024-08-28", "at most 7 days"),
        ("2024-09-02", "2024-08-28", "closed on 2024-09-02"),
        ("2024-09-03", "2024-08-30", "Notice had to be given before 2024-08-30"),
    ],
)
def test_a_postponement_outside_the_rules_is_refused(empty_home, to, announced, message):
    with pytest.raises(IndexsmithError, match=message):
        command(empty_home, *AUGUST, "--to", to, "--announced", announced)


def test_two_postponements_cannot_add_up_to_more_than_a_week(empty_home):
    command(empty_home, *AUGUST, "--to", "2024-09-05", "--announced", "2024-08-28")
    again = ("postpone", "global", "--effective", "2024-09-05", "--announced", "2024-08-29", *REASON)
    with pytest.raises(IndexsmithError, match="up to 2024-09-06"):
        command(empty_home, *again, "--to", "2024-09-09")


def test_a_closure_on_a_struck_reviews_day_moves_it_to_the_next(home):
    produce(home, "us-1250", to="2024-11-06")
    command(home, "close-market", "XNAS", "--date", "2024-11-07", *REASON)
    assert not produce(home, "us-1250", to="2024-11-11")
    assert list(published(home, "us-1250/levels.csv", "date").index[-3:]) == ["2024-11-06", "2024-11-08", "2024-11-11"]
    assert (home.published / "us-1250" / "2024-11-08" / "final.csv").exists()
    assert notices(home, "us-1250") == ["closure.md", "reschedule.md"]
    assert command(home, "verify") == "us-1250: ok\n"


def test_a_closure_moves_a_postponed_review_of_an_index_that_is_launched_later(home):
    command(home, *AUGUST, "--to", "2024-09-04", "--announced", "2024-08-28")
    produce(home, "global", since="2024-08-01", to="2024-08-28")
    command(home, "close-market", "XNYS", "--date", "2024-09-04", *REASON)
    assert not produce(home, "global-real-estate", since="2024-08-01", to="2024-09-06")
    assert list(published(home, "global-real-estate/levels.csv", "date").index) == ["2024-09-05", "2024-09-06"]


def test_a_closure_abroad_is_announced_by_the_indexes_that_span_the_world(home):
    produce(home, "global", "us-1250", since="2024-08-01", to="2024-09-05")
    command(home, "close-market", "XTKS", "--date", "2024-09-06", *REASON)
    assert notices(home, "global") == ["closure.md"]
    assert not (home.published / "us-1250" / "notices").exists()


@pytest.mark.long
def test_restating_a_review_that_was_postponed_after_its_strike_keeps_its_thresholds(tmp_path):
    bonds = {name: table for name, table in small_market().items() if name in ("bonds", "ratings", "bond_prices")}
    home = new_home(tmp_path, dated(bonds, last="2024-05-06"))
    produce(home, "us-corp", to="2024-04-02")
    bond, terms = held(home, "us-corp", "2024-04-02")[0], bonds["bonds"]
    # A year from the scheduled day, but not from the postponed one.
    short = terms[terms["id"] == bond].head(1).assign(date=day("2024-04-03"), maturity=day("2025-05-01"))
    feed(home, {"bonds": short})
    produce(home, "us-corp", to="2024-04-22")
    postponement = ("--effective", "2024-04-30", "--to", "2024-05-03", "--announced", "2024-04-22")
    command(home, "postpone", "us-corp", *postponement, *REASON)
    assert not produce(home, "us-corp")
    before = results(home)
    command(home, "restate", "us-corp", "--from", "2024-04-03", *REASON)
    assert results(home) == before
    assert bond in published(home, "us-corp/2024-05-03/final.csv").index
    assert "FAIL" not in command(home, "explain", "us-corp", bond)
    assert command(home, "verify") == "us-corp: ok\n"


def test_a_removal_passes_to_children_and_is_explained(home):
    produce(home, "global-real-estate", since="2024-08-01", to="2024-09-05")
    command(home, "remove", "global", "a", "--date", "2024-09-09", *REASON)
    assert not produce(home, "global-real-estate", to="2024-09-11")
    assert [held(home, "global-real-estate", on) for on in ("2024-09-06", "2024-09-09")] == [["a", "b"], ["b"]]
    assert published(home, "global-real-estate/levels.csv", "date")["price"].iloc[-1] == 1000  # a rose after it left
    assert notices(home, "global-real-estate") == ["removal.md"]
    assert "on the record" in command(home, "explain", "global-real-estate", "a")
    assert "DIFFERS" not in command(home, "verify")


def test_a_bond_can_be_removed(tmp_path):
    bonds = {name: table for name, table in small_market().items() if name in ("bonds", "ratings", "bond_prices")}
    home = new_home(tmp_path, dated(bonds, last="2024-04-10"))
    produce(home, "us-corp-ig", to="2024-04-02")
    bond = held(home, "us-corp-ig", "2024-04-02")[0]
    command(home, "remove", "us-corp", bond, "--date", "2024-04-04", *REASON)
    assert not produce(home, "us-corp-ig")
    assert [bond in held(home, "us-corp-ig", on) for on in ("2024-04-03", "2024-04-04")] == [True, False]
    assert "DIFFERS" not in command(home, "verify")


def test_a_market_closed_to_quotation_leaves_after_notice_and_stays_out(home):
    produce(home, "global", since="2024-08-01", to="2024-09-05")
    command(home, "suspend-market", "XASE", "--date", "2024-09-06", *REASON)
    assert not produce(home, "global")
    assert ["small" in held(home, "global", on) for on in ("2024-09-09", "2024-09-10")] == [True, False]
    assert published(home, "global/2025-02-28/universe.csv").at["small", "reason"] == "open_to_quotation must be true"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("remove", "us-1250", "a", "--date", "2024-09-05"), "cannot reach back"),
        (("remove", "us-1250", "small", "--date", "2024-09-06"), "does not hold 'small'"),
        (("remove", "us-1250", "a", "--date", "2024-09-07"), "not calculated on"),
        (("remove", "us-1250", "a", "--date", "2025-09-08"), "Check the date"),
        (("override", "us-1250", "--date", "2025-12-03"), "Check the date"),
        (("suspend-market", "XASE", "--date", "2034-09-06"), "Check the date"),
        (("suspend-market", "XASE", "--date", "2024-09-06", "--lift"), "is not closed to quotation"),
        (("close-market", "XNYS", "--date", "2024-09-05"), "cannot reach back"),
        (("close-market", "XNYS", "--date", "2024-12-25"), "already closed"),
        (("postpone", "us-1250", "--effective", "2024-11-07", "--to", "2024-11-08"), "no scheduled reconstitution"),
        (("override", "global", "--date", "2024-09-06"), "published nothing yet"),
    ],
)
def test_a_decision_against_the_rules_is_refused(home, arguments, message):
    produce(home, "us-1250", to="2024-09-05")
    with pytest.raises(IndexsmithError, match=message):
        command(home, *arguments, *REASON)
