"""Events that meet, or lack a close. A and B, 10 shares each at 100, so the index is worth 2,000 on Monday 10 June."""

import numpy as np
import pandas as pd
import pytest

from indexsmith.calculation.equity.calculator import valued
from indexsmith.calendars.reviews import Review
from indexsmith.errors import IndexsmithError, Waiting
from tests.calculation.equity.test_equity_levels import DAYS, calculator, opening, roll
from tests.equities import rows

_ = np.nan
YEN = pd.DataFrame({"date": DAYS[:1], "currency": "JPY", "usd_per_unit": 0.01})


def quoted_in(**currencies):
    return pd.DataFrame({"date": DAYS[0], "id": list(currencies), "currency": list(currencies.values())})


def spinoff(parent, ratio, child):
    return (1, parent, "spinoff", ratio, _, child)


@pytest.mark.parametrize(
    ("closes", "actions", "prices"),
    [
        # A child that has not traded is worth the part of its parent's fall that nothing else explains.
        ({"A": [76]}, [spinoff("A", 0.5, "C"), (1, "A", "dividend", _, 4)], {"C": 40}),
        ({"A": [60], "D": [15]}, [spinoff("A", 0.5, "C"), spinoff("A", 1, "D")], {"C": 50}),
        ({"A": [60]}, [spinoff("A", 0.5, "C"), spinoff("A", 1, "D")], {"C": 40, "D": 20}),
        ({"A": [60], "C": [30]}, [spinoff("A", 1, "C"), spinoff("C", 2, "D")], {"D": 5}),
        ({"A": [80], "B": [_]}, [spinoff("A", 0.5, "C"), (1, "B", "merger", 2.5, _, "C")], {"C": 40, "B": 100}),
        # A halted parent gives up what its children are worth.
        ({"C": [50], "D": [15]}, [spinoff("A", 0.5, "C"), spinoff("A", 1, "D")], {"A": 60}),
        # A target with no terms is worth its previous close less what it spun off.
        ({"C": [30]}, [spinoff("A", 1, "C"), (1, "A", "merger", 0, _, "B")], {"A": 70}),
        ({"C": [30]}, [spinoff("A", 1, "C"), (1, "A", "merger", 2, _, "unpriced")], {"A": 70}),
        ({"C": [30]}, [spinoff("A", 1, "C"), (1, "A", "delisting")], {"A": 70}),
        ({}, [spinoff("A", 2, "C"), (1, "A", "merger", 0.5, 20, "B")], {"A": 70, "C": 15}),
    ],
)
def test_prices_that_follow_from_the_terms(closes, actions, prices):
    held = calculator({"B": [100]} | closes, actions).returns(opening(), DAYS[0], DAYS[1])
    assert held["price"][list(prices)].to_dict() == pytest.approx(prices)
    assert held["contribution"].sum() == pytest.approx(0, abs=1e-15)


def test_an_exchange_at_the_close_earns_the_offer_and_then_gives_the_shares():
    stretch = roll({"A": [80, 80], "C": [42, 21]}, [spinoff("A", 0.5, "C"), (1, "B", "merger", 2, 30, "C")])
    first_day = 800 + 5 * 42 + 10 * (2 * 42 + 30)
    assert stretch.growth["total"].tolist() == pytest.approx([first_day / 2000, (800 + 25 * 21) / (800 + 25 * 42)])
    assert stretch.closing["shares"].to_dict() == {"A": 10, "C": 25}


def test_an_acquirer_from_outside_prices_the_target_and_does_not_join():
    stretch = roll({"B": [100], "N": [55]}, [spinoff("outsider", 1, "N"), (1, "A", "merger", 2, _, "N")])
    assert stretch.growth["total"].tolist() == pytest.approx([2100 / 2000])
    assert list(stretch.closing.index) == ["B"]


@pytest.mark.parametrize(("closes", "prices"), [({"A": [80]}, [80, 40 / 0.01]), ({"C": [4000]}, [80, 4000])])
def test_an_estimate_is_in_its_own_currency(closes, prices):
    equities = quoted_in(A="USD", B="USD", C="JPY")
    stretch = roll({"B": [100]} | closes, [spinoff("A", 0.5, "C")], equities=equities, fx=YEN)
    assert stretch.closing["price"][["A", "C"]].tolist() == pytest.approx(prices)


def test_a_member_that_is_spun_off_with_no_close_is_not_estimated():
    stretch = roll({"A": [60]}, [spinoff("A", 0.5, "B")])
    assert stretch.closing["price"].to_dict() == {"A": 60, "B": 100}


def test_a_halted_parent_is_worth_nothing_at_least():
    assert roll({"B": [100], "C": [150]}, [spinoff("A", 1, "C")]).closing.at["A", "price"] == 0


def test_a_child_may_be_the_first_in_its_currency():
    equities, fx = quoted_in(A="USD", B="USD", C="JPY"), YEN.assign(date=DAYS[2])
    closes, actions = {"A": [100, 80], "B": [100, 100], "C": [_, 2000]}, [(2, "A", "spinoff", 1, _, "C")]
    stretch = roll(closes, actions, equities=equities, fx=fx)
    held = stretch.valuations()
    assert stretch.growth["price"].tolist() == pytest.approx([1, 1])
    assert (held.previous_usd_per_unit[1, 2], held.price[0, 2], held.carried[0, 2]) == (0.01, 0, False)


def test_a_new_id_in_another_currency_inherits_the_close_at_that_closes_rate():
    equities, actions = quoted_in(A="USD", B="USD", N="JPY"), [(1, "A", "id_change", _, _, "N")]
    fx = pd.DataFrame({"date": DAYS[:2], "currency": "JPY", "usd_per_unit": [0.01, 0.02]})
    closes = {"B": [100], "N": [10_000]}
    assert roll(closes, actions, equities=equities, fx=fx).growth["price"].tolist() == pytest.approx([3000 / 2000])
    with pytest.raises(Waiting, match="the currency of N by 2024-06-10"):
        roll(closes, actions, equities=equities, fx=fx[1:])


def test_an_amount_is_converted_at_the_ex_dates_rates():
    dividend = rows("date id type amount currency", ("2024-06-19", "A", "dividend", 500, "JPY"))  # a holiday
    fx = rows("date currency usd_per_unit", ("2024-06-19", "JPY", 0.01), ("2024-06-20", "JPY", 0.02))
    closes = {"A": [100] * 7, "B": [100] * 7}
    assert roll(closes, corporate_actions=dividend, fx=fx).growth["total"].iloc[-1] == pytest.approx(2050 / 2000)
    with pytest.raises(Waiting, match="an fx rate for JPY, for the dividend of A, by 2024-06-20"):
        roll(closes, corporate_actions=dividend, fx=fx[1:])
    assert (roll(closes, corporate_actions=dividend.assign(id="outsider")).growth["total"] == 1).all()


def test_an_adjustment_is_taxed_like_a_dividend_and_explains_no_fall():
    stretch = roll({"A": [80], "B": [100]}, [(1, "A", "dividend_adjustment", _, -4), spinoff("A", 1, "C")])
    assert stretch.growth.iloc[0].tolist() == pytest.approx([1, 1960 / 2000, 1970 / 2000])


def test_nor_does_an_adjustment_on_a_child_add_to_what_its_halted_parent_gave_up():
    actions = [("2024-06-15", "A", "spinoff", 1, _, "C"), ("2024-06-17", "C", "dividend_adjustment", _, 4)]
    assert roll({"B": [100] * 5, "C": [_] * 4 + [30]}, actions).closing.at["A", "price"] == 70


@pytest.mark.parametrize(("split_on", "carried"), [("2024-06-16", 55), ("2024-06-17", 27.5)])
def test_a_sundays_close_counts_and_takes_only_later_events(split_on, carried):
    prices = rows("date id close", ("2024-06-15", "A", 1), ("2024-06-16", "A", 55), ("2024-06-19", "A", 2))
    arithmetic = calculator({}, [(split_on, "A", "split", 2)], equity_prices=prices)
    held = arithmetic.advance(opening(), DAYS[0], DAYS[6]).valuations()
    assert held.price[:, 0].tolist() == [100] * 4 + [carried] * 2
    assert held.carried[:, 0].all()


@pytest.mark.parametrize("given_under", ["A", "N"])
def test_a_new_id_takes_the_days_events_under_either_id(given_under):
    actions = [(1, "A", "id_change", _, _, "N"), (1, given_under, "split", 0.1), (1, given_under, "dividend", _, 20)]
    stretch = roll({"N": [_, 1100], "B": [100, 100]}, actions)
    assert stretch.growth.iloc[0].tolist() == pytest.approx([1, 2020 / 2000, 2015 / 2000])  # taxed as A was
    assert stretch.closing["value_usd"].to_dict() == pytest.approx({"B": 1000, "N": 1100})
    assert stretch.valuations().last_price[0].tolist() == [100, 100, 100]


def test_two_members_may_swap_ids():
    holdings = valued(opening().assign(shares=[1.0, 2.0], price=[30.0, 70.0]))
    arithmetic = calculator(
        {"A": [70], "B": [30]}, [(1, "A", "id_change", _, _, "B"), (1, "B", "id_change", _, _, "A")]
    )
    stretch = arithmetic.advance(holdings, DAYS[0], DAYS[1])
    assert stretch.growth["price"].tolist() == [1]
    assert stretch.closing["shares"].to_dict() == {"A": 2, "B": 1}


def test_what_was_decided_under_the_old_id_reaches_the_new_one():
    shares = pd.DataFrame({"date": [DAYS[1]], "id": "A", "shares": 20.0, "free_float": 1.0})
    exits = pd.DataFrame({"date": [DAYS[4]], "id": "A", "reason": "removed"})
    actions = [(2, "A", "id_change", _, _, "N"), (3, "N", "split", 2)]
    arithmetic = calculator({}, actions, shares=shares, exits=exits)
    after = [arithmetic.advance(opening(), DAYS[0], day).closing["shares"].to_dict() for day in DAYS[3:5]]
    assert after == [{"B": 10, "N": 40}, {"B": 10}]
    assert arithmetic.coming(opening(), DAYS[0], DAYS[3])["type"].tolist() == ["id_change", "split"]


@pytest.mark.parametrize("actions", [[], [(1, "A", "delisting")], [(1, "A", "merger", 1, _, "B")]])
@pytest.mark.parametrize("price", [0, 40])
def test_a_stated_price_stands_in_for_the_close(price, actions):
    exits = pd.DataFrame({"date": [DAYS[1]], "id": "A", "reason": "sanctions", "price": price})
    stretch = roll({"A": [90, 90], "B": [100, 110]}, actions, exits=exits)
    assert stretch.growth["total"].tolist() == pytest.approx([(1000 + 10 * price) / 2000, 1.1])


def test_an_emptied_index_stands_flat():
    arithmetic = calculator({"A": [110]}, [(1, "B", "delisting"), (2, "A", "merger")])
    stretch = arithmetic.advance(opening(), DAYS[0], DAYS[2])
    later = arithmetic.advance(stretch.closing, DAYS[2], DAYS[3])
    assert [*stretch.growth["net"], *later.growth["net"]] == pytest.approx([1.1, 1, 1])
    assert later.closing.empty and later.unpriced.tolist() == [0]
    held = arithmetic.returns(stretch.closing, DAYS[2], DAYS[3])
    assert held.empty and set(arithmetic.figures(held, later.closing, DAYS[3], 1100.0).values()) == {0}


@pytest.mark.parametrize("kind", ["dividend", "special_dividend"])
def test_tomorrows_impossible_row_is_named_and_stops_only_tomorrow(kind):
    arithmetic = calculator({}, [(2, "A", kind, _, 101), (2, "B", "split", 2)])
    assert arithmetic.faults_ahead(opening(), DAYS[0]) == []
    assert arithmetic.next_open(opening(), DAYS[1])["price"].tolist() == [100, 50]
    [fault] = arithmetic.faults_ahead(opening(), DAYS[1])
    with pytest.raises(IndexsmithError, match="dividend of A on 2024-06-12") as refused:
        arithmetic.advance(opening(), DAYS[0], DAYS[4])
    assert (str(refused.value), refused.value.day) == (fault, DAYS[2])


def test_a_split_on_a_cutoff_with_no_level_is_not_taken_twice():
    review = Review("2024-06", "reconstitution", pd.Timestamp("2024-06-19"), DAYS[7], DAYS[8])
    arithmetic = calculator({}, [("2024-06-19", "A", "split", 2), ("2024-06-20", "B", "split", 2)])
    assert arithmetic.finalise(opening(), review)["shares"].to_dict() == {"A": 10, "B": 20}


def test_valuations_give_weights_before_and_after_the_day():
    held = roll({"A": [55, 55], "B": [96, 96]}, [(1, "A", "split", 2), (1, "B", "dividend", _, 4)]).valuations()
    assert held.last_price[0].tolist() == [100, 100] and held.previous_price[0].tolist() == [50, 100]
    assert held.weight.ravel().tolist() == pytest.approx([0.5, 0.5, 1100 / 2060, 960 / 2060])
    assert held.closing_weight[0].tolist() == pytest.approx([1100 / 2060, 960 / 2060])
    assert held.contribution[0].tolist() == pytest.approx([100 / 2000, 0])
    assert held.income_contribution[0].tolist() == pytest.approx([0, 40 / 2000])


def test_holdings_carry_their_codes_and_mark_a_carried_price():
    equities = quoted_in(A="USD", B="USD").assign(isin=["US0000000001", None], exchange="XNYS")
    table = calculator({"A": [100]}, equities=equities).describe(opening(), DAYS[1])
    assert list(table.columns[8:]) == ["ticker", "isin", "cusip", "sedol", "exchange", "carried"]
    assert table.loc["A", ["isin", "exchange"]].tolist() == ["US0000000001", "XNYS"]
    assert table["carried"].tolist() == [False, True]
