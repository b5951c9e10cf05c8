"""Indexes from settings, over a parent of five names whose weights can be worked by hand."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, Waiting
from indexsmith.market.view import Market
from indexsmith.methodologies.base import Context
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.methodologies.rule_based import BondRules, EquityRules
from indexsmith.settings import parse_settings

EARLIER, CUTOFF, EFFECTIVE = pd.to_datetime(["2024-07-01", "2024-08-23", "2024-08-30"])
REVIEW = Review("2024-08", "reconstitution", CUTOFF, EFFECTIVE, EFFECTIVE)
IDS = pd.Index(list("abcde"), name="id")
WEIGHTS = [0.4, 0.3, 0.15, 0.1, 0.05]
RULES = '[index.mine]\nkind = "rules"\n'


def equities(tables=None, **columns):
    ordinary = {"close": [10, 20, 50, 10, 10], "dividend": [0.1, 1, 2, 0.3, np.nan], "volume": 100, "currency": "USD"}
    rows = pd.DataFrame(ordinary | columns, IDS).reset_index().assign(date=EARLIER, shares=1e6, free_float=0.5)
    frames = dict.fromkeys(("equities", "shares", "fundamentals"), rows) | {"equity_prices": rows.assign(date=CUTOFF)}
    parent = pd.DataFrame({"weight": WEIGHTS, "value_usd": 1e9 * np.array(WEIGHTS)}, IDS)
    return Context("mine", REVIEW, Market.of(frames | (tables or {})), parent)


def bonds(**tables):
    terms = {"issuer": list("XXYZW"), "amount": 1e10 * np.array(WEIGHTS), "coupon": 0.0, "coupon_type": "zero"}
    same = {"sector": "Banks", "country": "US", "currency": "USD", "market": "sec", "frequency": 0, "sp": "BB"}
    dates = {"date": EARLIER, "issue_date": EARLIER, "maturity": pd.Timestamp("2030-01-01"), "day_count": "30/360"}
    rows = pd.DataFrame(terms | same | dates, IDS).reset_index()
    market = Market.of({"bonds": rows, "ratings": rows, "bond_prices": rows.assign(date=CUTOFF, bid=80.0)} | tables)
    parent = struck(BUILT_IN["us-corp"], Context("us-corp", REVIEW, market))
    return Context("mine", REVIEW, market, parent.holdings, parent.universe)


def struck(index, review, members=None):
    previous = None if members is None else pd.DataFrame(index=pd.Index(list(members)))
    strike = index.weigh(index.rank(index.screen(review), review), review, previous)
    assert index.faults(strike, strike.holdings["weight"].round(12)) == []
    return strike


def strike(review=None, members=None, **settings):
    return struck(EquityRules(parent="parent", **settings), review or equities(), members)


def weights(strike):
    return pytest.approx(strike.holdings["weight"].to_dict(), abs=1e-12)


def defined(text):
    return parse_settings(tomllib.loads(text)).indexes["mine"]


def test_with_no_settings_it_is_its_parent():
    found = strike()
    assert weights(found) == dict(zip(IDS, WEIGHTS, strict=True))
    assert found.holdings["value_usd"].sum() == pytest.approx(1e9)
    assert found.constraints is None


def test_screens_and_size_each_give_their_reason():
    found = strike(screens=["dividend_yield > 0"], rank_by="dividend_yield", size=2, weight_by="equal")
    assert weights(found) == {"b": 0.5, "c": 0.5}
    too_low = "rank must be at most 2"
    assert found.universe["reason"].tolist() == [too_low, "", "", too_low, "dividend_yield must be above 0"]


def test_a_candidate_needs_the_figures_that_rank_and_weight_it():
    found = strike(equities(beta=[np.nan, 1, 1, 0.5, 2]), rank_by="beta", lowest_first=True, weight_by="dividend_yield")
    assert found.universe["reason"].tolist() == ["beta must be known", "", "", "", "dividend_yield must be above 0"]
    assert found.universe["rank"].dropna().to_dict() == {"d": 1, "b": 2, "c": 3}
    assert weights(found) == {"b": 5 / 12, "c": 4 / 12, "d": 3 / 12}


@pytest.mark.parametrize(("members", "chosen"), [("cd", "ac"), ("bc", "bc"), ("abc", "ab"), ("de", "ab")])
def test_members_inside_the_buffer_stay_and_the_best_others_fill_the_rest(members, chosen):
    found = strike(members=members, size=2, rank_buffer=1)
    assert "".join(found.holdings.index) == chosen
    crowded_out = found.universe.index[found.universe["reason"] == "members inside the rank buffer fill the index"]
    assert set(crowded_out) == {"a", "b"} - set(chosen)


def test_caps_are_published_and_explain_what_they_bind():
    index = EquityRules(parent="parent", max_weight=0.3, max_group_weight={"sector": 0.45})
    found = struck(index, equities(sector=["Oil", "Tech", "Tech", None, None]))
    assert weights(found) == {"a": 0.3, "b": 0.3, "c": 0.15, "d": 0.25 * 2 / 3, "e": 0.25 / 3}
    sectors = found.constraints.query("constraint == 'sector'").set_index("group")["value"]
    assert sectors.to_dict() == pytest.approx({"Oil": 0.3, "Tech": 0.45, "Unclassified": 0.25})
    assert [index.binding(found, each)["constraint"].tolist() for each in "acd"] == [["security"], ["sector"], []]
    assert index.faults(found, pd.Series(WEIGHTS, IDS))[0].startswith("security (a) is 0.4")


def test_share_classes_are_capped_together_and_the_rest_apart():
    found = strike(equities(company=["G", "G", None, None, None]), max_group_weight={"company": 0.35})
    assert weights(found) == {"a": 0.2, "b": 0.15, "c": 0.325, "d": 0.65 / 3, "e": 0.65 / 6}


def test_caps_that_cannot_be_met_say_so():
    with pytest.raises(
        IndexsmithError, match=r"mine cannot be met by its 5 members .* max_weight is 0.1, .* least 0.2,"
    ):
        strike(max_weight=0.1)
    with pytest.raises(IndexsmithError, match="Then rebuild: `indexsmith restate mine --from DATE --rebuild"):
        strike(members="ab", max_weight=0.1)


def test_text_that_no_candidate_has_is_reported():
    found = strike(equities(sector="Oil"), screens=["sector != Oyl", "id not in [a, z]"])
    assert (found.summary, "".join(found.holdings.index)) == ({"unmatched": "id z; sector Oyl"}, "bcde")


@pytest.mark.parametrize(("model", "review"), [(EquityRules, equities), (BondRules, bonds)])
def test_every_declared_column_can_be_screened(model, review):
    esg = pd.DataFrame({"date": [EARLIER], "issuer": "X"})
    review = review(esg=esg) if model is BondRules else review()
    index = model(parent="parent", screens=[f"{column.name} is known" for column in model.columns])
    assert set(index.universe_columns) <= set(index.screen(review))


def test_an_index_needs_only_the_tables_that_its_settings_name():
    assert EquityRules().tables == ("equities", "equity_prices")
    assert [EquityRules(rank_by=column).lookback_days for column in ("beta", "traded_value_usd")] == [1, 90]
    assert EquityRules(rank_by="beta", weight_by="float_cap_usd").tables[2:] == ("shares", "fundamentals")
    assert ["esg" in BondRules(screens=screens).tables for screens in ([], ["board > 1"])] == [False, True]


def test_bonds_are_capped_by_issuer():
    found = struck(BondRules(parent="parent", max_group_weight={"issuer": 0.35}), bonds())
    assert weights(found) == {"a": 0.2, "b": 0.15, "c": 0.325, "d": 0.65 / 3, "e": 0.65 / 6}
    assert found.holdings.at["a", "shares"] == pytest.approx(0.2 * 1e10)
    assert found.summary["issuers"] == 4


def test_bonds_are_weighted_at_this_cutoffs_prices_though_the_parent_was_struck_earlier():
    review = bonds()
    review = replace(review, parent=review.parent.assign(price=[40.0, 80, 80, 80, 80]))
    found = struck(BondRules(parent="parent", weight_by="market_value_usd", size=2), review)
    assert weights(found) == {"a": 0.4, "b": 0.6}
    assert found.universe.at["a", "market_value_usd"] == pytest.approx(4e9 * 0.40)


def test_an_esg_screen_reaches_each_of_an_issuers_bonds_and_waits_for_data():
    index = BondRules(parent="parent", screens=["flags lacks [tobacco]"])
    esg = pd.DataFrame({"date": [EARLIER], "issuer": "X", "flags": "weapons;tobacco"})
    assert weights(struck(index, bonds(esg=esg))) == {"c": 1 / 2, "d": 1 / 3, "e": 1 / 6}
    with pytest.raises(Waiting, match=r"^esg rows"):
        struck(index, bonds())


def test_the_parent_gives_the_asset_class_and_the_dates():
    abroad = defined(RULES + 'parent = "global"\n[index.global]\ncutoff_days = 7')
    assert (type(abroad), abroad.calendar, abroad.months, abroad.cutoff_days) == (EquityRules, "WEEKDAYS", (2, 8), 7)
    nested = defined(RULES + 'parent = "other"\nmonths = [6]\n[index.other]\nkind = "rules"\nparent = "us-corp-hy"')
    assert (type(nested), nested.calendar, nested.months) == (BondRules, "SIFMA", (6,))
    assert [defined(RULES + 'parent = "us-1250"\n' + more).full_day_only for more in ("", "months = [11]")] == [0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", 'Add parent = "<an index>"'),
        ('parent = "us-125"', "Did you mean 'us-1250'?"),
        ('parent = "mine"', "its own ancestor"),
        ('parent = "us-1250"\nlike = "us-1250"', "either `like` or `kind`"),
        ('parent = "us-1250"\nscreens = ["rating < 3"]', "screens: in 'rating < 3', there is no column 'rating'."),
        ('parent = "us-1250"\nrank_by = "sector"', "rank_by: the column 'sector' cannot be used here."),
        ('parent = "us-1250"\nweight_by = "equl"', "weight_by: there is no column 'equl'. Did you mean 'equal'?"),
        ('parent = "us-corp"\nmax_group_weight = { isuer = 0.1 }', "Did you mean 'issuer'?"),
        ('parent = "us-1250"\nmax_weight = 5', "max_weight: Input should be less than or equal to 1"),
        ('parent = "us-1250"\nrank_buffer = 5', "Give a size"),
    ],
)
def test_a_mistake_in_the_settings_is_named(text, message):
    with pytest.raises(IndexsmithError, match=re.escape(message)):
        defined(RULES + text)


def test_the_esg_index_can_be_the_child_of_one_that_screens_on_esg():
    review = bonds(esg=pd.DataFrame({"date": [EARLIER], "issuer": "X", "esg_score": 50.0, "flags": "tobacco"}))
    parent = struck(BondRules(parent="parent", screens=["flags lacks [weapons]"]), review)
    child = BUILT_IN["us-corp-ig-esg"].screen(replace(review, parent=parent.holdings, parent_universe=parent.universe))
    assert child["tobacco"].tolist() == [True, True, False, False, False]
