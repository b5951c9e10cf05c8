import pandas as pd
import pytest

from indexsmith.calendars.reviews import Review
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.methodologies.equity import holdings_of
from tests.desk import day
from tests.equities import listed, market, rows

AUGUST = Review("2024-08", "reconstitution", day("2024-08-23"), day("2024-08-28"), day("2024-08-30"))
NOVEMBER = Review("2024-11", "ipo", day("2024-10-31"), day("2024-11-05"), day("2024-11-07"))


def strike(tables, review=AUGUST, members=None, **settings):
    index, context = BUILT_IN["us-1250"].model_copy(update=settings), Context("us-1250", review, Market.of(tables))
    universe = index.rank(index.screen(context), context)
    return index.weigh(universe, context, members and holdings_of(universe, pd.Series(members, dtype=float)))


CASES = {
    "reit": ({"type": "reit"}, ""),
    "adr": ({"type": "adr"}, "type must be common or reit"),
    "otc": ({"exchange": "PINX"}, "over_the_counter must be false"),
    "float-above": ({"free_float": 0.1001}, ""),
    "float-at": ({"free_float": 0.1}, "free_float must be above 0.1"),
    "price-above": ({"close": 1.01}, ""),
    "price-at": ({"close": 1.0}, "close_usd must be above 1"),
    "traded-81": ({"untraded": 11}, ""),  # 13 to 23 August holds nine weekdays
    "traded-80": ({"untraded": 12}, "traded_days must be at least 81"),
    "bermuda": ({"domicile": "BM"}, ""),
    "guam": ({"domicile": "GU"}, ""),
    "hq-puerto-rico": ({"domicile": "ES", "headquarters": "PR"}, ""),
    "ireland": ({"domicile": "IE"}, "domicile must be US"),
    "no-domicile": ({"domicile": None}, "domicile must be US"),
    "cayman-in-hk": ({"domicile": "KY", "listing_country": "HK"}, "listing_country must be US; domicile must be US"),
    "merged": ({}, "listed must be true"),
    "merging": ({}, ""),
}


def test_each_screen_at_its_boundary():
    tables = market({id_: facts for id_, (facts, _) in CASES.items()})
    events = rows("date id type", ("2024-08-23", "merged", "merger"), ("2024-08-26", "merging", "merger"))
    universe = strike(tables | {"corporate_actions": events}).universe
    assert universe["reason"].to_dict() == {id_: reason for id_, (_, reason) in CASES.items()}


def test_ranking_is_by_full_cap_with_ties_by_id_and_weighting_by_float():
    result = strike(market({"big": {"shares": 300, "free_float": 0.2}, "tie-b": {}, "tie-a": {}}), size=2)
    assert result.universe["rank"].to_dict() == {"big": 1, "tie-a": 2, "tie-b": 3}
    assert result.holdings["weight"].to_dict() == pytest.approx({"big": 60 / 160, "tie-a": 100 / 160})
    assert result.universe.at["tie-b", "reason"] == "rank must be at most 2"


def test_a_share_count_is_adjusted_only_for_later_splits():
    splits = rows("date id type ratio", ("2024-04-01", "same-day", "split", 3), ("2024-04-02", "later", "split", 3))
    holdings = strike(market({"same-day": {}, "later": {}}) | {"corporate_actions": splits}).holdings
    assert holdings["shares"].to_dict() == {"later": 300e6, "same-day": 100e6}


@pytest.mark.parametrize(("buffer", "chosen"), [(0, ["a", "b"]), (1, ["a", "c"])])
def test_a_rank_buffer_shelters_members(buffer, chosen):
    tables = market({"a": {"shares": 4}, "b": {"shares": 3}, "c": {"shares": 2}, "d": {"shares": 1}})
    assert list(strike(tables, members={"c": 1, "d": 1}, size=2, rank_buffer=buffer).holdings.index) == chosen


def test_an_ipo_joins_above_the_hurdle_and_members_keep_their_shares():
    securities = {
        "first": {"shares": 300},
        "second": {"shares": 200},
        "fallen": {"close": 0.5},
        "above": listed("2024-06-03", shares=201, free_float=0.5),
        "level": listed("2024-06-03", shares=200),
        "too-new": listed("2024-09-16", shares=900),
        "too-old": {"shares": 900, "listing_date": day("2023-10-30")},
    }
    result = strike(market(securities), NOVEMBER, {"fallen": 7, "first": 8, "second": 9}, ipo_rank=2)
    assert result.holdings["shares"].to_dict() == {"above": 100.5e6, "fallen": 7, "first": 8, "second": 9}
    assert result.universe.loc[["fallen", "level", "too-old"], "reason"].tolist() == [
        "",
        "full_cap_usd must be above 2000000000",
        "listing_date must be at least 2023-10-31",
    ]


def test_a_member_that_loses_eligibility_leaves_on_the_second_day_after():
    tables = market({"moves": {}, "converts": {}, "always-otc": {"exchange": "OTCM"}})
    later = tables["equities"].assign(date=day("2024-08-30"), exchange=["OTCM", "XNYS", "OTCM"])
    tables["equities"] = pd.concat([tables["equities"], later.assign(type=["common", "mlp", "common"])])
    exits = BUILT_IN["us-1250"].exits(Market.of(tables))
    assert exits.set_index("id")["date"].to_dict() == dict.fromkeys(("converts", "moves"), day("2024-09-04"))


def test_the_ipo_hurdle_is_a_members_full_cap_and_an_emptied_index_has_none():
    tables = market({"member": {"shares": 200, "free_float": 0.2}, "ipo": listed("2024-06-03", shares=150)})
    assert list(strike(tables, NOVEMBER, {"member": 1}).holdings.index) == ["member"]
    index, context = BUILT_IN["us-1250"], Context("us-1250", NOVEMBER, Market.of(tables))
    universe = index.rank(index.screen(context), context)
    nobody = holdings_of(universe, universe["free_float"].iloc[:0])
    assert list(index.weigh(universe, context, nobody).holdings.index) == ["ipo"]
