"""The geometry of a line chart. Positions are percentages from the top left, so it stretches and its text does not."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

MOST_POINTS = 600
MOST_LEVEL_STEPS, MOST_DATE_TICKS = 6, 8
# Ever wider spacings of dates, each with the form of its labels.
DATE_STEPS = (
    *((step, "%-d %b") for step in ("D", "2D", "W-MON", "2W-MON")),
    *((step, "%b %Y") for step in ("MS", "QS", "2QS")),
    *((step, "%Y") for step in ("YS", "2YS", "5YS", "10YS")),
)


@dataclass(frozen=True)
class Tick:
    position: float
    label: str


@dataclass(frozen=True)
class Chart:
    lines: dict[str, str]  # by column, the points of an SVG polyline
    level_ticks: list[Tick]
    date_ticks: list[Tick]


def line_chart(levels: pd.DataFrame, most_points: int = MOST_POINTS) -> Chart:
    """A line for each column of levels by day. It needs two days or more."""
    first, last = levels.index[0], levels.index[-1]
    marks = round_marks(levels.min().min(), levels.max().max())
    low, high = marks[0], marks[-1]
    places = max(0, -math.floor(math.log10(marks[1] - low) + 1e-9))

    def points(series: "pd.Series[float]") -> str:
        kept = thinned(series.dropna(), most_points)
        across, down = 100 * (kept.index - first) / (last - first), 100 * (high - kept) / (high - low)
        return " ".join(f"{x:.2f},{y:.2f}" for x, y in zip(across, down, strict=True))

    return Chart(
        {name: points(levels[name]) for name in levels.columns},
        [Tick(round(100 * (high - mark) / (high - low), 2), f"{mark:,.{places}f}") for mark in marks],
        _date_ticks(first, last),
    )


def round_marks(low: float, high: float) -> list[float]:
    """Evenly spaced round numbers that enclose `low` and `high`."""
    if high - low < high * 1e-6:  # a flat line goes in the middle
        low, high = low * 0.99, high * 1.01
    least_step = (high - low) / MOST_LEVEL_STEPS
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(each * decade for each in (1, 2, 5, 10) if each * decade >= least_step)
    return [count * step for count in range(math.floor(low / step), math.ceil(high / step) + 1)]


def thinned(levels: "pd.Series[float]", most_points: int) -> "pd.Series[float]":
    """Both ends, and the high and the low of each run of days, so that no peak or crash is smoothed away."""
    if len(levels) <= most_points:
        return levels
    runs = levels.groupby(np.arange(len(levels)) * (most_points // 2 - 1) // len(levels))
    return levels[levels.index.isin([levels.index[0], *runs.idxmin(), *runs.idxmax(), levels.index[-1]])]


def _date_ticks(first: pd.Timestamp, last: pd.Timestamp) -> list[Tick]:
    spacings = ((pd.date_range(first, last, freq=step), form) for step, form in DATE_STEPS)
    days, form = next(spacing for spacing in spacings if len(spacing[0]) <= MOST_DATE_TICKS)
    return [Tick(round(100 * (day - first) / (last - first), 2), f"{day:{form}}") for day in days]
