import json

import pandas as pd
import pytest

import indexsmith
from indexsmith.errors import IndexsmithError
from indexsmith.research import attribution
from tests.desk import command, feed, new_home, produce
from tests.equities import market, rows
from tests.research.markets import repriced

SECTORS = {"a": "Tech", "b": "Tech", "c": "Energy", "d": "Energy"}
WEIGHTS = {"fund": {"a": 0.6, "b": 0.2, "c": 0.2}, "market": {"a": 0.3, "b": 0.3, "c": 0.2, "d": 0.2}, "tech": {"a": 1}}
SETTINGS = "".join(f'[index.{index}]\nkind = "supplied"\n' for index in WEIGHTS) + 'calendar = "WEEKDAYS"'


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """On 06-04 a gains 10%, c loses 5% and d gains 5%. On 06-05 b gains 10%. Later days try one event each."""
    tables = market({id_: {"sector": sector} for id_, sector in SECTORS.items()}, "2024-06-28")
    moves = [("2024-06-04", "a", 11), ("2024-06-04", "c", 9.5), ("2024-06-04", "d", 10.5), ("2024-06-05", "b", 11)]
    tables = repriced(tables, *moves, ("2024-06-10", "c", 8.5), ("2024-06-19", "a", 12), ("2024-06-25", "d", 11))
    child = market({"child": {"date": pd.Timestamp("2024-06-10"), "sector": "Toys", "close": 1.0}}, "2024-06-28")
    moved = tables["equities"].query("id == 'd'").assign(date=pd.Timestamp("2024-06-25"), sector="Utilities")
    tables = {name: pd.concat([each, child[name]]) for name, each in tables.items()}
    held = [("2024-06-03", index, *each) for index, weights in WEIGHTS.items() for each in weights.items()]
    tables |= {
        "equities": pd.concat([tables["equities"], moved]),
        "holdings": rows("date index id weight", *held),
        "corporate_actions": rows("date id type ratio other_id", ("2024-06-10", "c", "spinoff", 1, "child")),
    }
    home = new_home(tmp_path_factory.mktemp("example"), tables, SETTINGS)
    assert produce(home, *WEIGHTS) == {}
    return indexsmith.open(home.root)


def figures(table, *columns):
    return {group: pytest.approx(row.tolist(), abs=1e-14) for group, row in table[list(columns)].iterrows()}


def difference(home, index, against, start, end):
    returns = [
        home.levels(each)["total"].asof(end) / home.levels(each)["total"].asof(start) for each in (index, against)
    ]
    return returns[0] - returns[1]


def test_one_day_of_two_sectors_worked_by_hand(example):
    # The market's Tech gains 5% and its Energy nothing, so it gains 3%. The fund's gain 7.5% and lose 5%: 5% in all.
    table = example.attribution("fund", "2024-06-03", "2024-06-04", against="market")
    assert figures(table, "weight", "against_weight", "allocation", "selection", "total") == {
        "Tech": [0.8, 0.6, 0.2 * (0.05 - 0.03), 0.8 * (0.075 - 0.05), 0.024],
        "Energy": [0.2, 0.4, -0.2 * (0 - 0.03), 0.2 * (-0.05 - 0), -0.004],
    }


def test_two_days_are_linked_as_worked_by_hand(example):
    # Day two starts with 86 of the fund's 105 in Tech, and 63 of the market's 103. They gain 2 and 3.
    overweight, tech, whole = 86 / 105 - 63 / 103, 3 / 63, 3 / 103
    first, second = 106 / 103, 1.05  # the market's growth after day one, and the fund's before day two
    table = example.attribution("fund", "2024-06-03", "2024-06-05", against="market")
    assert figures(table, "allocation", "selection", "contribution", "against_contribution") == {
        "Tech": [
            0.004 * first + overweight * (tech - whole) * second,
            0.02 * first + 86 / 105 * (2 / 86 - tech) * second,
            0.08,
            0.06,
        ],
        "Energy": [0.006 * first - overweight * (0 - whole) * second, -0.01 * first, -0.01, 0],
    }
    assert table["total"].sum() == pytest.approx(0.07 - 0.06, abs=1e-14)


def test_with_nothing_to_compare_it_gives_contributions(example):
    table = example.attribution("fund", end="2024-06-05", by="security")
    assert figures(table, "total") == {"a": [0.06], "b": [0.02], "c": [-0.01]}
    assert "allocation" not in table


def test_a_spin_off_is_no_return_of_either_sector(example):
    table = example.attribution("fund", "2024-06-07", "2024-06-11", against="market")
    assert figures(table, "contribution", "total") == {each: [0, 0] for each in ("Tech", "Energy", "Toys")}


def test_a_new_sector_counts_from_the_day_after_its_date(example):
    table = example.attribution("market", "2024-06-24", "2024-06-26")
    assert table.at["Energy", "total"] == pytest.approx(1 / 109)
    assert table.at["Utilities", "weight"] == pytest.approx(22 / 110 / 2)


@pytest.mark.parametrize(("index", "against"), [("tech", "fund"), ("fund", "tech")])
@pytest.mark.parametrize(("start", "end"), [("2024-06-03", "2024-06-28"), ("2024-06-15", "2024-06-19")])
def test_indexes_on_different_calendars_add_up(example, index, against, start, end, monkeypatch):
    monkeypatch.setattr(attribution, "_DAYS_AT_A_TIME", 11)
    table = example.attribution(index, start, end, against=against)  # the NYSE is closed on 06-19
    assert table["total"].sum() == pytest.approx(difference(example, index, against, start, end), abs=1e-14)
    assert set(table.index) == {"Tech", "Energy", "Toys"}


def test_what_todays_rules_cannot_account_for_has_a_row_of_its_own(example, monkeypatch):
    levels = attribution.results.levels

    def as_an_earlier_release_had_them(*asked):
        found = levels(*asked)
        return found.assign(total=found["total"] + (found.index >= "2024-06-04"))

    monkeypatch.setattr(attribution.results, "levels", as_an_earlier_release_had_them)
    table = example.attribution("fund", end="2024-06-04")
    assert figures(table, "total") == {"Tech": [0.06], "Energy": [-0.01], "(unexplained)": [0.001]}


def test_it_explains_the_published_levels_whatever_is_corrected_since(home):
    feed(home, {"equity_prices": rows("date id close", ("2025-03-07", "a", 12))})
    asked = ("us-1250", "--from", "2024-08-30", "--to", "2025-03-07", "--by", "security", "--format", "json")
    totals = {row["id"]: row["total"] for row in json.loads(command(home, "attribute", *asked))}
    assert totals == pytest.approx({"a": 0.05, "d": 1.05 * 15 / 1060, "b": 0, "c": 0})


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"start": "2024-05-31"}, "fund has levels from 2024-06-03 to 2024-06-28"),
        ({"end": "2024-07-01"}, "fund has levels from"),
        ({"start": "2024-06-07", "end": "2024-06-09"}, "There is no return"),
        ({"by": "rating"}, "cannot be split by 'rating'"),
        ({"against": "markt"}, "Did you mean 'market'"),
    ],
)
def test_a_mistake_is_named(example, asked, message):
    with pytest.raises(IndexsmithError, match=message):
        example.attribution("fund", **asked)


@pytest.mark.long
@pytest.mark.parametrize(
    ("index", "against", "by"),
    [
        ("us-quality-dividend", "us-1250", "sector"),
        ("us-quality-dividend", "global", "country"),
        ("global", "us-1250", "security"),
        ("us-corp-ig-esg", "us-corp-ig", "rating"),
        ("us-corp", "us-corp-ig-esg", "issuer"),
        ("us-corp", "us-1250", "sector"),
    ],
)
def test_it_adds_up_across_reviews_and_events(simulated, index, against, by):
    table = simulated.attribution(index, "2024-09-11", "2025-03-11", against=against, by=by)
    assert attribution.UNEXPLAINED not in table.index
    assert table["total"].sum() == pytest.approx(
        difference(simulated, index, against, "2024-09-11", "2025-03-11"), abs=1e-10
    )
    assert table[["weight", "against_weight"]].sum().tolist() == pytest.approx([1, 1], abs=1e-10)


@pytest.mark.long
def test_a_bond_indexs_month_splits_into_carry_price_and_cost(simulated):
    opening, closing = (simulated.levels("us-corp-ig").loc[each] for each in ("2024-09-30", "2024-10-31"))
    growth = closing / opening
    parts = simulated.attribution("us-corp-ig", "2024-09-30", "2024-10-31", against="us-corp-ig-esg", by="rating")
    their_growth = (
        simulated.levels("us-corp-ig-esg").loc["2024-10-31"] / simulated.levels("us-corp-ig-esg").loc["2024-09-30"]
    )
    assert parts.at[attribution.COSTS, "cost"] > 0  # only the other index pays any
    assert parts["price"].sum() == pytest.approx(growth["price"] - their_growth["price"], rel=0.05)

    alone = simulated.attribution("us-corp", "2024-09-30", "2024-10-31").sum()
    growth = simulated.levels("us-corp").loc["2024-10-31"] / simulated.levels("us-corp").loc["2024-09-30"]
    assert alone[["price", "carry", "cost"]].tolist() == pytest.approx(
        [growth["price"] - 1, growth["total"] - growth["price"], 0], abs=1e-12
    )
