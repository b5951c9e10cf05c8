import numpy as np
import pandas as pd
import pytest

from indexsmith.optimisation.adjusted_prices import adjusted_closes

DAYS = pd.to_datetime(["2024-08-22", "2024-08-23", "2024-08-26", "2024-08-27"])
SATURDAY = pd.Timestamp("2024-08-24")


@pytest.mark.parametrize(
    ("events", "ex_price"),
    [
        ([("split", 4, np.nan)], 25),
        ([("dividend", np.nan, 2)], 98),
        ([("special_dividend", np.nan, 20)], 80),
        ([("rights", 0.25, 50)], (100 + 0.25 * 50) / 1.25),
        ([("rights", 0.25, 120)], 100),
        ([("spinoff", 1, np.nan)], 63),
        ([("dividend", np.nan, 1), ("split", 2, np.nan)], 49),
    ],
)
@pytest.mark.parametrize("traded", [True, False])
def test_an_event_alone_is_no_return(events, ex_price, traded):
    closes = pd.DataFrame({"A": [100, 100, ex_price if traded else np.nan, ex_price], "B": 7.0}, DAYS)
    actions = pd.DataFrame(events, columns=["type", "ratio", "amount"]).assign(date=SATURDAY, id="A")
    assert adjusted_closes(closes, actions).iloc[-1].tolist() == pytest.approx([100, 7])


def test_events_outside_the_window_or_of_other_securities_change_nothing():
    closes = pd.DataFrame({"A": 100.0}, DAYS)
    dates = [DAYS[0], DAYS[1], DAYS[-1] + pd.Timedelta(days=1)]
    actions = pd.DataFrame({"date": dates, "id": ["A", "X", "A"], "type": "split", "ratio": 2.0, "amount": np.nan})
    assert adjusted_closes(closes, actions).equals(closes)
