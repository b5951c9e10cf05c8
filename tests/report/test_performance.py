import statistics

import numpy as np
import pandas as pd
import pytest

from indexsmith.calendars.markets import scheduled
from indexsmith.report import performance
from tests.desk import day

NYSE = scheduled("XNYS")


def series(levels):
    return pd.Series(list(levels.values()), index=[day(text) for text in levels], dtype=float)


def returns(levels):
    levels = series(levels)
    return performance.returns(levels, performance.period_starts(levels.index[0], levels.index[-1], NYSE))


def walk(daily):
    return pd.Series(
        1000 * np.cumprod([1, *(1 + np.array(daily))]), pd.bdate_range("2024-01-01", periods=len(daily) + 1)
    )


def test_a_period_starts_at_the_last_close_on_or_before_its_first_day():
    found = returns(
        {
            "2019-07-15": 1000,
            "2020-07-15": 1100,
            "2022-07-15": 1200,
            "2024-07-15": 1300,
            "2024-12-31": 1400,
            "2025-04-15": 1500,
            "2025-06-13": 1600,  # 15 June is a Sunday
            "2025-06-16": 1650,
            "2025-07-15": 1700,
        }
    )
    assert found.to_dict() == pytest.approx(
        {
            "1 month": 1700 / 1600 - 1,
            "3 months": 1700 / 1500 - 1,
            "YTD": 1700 / 1400 - 1,
            "1 year": 1700 / 1300 - 1,
            "3 years p.a.": (1700 / 1200) ** (1 / 3) - 1,
            "5 years p.a.": (1700 / 1100) ** (1 / 5) - 1,
            "Since launch": 0.7,
            "Since launch p.a.": 1.7 ** (365.25 / (6 * 365 + 2)) - 1,
        }
    )


def test_from_a_months_last_open_day_a_month_is_the_whole_calendar_month():
    found = returns({"2024-10-29": 1000, "2024-10-31": 1010, "2024-11-29": 1111})
    assert found["1 month"] == pytest.approx(0.1)


def test_a_period_longer_than_the_history_has_no_return():
    found = returns({"2025-01-02": 1000, "2025-02-14": 1100, "2025-03-14": 1210})
    assert found.dropna().to_dict() == pytest.approx({"1 month": 0.1, "Since launch": 0.21})


def test_one_level_has_no_return_and_no_risk():
    assert returns({"2024-12-31": 1000}).isna().all()
    assert np.isnan([performance.volatility(walk([])), performance.deepest_fall(walk([]))]).all()


def test_exactly_a_year_is_not_annualised():
    found = returns({"2024-08-30": 1000, "2025-08-29": 1100})
    assert found["1 year"] == pytest.approx(0.1)
    assert np.isnan(found["Since launch p.a."])


def test_a_parent_is_carried_over_its_holidays_but_not_past_a_missing_level():
    parent = series({"2025-07-02": 100, "2025-07-03": 101})
    days = pd.bdate_range("2025-07-01", "2025-07-07", unit="us")
    np.testing.assert_array_equal(performance.on_days(parent, NYSE, days), [np.nan, 100, 101, 101, np.nan])
    assert performance.on_days(parent.iloc[:0], NYSE, days).isna().all()


def test_volatility_and_tracking_error_are_annualised_deviations_of_daily_returns():
    own, parent = np.random.default_rng(1).normal(0, 0.01, (2, 40))
    assert performance.volatility(walk(own)) == pytest.approx(statistics.stdev(own) * 252**0.5)
    expected = statistics.stdev(own - parent) * 252**0.5
    assert performance.tracking_error(walk(own), walk(parent)) == pytest.approx(expected)


def test_risk_needs_enough_returns_and_all_of_the_parents():
    whole = walk([0.01, -0.01] * 15)
    assert np.isnan(performance.volatility(whole.iloc[:20]))
    assert np.isnan(performance.tracking_error(whole, whole.mask(whole.index == whole.index[-1])))


def test_the_deepest_fall_runs_from_a_peak_to_a_later_trough():
    assert performance.deepest_fall(walk([-0.1, 0.5, -0.2, -0.25, 0.1])) == pytest.approx(0.8 * 0.75 - 1)


def test_a_window_is_empty_unless_the_history_covers_it():
    levels = series({"2025-01-02": 1, "2025-01-03": 2, "2025-01-06": 3})
    assert performance.since(levels, day("2025-01-04")).tolist() == [2, 3]
    assert performance.since(levels, day("2025-01-01")).empty
