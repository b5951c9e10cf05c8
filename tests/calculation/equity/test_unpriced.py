import numpy as np
import pandas as pd
import pytest

from indexsmith.calculation.equity.unpriced import unpriced_shares
from indexsmith.market.view import Market

MOVED, REPEATED, MISSING = range(3)


@pytest.mark.parametrize(
    ("day", "markets", "share"),
    [
        ("2024-07-04", {"XNYS": (80, REPEATED), "XTKS": (20, MISSING)}, 1),
        ("2024-07-04", {"XNGS": (80, MISSING), "XTKS": (20, MOVED)}, 0),
        ("2024-07-05", {"XNYS": (70, REPEATED), "XTKS": (30, MISSING)}, 0.3),
        ("2025-01-01", {"XNYS": (90, MISSING), "XTKS": (9, MISSING), "XKUW": (1, MISSING)}, 0),
        ("2024-07-04", {"XNYS": (90, MISSING), "XTKS": (9, MISSING), "XKUW": (1, MISSING)}, 1),
        ("2025-01-01", {"XNYS": (10, MISSING), "XKUW": (90, MISSING)}, 1),
        ("2020-12-25", {"XNYS": (90, MISSING), "XTKS": (1, MOVED), "XSAU": (9, MISSING)}, 0),
        ("2020-12-23", {"XNYS": (30, MOVED), "XSAU": (70, MISSING)}, 0.7),
        ("2023-12-25", {"XNYS": (90, MISSING), "XTKS": (1, MOVED), "XSAU": (9, MISSING)}, 0.9),
    ],
)
def test_the_share_is_of_open_markets_alone(day, markets, share):
    """Kuwait has no calendar, and Riyadh's starts in 2021."""
    ids, days = pd.Index(markets, name="id"), pd.DatetimeIndex([day])
    market = Market.of({"equities": pd.DataFrame({"date": days[0], "id": ids, "exchange": ids})})
    values, states = np.array([list(markets.values())]).transpose(2, 0, 1)
    found = unpriced_shares(market, days, ids, values.astype(float), states == MISSING, states == MOVED)
    assert found.tolist() == pytest.approx([share])
