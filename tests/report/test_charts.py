import numpy as np
import pandas as pd
import pytest

from indexsmith.report import charts


def test_points_and_ticks_share_one_scale():
    days = pd.to_datetime(["2025-01-06", "2025-01-07", "2025-01-10"])
    chart = charts.line_chart(pd.DataFrame({"own": [1000, 1050, 1025], "parent": [1000, 1010, np.nan]}, days))
    assert chart.lines == {"own": "0.00,100.00 25.00,0.00 100.00,50.00", "parent": "0.00,100.00 25.00,80.00"}
    assert [(tick.position, tick.label) for tick in chart.level_ticks[:2]] == [(100, "1,000"), (80, "1,010")]
    assert [(tick.position, tick.label) for tick in chart.date_ticks[:2]] == [(0, "6 Jan"), (25, "7 Jan")]


@pytest.mark.parametrize("days", [2, 3, 9, 17, 45, 90, 200, 500, 900, 2520, 9000])
@pytest.mark.parametrize("daily_risk", [0, 1e-5, 0.02])
def test_any_history_gets_a_few_distinct_ticks_and_stays_in_the_frame(days, daily_risk):
    levels = 1000 * np.exp(np.random.default_rng(days).normal(0, daily_risk, days).cumsum())
    chart = charts.line_chart(pd.DataFrame({"own": levels}, pd.bdate_range("1995-01-03", periods=days)))
    for ticks in (chart.level_ticks, chart.date_ticks):
        assert 2 <= len({tick.label for tick in ticks}) == len(ticks) <= 8
    points = np.array([point.split(",") for point in chart.lines["own"].split()], dtype=float)
    assert len(points) <= charts.MOST_POINTS
    assert ((points >= 0) & (points <= 100)).all()


def test_thinning_keeps_both_ends_and_a_one_day_crash_or_spike():
    levels = pd.Series(np.linspace(1000, 2000, 2520), pd.bdate_range("2015-01-01", periods=2520))
    levels.iloc[[3, 1234]] = 500, 3000
    kept = charts.thinned(levels, 100)
    assert len(kept) <= 100
    assert {1000, 500, 3000, 2000} <= set(kept)
