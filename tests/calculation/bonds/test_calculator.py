"""Levels worked by hand. A plain bond earns 0.01 a day, and has 46 days accrued when May opens."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from indexsmith.calculation.bonds.dates import day_numbers
from indexsmith.calculation.bonds.lookups import settlements
from indexsmith.calendars.markets import SIFMA, scheduled
from indexsmith.errors import IndexsmithError
from indexsmith.methodologies.base import Context
from tests.calculation.bonds.markets import (
    APRIL,
    JUNE,
    MAY,
    PAYS_15_MAY,
    Index,
    T,
    bond,
    event,
    market,
    near,
    quote,
    review,
    strike,
)


@pytest.mark.parametrize(
    ("day", "settles"),
    [
        ("2024-05-02", "2024-05-03"),
        ("2024-05-03", "2024-05-04"),  # a Friday
        ("2024-05-31", "2024-06-01"),
        ("2024-06-28", "2024-07-01"),  # June ends on a Sunday
        ("2024-03-28", "2024-04-01"),  # before Good Friday
        ("2023-12-29", "2024-01-01"),
    ],
)
def test_settlement(day, settles):
    day, settles = day_numbers(pd.DatetimeIndex([day, settles]))
    assert settlements(scheduled(SIFMA), np.array([day])) == settles


def test_weights_and_levels_follow_amount_bid_and_accrued():
    bonds = [bond("A", amount=300e6), bond("Z", amount=100e6, coupon=0, coupon_type="zero", frequency=0)]
    quotes = [quote("2024-04-30", "Z", 80), quote("2024-05-02", "A", 101), quote("2024-05-02", "Z", 78)]
    index, opening = Index(market(bonds, quotes)), 3 * 100.46 + 80

    assert index.final(APRIL)["weight"].tolist() == near([3 * 100.46 / opening, 80 / opening])
    levels = index.levels("2024-05-02").iloc[-1]
    assert levels["total"] == near((3 * 101.48 + 78) / opening)
    assert levels["price"] == near(1 + (3 * 1 - 2) / opening)
    assert np.isnan(levels["net"])


def test_a_coupon_becomes_cash_when_settlement_reaches_it_and_leaves_at_the_reconstitution():
    index = Index(market([bond("A", **PAYS_15_MAY)]))
    assert index.stretch("2024-05-13").closing.loc["A", ["accrued", "coupons"]].tolist() == near([1.79, 0])
    assert index.stretch("2024-05-14").closing.loc["A", ["accrued", "coupons"]].tolist() == near([0, 1.8])

    levels = index.growth([APRIL, MAY], "2024-06-03")[0].cumprod()
    assert levels.loc["2024-05-31", "total"] == near((100.16 + 1.8) / 101.66)
    assert levels.loc["2024-06-03", "total"] == near((100.16 + 1.8) / 101.66 * 100.19 / 100.16)
    assert (levels["price"] == 1).all()


def test_a_coupon_on_the_1st_belongs_to_the_month_before():
    index = Index(market([bond("A", issue_date="2020-06-01", maturity="2030-06-01")]))
    levels = index.growth([APRIL, MAY], "2024-06-03")[0].cumprod()
    assert levels.loc["2024-06-03", "total"] == near(101.8 / 101.5 * 100.03 / 100)


@pytest.mark.parametrize(
    ("reset", "accrued"), [("2024-05-10", 16 * 0.02), ("2024-05-15", 16 * 0.02), ("2024-05-16", 16 * 0.01)]
)
def test_a_period_earns_the_coupon_in_force_when_it_began(reset, accrued):
    rows = [bond("A", **PAYS_15_MAY), bond("A", **PAYS_15_MAY, date=reset, coupon=7.2)]
    closing = Index(market(rows)).stretch("2024-05-31").closing
    assert closing.loc["A", ["accrued", "coupons"]].tolist() == near([accrued, 1.8])


def test_a_reset_dated_after_the_day_is_not_seen_though_settlement_passes_it():
    terms = {"issue_date": "2020-06-29", "maturity": "2030-06-29"}
    index = Index(market([bond("A", **terms), bond("A", **terms, date="2024-06-29", coupon=7.2)]))
    assert index.final(JUNE).loc["A", "accrued"] == near(2 * 0.01)
    assert index.stretch("2024-07-01", JUNE).closing.loc["A", "accrued"] == near(3 * 0.02)


def test_a_bond_earns_nothing_before_it_is_issued():
    index = Index(market([bond("A", issue_date="2024-04-25")]))
    assert strike(index.methodology, Context("us-corp", APRIL, index.market)).holdings.loc["A", "accrued"] == 0
    assert index.final(APRIL).loc["A", "accrued"] == near(0.06)


def test_a_first_coupon_on_a_short_month_end_rolls_on_the_day_of_maturity():
    terms = {"frequency": 4, "day_count": "ACT/360", "issue_date": "2020-08-31", "first_coupon_date": "2020-11-30"}
    bonds = [bond("30th", **terms, maturity="2030-05-30"), bond("31st", **terms, maturity="2030-05-31")]
    assert Index(market(bonds)).final(MAY)["accrued"].tolist() == near([0.02, 0.01])


def test_a_perpetual_with_no_first_coupon_pays_on_anniversaries_of_its_issue():
    perpetual = bond("A", issue_date="2020-04-10", maturity=None, first_call_date="2030-01-01")
    assert Index(market([perpetual])).final(APRIL).loc["A", "accrued"] == near(0.21)


def test_a_called_bond_is_worth_the_call_price_and_interest_to_the_call_date():
    events = [event("2024-05-11", "A", "call", 102), event("2024-05-12", "A", "default")]  # a Saturday and a Sunday
    index = Index(market([bond("A", **PAYS_15_MAY)], [quote("2024-05-20", "A", 50)], events))
    levels = index.levels("2024-05-31")
    assert levels.loc["2024-05-10", "total"] == near(101.76 / 101.66)
    assert levels.loc["2024-05-13":, "total"].to_numpy() == near(103.76 / 101.66)
    assert levels.loc["2024-05-13":, "price"].to_numpy() == near(1 + 2 / 101.66)


def test_a_call_on_a_coupon_date_pays_the_coupon_once():
    index = Index(market([bond("A", **PAYS_15_MAY)], events=[event("2024-05-15", "A", "call", 101)]))
    assert index.levels("2024-05-31")["total"].iloc[-1] == near(102.8 / 101.66)


def test_a_call_before_the_opening_settlement_takes_back_no_interest():
    index = Index(market([bond("A")], events=[event("2024-06-29", "A", "call", 101)]))
    assert index.levels("2024-07-03", JUNE)["total"].to_numpy() == near(102.06 / 101.06)


def test_after_the_cutoff_only_a_call_or_a_removal_changes_the_members():
    bonds = [
        *map(bond, ["called", "called later", "defaults", "removed"]),
        bond("defaults", date="2024-04-19", amount=1),
    ]
    events = [event("2024-04-30", "called", "call", 100), event("2024-05-01", "called later", "call", 100)]
    events.append(event("2024-04-30", "defaults", "default"))
    final = Index(market(bonds, events=events), removals=[("2024-04-22", "removed")]).final(APRIL)
    assert final["weight"].to_dict() == near({"called later": 100.46 / 200.46, "defaults": 100 / 200.46})


@pytest.mark.parametrize(("default", "coupon"), [("2024-05-10", 0), ("2024-05-14", 0), ("2024-05-16", 1.8)])
def test_a_default_ends_interest_and_leaves_cash_already_received(default, coupon):
    quotes, events = [quote("2024-05-31", "A", 40)], [event(default, "A", "default")]
    levels = Index(market([bond("A", **PAYS_15_MAY)], quotes, events)).levels("2024-05-31")
    assert levels.loc[default, "total"] == near((100 + coupon) / 101.66)
    assert levels.loc["2024-05-31", "total"] == near((40 + coupon) / 101.66)


def test_a_rating_of_default_alone_does_not_end_interest():
    ratings = [{"date": "2024-01-02", "id": "A", "sp": "B"}, {"date": "2024-05-06", "id": "A", "sp": "D"}]
    assert Index(market([bond("A")], ratings=ratings)).levels("2024-05-31")["total"].iloc[-1] == near(100.76 / 100.46)


@pytest.mark.parametrize(("events", "worth"), [([], 101.8), ([event("2024-05-10", "A", "default")], 60)])
def test_a_bond_that_matures_is_redeemed_at_par_unless_in_default(events, worth):
    held = market([bond("A", issue_date="2020-05-15", maturity="2024-05-15")], [quote("2024-05-31", "A", 60)], events)
    assert Index(held, min_years=0).levels("2024-05-31")["total"].iloc[-1] == near(worth / 101.66)


def test_a_removed_bond_becomes_cash_at_that_close():
    quotes = [quote("2024-05-06", "A", 97), quote("2024-05-31", "A", 50)]
    events = [event("2024-05-08", "A", "call", 110)]
    index = Index(market([bond("A", **PAYS_15_MAY), bond("B")], quotes, events), removals=[("2024-05-06", "A")])
    stretch = index.stretch("2024-05-31")
    assert stretch.growth["total"].prod() == near((97 + 1.72 + 100.76) / (101.66 + 100.46))

    described = index.calculator.describe(stretch.closing, T("2024-05-31"))
    assert described["weight"].to_dict() == {"B": 1}
    assert described.loc["B", "index_cash_usd"] == near(5e6 * 98.72)


def test_a_missing_bid_is_carried_and_counted():
    quotes = [quote("2024-05-24", "A", 98), quote("2024-05-27", "A", 99), quote("2024-05-28", "A", None)]  # a holiday
    index = Index(market([bond("A"), bond("B")], quotes))
    stretch = index.stretch("2024-05-28")
    assert stretch.closing.loc["A", "price"] == 99
    assert stretch.unpriced.iloc[-2:].tolist() == near([0, 99.74 / 200.48])
    assert index.calculator.unpriced(stretch.closing, T("2024-05-28")) == near(99.74 / 200.48)


def test_a_called_bond_needs_no_bid():
    held = market([bond("A"), bond("B")], [quote("2024-05-02", "A", None)], [event("2024-05-02", "A", "call", 100)])
    assert (Index(held).stretch("2024-05-03").unpriced == 0).all()


def test_a_postponed_review_does_not_move_the_month_end_settlement():
    index = Index(market([bond("A")]))
    levels = index.growth([MAY, review("2024-06-17", "2024-07-02")], "2024-07-03")[0].cumprod()["total"]
    assert levels["2024-06-27":].tolist() == near([(100 + days / 100) / 100.76 for days in (103, 106, 107, 108, 109)])


def costly_market(ask=101.0, others_ask=100.5):
    bonds = [bond("A", **PAYS_15_MAY), bond("new", date="2024-05-01", issue_date="2024-05-01", maturity="2030-05-01")]
    return market(bonds, [quote("2024-05-31", "new", 100, ask=ask), quote("2024-05-31", "A", 100, ask=others_ask)])


def test_costs_are_first_charged_on_the_first_day_of_june_and_never_on_the_price_level():
    growth, _ = Index(costly_market(), costs_from=date(2024, 5, 31)).growth([APRIL, MAY], "2024-06-04")
    opening = 100.16 + 100.30
    cost = 100.30 / opening * (101 - 100) / 100.30  # A's weight falls, which costs nothing

    assert growth.loc[:"2024-05-31", "total"].prod() == near(101.96 / 101.66)
    assert growth.loc["2024-06-03", "total"] == near((opening + 0.06) / opening - cost)
    assert growth.loc["2024-06-03":, "total"].prod() == near((opening + 0.08) / opening - cost)
    assert (growth["price"] == 1).all()


def test_reinvesting_cash_costs():
    index = Index(market([bond("A", **PAYS_15_MAY)]), costs_from=date(2024, 5, 31))
    growth, _ = index.growth([APRIL, MAY], "2024-06-03")
    assert growth.loc["2024-06-03", "total"] == near(100.19 / 100.16 - 1.8 / 101.96 * 0.5 / 100.16)


@pytest.mark.parametrize(
    ("costs_from", "reviews", "ask"),
    [
        (None, [APRIL, MAY], 101),
        (date(2024, 6, 1), [APRIL, MAY], 101),
        (date(2024, 5, 31), [MAY], 101),
        (date(2024, 5, 31), [APRIL, MAY], np.nan),
    ],
    ids=["unset", "not yet", "launch", "no ask at all"],
)
def test_no_cost(costs_from, reviews, ask):
    growth, _ = Index(costly_market(ask, ask), costs_from=costs_from).growth(reviews, "2024-06-03")
    assert growth.loc["2024-06-03", "total"] == near(200.52 / 200.46)


def test_a_bought_bond_with_no_ask_takes_the_median_spread():
    new = {"date": "2024-05-01", "issue_date": "2024-05-01", "maturity": "2030-05-01"}
    asks = {"A": 100.1, "B": 100.4, "C": 103, "new": np.nan}
    quotes = [quote("2024-05-31", id, 100, ask=ask) for id, ask in asks.items()]
    index = Index(market([*map(bond, "ABC"), bond("new", **new)], quotes), costs_from=date(2024, 5, 31))
    _, holdings = index.growth([APRIL, MAY], "2024-06-03")
    assert holdings["cost"].tolist() == near([0, 0, 0, 0.4 / (3 * 100.76 + 100.30)])
    assert holdings["uncosted"].sum() == 0


def test_with_no_ask_at_all_the_weight_bought_for_nothing_is_recorded():
    index = Index(costly_market(np.nan, np.nan), costs_from=date(2024, 5, 31))
    assert index.growth([APRIL, MAY], "2024-06-03")[1]["uncosted"].sum() == near(100.30 / 200.46)


def test_the_next_open_and_coming_events():
    events = [event("2024-05-06", "A", "call", 100), event("2024-05-06", "B", "default")]
    index = Index(market([bond("A"), bond("B"), bond("C")], events=events), removals=[("2024-05-07", "C")])
    friday = T("2024-05-03")
    closing = index.stretch(friday).closing
    assert index.calculator.next_open(closing, friday)["weight"].tolist() == near([0, 100 / 200.49, 100.49 / 200.49])
    assert index.calculator.coming(closing, friday, T("2024-05-07"))["type"].tolist() == ["call", "default", "removal"]


def test_a_held_bond_whose_terms_were_withdrawn_is_refused():
    final = Index(market([bond("A"), bond("B")])).final(APRIL)
    with pytest.raises(IndexsmithError, match="B is held"):
        Index(market([bond("A")])).calculator.advance(final, APRIL.effective, T("2024-05-01"))


def eventful_index(seed, until="2024-08-02", shuffle=False):
    rng = np.random.default_rng(seed)
    days, bonds, quotes, events, removals = pd.date_range("2024-04-19", "2024-07-08"), [], [], [], []
    for id in map(str, range(40)):
        terms = {
            "frequency": rng.choice([2, 4, 12]),
            "day_count": rng.choice(["30/360", "ACT/360", "ACT/365", "ACT/ACT"]),
            "maturity": T("2030-01-01") + pd.Timedelta(days=int(rng.integers(365))),
            "amount": rng.uniform(1e8, 1e9),
        }
        resets = [T("2024-01-02"), *rng.choice(days, 6, replace=False)]
        bonds += [bond(id, **terms, date=day, coupon=rng.uniform(1, 9)) for day in resets]
        quotes += [quote(day, id, rng.uniform(90, 100) if rng.random() < 0.9 else None, ask=101) for day in days]
        events += [event(rng.choice(days), id, kind, 101) for kind in ("call", "default", "cure") if rng.random() < 0.3]
        events += [event(rng.choice(days), id, "call", 102, amount=1e7) for _ in range(rng.integers(3))]
        events += [event(rng.choice(days), id, "id_change", other_id=str(rng.integers(45)))] * (rng.random() < 0.2)
        removals += [(rng.choice(days), id)] * (rng.random() < 0.2)
    events = list({(each["date"], each["id"], each["type"]): each for each in events}.values())
    if shuffle:
        bonds, quotes, events = (list(rng.permutation(rows)) for rows in (bonds, quotes, events))
    removals = sorted(removal for removal in removals if removal[0] <= T(until))
    return Index(market(bonds, quotes, events, until=until), removals, costs_from=date(2024, 5, 31))


@pytest.mark.parametrize("seed", [1, 2])
def test_one_stretch_and_day_by_day_agree_to_the_bit_in_any_row_order(seed):
    reviews = [APRIL, review("2024-05-20", "2024-06-06")]
    whole = eventful_index(seed).growth(reviews, "2024-07-03")
    daily = eventful_index(seed, shuffle=True).growth(reviews, "2024-07-03", day_by_day=True)
    for one, other in zip(whole, daily, strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True, check_freq=False)


@pytest.mark.parametrize("day", ["2024-06-07", "2024-06-28"])
def test_nothing_dated_after_a_day_changes_it(day):
    with_hindsight = eventful_index(3).growth([APRIL, MAY], day)
    at_the_time = eventful_index(3, until=day).growth([APRIL, MAY], day)
    for one, other in zip(with_hindsight, at_the_time, strict=True):
        pd.testing.assert_frame_equal(one, other, check_exact=True)
