"""Ways of drawing and dealing that several parts of the market share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from indexsmith.simulator.scenario import WEEKDAYS_A_YEAR

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Quirks = Mapping[str, Mapping[str, Any]]  # a name, and the columns that it overrides


def deal(weights: ArrayLike, count: int) -> Ints:
    """Deal `count` turns to positions in `weights`, so that any leading run of turns is in proportion too."""
    due = (np.arange(count)[:, None] + 0.5) / np.asarray(weights)
    turns: Ints = np.argsort(due, axis=None, kind="stable")[:count] % due.shape[1]
    return turns


def with_quirks(rows: pd.DataFrame, quirks: Quirks, share: float) -> pd.DataFrame:
    """Give quirks in turn to evenly spaced rows, sparing the first twentieth.

    A small market gets more than `share`, up to a third of its rows, so that it too holds as many kinds as it can.
    """
    count = max(int(share * len(rows)), min(len(quirks), len(rows) // 3))
    chosen = rows.index[np.linspace(len(rows) // 20 + 1, len(rows) - 1, count).astype(int)]
    rows = rows.assign(quirk="")
    for turn, (name, overrides) in enumerate(quirks.items()):
        for column, value in {"quirk": name, **overrides}.items():
            rows.loc[chosen[turn :: len(quirks)], column] = value
    return rows


def wander(random: np.random.Generator, days: int, paths: int, spread: float, half_life_years: float) -> Floats:
    """Paths, a column each, that start at zero and revert to it, with a long-run standard deviation of `spread`."""
    memory = 0.5 ** (1 / (half_life_years * WEEKDAYS_A_YEAR))
    levels = random.normal(0, spread * np.sqrt(1 - memory**2), (days, paths))
    for day in range(1, days):
        levels[day] += memory * levels[day - 1]
    return levels


def numbered(prefix: str, count: int) -> pd.Series:
    """Ids that sort in the order they were made."""
    return prefix + pd.Series(np.arange(1, count + 1)).astype("str").str.zfill(6)


def calendar_years(days: pd.DatetimeIndex) -> list[Ints]:
    """The positions in `days` of each year's days."""
    return [np.flatnonzero(days.year == year) for year in days.year.unique()]
