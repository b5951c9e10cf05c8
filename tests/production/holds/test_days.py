"""Each check of a day, at and around its threshold. Effects are weight × move × 10,000."""

import numpy as np
import pandas as pd
import pytest

from indexsmith.production import holds
from indexsmith.store.rejections import Rejection
from tests.production.holds.baskets import DAYS, US, Basket, on


@pytest.fixture
def basket():
    return Basket()


@pytest.mark.parametrize(
    ("security", "close", "found"),
    [
        ("US00", 76, None),
        ("US00", 75, ("move", 125.0, True)),
        ("US00", 133, None),
        ("US00", 134, ("move", 170.0, True)),
        ("US00", 1, ("unit", 495.0, True)),
        ("US00", 105_000, ("unit", 524_500.0, True)),
        ("US00", 1000, ("move", 4500.0, True)),
        ("tiny", 70, None),
        ("tiny", 55, ("move", 4.5, False)),
        ("tiny", 50, ("move", 5.0, True)),
    ],
)
def test_a_close_is_judged_by_its_move_and_its_worth(basket, security, close, found):
    basket.closes.loc[on(10), security] = close
    assert basket.verdicts() == ([(found[0], 10, security, *found[1:])] if found else [])


def test_only_a_unit_holds_in_history_and_nothing_when_holds_are_off(basket):
    basket.closes.loc[on(10), ["US00", "US01"]] = 1, 50
    assert [(each[0], each[-1]) for each in basket.verdicts(history=True)] == [("unit", True), ("move", False)]
    assert [(each[0], each[-1]) for each in basket.verdicts(hold=False)] == [("unit", False), ("move", False)]


@pytest.mark.parametrize("daily", [False, True])
def test_the_return_to_a_right_price_is_no_finding_but_the_same_fault_again_is(basket, daily):
    basket.closes.loc[[on(9), on(10), on(12)], "GB0"] = 1, 1.01, 1
    basket.rates.loc[on(9), "EUR"] = 1 / 1.08
    found = sorted(each[:3] for each in basket.verdicts(last=12, a_day_at_a_time=daily))
    assert found == [("unit", 9, "EUR"), ("unit", 9, "GB0"), ("unit", 12, "GB0")]


def test_a_jump_back_from_a_crash_of_over_a_week_ago_is_news(basket):
    basket.closes.loc[on(9) : on(17), "US00"] /= 2
    assert sorted(each[:2] for each in basket.verdicts(last=18)) == [("move", 9), ("move", 18)]


@pytest.mark.parametrize(
    ("kind", "terms", "close"),
    [
        ("split", {"ratio": 2}, 50),
        ("split", {"ratio": 0.01}, 10_000),
        ("dividend", {"amount": 30}, 70),
        ("special_dividend", {"amount": 30}, 70),
        ("rights", {"ratio": 1, "amount": 20}, 60),
    ],
)
def test_an_event_that_the_close_shows_is_no_finding(basket, kind, terms, close):
    basket.event(10, "US00", kind, **terms)
    basket.closes.loc[on(10), "US00"] = close
    assert basket.verdicts() == []


@pytest.mark.parametrize(
    ("kind", "terms", "effect"),
    [
        ("split", {"ratio": 1.5}, 250.0),
        ("split", {"ratio": 0.01}, 495.0),
        ("dividend", {"amount": 22}, 110.0),
        ("special_dividend", {"amount": 20}, round(10_000 * (1 / 0.99 - 1), 1)),
        ("dividend", {"amount": 10}, None),
    ],
)
def test_an_event_that_the_close_does_not_show_holds(basket, kind, terms, effect):
    basket.event(10, "US00", kind, **terms)
    assert basket.verdicts() == ([("event", 10, "US00", effect, True)] if effect else [])


def test_a_split_dated_a_day_early_is_one_finding(basket):
    basket.event(9, "US00", "split", ratio=2)
    basket.closes.loc[on(10), "US00"] = 50
    assert [each[:3] for each in basket.verdicts()] == [("event", 9, "US00")]


@pytest.mark.parametrize(("parent", "found"), [(60, []), (100, [("event", 10, "US00", 200.0, True)])])
def test_a_spin_off_counts_the_childs_value(basket, parent, found):
    basket.event(10, "US00", "spinoff", ratio=2, other_id="child")
    basket.closes.loc[on(10), ["US00", "child"]] = parent, 20
    assert basket.verdicts() == found


def test_a_childs_first_close_may_differ_from_its_estimate(basket):
    basket.event(9, "US00", "spinoff", ratio=1, other_id="child")
    basket.closes.loc[on(9) :, "US00"] -= 10
    basket.closes.loc[on(10), "child"] = 20
    assert basket.verdicts() == basket.verdicts(a_day_at_a_time=True)[1:] == []


def test_a_stated_price_is_not_doubted(basket):
    basket.event(10, "US00", "delisting", amount=0.0)
    assert basket.verdicts() == []


@pytest.mark.parametrize(("close", "found"), [(1, []), (100, ["unit"])])
def test_a_change_from_pence_to_pounds_must_come_with_its_price(basket, close, found):
    pounds = basket.tables["equities"].query("id == 'GB0'").assign(date=on(10), currency="GBP")
    basket.tables["equities"] = pd.concat([basket.tables["equities"], pounds])
    basket.closes.loc[on(10), "GB0"] = close
    assert [each[0] for each in basket.verdicts()] == found


@pytest.mark.parametrize(
    ("currency", "rate", "found"),
    [
        ("JPY", 160, ("unit", 2000 * (160 / 0.00625 - 1), True)),
        ("JPY", 0.625, ("unit", 2000 * 99.0, True)),
        ("GBP", 0.8, ("unit", 1800 * 0.36, True)),
        ("EUR", 1 / 1.08, ("unit", 14.3, True)),
        ("GBP", 1.25 * 1.15, ("rate", 270.0, True)),
        ("GBP", 1.25 * 0.86, None),
        ("EUR", np.nan, ("rate", 100.0, True)),
    ],
)
def test_a_rate_that_is_upside_down_or_jumps_or_is_missing(basket, currency, rate, found):
    basket.rates.loc[on(10), currency] = rate
    expected = [(found[0], 10, currency, pytest.approx(found[1]), found[2])] if found else []
    assert basket.verdicts() == expected


def test_the_settings_say_when_a_missing_rate_matters(basket):
    basket.rates.loc[on(10), "EUR"] = np.nan
    assert basket.verdicts(missing_rate_weight=0.02) == [("rate", 10, "EUR", 100.0, False)]
    assert basket.verdicts(fx_age_days=1) == []


@pytest.mark.parametrize(
    ("missing", "found"),
    [
        (["one", "tiny"], []),
        (["one", "tiny", "DE0"], [("coverage", 10, "equity_prices", 200.0, True)]),
        (["JP0", "JP1", "one"], [("coverage", 10, "XTKS", 2000.0, True)]),
    ],
)
def test_missing_closes_hold_by_their_weight_or_their_exchange(basket, missing, found):
    basket.closes.loc[on(10), missing] = np.nan
    assert basket.verdicts() == found


def test_a_halt_is_found_on_its_first_open_day_alone(basket):
    basket.closes.loc[on(15), ["JP0", "JP1"]] = np.nan
    basket.closes.loc[on(16) :, "JP0"] = np.nan
    assert basket.verdicts(first=12, last=18) == [("coverage", 16, "equity_prices", 1000.0, True)]


@pytest.mark.parametrize("daily", [False, True])
def test_a_long_halt_is_flagged_once_as_stale_and_once_as_halted(basket, daily):
    basket.closes.loc[on(9) :, "tiny"] = np.nan
    found = basket.verdicts(last=19, stale_days=2, halted_days=6, a_day_at_a_time=daily)
    assert sorted(found) == [("halted", 16, "tiny", 10.0, False), ("stale", 10, "tiny", 10.0, False)]


def test_a_price_is_not_stale_for_a_holiday(basket):
    basket.closes.loc[on(15), ["JP0", "JP1", "tiny"]] = np.nan
    assert basket.verdicts(first=12, last=16, stale_days=1) == [("stale", 15, "tiny", 10.0, False)]


def test_a_repeat_needs_ten_members_in_open_markets(basket):
    basket.closes.loc[on(4), US] = basket.closes.loc[on(3), US]
    basket.closes.loc[on(8), US[:9]] = basket.closes.loc[on(5), US[:9]]
    basket.closes.loc[on(10), US[:10]] = basket.closes.loc[on(9), US[:10]]
    [found] = basket.findings(first=2)
    assert (found.check, found.day, round(found.effect_bp), found.holds) == ("repeat", on(10), 5000, True)
    assert "on XNYS: US00, US01" in found.detail
    assert basket.findings(first=2, repeat_weight=0.51) == []


def test_a_file_that_was_set_aside_holds_the_first_day(basket):
    rejected = [Rejection("fx_late.csv", "fx", "inbox/rejected/fx_late.csv", 1)]
    [found] = basket.findings(rejected=rejected)
    assert (found.identity, found.holds) == (("rejected", on(9), "fx_late.csv"), True)
    assert "delete inbox/rejected/fx_late.csv" in found.mend


def test_a_day_that_departs_from_the_benchmark_holds_and_the_day_back_in_line_does_not(basket):
    levels = pd.DataFrame({"date": DAYS, "id": "OUT", "level": 500.0})
    basket.tables["benchmarks"] = levels[levels["date"] != on(12)]
    basket.closes.loc[on(9)] *= 1.02
    compare = {"basket": {"to": "OUT", "within": 0.005}}
    expected = [("benchmark", 9, "OUT", 200.0, True), ("benchmark", 12, "OUT", 0.0, False)]
    assert basket.verdicts(last=12, compare=compare) == expected
    assert basket.verdicts(last=12, compare=compare, a_day_at_a_time=True) == expected
    assert basket.verdicts(compare={"basket": {"to": "OUT", "within": 0.021}}) == []


def test_one_fault_in_two_indexes_is_listed_once_and_the_largest_comes_first():
    def finding(subject, effect_bp, held):
        return holds.Finding("move", on(9), subject, "", effect_bp, "", held)

    found = holds.by_effect([finding("a", 3, False), finding("b", 8, True), finding("a", 30, True)])
    assert [(each.subject, each.effect_bp) for each in found] == [("a", 30), ("b", 8)]
