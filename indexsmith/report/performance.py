"""Returns and risk from published levels, which are series by day. A figure that the history cannot give is NaN."""

import numpy as np
import pandas as pd

from indexsmith.calendars.markets import Calendar

YEAR = pd.Timedelta(days=365.25)
DAYS_A_YEAR = 252
FEWEST_RETURNS = 20  # a standard deviation of fewer says too little to print

MONTHS = {"1 month": 1, "3 months": 3, "1 year": 12, "3 years p.a.": 36, "5 years p.a.": 60}
PERIODS = ("1 month", "3 months", "YTD", "1 year", "3 years p.a.", "5 years p.a.", "Since launch", "Since launch p.a.")


def period_starts(launch: pd.Timestamp, day: pd.Timestamp, calendar: Calendar) -> dict[str, pd.Timestamp]:
    """Where each period that ends on `day` begins. From a month's last open day, months are whole calendar months."""
    starts = {period: day - pd.DateOffset(months=months) for period, months in MONTHS.items()}
    if calendar.shift(day, 1).month != day.month:
        starts = {period: start + pd.offsets.MonthEnd(0) for period, start in starts.items()}
    return starts | {"YTD": day.replace(year=day.year - 1, month=12, day=31), "Since launch": launch}


def returns(levels: "pd.Series[float]", starts: dict[str, pd.Timestamp]) -> "pd.Series[float]":
    """To the last day, from the last level on or before each start. Periods of several years are annualised."""
    day, launch = levels.index[-1], starts["Since launch"]
    growth = {
        period: levels.iloc[-1] / levels.loc[:start].iloc[-1] if launch <= start < day else np.nan
        for period, start in starts.items()
    }
    growth |= {period: growth[period] ** (12 / months) for period, months in MONTHS.items() if months > 12}
    if launch < day - pd.DateOffset(years=1):
        growth["Since launch p.a."] = growth["Since launch"] ** (YEAR / (day - launch))
    return pd.Series(growth, dtype=float).reindex(PERIODS) - 1


def on_days(levels: "pd.Series[float]", calendar: Calendar, days: pd.Index) -> "pd.Series[float]":
    """Another index's levels on these days: carried over its own holidays, but never past a level that it lacks."""
    if levels.empty:
        return levels.reindex(days)
    return levels.reindex(days, method="ffill").where(days < calendar.shift(levels.index[-1], 1))


def since(levels: "pd.Series[float]", start: pd.Timestamp) -> "pd.Series[float]":
    """The levels from the last on or before `start`; none if the history begins later."""
    earlier = levels.loc[:start]
    return levels.iloc[len(earlier) - 1 :] if len(earlier) else earlier


def volatility(levels: "pd.Series[float]") -> float:
    return _deviation_a_year(_daily_returns(levels))


def tracking_error(levels: "pd.Series[float]", parent: "pd.Series[float]") -> float:
    return _deviation_a_year(_daily_returns(levels) - _daily_returns(parent).reindex(levels.index[1:]))


def deepest_fall(levels: "pd.Series[float]") -> float:
    """The maximum drawdown, as a negative return."""
    return float((levels / levels.cummax()).min() - 1) if len(levels) > 1 else np.nan


def _daily_returns(levels: "pd.Series[float]") -> "pd.Series[float]":
    return levels.pct_change().iloc[1:]


def _deviation_a_year(daily: "pd.Series[float]") -> float:
    return float(daily.std(skipna=False) * DAYS_A_YEAR**0.5) if len(daily) >= FEWEST_RETURNS else np.nan
