import pandas as pd
import pytest

from indexsmith.calculation.equity.events import KINDS, Policy, events_of
from indexsmith.market.view import Market

DAYS = pd.date_range("2024-01-01", "2024-12-31")


@pytest.mark.parametrize("notice_days", [1, 2, 30])
def test_recent_events_are_the_same_as_those_from_the_whole_history(notice_days):
    every_day = pd.DataFrame({"date": DAYS, "id": "A"})
    market = Market.of(
        {
            "equity_prices": every_day.assign(close=1.0),
            "shares": every_day.assign(shares=range(1, len(DAYS) + 1), free_float=1.0),
            "corporate_actions": every_day.assign(type="split", ratio=1.01),
        }
    )
    policy = Policy("XNYS", {}, 0.3, (), cap_weighted=True, notice_days=notice_days)
    start = DAYS[-32]  # a Saturday, and the first day that counts as recent

    def after_start(events):
        return [
            (events.day[at], KINDS[events.kind[at]], str(events.amount[at])) for at in events.within(start, DAYS[-1])
        ]

    recent, whole = events_of(market, policy, start), events_of(market, policy, DAYS[0])
    assert len(recent.day) < len(whole.day)
    assert after_start(recent) == after_start(whole) != []
