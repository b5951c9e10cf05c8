"""A and B, 10 shares each at 100, so the index is worth 2,000 before each event."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexsmith.calculation.base import no_exits
from indexsmith.calculation.equity.calculator import EquityCalculator, valued
from indexsmith.calculation.equity.events import Policy
from indexsmith.errors import IndexsmithError
from indexsmith.market.view import Market

DAYS = pd.bdate_range("2024-06-10", "2024-06-21", unit="us").drop(pd.Timestamp("2024-06-19"))
ACTION = ["date", "id", "type", "ratio", "amount", "other_id"]
_ = np.nan


def calculator(closes, actions=(), cap_weighted=True, exits=None, currency="USD", exchange="XNYS", **tables):
    """`closes` start on the second day. Actions are dated by position, or by date."""
    prices = [(DAYS[day], id_, close) for id_, row in closes.items() for day, close in enumerate(row, 1) if close > 0]
    events = [(DAYS[day] if isinstance(day, int) else pd.Timestamp(day), *rest) for day, *rest in actions]
    equities = pd.DataFrame({"date": DAYS[0], "id": ["A", "B"], "domicile": ["DE", "US"]})
    frames = {
        "equities": equities.assign(currency=[currency, "USD"], exchange=[exchange, "XNYS"]),
        "equity_prices": pd.DataFrame(prices, columns=["date", "id", "close"]),
        "corporate_actions": pd.DataFrame([(*row, *[None] * (6 - len(row))) for row in events], columns=ACTION),
    }
    policy = Policy("XNYS", {"DE": 0.25}, 0.30, (), cap_weighted)
    return EquityCalculator(Market.of(frames | tables), policy, no_exits() if exits is None else exits)


def opening(currency="USD", rate=1.0):
    columns = {"shares": 10.0, "price": 100.0, "currency": [currency, "USD"], "usd_per_unit": [rate, 1.0]}
    return valued(pd.DataFrame(columns, index=pd.Index(["A", "B"], name="id")))


def roll(closes, actions=(), **options):
    days = max(map(len, closes.values()))
    return calculator(closes, actions, **options).advance(opening(), DAYS[0], DAYS[days])


@pytest.mark.parametrize(
    ("closes", "actions", "price", "total", "net", "shares"),
    [
        ({"A": [55]}, [(1, "A", "split", 2)], 2100 / 2000, None, None, {"A": 20}),
        ({"A": [98]}, [(1, "A", "dividend", _, 4)], 1980 / 2000, 2020 / 2000, 2010 / 2000, {"A": 10}),
        ({"A": [48]}, [(1, "A", "dividend", _, 2), (1, "A", "split", 2)], 1960 / 2000, 1, 1990 / 2000, {"A": 20}),
        ({"A": [84]}, [(1, "A", "special_dividend", _, 20)], 1840 / 1800, None, 1790 / 1800, {"A": 10}),
        ({"A": [96]}, [(1, "A", "rights", 0.25, 60)], (12.5 * 96 + 1000) / (12.5 * 92 + 1000), None, None, {"A": 12.5}),
        ({"A": [96]}, [(1, "A", "rights", 0.25, 100)], 1960 / 2000, None, None, {"A": 10}),
        ({"A": [80], "C": [50]}, [(1, "A", "spinoff", 0.5, _, "C")], 2050 / 2000, None, None, {"A": 10, "C": 5}),
        ({"A": [80]}, [(1, "A", "spinoff", 0.5, _, "C")], 1, None, None, {"A": 10, "C": 5}),
        ({"A": [104]}, [(1, "A", "spinoff", 0.5, _, "C")], 2040 / 2000, None, None, {"A": 10, "C": 5}),
        ({"B": [110]}, [(1, "A", "merger", 0.8, _, "B")], 1.1, None, None, {"B": 18}),
        ({"B": [110]}, [(1, "A", "merger", 0.8, _, "outsider")], 1.1, None, None, {}),
        ({"A": [1], "B": [110]}, [(1, "A", "delisting")], 1.1, None, None, {}),
        ({"A": [90]}, [(1, "A", "delisting", _, 0)], 0.5, None, None, {}),
    ],
)
def test_each_event(closes, actions, price, total, net, shares):
    stretch = roll({"B": [100]} | closes, actions)
    assert stretch.growth.iloc[0].tolist() == pytest.approx([price, total or price, net or price], rel=1e-14)
    assert stretch.closing["shares"].to_dict() == pytest.approx({"B": 10} | shares)


@pytest.mark.parametrize(("first", "second"), ["AB", "BA"])
def test_a_chain_of_mergers_on_one_day_does_not_depend_on_the_ids(first, second):
    actions = [(1, first, "merger", 2, _, second), (1, second, "merger", 3, _, "C")]
    holdings = valued(opening().reindex(["A", "B", "C"], method="ffill"))
    closing = calculator({"C": [100]}, actions).advance(holdings, DAYS[0], DAYS[1]).closing
    assert closing["shares"].to_dict() == {"C": 10 + 3 * (10 + 2 * 10)}


def test_rights_leave_the_value_of_other_indexes_unchanged():
    stretch = roll({"A": [92], "B": [100]}, [(1, "A", "rights", 0.25, 60)], cap_weighted=False)
    assert stretch.closing["value_usd"].tolist() == pytest.approx([1000, 1000])


def test_a_halted_name_carries_its_adjusted_close():
    stretch = roll({"A": [_, _, 1100], "B": [100] * 3}, [(1, "A", "split", 0.1)])
    assert stretch.growth["price"].tolist() == pytest.approx([1, 1, 2100 / 2000])


def test_an_event_on_a_holiday_applies_on_the_next_day():
    growth = roll({"A": [100] * 7, "B": [100] * 7}, [("2024-06-19", "A", "dividend", _, 2)]).growth
    assert growth.loc[growth["total"] != 1, "total"].to_dict() == {pd.Timestamp("2024-06-20"): 2020 / 2000}


def test_a_shut_market_carries_its_close_while_its_currency_moves():
    fx = pd.DataFrame({"date": DAYS[:2], "currency": "GBP", "usd_per_unit": [1.25, 1.5]})
    arithmetic = calculator({"B": [100]}, [(1, "A", "dividend", _, 4)], currency="GBX", fx=fx)
    growth = arithmetic.advance(opening("GBX", 0.0125), DAYS[0], DAYS[1]).growth.iloc[0]
    assert growth["price"] == pytest.approx(1015 / 1012.5)
    assert growth["total"] == pytest.approx((1015 + 40 * 0.015) / 1012.5)


def test_a_change_of_currency_is_not_a_return():
    equities = pd.DataFrame({"date": DAYS[[0, 0, 2]], "id": ["A", "B", "A"], "currency": ["USD", "USD", "EUR"]})
    fx = pd.DataFrame({"date": DAYS[:1], "currency": "EUR", "usd_per_unit": 1.25})
    stretch = roll({"A": [100, _, 80], "B": [100] * 3}, equities=equities, fx=fx)
    assert stretch.growth["price"].tolist() == pytest.approx([1, 1, 1])


def test_a_child_that_lists_after_its_spin_off_takes_its_own_currency():
    equities = pd.DataFrame({"date": DAYS[[0, 0, 3]], "id": ["A", "B", "C"], "currency": ["USD", "USD", "JPY"]})
    fx = pd.DataFrame({"date": DAYS[:1], "currency": "JPY", "usd_per_unit": 1 / 150})
    closes = {"A": [80] * 3, "B": [100] * 3, "C": [_, _, 20 * 150]}
    stretch = roll(closes, [(1, "A", "spinoff", 1, _, "C")], equities=equities, fx=fx)
    assert stretch.growth["price"].tolist() == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    ("float_shares", "cap_weighted", "held"), [(10.5, True, 21), (10.49, True, 20), (5, False, 20)]
)
def test_float_changes_of_five_percent_apply_after_two_days_and_any_split(float_shares, cap_weighted, held):
    shares = pd.DataFrame({"date": [DAYS[1]], "id": "A", "shares": float_shares * 2, "free_float": 0.5})
    arithmetic = calculator({}, [(2, "A", "split", 2)], cap_weighted, shares=shares)
    after = [arithmetic.advance(opening(), DAYS[0], day).closing.at["A", "shares"] for day in DAYS[1:4]]
    assert after == pytest.approx([10, 20, held])


@pytest.mark.parametrize(("float_shares", "held"), [(10.5, 10.5), (10.49, 10), (9.5, 9.5), (30, 30)])
def test_a_float_change_with_no_other_event(float_shares, held):
    shares = pd.DataFrame({"date": [DAYS[1]], "id": "A", "shares": float_shares, "free_float": 1.0})
    assert calculator({}, shares=shares).advance(opening(), DAYS[0], DAYS[3]).closing.at["A", "shares"] == held


@pytest.mark.parametrize(("cap_weighted", "amounts"), [(True, [20]), (False, [])])
def test_only_a_cap_weighted_index_gives_notice_of_a_float_change(cap_weighted, amounts):
    shares = pd.DataFrame({"date": DAYS[1], "id": ["A", "B"], "shares": [20.0, 10.1], "free_float": 1.0})
    coming = calculator({}, cap_weighted=cap_weighted, shares=shares).coming(opening(), DAYS[1], DAYS[4])
    assert coming["amount"].tolist() == amounts


def test_an_exit_takes_that_days_return_and_no_more():
    exits = pd.DataFrame({"date": [DAYS[1]], "id": "A", "reason": "removed"})
    assert roll({"A": [110, 1], "B": [100, 100]}, exits=exits).growth["price"].tolist() == pytest.approx([1.05, 1])


@pytest.mark.parametrize("kind", ["dividend", "special_dividend"])
def test_a_dividend_above_the_price_is_refused(kind):
    with pytest.raises(IndexsmithError, match="dividend of A on 2024-06-11 is more than"):
        roll({"A": [1], "B": [100]}, [(1, "A", kind, _, 101)])
    after_a_reverse_split = roll({"A": [899], "B": [100]}, [(1, "A", kind, _, 101), (1, "A", "split", 0.1)])
    assert after_a_reverse_split.growth["total"].tolist() == pytest.approx([1])


def test_only_open_markets_count_as_unpriced():
    assert roll({"B": [100]}).unpriced.tolist() == [0.5]
    anzac_eve, anzac_day = pd.Timestamp("2024-04-24"), pd.Timestamp("2024-04-25")
    equities = pd.DataFrame({"date": anzac_eve, "id": ["A", "B"], "exchange": ["XASX", "XNYS"], "currency": "USD"})
    prices = pd.DataFrame({"date": [anzac_day], "id": "B", "close": 100.0})
    arithmetic = calculator({}, equities=equities, equity_prices=prices)
    assert arithmetic.advance(opening(), anzac_eve, anzac_day).unpriced.tolist() == [0]
    repeated = calculator({}, equities=equities, equity_prices=prices.assign(id="A"))
    assert repeated.advance(opening(), anzac_eve, anzac_day).unpriced.tolist() == [1]


def test_the_next_open_shows_tomorrows_events_at_todays_prices():
    arithmetic = calculator({"A": [7]}, [(1, "A", "split", 4), (1, "B", "merger", 2, _, "A")])
    tomorrow = arithmetic.next_open(opening(), DAYS[0])
    assert tomorrow[["shares", "price"]].to_dict("index") == {"A": {"shares": 60, "price": 25}}


EVENTS = st.fixed_dictionaries(
    {},
    optional={
        "split": st.floats(0.1, 10),
        "dividend": st.floats(0.001, 0.05),
        "special_dividend": st.floats(0.01, 0.3),
        "rights": st.tuples(st.floats(0.1, 2), st.floats(0.1, 0.5)),
        "spinoff": st.tuples(st.floats(0.1, 3), st.floats(0.05, 0.5), st.booleans()),
        "leaves": st.sampled_from([("merger", 0.7, _, "B"), ("merger",), ("delisting",)]),
    },
)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(EVENTS, st.booleans(), st.booleans())
def test_an_event_alone_never_moves_the_level(events, cap_weighted, halted):
    """A's close is what theory says after the day's events, or it has none."""
    close, actions, child, dividend = 100.0, [], _, 0.0
    if "split" in events:
        close /= events["split"]
        actions.append(("split", events["split"]))
    if "dividend" in events and not halted:
        dividend = close * events["dividend"]
        actions.append(("dividend", _, dividend))
    if "special_dividend" in events:
        actions.append(("special_dividend", _, close * events["special_dividend"]))
        close -= actions[-1][2]
    if "rights" in events:
        ratio, amount = events["rights"][0], close * events["rights"][1]
        actions.append(("rights", ratio, amount))
        new_close = (close + ratio * amount) / (1 + ratio)
        dividend /= 1 + ratio
        close = new_close
    if "spinoff" in events and "leaves" not in events:
        ratio, part, trades = events["spinoff"]
        actions.append(("spinoff", ratio, _, "C"))
        child, close = close * part / ratio if trades else _, close * (1 - part)
    if "leaves" in events:
        actions.append(events["leaves"])
    closes = {"A": [_ if halted else close - dividend], "B": [100], "C": [child]}
    growth = roll(closes, [(1, "A", *action) for action in actions], cap_weighted=cap_weighted).growth.iloc[0]
    assert growth["total"] == pytest.approx(1, rel=1e-12)
    assert "leaves" not in events or growth["net"] == pytest.approx(1, rel=1e-12)
    assert dividend or growth["price"] == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_cutting_a_stretch_changes_no_bit(seed):
    random = np.random.default_rng(seed)
    closes = {id_: np.where(random.random(8) < 0.3, _, random.uniform(50, 150, 8)) for id_ in "ABC"}
    kinds = [("split", 3), ("dividend", _, 1), ("special_dividend", _, 2), ("rights", 0.5, 9), ("spinoff", 0.3, _, "C")]
    actions = [(int(random.integers(1, 9)), str(random.choice(["A", "B"])), *kind) for kind in kinds]
    arithmetic = calculator(closes, actions)
    whole, holdings, growth = arithmetic.advance(opening(), DAYS[0], DAYS[8]), opening(), []
    for start, end in pairwise(DAYS):
        stretch = arithmetic.advance(holdings, start, end)
        holdings, growth = stretch.closing, [*growth, *stretch.growth.to_numpy().tolist()]
    assert growth == whole.growth.to_numpy().tolist()
    pd.testing.assert_frame_equal(holdings, whole.closing, check_exact=True)
