"""The checks of a review whose cutoff is July 10th, on the hand-made basket."""

import pandas as pd
import pytest

from indexsmith.calendars.reviews import Review
from indexsmith.methodologies.base import Context, Strike
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.production import holds
from indexsmith.settings.gates import Gates
from tests.production.holds.baskets import US, Basket, on

REVIEW = Review("2024-07", "reconstitution", on(10), on(15), on(17))


@pytest.fixture
def basket():
    return Basket()


def weights(ids, **others):
    """These ids share equally what the others leave."""
    return pd.DataFrame({"weight": dict.fromkeys(ids, (1 - sum(others.values())) / len(ids)) | others}).sort_index()


def verdicts(basket, index, new, old=None, yields=0.02, history=False):
    universe = new.assign(selected=True, price=100.0, dividend_yield=yields)
    context = Context(index, REVIEW, basket.market(), weights(US[:10]))
    found = holds.of_review(context, BUILT_IN[index], Strike(universe, new), old, Gates(), history)
    assert {each.day for each in found} <= {REVIEW.cutoff}
    return [(each.check, each.subject, round(each.effect_bp), each.holds) for each in found]


@pytest.mark.parametrize(("matched", "found"), [(5, []), (4, [("review coverage", "fundamentals", 6000, True)])])
def test_over_half_of_the_parent_with_no_row_holds_even_in_history(basket, matched, found):
    basket.tables["fundamentals"] = pd.DataFrame({"date": on(1), "id": US[:matched]})
    assert verdicts(basket, "us-quality-dividend", weights(US[:4]), history=True) == found


def test_a_chosen_name_that_yields_over_30_per_cent_holds_even_in_history(basket):
    basket.tables["fundamentals"] = pd.DataFrame({"date": on(1), "id": US})
    found = verdicts(basket, "us-quality-dividend", weights(US[:4]), yields=[0.02, 0.3, 0.31, 0], history=True)
    assert found == [("review yield", "US02", 2500, True)]


def test_turnover_over_a_fifth_holds_a_market_weighted_review_but_not_in_history(basket):
    old = weights(US[:9], US09=0.1)
    assert verdicts(basket, "us-1250", weights(US[2:]), old) == []
    new = weights(US[2:11], US11=0.2)
    turnover = ("review turnover", "us-1250", round((0.2 + 0.8 / 9) * 10_000))
    assert verdicts(basket, "us-1250", new, old) == [(*turnover, True)]
    assert verdicts(basket, "us-1250", new, old, history=True) == [(*turnover, False)]


def test_a_wrong_close_that_puts_a_name_in_or_out_holds(basket):
    basket.closes.loc[on(10), ["one", "tiny"]] = 1, 10_000
    found = verdicts(basket, "us-1250", weights(US, tiny=0.1), weights(US, one=0.0001))
    assert found == [("unit", "tiny", 990, True), ("unit", "one", 99, True)]


def test_the_cutoffs_events_and_a_return_to_a_right_close_are_allowed_for(basket):
    basket.event(10, "US00", "split", ratio=2)
    basket.event(10, "US01", "spinoff", ratio=1, other_id="child")
    basket.event(9, "US02", "split", ratio=2)
    basket.closes.loc[on(10), US[:3]] = 50
    basket.closes.loc[on(9), ["US02", "US03"]] = None, 1
    assert verdicts(basket, "us-1250", weights(US)) == []
