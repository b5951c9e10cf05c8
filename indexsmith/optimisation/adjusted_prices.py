"""Closes with the jumps that corporate actions cause taken out, so that their changes are total returns."""

import numpy as np
import pandas as pd

from indexsmith.market.ids import places
from indexsmith.market.panels import Floats, carry_forward


def adjusted_closes(closes: pd.DataFrame, actions: pd.DataFrame) -> pd.DataFrame:
    """`closes` has a row a day and a column a security; `actions` are rows of `corporate_actions`."""
    actions = _placed(actions, closes)
    multiples = split_multiples(closes, actions)
    closes = closes * multiples
    cells = actions["row"].to_numpy(int), actions["column"].to_numpy(int)
    before = carry_forward(closes.to_numpy(copy=True))[cells[0] - 1, cells[1]]
    after = carry_forward(closes.to_numpy(copy=True)[::-1])[::-1][cells]
    kind, ratio = actions["type"].to_numpy(), actions["ratio"].to_numpy(float)
    amount = actions["amount"].to_numpy(float) * multiples[cells]
    ex_price = np.select(
        [np.isin(kind, ["dividend", "special_dividend"]), (kind == "rights") & (amount < before), kind == "spinoff"],
        [before - amount, (before + ratio * amount) / (1 + ratio), after],  # a spin-off's day counts as flat
        before,
    )
    return closes * _compounded(actions, before / np.where(ex_price > 0, ex_price, np.nan), closes.shape)


def split_multiples(days_by_ids: pd.DataFrame, actions: pd.DataFrame) -> Floats:
    """For each day and security, the number of shares that one share of the first day has become."""
    splits = _placed(actions[actions["type"] == "split"], days_by_ids)
    return _compounded(splits, splits["ratio"].to_numpy(float), days_by_ids.shape)


def _placed(actions: pd.DataFrame, days_by_ids: pd.DataFrame) -> pd.DataFrame:
    """The actions that fall after the first day, each with its `row` and `column`."""
    placed = actions.assign(
        row=days_by_ids.index.searchsorted(actions["date"]),
        column=places(actions["id"], days_by_ids.columns),
    )
    return placed.loc[placed["row"].between(1, len(days_by_ids) - 1) & (placed["column"] >= 0)]


def _compounded(actions: pd.DataFrame, factors: Floats, shape: tuple[int, int]) -> Floats:
    steps = np.ones(shape)
    cells = actions["row"].to_numpy(int), actions["column"].to_numpy(int)
    np.multiply.at(steps, cells, np.nan_to_num(factors, nan=1.0))
    return steps.cumprod(axis=0)
