"""Awkward events, worked by hand. A plain bond earns 0.01 a day, and has 46 days accrued when May opens."""

import pandas as pd
import pytest

from indexsmith.methodologies.base import Context
from tests.calculation.bonds.markets import APRIL, JUNE, MAY, PAYS_15_MAY, Index, T, bond, event, market, near, quote

PAYS_25_MAY = {"issue_date": "2020-05-25", "maturity": "2030-05-25"}
AT_80 = [quote(day, "A", 80) for day in pd.bdate_range("2024-04-01", "2024-07-03")]


def universe(index, review):
    return index.methodology.screen(Context("us-corp", review, index.market))


@pytest.mark.parametrize(
    ("terms", "opening", "coupon", "closing"),
    [
        ({"issue_date": "2020-05-31", "maturity": "2030-05-31"}, 1.51, 1.8, 0.01),
        ({"issue_date": "2020-05-30", "maturity": "2030-05-30", "frequency": 4}, 0.61, 0.9, 0.01),
        (
            {"issue_date": "2020-05-15", "maturity": "2030-05-15", "frequency": 4, "day_count": "ACT/360"},
            0.76,
            0.9,
            0.17,
        ),
        ({"issue_date": "2024-03-15", "maturity": "2030-05-15"}, 0.46, 0.6, 0.16),
        # From 29 February, which counts as the 30th, only 89 days accrue. The coupon is a quarter's all the same.
        ({"issue_date": "2020-05-29", "maturity": "2030-05-29", "frequency": 4}, 0.61, 0.9, 0.02),
    ],
    ids=["the 31st", "the 30th", "actual days", "short first", "after February"],
)
def test_a_regular_coupon_is_the_years_over_the_frequency_and_any_other_its_accrual(terms, opening, coupon, closing):
    total = Index(market([bond("A", **terms)])).levels("2024-05-31")["total"].iloc[-1]
    assert total == near((100 + closing + coupon) / (100 + opening))


def test_a_partial_call_pays_its_share_with_interest_and_the_rest_goes_on():
    events = [event("2024-05-10", "A", "call", 100, amount=100e6)]
    index = Index(market([bond("A", **PAYS_15_MAY)], AT_80, events))
    stretch = index.stretch("2024-05-31")
    assert stretch.growth["total"].prod() == near((0.2 * 101.75 + 0.8 * (80.16 + 1.8)) / 81.66)
    assert stretch.growth["price"].prod() == near(1 + 0.2 * 20 / 81.66)
    described = index.calculator.describe(stretch.closing, T("2024-05-31")).loc["A"]
    assert described[["shares", "index_cash_usd"]].tolist() == near([400e6, 1e6 * 101.75 + 4e6 * 1.8])


@pytest.mark.parametrize("rows", [[], [bond("A", date="2024-05-06", amount=400e6)]], ids=["no new row", "a new row"])
def test_each_partial_call_is_a_share_of_what_the_last_one_left(rows):
    events = [event(day, "A", "call", 100, amount=100e6) for day in ("2024-05-06", "2024-05-13", "2024-05-28")]
    index = Index(market([bond("A"), *rows], events=events))
    assert index.stretch("2024-05-13").closing.loc["A", "shares"] == near(300e6)
    assert universe(index, MAY).loc["A", "amount"] == 300e6
    assert index.final(MAY).loc["A", "shares"] == near(200e6)


def test_a_call_of_all_that_is_outstanding_is_a_whole_call():
    events = [event(day, "A", "call", 100, amount=250e6) for day in ("2024-05-06", "2024-05-13")]
    index = Index(market([bond("A"), bond("B")], events=events))
    assert index.stretch("2024-05-13").closing["shares"].tolist() == [0, 500e6]
    assert universe(index, MAY).loc["A", "called"]


def test_a_cure_pays_the_missed_coupon_and_a_second_default_stops_interest_again():
    events = [
        event("2024-05-14", "A", "default"),
        event("2024-05-17", "A", "cure"),
        event("2024-05-22", "A", "default"),
    ]
    index = Index(market([bond("A", **PAYS_15_MAY)], events=events))
    total = index.levels("2024-05-31")["total"] * 101.66
    assert total[pd.to_datetime(["2024-05-16", "2024-05-17", "2024-05-22"])].tolist() == near([100, 101.83, 101.8])
    assert universe(index, MAY).loc["A", "reason"] == ""


def test_a_cure_pays_a_coupon_that_was_missed_before_the_month_opened():
    events = [event("2024-05-22", "A", "default"), event("2024-06-04", "A", "cure")]
    total = Index(market([bond("A", **PAYS_25_MAY)], events=events)).levels("2024-06-04", MAY)["total"]
    assert total.tolist() == near([1, (100 + 1.8 + 0.10) / 100])


def test_a_cure_does_not_pay_again_a_coupon_that_was_taken_before_the_default_was_loaded():
    final = Index(market([bond("A", **PAYS_25_MAY)])).final(MAY)
    events = [event("2024-05-22", "A", "default"), event("2024-06-04", "A", "cure")]
    later = Index(market([bond("A", **PAYS_25_MAY)], events=events)).calculator
    assert later.advance(final, MAY.effective, T("2024-06-04")).growth["total"].prod() == near(100.10 / 100.06)


def exchanged(day, rows=(), events=(), removals=()):
    """A becomes N, which is bid at 90 from then on. B stays at par."""
    quotes = [quote(each, "N", 90) for each in pd.bdate_range(day, "2024-07-03")]
    bonds = [bond("A"), bond("B"), *rows]
    return Index(market(bonds, quotes, [event(day, "A", "id_change", other_id="N"), *events]), removals)


def test_a_holding_goes_on_under_its_new_id_even_before_that_has_terms():
    index = exchanged("2024-05-08")
    stretch = index.stretch("2024-05-31")
    assert stretch.growth["total"].prod() == near(191.52 / 200.92)
    described = index.calculator.describe_daily(stretch.closing, T("2024-05-31"))
    assert described["weight"].to_dict() == near({"B": 100.76 / 191.52, "N": 90.76 / 191.52})
    assert described.loc["N", ["coupon", "rating", "carried"]].tolist() == [3.6, "A", False]
    assert index.calculator.next_open(index.stretch("2024-05-07").closing, T("2024-05-07"))["shares"].to_dict() == {
        "A": 0,
        "B": 500e6,
        "N": 500e6,
    }


def test_the_old_id_is_no_longer_eligible_so_the_bond_is_not_held_twice():
    reasons = universe(exchanged("2024-05-17", [bond("N", date="2024-05-17")]), MAY)["reason"]
    assert reasons.to_dict() == {"A": "changed_id must be false", "B": "", "N": ""}


def test_a_new_id_with_no_rows_keeps_its_place_at_the_next_review():
    index = exchanged("2024-05-08", events=[event("2024-05-06", "A", "call", 100, amount=100e6)])
    assert index.final(MAY)["shares"].to_dict() == {"B": 500e6, "N": 400e6}


def test_a_bond_exchanged_into_a_member_adds_to_it():
    index = exchanged("2024-05-23", [bond("N", amount=250e6)])
    assert index.calculator.describe(index.final(MAY), MAY.effective)["shares"].to_dict() == {"B": 500e6, "N": 750e6}
    held = index.stretch("2024-05-23").valuations()
    assert dict(zip(held.ids, held.shares[-1], strict=True)) == {"A": 0, "B": 500e6, "N": 750e6}
    assert held.contribution[-1].tolist() == pytest.approx([0, 0.01 / 2.5 / 100.68, 1.5 * -9.99 / 2.5 / 100.68])


def test_later_coupons_and_events_come_from_the_new_id_alone():
    rows = [bond("A", date="2024-05-09", coupon=50), bond("N", date="2024-05-08")]
    events = [event("2024-05-13", "A", "call", 50), event("2024-05-21", "N", "call", 101)]
    assert exchanged("2024-05-08", rows, events).levels("2024-05-31")["total"].iloc[-1] == near(202.42 / 200.92)


def test_the_next_coupon_period_takes_the_new_ids_rate():
    bonds = [bond("A", **PAYS_15_MAY), bond("N", date="2024-05-08", coupon=7.2, **PAYS_15_MAY)]
    index = Index(market(bonds, events=[event("2024-05-08", "A", "id_change", other_id="N")]))
    assert index.levels("2024-05-31")["total"].iloc[-1] == near((100 + 1.8 + 16 * 0.02) / 101.66)


def test_a_call_given_under_both_ids_on_the_day_of_the_change_counts_once():
    events = [event("2024-05-08", id, "call", 100, amount=100e6) for id in "AN"]
    assert exchanged("2024-05-08", events=events).stretch("2024-05-09").closing.loc["N", "shares"] == near(400e6)


def test_a_default_goes_with_the_bond_to_its_new_id():
    events = [event("2024-05-06", "A", "default"), event("2024-06-03", "N", "cure")]
    index = exchanged("2024-05-08", [bond("N", date="2024-05-08")], events)
    assert index.stretch("2024-05-31").closing.loc["N", "accrued"] == 0
    assert [universe(index, each).loc["N", "in_default"] for each in (MAY, JUNE)] == [True, False]


@pytest.mark.parametrize("id", ["A", "N"])
def test_a_removal_finds_a_bond_by_either_id_and_takes_a_stated_price(id):
    levels = exchanged("2024-05-08", removals=[("2024-05-14", id, 20)]).levels("2024-05-31").iloc[-1]
    assert [levels["total"], levels["price"]] == near([(20.60 + 100.76) / 200.92, 1 - 80 / 200.92])


def test_a_bid_of_zero_is_a_price_and_gives_no_yield():
    quotes = [quote(day, "A", 0) for day in pd.bdate_range("2024-05-15", "2024-05-31")]
    index = Index(market([bond("A"), bond("B")], quotes))
    assert index.levels("2024-05-31")["total"].iloc[-1] == near(101.52 / 200.92)
    facts = universe(index, MAY).loc["A"]
    assert (facts["reason"], facts["price"], pd.isna(facts["yield"])) == ("", 0, True)


def test_daily_figures_follow_the_price_at_which_each_index_holds_a_bond():
    index, day = Index(market([bond("A", **PAYS_15_MAY), bond("B")])), T("2024-05-14")  # A settles on its coupon date
    closing = index.stretch(day).closing
    asked = closing, closing.loc[["A"]], closing.assign(price=100 * (0.9 + 0.1 * 1.02**-12))  # 3.6% priced to yield 4%
    yields = [index.calculator.describe_daily(each, day).loc["A", "yield"] for each in asked]
    assert yields == pytest.approx([3.6, 3.6, 4])


def test_a_bond_that_matures_on_a_sunday_is_cash_from_monday():
    terms = {"issue_date": "2020-05-12", "maturity": "2024-05-12"}
    index = Index(market([bond("A", **terms), bond("B")], AT_80), min_years=0)
    assert index.stretch("2024-05-13").closing["shares"].tolist() == [0, 500e6]
    assert index.levels("2024-05-13")["total"].iloc[-1] == near((101.8 + 100.59) / (81.69 + 100.46))


def test_a_days_returns_and_weights_count_interest_and_mark_a_carried_bid():
    quotes = [quote("2024-05-02", "A", None), quote("2024-05-01", "B", 90)]
    index, day = Index(market([bond("A"), bond("B")], quotes)), T("2024-05-02")
    returns = index.calculator.returns(index.final(APRIL), APRIL.effective, day)
    assert returns["carried"].tolist() == [True, False]
    assert (returns[["previous_usd_per_unit", "usd_per_unit"]] == 1).all(axis=None)
    assert returns["contribution"].tolist() == pytest.approx([0.01 / 190.94, 10.01 / 190.94])
    assert index.stretch(day).valuations().weight[-1].tolist() == near([100.47 / 190.94, 90.47 / 190.94])


def test_the_index_yield_is_its_members_and_an_unknown_spread_stays_unknown():
    index, day = Index(market([bond("A", **PAYS_15_MAY)])), T("2024-05-14")  # at par on its coupon date
    figures = index.calculator.figures(None, index.stretch(day).closing, day, 1000.0)
    assert figures["yield"] == pytest.approx(3.6) and pd.isna(figures["oas"])


def test_a_bond_that_has_left_has_no_coming_events_and_no_carried_bid():
    events = [event("2024-05-06", "A", "call", 100), *(event("2024-05-10", id, "default") for id in "AB")]
    index, day = Index(market([bond("A"), bond("B")], [quote("2024-05-08", "A", None)], events)), T("2024-05-08")
    stretch = index.stretch(day)
    assert index.calculator.coming(stretch.closing, day, T("2024-05-13"))["id"].tolist() == ["B"]
    assert not stretch.valuations().carried.any()


def test_the_open_shows_the_interest_of_a_bond_that_is_cured_that_day():
    events = [event("2024-05-06", "A", "default"), event("2024-05-09", "A", "cure")]
    index, day = Index(market([bond("A")], events=events)), T("2024-05-08")
    assert index.calculator.next_open(index.stretch(day).closing, day).loc["A", "accrued"] == near(0.54)


def test_an_index_with_no_members_stands_flat():
    index = Index(
        market([bond("A")], events=[event("2024-05-28", "A", "call", 100)]), costs_from=T("2024-05-31").date()
    )
    growth, holdings = index.growth([APRIL, MAY], "2024-06-05")
    assert (growth.loc["2024-05-29":, ["price", "total"]] == 1).all(axis=None)
    day, calculator = T("2024-06-06"), index.calculator
    returns = calculator.returns(holdings, T("2024-06-05"), day)
    assert returns.empty
    assert calculator.describe_daily(calculator.next_open(holdings, day), day).empty
    assert calculator.figures(returns, holdings, day, 1000.0)["count"] == 0


def test_holdings_stored_without_the_later_columns_go_on_alike():
    index = Index(market([bond("A"), bond("B")], events=[event("2024-05-06", "A", "call", 102)]))
    closing, start, end = index.stretch("2024-05-08").closing, T("2024-05-08"), T("2024-05-20")
    old, new = (index.calculator.advance(each, start, end) for each in (closing.loc[:, :"issuer"], closing))
    pd.testing.assert_frame_equal(old.growth, new.growth, check_exact=True)
    pd.testing.assert_frame_equal(old.closing, new.closing, check_exact=True)


@pytest.mark.parametrize("count", range(9, 15))
def test_the_unpriced_share_is_exact_so_that_a_gate_at_half_or_all_is_not_tipped(count):
    ids, days = [f"{half}{number}" for half in "AB" for number in range(count)], [T("2024-05-01"), T("2024-05-02")]
    quotes = [quote(days[0], id, None) for id in ids[:count]] + [quote(days[1], id, None) for id in ids]
    index = Index(market([bond(id) for id in ids], quotes))
    assert [index.calculator.unpriced(index.final(APRIL), day) for day in days] == [0.5, 1]
    assert index.stretch(days[1]).unpriced.tolist() == [0.5, 1]
