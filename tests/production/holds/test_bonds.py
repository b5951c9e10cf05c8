"""The checks of a day on 20 equal bonds at par, with no coupon, so that each is 5% of the index."""

import numpy as np
import pytest

from indexsmith.calculation.base import no_exits
from indexsmith.methodologies.base import Context
from indexsmith.methodologies.catalogue import BUILT_IN
from indexsmith.production import holds
from indexsmith.settings.gates import Gates
from tests.calculation.bonds.markets import APRIL, T, bond, event, market, quote, strike

INDEX = BUILT_IN["us-corp"]
BONDS = [bond(f"B{number:02d}", coupon=0.0, coupon_type="zero", frequency=0) for number in range(20)]


def verdicts(quotes, events=()):
    bonds = market(BONDS, quotes, events, until="2024-05-06")
    calculator = INDEX.calculator(bonds, no_exits())
    final = calculator.finalise(strike(INDEX, Context("us-corp", APRIL, bonds)).holdings, APRIL)
    stretch = calculator.advance(final, APRIL.effective, T("2024-05-03"))
    found = holds.of_days("us-corp", INDEX, bonds, stretch, Gates(), np.zeros(3, dtype=bool))
    return [(each.check, each.subject, round(each.effect_bp, 1)) for each in found if each.holds]


@pytest.mark.parametrize(
    ("bid", "found"),
    [
        (86, []),
        (85, [("move", "B00", 75.0)]),
        (0, [("move", "B00", 500.0)]),
        (1, [("unit", "B00", 495.0)]),
        (None, [("coverage", "bond_prices", 500.0)]),
    ],
)
def test_a_bid_that_falls_15_per_cent_or_is_missing_holds(bid, found):
    assert verdicts([quote("2024-05-03", "B00", bid)]) == found


def test_a_default_explains_the_first_new_bid_but_not_a_second_fall_nor_a_wrong_unit():
    default = [event("2024-05-01", "B00", "default")]
    assert verdicts([quote("2024-05-03", "B00", 40)], default) == []
    assert verdicts([quote("2024-05-03", "B00", 10_000)], default) == [("unit", "B00", 49_500.0)]
    twice = [quote("2024-05-02", "B00", 40), quote("2024-05-03", "B00", 20)]
    assert verdicts(twice, default) == [("move", "B00", round(20 / 1940 * 10_000, 1))]


def test_a_called_bond_needs_no_bid():
    gone = [quote(day, "B00", None) for day in ("2024-05-02", "2024-05-03")]
    assert verdicts(gone, [event("2024-05-02", "B00", "call", 130)]) == []


def test_a_review_that_no_ask_could_cost_is_flagged_on_its_first_day_alone():
    bonds = market(BONDS, [quote("2024-04-30", each["id"], 100.0) for each in BONDS], until="2024-05-06")
    calculator = INDEX.model_copy(update={"costs_from": APRIL.cutoff.date()}).calculator(bonds, no_exits())
    final = calculator.finalise(strike(INDEX, Context("us-corp", APRIL, bonds)).holdings, APRIL)
    first = calculator.advance(calculator.switch(final[:16], final, APRIL), APRIL.effective, T("2024-05-01"))
    second = calculator.advance(first.closing, T("2024-05-01"), T("2024-05-02"))
    found = [holds.of_days("us-corp", INDEX, bonds, each, Gates(), np.array([False])) for each in (first, second)]
    assert [[(each.check, each.effect_bp, each.holds) for each in day] for day in found] == [
        [("cost", 2000, False)],
        [],
    ]
